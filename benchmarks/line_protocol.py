"""Line protocol over HTTP, against VictoriaMetrics, which only stores the readings.

Both get the same requests over one connection: 1,000 series, 10,000 lines each. lpacfd answers
once the readings are in its log on disk, and its clock runs on until the last has reached its
monitor. The peer's ends with its last answer, though it may still hold readings in memory then.
"""

import http.client
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.report import ROUNDS, Row, print_rows, rate, side_by_side
from tests.support.environment import wait_for
from tests.support.servers import Daemon, Server, VictoriaMetrics

SERIES = 1_000
LINES = 10_000
REQUESTS = 200
"""In a round. The round that warms up takes every monitor past learning its baseline."""

_READINGS = LINES * REQUESTS
_STEPS = _READINGS // SERIES


def round_of_requests(number: int, first_second: int) -> list[bytes]:
    """Correlated noise, a reading a second, in the order that a collector would send it."""
    noise = np.random.default_rng(number).normal(size=(_STEPS + 50, SERIES))
    values = 20 + lfilter([1], [1, -0.5], noise, axis=0)[50:]
    heads = [f"pump,sensor=s{series:04},site=north vibration=" for series in range(SERIES)]
    steps = []
    for second, row in enumerate(values.tolist(), first_second + number * _STEPS):
        end = f" {second}000000000\n"
        steps.append("".join(f"{h}{value:.4f}{end}" for h, value in zip(heads, row, strict=True)))
    size = LINES // SERIES
    return ["".join(steps[at : at + size]).encode() for at in range(0, _STEPS, size)]


def sender(server: Server, rounds: list[list[bytes]], last_look: str = "") -> Callable[[], float]:
    remaining = iter(rounds)

    def send() -> None:
        connection = http.client.HTTPConnection(server.address)
        for body in next(remaining):
            connection.request("POST", "/write?db=plant", body)
            response = connection.getresponse()
            answer = response.read()
            assert response.status == 204, answer
        connection.close()
        if last_look:
            server.get(last_look)

    return lambda: rate(_READINGS, send)


def measure() -> list[Row]:
    first_second = int(time.time()) - (ROUNDS + 1) * _STEPS
    rounds = [round_of_requests(number, first_second) for number in range(ROUNDS + 1)]
    sent = len(rounds) * _READINGS
    with (
        tempfile.TemporaryDirectory() as folder,
        Daemon(Path(folder)) as daemon,
        VictoriaMetrics(Path(folder)) as peer,
    ):
        # A query waits in the engine's queue, behind every reading that was acknowledged.
        ours, theirs = sender(daemon, rounds, "/api/v1/events?limit=1"), sender(peer, rounds)
        row = side_by_side("line protocol over HTTP", ours, theirs, "VictoriaMetrics", target=1.5)
        assert daemon.metric("lpacfd_observations_total", source="influx") == [sent]
        stored = f'vm_rows_inserted_total{{type="influx"}} {sent}\n'.encode()
        wait_for(lambda: stored in peer.request("/metrics").body, "the peer to count every reading")
    return [row]


if __name__ == "__main__":
    print_rows(measure())
