"""A daemon with 100,000 series against one with 10,000, by line protocol. Linux only.

A request has one reading for each of 10,000 series, so no series' state is still in the
processor's cache when its next reading comes.
"""

import http.client
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.report import Row, print_rows, rate, side_by_side
from tests.support.servers import Daemon

SMALL, LARGE = 10_000, 100_000
LINES = 10_000
STEPS = 64
"""Readings a series in a round."""
LEARNING_ROUNDS = 4
"""These come first, so that every series is being tested for changes in the timed ones."""

_DIGITS = 4


class FleetSnapshot:
    def __init__(self, daemon: Daemon, series: int) -> None:
        self._daemon, self._series = daemon, series
        self._dice = np.random.default_rng(series)
        self._empty = daemon.resident_bytes()
        lines = [b"pump,sensor=s%06d,site=north vibration=20.0000\n" % n for n in range(series)]
        self._lines = np.frombuffer(b"".join(lines), np.uint8).reshape(series, -1).copy()

    def round(self) -> float:
        """Readings a second, until the last has reached its monitor."""
        bodies = []
        for _ in range(STEPS):
            noise = self._dice.integers(ord("0"), ord("9") + 1, (self._series, _DIGITS))
            self._lines[:, -_DIGITS - 1 : -1] = noise
            bodies += [part.tobytes() for part in np.split(self._lines, self._series // LINES)]
        return rate(STEPS * self._series, lambda: self._send(bodies))

    def _send(self, bodies: list[bytes]) -> None:
        connection = http.client.HTTPConnection(self._daemon.address)
        for body in bodies:
            connection.request("POST", "/write", body)
            response = connection.getresponse()
            answer = response.read()
            assert response.status == 204, answer
        connection.close()
        # This waits its turn in the engine's queue.
        self._daemon.get("/api/v1/events?limit=1")

    def kilobytes_each(self) -> float:
        # Parsing the whole scrape would take minutes.
        assert b"\nlpacfd_series %d.0\n" % self._series in self._daemon.request("/metrics").body
        return (self._daemon.resident_bytes() - self._empty) / self._series / 1024


def measure() -> list[Row]:
    config = {"limits": {"max_series": LARGE}}
    with (
        tempfile.TemporaryDirectory() as one,
        tempfile.TemporaryDirectory() as other,
        Daemon(Path(one), config) as first,
        Daemon(Path(other), config) as second,
    ):
        small, large = FleetSnapshot(first, SMALL), FleetSnapshot(second, LARGE)
        for _ in range(LEARNING_ROUNDS):
            small.round(), large.round()
        speed = side_by_side(f"{LARGE:,} series", large.round, small.round, f"{SMALL:,}", 0.7)
        few, many = small.kilobytes_each(), large.kilobytes_each()
    work, detail = f"memory a series among {LARGE:,}", "with history, after a scrape"
    return [
        speed,
        Row(work, many, "KB", at_most=40, detail=detail),
        Row(f"the same, against {SMALL:,}", many / few, at_most=1.1, detail=f"{few:.0f} KB"),
    ]


if __name__ == "__main__":
    print_rows(measure())
