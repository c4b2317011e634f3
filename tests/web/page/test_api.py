import json
import time
from urllib.parse import quote, urlencode

import numpy as np
import pytest

import lpacfd
from lpacfd.engine.blueprint import Blueprint
from lpacfd.engine.rules import Rule
from lpacfd.units import NS, rfc3339
from tests.support.environment import ROOT
from tests.web.page.signals import BEGAN, CHANGE_AT, HOSTILE, calm, changing, plant, record

CHANGES = "structure,scale,level"


def names(daemon, **query):
    found = daemon.get(f"/api/v1/series?{urlencode(query)}")["series"]
    return [(series["series"], series["labels"].get("site")) for series in found]


def events(daemon, **query):
    return daemon.get(f"/api/v1/events?{urlencode(query)}")


def test_the_list_gives_each_series_name_labels_status_and_pacf(daemon):
    answer = daemon.get("/api/v1/series")
    found = {(s["series"], *s["labels"].values()): s for s in answer["series"]}
    assert {key: (s["status"], s["firing"]) for key, s in found.items()} == {
        ("vibration", "north"): ("live", True),
        ("vibration", "south"): ("live", False),
        ("flow", "north"): ("warming", False),
        ("valve",): ("flat", False),
        (HOSTILE, HOSTILE): ("live", True),
    }
    assert answer["total"] == 5
    assert answer["counts"] == {
        "all": 5,
        "firing": 2,
        "warming": 1,
        "live": 3,
        "flat": 1,
        "out_of_range": 0,
        "stale": 0,
        "blind": 2,
    }
    direct = lpacfd.local_pacf(np.array(changing()[-256:]), window=256, max_lag=10)
    assert found["vibration", "north"]["pacf"] == pytest.approx(direct.pacf[-1], abs=1e-8)


def test_firing_series_come_first_and_then_high_scores(daemon):
    listed = daemon.get("/api/v1/series")["series"]
    ranks = [(not series["firing"], -series["score"]) for series in listed]
    assert ranks == sorted(ranks)
    assert [name for name, _ in names(daemon, sort="name")] == sorted(r["series"] for r in plant())


def test_machines_are_listed_firing_first_and_then_as_people_count(daemon):
    added = [record(name, [1.0], rig=f"rig-{number}") for name in "ba" for number in (10, 9)]
    daemon.push(added)
    listed = daemon.get("/api/v1/series?sort=machine&search=r")["series"]
    for series in listed:
        if "rig" in series["labels"]:
            daemon.request(f"/api/v1/series/{series['id']}", method="DELETE")
    assert [(series["machine_name"], series["series"]) for series in listed] == [
        ("north", "vibration"),
        ("north", "flow"),
        (f"note {HOSTILE}", HOSTILE),
        *[(f"rig-{number}", name) for number in (9, 10) for name in "ab"],
        ("south", "vibration"),
    ]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"search": "VIBR"}, [("vibration", "north"), ("vibration", "south")]),
        ({"search": 'site="north"'}, [("flow", "north"), ("vibration", "north")]),
        ({"search": "north vib"}, [("vibration", "north")]),
        ({"search": ".*"}, []),
        ({"status": "flat"}, [("valve", None)]),
        ({"status": "firing", "search": "site"}, [("vibration", "north")]),
        ({"offset": 1, "limit": 2}, [("flow", "north"), ("valve", None)]),
        ({"offset": 5}, []),
    ],
)
def test_search_filter_and_paging(daemon, query, expected):
    assert names(daemon, sort="name", **query) == expected


def test_a_series_comes_with_its_readings_and_the_pacf_of_each_frame(daemon):
    values = changing()
    history = daemon.get(f"/api/v1/series/{daemon.find('vib north')['id']}")["history"]
    assert history["values"] == values[history["first_index"] :] == values[-1024:]
    assert history["times"][-1] == rfc3339((BEGAN + len(values) - 1) * NS)
    direct = lpacfd.local_pacf(np.array(values), window=256, max_lag=10).pacf
    rows = np.array(history["frame_index"]) - 255
    assert len(rows) == 64
    np.testing.assert_allclose(history["frame_pacf"], direct[rows], atol=2e-6)
    (brief,) = daemon.get("/api/v1/series?search=vib+north&recent=3")["series"]
    assert brief["recent"] == values[-3:]


@pytest.mark.parametrize("window", [256, 496, 512, 1024, 4097])
def test_history_costs_what_the_docs_say(window):
    rings = Blueprint(Rule(window=window)).rings
    cost = sum(rings[name].itemsize for name in ("intervals", "values", "frames"))
    page = (ROOT / "docs/internals.md").read_text()
    assert f"| {rings['intervals'].shape[0]:,} | {cost:,} |" in page


def test_events_are_filtered_by_kind_series_and_time(daemon):
    series = daemon.find("vib north")
    (change,) = events(daemon, kind=CHANGES, series=series["id"])["events"]
    assert change == series["last_event"]
    assert (change["kind"], change["labels"]) == ("structure", {"site": "north"})
    assert abs(change["start"] - CHANGE_AT) < 100
    assert events(daemon, kind="structure", series="vibration")["events"] == [change]
    assert events(daemon, series="nothing")["events"] == []

    raised = BEGAN + change["index"]
    wanted = f"/api/v1/events?kind=structure&kind=level&series={series['id']}&since="
    # curl sends the + of an offset as it is.
    for since in (raised, change["time"], change["time"].replace("Z", "+00:00")):
        assert daemon.get(f"{wanted}{since}")["events"] == [change]
    assert daemon.get(f"{wanted}{raised + 1}")["events"] == []


