"""`history=true` over HTTP, through a kill."""

import json
import signal

import pytest

from tests.support.servers import Daemon
from tests.web.page.signals import BEGAN, autoregression, calm, changing, record

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("history")) as running:
        yield running


def upload(daemon, body, query="history=true", headers=JSON):
    body = body.encode() if isinstance(body, str) else json.dumps(body).encode()
    return daemon.request(f"/api/v1/observations?{query}", body, headers)


def table(values, first=0):
    rows = (f"{BEGAN + first + at},{value}" for at, value in enumerate(values))
    return "\n".join(["time,level", *rows]), {"Content-Type": "text/csv"}


def test_the_answer_names_matched_and_created_series_and_a_likely_twin(daemon):
    daemon.push({"series": "level", "labels": {"topic": "tank/1"}, "values": calm(600)})
    (running,) = daemon.get("/api/v1/series?search=tank")["series"]
    csv, headers = table(changing())

    spliced = upload(daemon, csv, "label=topic=tank/1", headers).json()
    assert spliced["accepted"] == 0 and "history=true" in spliced["problems"][0]

    answer = upload(daemon, csv, "history=true", headers).json()
    assert (answer["matched"], [new["labels"] for new in answer["created"]]) == ([], [{}])
    assert 'level{topic="tank/1"}' in answer["twins"][0]

    answer = upload(daemon, csv, "history=true&label=topic=tank/1", headers).json()
    assert answer["matched"] == [{name: running[name] for name in ("id", "series", "labels")}]
    assert (answer["accepted"], answer["created"], answer["twins"]) == (3600, [], [])
    assert "ignored" not in answer
    assert daemon.get(f"/api/v1/series/{running['id']}")["history"]["values"] == calm(600)
    assert daemon.get("/api/v1/events?series=level")["events"] == []


def test_a_parameter_that_json_has_no_use_for_is_named_and_a_misspelt_flag_refused(daemon):
    readings = record("valve", [1.0])
    assert upload(daemon, readings, "history=1&label=a=b").json()["ignored"] == ["label"]
    for query in ("histroy=true", "History=true", "history=maybe"):
        reply = upload(daemon, record("never", [1.0]), query)
        assert reply.status == 400 and "history" in reply.json()["error"]
    assert daemon.get("/api/v1/series?search=never")["series"] == []


def test_line_protocol_can_be_history_too(daemon):
    lines = "\n".join(f"fan hz={value} {BEGAN + at}" for at, value in enumerate(changing()))
    assert daemon.request("/write?precision=s&history=true", lines.encode()).status == 204
    (series,) = daemon.get("/api/v1/series?search=fan")["series"]
    assert (series["count"], series["last_event"], series["firing"]) == (3600, None, False)


def test_history_survives_a_kill_and_pages_no_one(daemon):
    values = changing(after=3000)
    upload(daemon, record("motor", values[:3100]))
    today = 30 * 86400
    daemon.push([record(name, calm(2000, seed=8), first=today) for name in ("taught", "plain")])
    upload(daemon, record("taught", values))
    daemon.stop(signal.SIGKILL)
    daemon.start()
    assert upload(daemon, record("motor", values[3100:], first=3100)).json()["matched"]
    (series,) = daemon.get("/api/v1/series?search=motor")["series"]
    assert (series["count"], series["status"], series["firing"]) == (6000, "live", False)
    assert daemon.get("/api/v1/incidents")["incidents"] == []
    assert sum(daemon.metric("lpacfd_changes_total")) == 0

    ringing = autoregression([1.0, -0.8], 1000, seed=9)
    daemon.push([record(name, ringing, first=today + 2000) for name in ("taught", "plain")])
    assert [one["series"] for one in daemon.get("/api/v1/incidents")["incidents"]] == ["plain"]
