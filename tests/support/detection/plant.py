"""The figures that come from real plants: ordinary running, planted faults, and labelled ones.

An *alarm* is a change that is not known. The defaults were chosen on the tuning part of each data
set, and the test part was kept out of those choices.
"""

import copy
import csv
import functools
import math
import statistics
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from lpacfd.arrays import Floats
from tests.support.detection.detectors import Watch, alarms
from tests.support.detection.recordings import DATA
from tests.support.detection.simulated import generator

PARTS = ("all", "tuning", "test")
_TEST_SITES = ("loops", "pvdaq", "smarthome_kitchen", "transformer")
FAULT_LENGTH = 256


def columns(path: Path, delimiter: str = ",") -> dict[str, Floats]:
    """Each column's values. The first column, of times, and empty cells are left out."""
    with path.open(newline="") as file:
        header, *rows = csv.reader(file, delimiter=delimiter)
    cells = list(zip(header, *rows, strict=True))[1:]
    return {name: np.array([cell for cell in column if cell], float) for name, *column in cells}


def _of_part(paths: list[Path], part: str) -> list[Path]:
    return {"all": paths, "tuning": paths[::2], "test": paths[1::2]}[part]


@functools.cache
def ordinary(part: str = "all") -> dict[str, Floats]:
    return {
        f"{path.stem} {name}": values[:30_000]
        for path in sorted((DATA / "plant" / "ordinary").glob("*.csv"))
        if part == "all" or path.stem.startswith(_TEST_SITES) == (part == "test")
        for name, values in columns(path).items()
        if len(values) >= 3000
    }


def ordinary_rate(watch: Callable[[], Watch], part: str = "all", after: int = 0) -> float:
    """Alarms per million readings, pooled, from each sensor's reading `after` on."""
    sensors = ordinary(part).values()
    raised = sum(e.index >= after for each in sensors for e in alarms(watch().update_many(each)))
    return 1e6 * raised / sum(max(len(each) - after, 0) for each in sensors)


def _move(before: Floats) -> float:
    return float(np.diff(before).std())


def _ringing(y: Floats, before: Floats, random: Generator) -> Floats:
    return y + 1.5 * _move(before) * np.sin(2 * np.pi * np.arange(len(y)) / random.uniform(5, 12))


FAULTS: dict[str, Callable[[Floats, Floats, Generator], Floats]] = {
    "sluggish": lambda y, _, __: y[0] + lfilter([0.2], [1, -0.8], y - y[0]),
    "ringing": _ringing,
    "noisy": lambda y, before, random: y + 1.5 * _move(before) * random.standard_normal(len(y)),
    "held": lambda y, _, __: y[::4].repeat(4),
    "offset": lambda y, before, _: y + 3 * before.std(),
    "gain": lambda y, before, _: before.mean() + 2.5 * (y - before.mean()),
    "frozen": lambda y, _, __: np.full(len(y), y[0]),
}
"""Each turns the true readings, given the 2,000 before them, into faulty ones."""


def fault_places(values: Floats) -> list[int]:
    places = np.linspace(2000, len(values) - FAULT_LENGTH, 6).astype(int).tolist()
    return [
        at
        for at in places
        if np.ptp(values[at - 500 : at]) and np.ptp(values[at : at + FAULT_LENGTH])
    ]


def planted(watch: Callable[[], Watch], part: str = "all", faults: dict = FAULTS) -> dict:
    """The share of each fault that raises an alarm; and under "none", that of the true readings."""
    faults = faults | {"none": lambda y, _, __: y}
    found: dict[str, list[bool]] = {name: [] for name in faults}
    for sensor, values in ordinary(part).items():
        healthy, taken = watch(), 0
        for at in fault_places(values):
            healthy.update_many(values[taken:at])
            taken, true, before = at, values[at : at + FAULT_LENGTH], values[at - 2000 : at]
            for name, fault in faults.items():
                faulty = fault(true, before, generator(sensor, at))
                found[name].append(bool(alarms(copy.deepcopy(healthy).update_many(faulty))))
    return {name: statistics.fmean(each) for name, each in found.items()}


@functools.cache
def well_runs(part: str = "all") -> list[tuple[dict[str, Floats], int]]:
    """Each run's sensors, and the row at which its fault starts."""
    folder = DATA / "plant" / "wells"
    with (folder / "faults.csv").open(newline="") as file:
        starts = {folder / row["file"]: int(row["start_row"]) for row in csv.DictReader(file)}
    return [(columns(path), starts[path]) for path in _of_part(sorted(starts), part)]


def wells(watch: Callable[[], Watch], part: str = "all") -> tuple[float, float]:
    """The mean alarms of a run while it is healthy, and the share of runs with one after that."""
    healthy, found = [], []
    for sensors, start in well_runs(part):
        raised = [e.index for each in sensors.values() for e in alarms(watch().update_many(each))]
        healthy.append(sum(index < start for index in raised))
        found.append(len(raised) > healthy[-1])
    return statistics.fmean(healthy), statistics.fmean(found)


@functools.cache
def skab_runs(part: str = "all") -> list[tuple[dict[str, Floats], Floats, Floats]]:
    """Each run's sensors, the seconds of its rows, and the seconds of its labelled changes."""
    runs = []
    for path in _of_part(sorted((DATA / "plant" / "skab").glob("*.csv")), part):
        sensors = columns(path, ";")
        stamps = np.loadtxt(path, "datetime64[s]", delimiter=";", skiprows=1, usecols=0)
        seconds, labelled = stamps.astype(float), sensors.pop("changepoint") > 0
        del sensors["anomaly"]
        runs.append((sensors, seconds, seconds[400:][labelled[400:]]))
    return runs


def skab_points(labelled: Floats, raised: Floats) -> tuple[float, int]:
    """What one run earns on SKAB's leaderboard, and its changes outside any window."""
    points, last_end, outside = 0.0, -math.inf, np.ones(len(raised), bool)
    for moment in labelled:
        start, last_end = max(moment, last_end), moment + 60
        within = (start <= raised) & (raised <= last_end)
        outside &= ~within
        share = (raised[within].min() - start) / (last_end - start) if within.any() else None
        if share is None:
            points -= 1
        else:
            points += 0.445 - 0.555 * math.tanh(math.pi * (share - 0.5)) / math.tanh(math.pi / 2)
    return points - 0.11 * outside.sum(), int(outside.sum())


def skab(watch: Callable[[], Watch], part: str = "all") -> tuple[float, int]:
    """The leaderboard's standard score, which counts known changes too; and the changes outside."""
    points = outside = windows = 0
    for sensors, seconds, labelled in skab_runs(part):
        events = [event for each in sensors.values() for event in watch().update_many(each)]
        rows = sorted({e.index for e in events if e.kind != "crossing" and e.index >= 400})
        earned, stray = skab_points(labelled, seconds[rows])
        points, outside, windows = points + earned, outside + stray, windows + len(labelled)
    return 50 * (points + windows) / windows, outside


def machine_temperature() -> tuple[Floats, range]:
    """NAB's series, and the rows of its fall from about 100 to 30 in February 2014."""
    path = DATA / "field" / "nab" / "machine_temperature_system_failure.csv"
    days = np.loadtxt(path, "datetime64[s]", delimiter=",", skiprows=1, usecols=0)
    first, end = np.searchsorted(days, np.array(["2014-02-07", "2014-02-09T14"], days.dtype))
    return columns(path)["value"], range(first, end)
