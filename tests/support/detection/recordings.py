"""The figures that come from public recordings, found through LPACFD_TEST_DATA."""

import csv
import functools
import itertools
import math
import os
import statistics
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lpacfd.arrays import Floats
from tests.support.detection.detectors import Detector

DATA = Path(
    os.environ.get("LPACFD_TEST_DATA", Path(__file__).resolve().parents[4] / "shared" / "data")
)
BEARINGS = ("healthy", "ball_007", "inner_race_007", "outer_race_021")
STEADY_SENSORS = ("Current", "Pressure", "Voltage")


@functools.cache
def bearing(name: str) -> Floats:
    """A steady record, scaled to mean 0 and variance 1."""
    values = np.loadtxt(DATA / "field" / "bearing" / f"{name}.csv", skiprows=1)
    return (values - values.mean()) / values.std()


def joined_bearing_delays(detector: Detector, before: int = 60_000) -> list[float]:
    """For each ordered pair of records, the delay to the first alarm after the joint."""
    delays = []
    for first, second in itertools.permutations(BEARINGS, 2):
        events = detector(np.concatenate([bearing(first)[:before], bearing(second)[:2000]]))
        delays.append(next((e.index + 1 - before for e in events if e.index >= before), math.inf))
    return delays


@functools.cache
def pump(run: str) -> dict[str, Floats]:
    with (DATA / "field" / "pump" / f"{run}.csv").open(newline="") as file:
        header, *rows = csv.reader(file, delimiter=";")
    return dict(zip(header[1:], np.array([row[1:] for row in rows], float).T, strict=True))


@functools.cache
def segmented() -> dict[str, tuple[Floats, list[int]]]:
    folder = DATA / "segmentation"
    with (folder / "change_points.csv").open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {
        name: (np.loadtxt(folder / f"{name}.txt"), list(map(int, cuts.split())))
        for name, cuts in rows
    }


def covering(true_cuts: Sequence[int], cuts: Sequence[int], length: int) -> float:
    """Each true segment's best Jaccard overlap with a predicted one, averaged by length."""
    truth, found = (list(itertools.pairwise(sorted({0, *c, length}))) for c in (true_cuts, cuts))
    overlaps = (
        (b - a) * max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in found)
        for a, b in truth
    )
    return sum(overlaps) / length


def segmentation(detector: Detector) -> tuple[float, float, int]:
    """The mean covering, the median readings from a start to its alarm, and the alarms."""
    coverings, delays = [], []
    for values, cuts in segmented().values():
        events = detector(values)
        coverings.append(covering(cuts, [event.start for event in events], len(values)))
        delays += [event.index - event.start for event in events]
    return statistics.fmean(coverings), statistics.median(delays or [math.nan]), len(delays)
