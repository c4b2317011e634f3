"""The query source against Prometheus, whose history is loaded with promtool."""

import contextlib
import random
import signal
import subprocess
import time

import numpy as np
import pytest

from lpacfd.config.load import config_from_mapping
from lpacfd.sources.prometheus.client import QueryFailed
from lpacfd.sources.prometheus.poller import Poller
from lpacfd.units import NS
from tests.sources.helpers import (
    RecordingSink,
    documented_configs,
    running,
    series_of,
    source_status,
    values_of,
)
from tests.support.environment import program, wait_for
from tests.support.servers import Daemon, Prometheus

STEP = 15
NOW = int(time.time()) // STEP * STEP - 4 * STEP
PRESSURE = np.random.default_rng(0).normal(3, 0.1, 2100).round(6).tolist()
# By name, the steps before NOW at which there is a sample. Its value is its time.
PRESENT = {
    "steady": range(200),
    "newcomer": range(60),
    "retired": range(150, 200),
    "returner": [*range(30), *range(120, 200)],
}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    server = Prometheus(tmp_path_factory.mktemp("history"), flags=["--query.max-samples=2000"])
    lines = [
        f'pump_pressure_bar{{pump="1"}} {value} {NOW - STEP * (len(PRESSURE) - 1 - at) - 1}'
        for at, value in enumerate(PRESSURE)
    ]
    for name, steps in PRESENT.items():
        times = sorted(NOW - STEP * back for back in steps)
        lines += [f'{name}{{kind="clock"}} {when} {when - 1}' for when in times]
    (history := server.folder / "history").write_text("\n".join([*lines, "# EOF\n"]))
    load = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics"]
    subprocess.run([*load, history, server.folder / "data"], check=True, capture_output=True)
    with server:
        yield server


def poller(prometheus, sink, limits=None, **settings):
    source = {"type": "prometheus", "url": prometheus.url, "step": STEP} | settings
    config = config_from_mapping({"sources": [source], "limits": limits or {}})
    return Poller(config.sources[0], config, sink)