def test_known_changes_are_kept_apart_from_alarms(daemon):
    daemon.request(
        "/api/v1/observations?history=true", json.dumps(record("lift", changing(3000))).encode()
    )
    daemon.push(record("lift", calm(2000, seed=7), first=6000))
    series = daemon.find("lift")
    daemon.request(f"/api/v1/series/{series['id']}", method="DELETE")
    assert (series["last_event"], series["last_known_change"]["known"]) == (None, True)
    assert events(daemon, series="lift", known=True)["events"] == [series["last_known_change"]]
    assert events(daemon, series="lift", known=False, kind=CHANGES)["events"] == []


def test_since_and_until_take_durations(daemon):
    (change,) = events(daemon, kind=CHANGES, series="vibration")["events"]
    days = int(time.time() - BEGAN - change["index"]) // 86400
    earlier, later = f"{days + 1}d", f"{days - 1}d12h"
    for period, expected in [
        ({"since": earlier, "until": later}, [change]),
        ({"since": f"now-{earlier}", "until": "now"}, [change]),
        ({"since": f"-{later}"}, []),
        ({"until": earlier}, []),
        ({"until": change["time"]}, [change]),
    ]:
        assert events(daemon, kind=CHANGES, series="vibration", **period)["events"] == expected


@pytest.mark.parametrize(
    ("query", "ignored"),
    [
        ("series?statuss=firing&limit=1&%22%3C=", ["statuss", '"<']),
        ("series?search=flow&search=valve", ["search"]),
        ("events?kinds=level&Since=7d", ["kinds", "Since"]),
        ("events?kind=level&kind=scale&until=1h", None),
        ("status?verbose", ["verbose"]),
    ],
)
def test_an_ignored_parameter_is_named(daemon, query, ignored):
    assert daemon.get(f"/api/v1/{query}").get("ignored") == ignored


def test_a_list_of_events_says_when_it_is_cut_and_after_continues_it(daemon):
    whole = events(daemon)
    assert len(whole["events"]) > 3 and not whole["truncated"]
    assert events(daemon, limit=3) == {"events": whole["events"][-3:], "truncated": True}
    assert events(daemon, limit=len(whole["events"])) == whole

    answer = events(daemon, since=0, limit=2)
    walked = answer["events"]
    while answer["truncated"]:
        answer = events(daemon, after=walked[-1]["id"], limit=2)
        walked += answer["events"]
    assert walked == whole["events"]


def test_relearning_and_deleting_keep_the_event_and_its_readings(daemon):
    daemon.push(record("motor", changing()))
    before = daemon.find("motor")
    path, change = f"/api/v1/series/{before['id']}", before["last_event"]
    assert daemon.request(f"{path}/relearn", method="POST").status == 200
    after = daemon.get(path)
    assert (before["firing"], before["baseline"] is None) == (True, False)
    assert (after["firing"], after["baseline"]) == (False, None)

    assert daemon.request(path, method="DELETE").status == 200
    for method, suffix in (("GET", ""), ("DELETE", ""), ("POST", "/relearn")):
        reply = daemon.request(path + suffix, method=method)
        assert reply.status == 404 and before["id"] in reply.json()["error"]
    snapshot = daemon.get(f"/api/v1/events/{change['id']}")["snapshot"]
    first, kept = snapshot["first_index"], snapshot["values"]
    assert kept == changing()[first : first + 1024]
    assert first < change["start"] - 256 and change["index"] + 256 < first + len(kept)


@pytest.mark.parametrize(
    "query",
    [
        "series?limit=-1",
        "series?offset=1e3",
        "series?recent=257",
        "series?status=on",
        "series?sort=age",
        f"series?search={'x' * 1001}",
        "events?kind=structural",
        "events?since=yesterday",
        "events?until=7days",
        "events?until=999y",
        f"events?since={'9' * 400}",
        f"events?limit={quote('٣')}",
        "events?after=%ff%00",
    ],
)
def test_a_bad_parameter_is_named(daemon, query):
    reply = daemon.request(f"/api/v1/{query}")
    assert reply.status == 400
    assert reply.json()["error"].startswith(query.split("?")[1].split("=")[0] + ": ")


def test_the_page_is_served_under_a_strict_policy(daemon):
    reply = daemon.request("/")
    policy = reply.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy and "*" not in policy
    assert daemon.request("/", headers={"If-None-Match": reply.headers["ETag"]}).status == 304
    assert daemon.request("/static/main.js").headers.get_content_type() == "text/javascript"
    assert daemon.request("/static/..%2Fpage.py").status == 404


def test_a_long_list_is_whole(daemon):
    daemon.push([record("cell", [1.0], number=f"{number:04}") for number in range(250)])
    answer = daemon.get("/api/v1/series?search=cell")
    assert len({series["id"] for series in answer["series"]}) == answer["total"] == 250
    for series in answer["series"]:
        assert daemon.request(f"/api/v1/series/{series['id']}", method="DELETE").status == 200
