"""From pushed readings, through a real daemon, to people; and their reviews and mutes back."""

import json
import signal
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

from lpacfd.service import MAX_MUTES
from tests.alerts.signals import Sensor, calm_then_ringing
from tests.support.environment import wait_for
from tests.support.mail import Mailbox
from tests.support.servers import Daemon
from tests.support.webhook import Webhook


def call(daemon, method, path, body=None, status=200, **headers):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    reply = daemon.request(f"/api/v1/{path}", data, headers, method)
    assert reply.status == status, reply
    return reply.json()


def incidents(daemon, **query):
    return daemon.get(f"/api/v1/incidents?{urlencode(query)}")["incidents"]


def receivers(daemon):
    return daemon.get("/api/v1/status")["receivers"]


def drained(daemon):
    wait_for(lambda: not any(each["pending"] for each in receivers(daemon)), "the deliveries")


def test_two_pumps_are_two_messages_and_a_silent_site_one_through_an_outage_and_a_kill(tmp_path):
    mailbox, hook = Mailbox(), Webhook()
    urls = [mailbox.url, f"json://127.0.0.1:{hook.port}"]
    config = {
        "machine_labels": ["machine"],
        "monitors": [
            {
                "match": {"series": "room"},
                "alert_on_stale": True,
                "stale_after": "1s",
                "window": 32,
            },
            {"baseline": "pinned"},
        ],
        "alerts": [{"type": "notify", "urls": urls, "group_wait": "1s"}],
    }
    sensors = [*((f"bearing_{number}", "pump-1") for number in range(8)), ("flow", "pump-2")]
    values = calm_then_ringing(2000)
    warm_up = [round(value, 1) for value in values[:500]]
    with Daemon(tmp_path, config) as daemon:
        daemon.push(
            [
                {"series": name, "labels": {"machine": machine, "axis": "x"}, "values": values}
                for name, machine in sensors
            ]
        )
        wait_for(
            lambda: [each["problem"] for each in receivers(daemon)] == ["connection refused"] * 2
        )
        daemon.stop(signal.SIGKILL)
        with mailbox, hook:
            daemon.start()
            drained(daemon)
            rooms = [{"machine": f"room-{number}"} for number in range(2000)]
            daemon.push([{"series": "room", "labels": each, "values": warm_up} for each in rooms])
            wait_for(lambda: daemon.get("/api/v1/incidents?cause=stale&limit=0")["total"] == 2000)
            drained(daemon)
        wait_for(lambda: "2,000 turned stale" in daemon.log)
    assert daemon.log.count("stale") == 1
    for heard in mailbox.mails, hook.taken:
        assert [message["title"] for message in heard] == [
            "pump-1: 8 sensors changed",
            "pump-2: flow (x) changed",
            "2,000 machines: 2,000 sensors silent",
        ]
        assert all(name in heard[0]["message"] for name, _ in sensors[:8])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Webhook() as hook:
        config = {
            "machine_labels": ["machine"],
            "monitors": [{"match": {"series": "pinned"}, "baseline": "pinned"}, {"hold": "0s"}],
            "alerts": [{"type": "webhook", "url": hook.url}],
        }
        with Daemon(tmp_path_factory.mktemp("people"), config) as daemon:
            yield SimpleNamespace(daemon=daemon, hook=hook)


def pages(site, machine):
    """The ids of the machine's incidents that the webhook has heard fire."""
    drained(site.daemon)
    notices = (each for each in site.hook.taken if each["machine"] == {"machine": machine})
    return list(dict.fromkeys(each["id"] for each in notices if each["status"] == "firing"))


def test_the_history_has_open_and_ended_incidents_and_can_be_searched(site):
    daemon = site.daemon
    Sensor(daemon, "Größe", machine="mixer", axis="x").calm().ring(20_000)
    (ended,) = wait_for(lambda: incidents(daemon, machine="mixer", status="ended"))
    Sensor(daemon, "pinned", machine="mixer").calm().ring()
    opened = incidents(daemon, machine="mixer")[0]
    assert (ended["machine"], ended["resolution"]) == ({"machine": "mixer"}, "relearned")
    assert (opened["status"], opened["muted"], opened["review"]) == ("firing", False, None)

    note = "<b>Worn</b> \0 '; DROP TABLE incidents; --"
    body = {"verdict": "fault", "note": note}
    assert call(daemon, "POST", f"incidents/{ended['id']}/review", body)["review"]["note"] == note
    for query, expected in [
        ({}, [opened, ended]),
        ({"since": "1h", "until": "now"}, [opened, ended]),
        ({"since": opened["starts_at"]}, [opened]),
        ({"until": ended["ends_at"]}, [ended]),
        ({"until": "1h"}, []),
        ({"status": "firing"}, [opened]),
        ({"reviewed": "true"}, [ended]),
        ({"reviewed": "false"}, [opened]),
        ({"search": "GRÖSSE axis=x worn"}, [ended]),
        ({"series": "pinned"}, [opened]),
        ({"cause": "stale,flat"}, []),
        ({"offset": 1, "limit": 1}, [ended]),
    ]:
        found = incidents(daemon, machine=opened["machine_id"], **query)
        assert [each["id"] for each in found] == [each["id"] for each in expected], query
    assert call(daemon, "DELETE", f"incidents/{ended['id']}/review")["review"] is None
    answer = call(
        daemon, "POST", "incidents/review", {"ids": [opened["id"], "é"], "verdict": "normal"}
    )
    assert answer == {"reviewed": 1, "unknown": ["é"]}
    assert call(daemon, "GET", f"incidents/{opened['id']}")["resolution"] == "accepted"


