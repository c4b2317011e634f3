"""The tables of real plants, and of simulated machines with a schedule."""

import argparse
import json
import statistics
import subprocess
import sys
from collections.abc import Iterable, Iterator
from functools import partial

from river import drift

from lpacfd import Monitor
from lpacfd.detect.event import CHANGE_KINDS
from tests.support.detection import plant, schedules
from tests.support.detection.detectors import RiverWatch, alarms
from tests.support.detection.recordings import DATA
from tests.support.detection.simulated import generator

Table = Iterator[Iterable[object]]

_SCHEDULE_RUNS = 20


def real_plants(_options: argparse.Namespace) -> Table:
    def row(name, measure):
        return name, *(measure(Monitor, part) for part in plant.PARTS)

    yield "figure", *plant.PARTS
    yield row("ordinary running: alarms per million readings", plant.ordinary_rate)
    yield row("the same, past the first 5,000", partial(plant.ordinary_rate, after=5000))
    found = [plant.planted(Monitor, part) for part in plant.PARTS]
    yield "planted faults found: mean", *(f"{_mean(each):.0%}" for each in found)
    for fault in found[0]:
        yield f"... {fault}", *(f"{each[fault]:.0%}" for each in found)
    yield row("wells: alarms in a healthy run", lambda *of: plant.wells(*of)[0])
    yield row("wells: faults found", lambda *of: f"{plant.wells(*of)[1]:.0%}")
    yield row("SKAB: score", lambda *of: f"{plant.skab(*of)[0]:.1f}")
    yield row("SKAB: changes outside any window", lambda *of: plant.skab(*of)[1])
    yield "the healthy pump: alarms from `replay`", "", _replayed("field/pump/anomaly-free.csv"), ""
    values, fall = plant.machine_temperature()
    is_found = any(event.index in fall for event in alarms(Monitor().update_many(values)))
    yield "February's fall in machine temperature", "", "found" if is_found else "missed", ""


def curve(_options: argparse.Namespace) -> Table:
    yield "detector", "alarms per million", "faults found", "the worst kind", "with no fault"
    watches = {
        f"`false_alarm_every` {10**power:,}": partial(Monitor, false_alarm_every=10**power)
        for power in (4, 5, 6, 7, 8, 9, 12)
    }
    for delta in (2e-3, 1e-20):
        watches[f"ADWIN, delta {delta:g}"] = lambda delta=delta: RiverWatch(drift.ADWIN(delta))
    for name, watch in watches.items():
        found = plant.planted(watch)
        shares = _mean(found), min(found[fault] for fault in plant.FAULTS), found["none"]
        yield name, plant.ordinary_rate(watch), *(f"{share:.0%}" for share in shares)


def scheduled(_options: argparse.Namespace) -> Table:
    yield "machine", "most alarms", "the last, on day", "median delay", "longest delay"
    for name in schedules.MACHINES:
        runs = (schedules.outcome(name, generator(name, run)) for run in range(_SCHEDULE_RUNS))
        days, delays = zip(*runs, strict=True)
        last = int(max(day for each in days for day in each)) + 1
        yield name, max(map(len, days)), last, statistics.median(delays), max(delays)


def _mean(found: dict[str, float]) -> float:
    return statistics.fmean(found[fault] for fault in plant.FAULTS)


def _replayed(path: str) -> int:
    command = [sys.executable, "-m", "lpacfd", "replay", "--json", str(DATA / path)]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    return sum(e["kind"] in CHANGE_KINDS and not e["known"] for e in map(json.loads, lines))
