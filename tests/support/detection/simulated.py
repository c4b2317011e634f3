"""The figures that come from simulated streams."""

import math
import statistics
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lpacfd import Event, Monitor
from lpacfd.arrays import Floats
from tests.support.detection.detectors import Detector
from tests.support.detection.streams import CHANGES, Change, Stream, drifting, joined

CHANGE_AT = 3000
DRIFT_LENGTH = 100_000


def generator(*seed: object) -> Generator:
    return np.random.default_rng(zlib.crc32(repr(seed).encode()))


def false_changes(
    detector: Detector, name: str, stream: Stream, count: int, length: int = 1_000_000
) -> tuple[float, float]:
    """Alarms and known changes per million readings, over runs that each start a new detector."""
    length = min(length, count)
    runs = count // length
    events = [e for run in range(runs) for e in detector(stream(generator(name, run), length))]
    # Bursts are changes of scale, however short.
    known = [event.known for event in events if name != "bursts" or event.kind != "scale"]
    return 1e6 * known.count(False) / (runs * length), 1e6 * known.count(True) / (runs * length)


def false_alarms(
    detector: Detector, name: str, stream: Stream, count: int, length: int = 1_000_000
) -> float:
    return false_changes(detector, name, stream, count, length)[0]


def crossings(count: int, kernel: str = "epanechnikov") -> float:
    """Settled crossings per million readings of white noise."""
    events = Monitor(kernel=kernel).update_many(generator("crossings").standard_normal(count))
    return 1e6 * sum(event.kind == "crossing" for event in events) / count


@dataclass(frozen=True)
class Trials:
    """The events from `change_at` on, for each run of a change."""

    runs: list[list[Event]]
    change_at: list[int]

    def share(self, holds: Callable[[Event], bool]) -> float:
        """Of all runs, those whose first event meets the condition."""
        return statistics.fmean(bool(events) and holds(events[0]) for events in self.runs)

    @property
    def found(self) -> float:
        return self.share(lambda _: True)

    @property
    def delay(self) -> float:
        return self._median(lambda event, truth: event.index + 1 - truth)

    @property
    def start_error(self) -> float:
        return self._median(lambda event, truth: abs(event.start - truth))

    @property
    def once(self) -> float:
        return statistics.fmean(len(events) == 1 for events in self.runs)

    def _median(self, measure: Callable[[Event, int], float]) -> float:
        pairs = zip(self.runs, self.change_at, strict=True)
        return statistics.median(measure(run[0], at) if run else math.inf for run, at in pairs)


def trials(
    detector: Detector,
    simulate: Callable[[Generator, int, int], Floats],
    runs: int,
    before: int = CHANGE_AT,
) -> Trials:
    # The change falls on every place between two of the monitor's looks.
    moments = [before + run % 16 for run in range(runs)]
    found = [detector(simulate(generator(run), at, CHANGE_AT)) for run, at in enumerate(moments)]
    pairs = zip(found, moments, strict=True)
    return Trials([[e for e in events if e.index >= at] for events, at in pairs], moments)


def delay_score(outcomes: Iterable[Trials], changes: Iterable[Change] = CHANGES) -> float:
    pairs = zip(outcomes, changes, strict=True)
    return statistics.geometric_mean(each.delay / change.yardstick for each, change in pairs)


def level_step(random: Generator, before: int, after: int, size: float = 2.0) -> Floats:
    return joined(random, ((0.5,), before + after)) + np.repeat([0.0, size], [before, after])


def doubled_spread(random: Generator, before: int, after: int) -> Floats:
    return joined(random, ((0.5,), before + after)) * np.repeat([1.0, 2.0], [before, after])


def slow_drift(detector: Detector, runs: int) -> Trials:
    """AR(0.3) drifts evenly to AR(0.7), from the very first reading."""
    weights = np.linspace(0.3, 0.7, DRIFT_LENGTH)
    return Trials([detector(drifting(generator(run), weights)) for run in range(runs)], [0] * runs)
