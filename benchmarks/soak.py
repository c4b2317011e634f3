"""Memory and disk over 100 million readings, with series that come, change and go. Linux only.

Half of the 1,000 series that are being fed stay for good. The others are renamed every 4,000
readings, and their old names expire. The store keeps few events, so that it reaches its bounds
early. Flat means that the peak in the last quarter is that of the second.
"""

import http.client
import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.report import Row, print_rows
from tests.support.servers import Daemon

READINGS = 100_000_000
SERIES, STEPS = 1_000, 10
REQUESTS_A_NAME = 400
CONFIG = {
    "storage": {"max_changes": 200, "max_crossings": 2_000},
    "monitors": [
        {"match": {"life": "ever"}, "hold": "1s"},
        {"stale_after": "500ms", "expire_after": "1s", "hold": "1s", "alert_on_stale": True},
    ],
}

_NAME = b"life=0000"


def one_life() -> list[bytes]:
    """Untimed noise. Three quarters through, one series in ten becomes four times as wide."""
    dice = np.random.default_rng(0)
    lives = ("life=ever", _NAME.decode())
    heads = [f"pump,{lives[n % 2]},sensor=s{n:04} vibration=" for n in range(SERIES)] * STEPS
    bodies = []
    for request in range(REQUESTS_A_NAME):
        noise = dice.normal(size=(STEPS, SERIES))
        if request >= REQUESTS_A_NAME * 3 // 4:
            noise[:, : SERIES // 10] *= 4
        lines = zip(heads, (20 + noise).ravel().tolist(), strict=True)
        bodies.append("".join(f"{head}{value:.4f}\n" for head, value in lines).encode())
    return bodies


def changes_in(scrape: bytes, life: int) -> int:
    """Of the series that have this life's names. The log has only one line for a storm."""
    counter = rb'^lpacfd_changes_total{.*life="%04d".*} (\S+)$' % life
    return int(sum(map(float, re.findall(counter, scrape, re.MULTILINE))))


def footprint(daemon: Daemon) -> tuple[int, int]:
    """Bytes in memory, and on disk."""
    stored = sum(path.stat().st_size for path in (daemon.folder / "state").iterdir())
    return daemon.resident_bytes(), stored


def measure() -> list[Row]:
    bodies, samples, changes = one_life(), [], 0
    with tempfile.TemporaryDirectory() as folder, Daemon(Path(folder), CONFIG) as daemon:
        connection = http.client.HTTPConnection(daemon.address)
        for request in range(READINGS // (SERIES * STEPS)):
            life, age = divmod(request, REQUESTS_A_NAME)
            connection.request("POST", "/write", bodies[age].replace(_NAME, b"life=%04d" % life))
            response = connection.getresponse()
            answer = response.read()
            assert response.status == 204, answer
            if age % 100 == 99:
                scrape = daemon.request("/metrics")
                assert scrape.status == 200
                if age == REQUESTS_A_NAME - 1:
                    changes += changes_in(scrape.body, life)
            samples.append(footprint(daemon))
        assert daemon.metric("lpacfd_observations_total") == [READINGS]
        (left,) = daemon.metric("lpacfd_series")
    seen = SERIES // 2 * (life + 2)
    assert left < seen / 4 and changes > CONFIG["storage"]["max_changes"], (left, changes)
    peaks = np.array(samples).reshape(4, -1, 2).max(axis=1) / 1e6
    return [
        Row(
            f"{what} over {READINGS // 10**6} M readings, last quarter to second",
            peak[3] / peak[1],
            at_most=1.1,
            detail=f"peaks by quarter: {', '.join(f'{each:.0f}' for each in peak)} MB; "
            f"{seen:,} series, {changes:,} changes",
        )
        for what, peak in zip(("memory", "disk"), peaks.T, strict=True)
    ]


if __name__ == "__main__":
    print_rows(measure())
