"""Plain figures of the daemon: start-up, scrapes, pushes while it is busy, idling. Linux only."""

import functools
import http.client
import itertools
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.report import ROUNDS, Row, print_rows
from tests.support.environment import ROOT
from tests.support.servers import Daemon

SERIES = 10_000
READINGS = 1_200
"""A series: enough to fill its history, so that it is as large in the store as it will get."""
MATURING = 320
"""The readings after those, in which a series finishes learning its first behaviour."""
PUSH_LINES = 1_000
BUSY_SECONDS = 20
IDLE_SECONDS = 20


class Pusher:
    """Line protocol over one connection. Each request has a reading for PUSH_LINES series."""

    def __init__(self, daemon: Daemon) -> None:
        self._connection = http.client.HTTPConnection(daemon.address)
        self._dice = np.random.default_rng(0)
        self._groups = itertools.cycle(range(0, SERIES, PUSH_LINES))

    def body(self, steps: int = 1) -> bytes:
        first = next(self._groups)
        values = self._dice.normal(20, 1, steps * PUSH_LINES).tolist()
        return "".join(
            f"pump,sensor=s{first + n % PUSH_LINES:05},site=north vibration={value:.4f}\n"
            for n, value in enumerate(values)
        ).encode()

    def push(self, body: bytes) -> None:
        self._connection.request("POST", "/write", body)
        response = self._connection.getresponse()
        answer = response.read()
        assert response.status == 204, answer

    def waits(self, duration: float) -> list[float]:
        """Seconds to each answer, for up to 50 pushes a second."""
        bodies = itertools.cycle([self.body() for _ in range(SERIES // PUSH_LINES * 100)])
        waits, end = [], time.monotonic() + duration
        while time.monotonic() < end:
            waits.append(seconds(lambda: self.push(next(bodies))))
            time.sleep(max(0.0, 0.02 - waits[-1]))
        return waits


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def median_seconds(work: Callable[[], object], then: Callable[[], object] = list) -> float:
    times = []
    for _ in range(ROUNDS):
        times.append(seconds(work))
        then()
    return statistics.median(times)


def cpu_seconds(daemon: Daemon) -> float:
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def scrape(daemon: Daemon) -> bytes:
    """As Prometheus asks."""
    headers = {"Accept": "application/openmetrics-text", "Accept-Encoding": "gzip"}
    reply = daemon.request("/metrics", headers=headers)
    assert reply.status == 200, reply
    return reply.body


def push_row(during: str, waits: list[float]) -> Row:
    middle, slow, slowest = 1000 * np.percentile(waits, [50, 99, 100])
    detail = f"{len(waits):,} pushes; median {middle:.0f} ms, slowest {slowest:.0f} ms"
    return Row(f"push during {during}, 99th percentile", slow, "ms", at_most=100, detail=detail)


def while_maturing(pusher: Pusher) -> Row:
    """Series that began together all take their last signature and their last fit together."""
    bodies = (pusher.body() for _ in range(SERIES // PUSH_LINES * MATURING))
    slowest = max(seconds(functools.partial(pusher.push, body)) for body in bodies)
    return Row(f"slowest push as {PUSH_LINES:,} series mature at once", 1000 * slowest, "ms")


def during_scrapes(daemon: Daemon, pusher: Pusher) -> Row:
    with ThreadPoolExecutor(1) as pool:
        waits = pool.submit(pusher.waits, BUSY_SECONDS)
        while not waits.done():
            scrape(daemon)
    return push_row("scrapes", waits.result())


def during_checkpoints(daemon: Daemon, pusher: Pusher) -> Row:
    """Each checkpoint begins as the last one ends, and finds every series changed."""
    daemon.write_config({"storage": {"checkpoint_every": 0}})
    assert daemon.request("/-/reload", b"").status == 200
    waits = pusher.waits(BUSY_SECONDS)
    assert daemon.metric("lpacfd_checkpoint_age_seconds")[0] < BUSY_SECONDS, "none was completed"
    daemon.write_config({})
    assert daemon.request("/-/reload", b"").status == 200
    return push_row("checkpoints", waits)


def idling(daemon: Daemon) -> Row:
    before = cpu_seconds(daemon)
    time.sleep(IDLE_SECONDS)
    share = 100 * (cpu_seconds(daemon) - before) / IDLE_SECONDS
    return Row(f"idle with {SERIES:,} series, of one core", share, "%", at_most=1)


def show_help() -> None:
    command = [sys.executable, "-m", "lpacfd", "--help"]
    subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)


def measure() -> list[Row]:
    rows = [Row("`lpacfd --help`", median_seconds(show_help), "s", at_most=0.3)]
    with tempfile.TemporaryDirectory() as folder, Daemon(Path(folder), {}) as daemon:
        daemon.stop()
        ready = median_seconds(daemon.start, daemon.stop)
        rows.append(Row("ready, with kernels cached", ready, "s", at_most=2))

        pusher = Pusher(daemon.start())
        for _ in range(SERIES // PUSH_LINES * READINGS // 100):
            pusher.push(pusher.body(steps=100))
        rows.append(while_maturing(pusher))
        assert daemon.request("/metrics").body.count(b"\nlpacfd_pacf{") == 10 * SERIES
        taken = median_seconds(lambda: scrape(daemon))
        rows.append(Row(f"scrape of {SERIES:,} series, 10 lags", taken, "s", at_most=1))
        rows += [during_scrapes(daemon, pusher), during_checkpoints(daemon, pusher)]

        # A million readings that are in no checkpoint, and are replayed at each of these starts.
        daemon.stop()
        pusher = Pusher(daemon.start())
        for _ in range(SERIES // PUSH_LINES):
            pusher.push(pusher.body(steps=100))
        daemon.stop(signal.SIGKILL)
        killed = median_seconds(daemon.start, lambda: daemon.stop(signal.SIGKILL))
        daemon.start().stop()
        ready = median_seconds(daemon.start, daemon.stop)
        size = (daemon.folder / "state" / "lpacfd.db").stat().st_size / 1e6
        detail = f"{size:,.0f} MB store; {killed:.1f} s after kill -9, with 1 M readings to replay"
        rows.append(Row(f"ready, restoring {SERIES:,} series", ready, "s", None, 5, detail))
        rows.append(idling(daemon.start()))
        assert daemon.metric("lpacfd_series") == [SERIES]
    return rows


if __name__ == "__main__":
    print_rows(measure())
