"""A start with no compiled kernels, against the last release's."""

import http.client
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.released import RELEASE, released_checkout
from benchmarks.report import ROUNDS, Row, print_rows
from tests.support.environment import ROOT
from tests.support.servers import Daemon


def first_start(checkout: Path) -> tuple[float, float]:
    """Seconds until it is ready, and until it has answered a push that is sent at that moment."""
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(Path(folder))
        daemon.env |= {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": f"{folder}/kernels"}
        began = time.perf_counter()
        with daemon:
            ready = time.perf_counter() - began
            connection = http.client.HTTPConnection(daemon.address)
            connection.request("POST", "/write", b"pump vibration=1")
            assert connection.getresponse().status == 204
            connection.close()
            assert daemon.metric("lpacfd_observations_total", source="influx") == [1]
            return ready, time.perf_counter() - began


def measure() -> list[Row]:
    rounds = [(first_start(ROOT), first_start(released_checkout())) for _ in range(ROUNDS)]

    def row(work: str, moment: int, at_most: float | None) -> Row:
        pairs = [(ours[moment], theirs[moment]) for ours, theirs in rounds]
        mine, released = map(statistics.median, zip(*pairs, strict=True))
        ratio = statistics.median(ours / theirs for ours, theirs in pairs)
        return Row(work, ratio, at_most=at_most, detail=f"{mine:.1f} s; {RELEASE} {released:.1f} s")

    return [row("first start, until ready", 0, 0.5), row("... until a reading is taken", 1, None)]


if __name__ == "__main__":
    print_rows(measure())