def times_of(sink, name):
    own = [(when, value) for series, when, value in sink.readings if series == name]
    assert all(when == value * NS for when, value in own)
    return [when // NS for when, _ in own]


def expected_times(name):
    return sorted(NOW - STEP * back for back in PRESENT[name])


class Crash(Exception):
    pass


class CrashingSink(RecordingSink):
    def __init__(self, rng):
        super().__init__()
        self.rng = rng

    def submit(self, *arguments):
        """Dies now and then, just before or just after the batch is stored."""
        luck = self.rng.random()
        future = super().submit(*arguments) if luck > 0.15 else None
        if luck < 0.3:
            raise Crash
        return future


@pytest.mark.parametrize("seed", range(4))
def test_each_step_comes_once_however_polls_and_crashes_fall(prometheus, seed):
    rng = random.Random(seed)
    sink = CrashingSink(rng)
    # The query widens half way, which brings series that have a past.
    polls = [(back, "steady") for back in sorted(rng.choices(range(100, 200), k=4), reverse=True)]
    polls += [(back, '{kind="clock"}') for back in [160, *rng.choices(range(100), k=6), 0, 0]]
    polls.insert(0, (170, "retired"))
    for back, selector in polls:
        query = f"last_over_time({selector}[15s])"
        while True:
            try:
                poller(prometheus, sink, query=query, backfill="1h").poll(
                    (NOW - STEP * back) * 1000
                )
                break
            except Crash:
                pass
    for name in ("steady", "newcomer", "returner"):
        assert times_of(sink, name) == expected_times(name)
    retired = times_of(sink, "retired")
    assert len(retired) >= 30 and retired == expected_times("retired")[: len(retired)]


@pytest.mark.parametrize("seed", range(2))
def test_a_backfill_is_history_and_catching_up_is_not(prometheus, seed):
    sink = CrashingSink(random.Random(seed))
    for back, selector in [(100, "steady"), (20, "steady"), (19, '{kind="clock"}')]:
        settings = {"query": f"last_over_time({selector}[15s])", "backfill": "1h"}
        while True:
            with contextlib.suppress(Crash):
                poller(prometheus, sink, **settings).poll((NOW - STEP * back) * 1000)
                break
    marks = [batch.history for batch in sink.batches for _ in range(len(batch))]
    live = [
        (name, when // NS)
        for (name, when, _), past in zip(sink.readings, marks, strict=True)
        if not past
    ]
    assert [when for name, when in live if name == "steady"] == expected_times("steady")[100:-19]
    assert [when for name, when in live if name == "newcomer"] == [NOW - 19 * STEP]
    assert times_of(sink, "newcomer") == expected_times("newcomer")[:-19]


def test_backfill_bounds_the_history_but_not_the_catching_up(prometheus):
    sink = RecordingSink()
    source = poller(prometheus, sink, query="steady", backfill="0s")
    source.poll((NOW - 100 * STEP) * 1000)
    source.poll(NOW * 1000)
    assert times_of(sink, "steady") == expected_times("steady")[-101:]


@pytest.mark.parametrize("limits", [{}, {"max_body_bytes": 20_000}], ids=["its limit", "ours"])
def test_a_range_that_is_too_big_is_read_in_pieces(prometheus, limits):
    sink = RecordingSink()
    query = "vector(time())"
    poller(prometheus, sink, limits, query=query, backfill=12_000 * STEP).poll(NOW * 1000)
    assert times_of(sink, query) == list(range(NOW - 12_000 * STEP, NOW + 1, STEP))


def test_failures_are_explained(prometheus):
    for settings, words in [
        ({"query": "rate(steady"}, "HTTP 400: .*parse error"),
        ({"query": "steady[5m]"}, "invalid expression type"),
        ({"query": "up", "url": f"{prometheus.url}/api/v1"}, "what comes before /api/v1"),
    ]:
        with pytest.raises(QueryFailed, match=words):
            poller(prometheus, RecordingSink(), **settings).poll(NOW * 1000)
    remark = poller(prometheus, RecordingSink(), query="no_such", backfill="1m").poll(NOW * 1000)
    assert remark == "the query matches no series"


def test_overload_only_delays(prometheus):
    sink = RecordingSink()
    sink.mood = "refuse"
    source = {"type": "prometheus", "url": prometheus.url, "step": STEP, "backfill": "2h"}
    with running(source | {"query": "last_over_time(steady[15s])"}, sink):
        wait_for(lambda: sink.turned_away >= 3)
        sink.mood = "take"
        wait_for(lambda: len(sink.readings) >= 200)
    assert times_of(sink, "steady") == expected_times("steady")


def test_the_documented_config_is_live_at_once(prometheus, tmp_path):
    (config,) = documented_configs("prometheus.md")
    config["sources"][0]["url"] = prometheus.url
    with Daemon(tmp_path, config) as daemon:

        def caught_up():
            series = series_of(daemon, pump="1").get("pump_pressure_bar")
            return series and values_of(daemon, series)[-500:] == PRESSURE[-500:]

        wait_for(caught_up)
        assert series_of(daemon)["pump_pressure_bar"]["status"] == "live"
        assert source_status(daemon, "prometheus")["dropped"] == {}


def test_no_hole_and_no_repeat_through_an_outage_and_a_kill(tmp_path):
    prometheus = Prometheus(tmp_path)
    source = {"type": "prometheus", "url": prometheus.url, "query": "time()", "series": "clock"}
    source |= {"step": "500ms", "delay": "0s", "backfill": "5s"}

    def clock_after(daemon, moment):
        def values():
            series = series_of(daemon).get("clock")
            return series and (read := values_of(daemon, series))[-1] > moment and read

        return wait_for(values)

    with prometheus, Daemon(tmp_path, {"sources": [source]}) as daemon:
        began = clock_after(daemon, time.time())[0]
        prometheus.stop(signal.SIGKILL)
        wait_for(lambda: daemon.metric("lpacfd_source_up", source="prometheus") == [0])
        prometheus.start()
        clock_after(daemon, time.time())
        assert source_status(daemon, "prometheus")["dropped"] == {}
        daemon.stop(signal.SIGKILL)
        daemon.start()
        values = clock_after(daemon, time.time())
        assert (values[0], set(np.diff(values))) == (began, {0.5})
        assert source_status(daemon, "prometheus")["dropped"] == {}
        assert daemon.metric("lpacfd_source_up", source="prometheus") == [1]