def test_a_mute_survives_a_kill_and_what_outlasts_it_is_told(site):
    daemon = site.daemon
    old = Sensor(daemon, "flow", machine="fan-1").calm()
    mute = call(
        daemon, "POST", "mutes", {"match": {"machine": "fan-*"}, "for": "2h", "note": "Belt"}
    )
    assert mute["series"] == 1
    daemon.stop(signal.SIGKILL)
    daemon.start()
    assert call(daemon, "GET", "mutes") == {"mutes": [mute]}

    old.ring(20_000)
    new = Sensor(daemon, "pinned", machine="fan-2").calm().ring()
    wait_for(lambda: incidents(daemon, machine="fan-1", status="ended"))
    assert [each["muted"] for each in incidents(daemon, search="fan-")] == [True, True]
    assert pages(site, "fan-1") == pages(site, "fan-2") == []
    assert daemon.metric("lpacfd_series_muted") == [1, 1]
    assert daemon.metric("lpacfd_alert_firing", **new.labels) == [0]

    call(daemon, "POST", "mutes", {"match": {"machine": "fan-2"}, "for": "1s"})
    call(daemon, "DELETE", f"mutes/{mute['id']}")
    assert wait_for(lambda: pages(site, "fan-2")) == [new.changes()[0]["id"]]
    assert pages(site, "fan-1") == daemon.metric("lpacfd_series_muted") == []
    assert call(daemon, "GET", "mutes") == {"mutes": []}
    call(daemon, "DELETE", f"mutes/{mute['id']}", status=404)


def test_verdicts_and_mutes_teach_the_monitors_across_a_kill_and_after_an_incidents_end(site):
    def visit():
        """Each rings for long enough to be learned, and is then calm again."""
        for sensor in sensors:
            sensor.ring().calm()
        wait_for(lambda: not incidents(daemon, search="taught", status="open"), "the endings")
        return {name: len(pages(site, name)) for name in names}

    def review(name, verdict):
        ids = [each["id"] for each in incidents(daemon, machine=name)]
        call(daemon, "POST", "incidents/review", {"ids": ids, "verdict": verdict})

    # Left alone, a pinned series pages each time, and an adaptive one only the first time.
    daemon = site.daemon
    names = dict.fromkeys(("left pinned", "normal", "normal undone"), "pinned")
    names |= dict.fromkeys(("left", "fault", "fault undone", "muted"), "adaptive")
    mute = call(daemon, "POST", "mutes", {"match": {"machine": "muted"}, "for": "1h"})
    sensors = [Sensor(daemon, names[name], machine=name, by="taught").calm() for name in names]
    assert visit() == dict.fromkeys(names, 1) | {"muted": 0}
    for verdict in "normal", "fault":
        review(verdict, verdict)
        review(f"{verdict} undone", verdict)
        review(f"{verdict} undone", None)
    daemon.stop(signal.SIGKILL)
    daemon.start()
    call(daemon, "DELETE", f"mutes/{mute['id']}")
    visit()
    each_time = dict.fromkeys(("left pinned", "normal undone", "fault"), 3)
    assert visit() == dict.fromkeys(names, 1) | each_time


MUTE = {"match": {"machine": "none"}, "for": "1h"}


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("mutes", b"", 400, "must be like"),
        ("mutes", b"[" * 100_000, 400, "must be like"),
        ("mutes", b'{"match": {"a": "\\ud800"}, "for": "1h"}', 400, "must be like"),
        ("mutes", b" " * 300_000, 413, "262,144 bytes"),
        ("mutes", {"match": {"a": "b"}}, 400, "`for`"),
        ("mutes", MUTE | {"match": {}}, 400, "match: name a label"),
        ("mutes", MUTE | {"match": {"a": "*" * 1025}}, 400, "1024"),
        ("mutes", MUTE | {"match": dict.fromkeys(map(str, range(33)), "a")}, 400, "32"),
        ("mutes", MUTE | {"for": "soon"}, 400, "not a duration"),
        ("mutes", MUTE | {"for": "0s"}, 400, "more than 0s"),
        ("mutes", MUTE | {"for": "91d"}, 400, "at most 90d"),
        ("mutes", MUTE | {"note": "n" * 1001}, 400, "1000"),
        ("mutes", MUTE | {"untill": "9"}, 400, "untill"),
        ("incidents/review", {"ids": [], "verdict": "fine"}, 400, "verdict"),
        ("incidents/review", {"ids": [], "verdict": "fault", "note": "n" * 1001}, 400, "1000"),
        ("incidents/%ED%A0%80/review", {"verdict": "fault"}, 404, "no stored incident"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_refused_with_its_cause(site, path, body, status, words):
    assert words in call(site.daemon, "POST", path, body, status)["error"]
    assert call(site.daemon, "GET", "mutes") == {"mutes": []}


def test_mutes_are_limited_in_number(site):
    ids = [call(site.daemon, "POST", "mutes", MUTE)["id"] for _ in range(MAX_MUTES)]
    assert "200 mutes" in call(site.daemon, "POST", "mutes", MUTE, 400)["error"]
    for mute_id in ids:
        call(site.daemon, "DELETE", f"mutes/{mute_id}")


@pytest.mark.parametrize(
    "route",
    [
        "POST mutes",
        "DELETE mutes/0",
        "POST incidents/review",
        "POST incidents/0/review",
        "DELETE incidents/0/review",
    ],
)
def test_another_origin_is_refused(site, route):
    call(site.daemon, *route.split(), MUTE, 403, Origin="https://elsewhere.example")
