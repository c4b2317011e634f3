"""Buckets as releases have left them in checkpoints. If a test fails, migrate: edit no fixture.

`python -m tests.spark.test_fixture FILE` writes one for a new format.
"""

import sys
from pathlib import Path

import numpy as np
import pytest

from lpacfd.readings.batch import Reason
from lpacfd.units import NS, rfc3339
from tests.engine.helpers import T0
from tests.spark.test_bucket import Stream

FOLDER = Path(__file__).parent / "fixtures"
CONFIG = {"monitors": [{"match": {"site": "south"}, "step": "1s", "baseline": "pinned"}]}
STORED = 1500


def readings(first, end, smoothed=False):
    # RandomState, since numpy keeps its stream the same for good.
    noise = np.random.RandomState(0).standard_normal(3000)
    values = np.convolve(noise, np.full(4, 0.5), "same") if smoothed else noise
    return [
        {"series": "flow", "labels": labels, "time": rfc3339(T0 + at * NS), "value": values[at]}
        for at in range(first, end)
        for labels in ({}, {"site": "south"})
    ]


@pytest.mark.parametrize("name", ["bucket-1.msgpack", "bucket-2.bin"])
def test_a_stored_bucket_goes_on_from_its_readings_and_baselines(name):
    stream = Stream(CONFIG)
    stream.states = [(FOLDER / name).read_bytes()]
    report = stream.take(readings(STORED - 10, STORED))
    assert (report.series, report.dropped) == (2, {Reason.DUPLICATE: 20})

    # Only a baseline that was kept can tell that these differ.
    changes = stream.take(readings(STORED, STORED + 250, smoothed=True)).events
    assert [change.kind for change in changes] == ["structure"] * 2
    assert [change.start for change in changes] == pytest.approx([STORED] * 2, abs=40)


if __name__ == "__main__":
    fresh = Stream(CONFIG)
    fresh.take(readings(0, STORED))
    Path(sys.argv[1]).write_bytes(fresh.states[0])
