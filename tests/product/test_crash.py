"""The crash test. `make crash-test` runs it at full length."""

import http.client
import json
import os
import random
import signal
import threading

import pytest

from tests.support.feeds import events_of, record, series_of, signal_of
from tests.support.servers import Daemon

FULL = bool(os.environ.get("LPACFD_CRASH_TEST"))
SERIES, ROUND = 100, 20
KILLS, LENGTH = (20, 12_000) if FULL else (4, 3_000)
# Checkpoints follow one another closely, so that kills land in them too.
CONFIG = {
    "storage": {"checkpoint_every": "100ms"},
    "monitors": [
        {"match": {"series": "*1"}, "step": "2s", "lateness": "3s"},
        {"match": {"series": "*2"}, "baseline": "pinned", "window": 128},
    ],
}


def bodies():
    signals = [signal_of(n, LENGTH, LENGTH // 2 + n if n % 3 else None) for n in range(SERIES)]
    return [
        json.dumps([record(f"s{n}", x[at : at + ROUND], at) for n, x in enumerate(signals)])
        for at in range(0, LENGTH, ROUND)
    ]


def acknowledged(daemon, body):
    try:
        headers = {"Content-Type": "application/json"}
        return daemon.request("/api/v1/observations", body.encode(), headers).status == 200
    except (OSError, http.client.HTTPException):
        return False


@pytest.mark.crash
def test_kills_at_random_moments_change_no_result(tmp_path):
    requests, dice = bodies(), random.Random(6)
    with Daemon(tmp_path, CONFIG, name="calm") as calm:
        assert all(acknowledged(calm, body) for body in requests)
        wanted_series, wanted_events = series_of(calm), events_of(calm)
    assert {"crossing", "structure"} <= {event["kind"] for event in wanted_events}
    assert len(wanted_series) == SERIES

    # A fuse is lit at each of these requests, and burns for the length of a few.
    fuses = sorted(dice.sample(range(len(requests)), KILLS))
    sent = kills = 0
    with Daemon(tmp_path, CONFIG, name="killed") as daemon:
        for lit_at in fuses:
            fuse = threading.Timer(dice.uniform(0, 0.04), daemon.process.kill)
            for body in requests[sent:lit_at]:
                assert acknowledged(daemon, body)
                sent += 1
            fuse.start()
            while sent < len(requests) and acknowledged(daemon, requests[sent]):
                sent += 1
            kills += daemon.process.wait() == -signal.SIGKILL
            daemon.start()
            assert series_of(daemon).get("s0", {"count": 0})["count"] >= sent * ROUND
        assert all(acknowledged(daemon, body) for body in requests[sent:])
        assert kills == KILLS
        assert series_of(daemon) == wanted_series
        assert events_of(daemon) == wanted_events
        assert "Traceback" not in daemon.log
