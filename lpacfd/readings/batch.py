"""Readings in columns, and the account of those that were dropped."""

import itertools
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpacfd.arrays import Codes, Floats, Ints
from lpacfd.readings.keys import SeriesKey

NO_TIME = -(2**63)
"""The time of a reading that its sender did not timestamp."""

MAX_PROBLEMS = 10


def as_arrival(now: int) -> int:
    """To the millisecond. Finer would be noise, and would double the memory of a series' times."""
    return now - now % 1_000_000


class RepeatedTime(int):
    """A local time that may be `length` later, as the clocks went back. See `repeated_hour`."""

    length: int


class Reason(StrEnum):
    """Why a reading was dropped: the `reason` of `lpacfd_observations_dropped_total`."""

    MALFORMED = "malformed"
    NOT_A_NUMBER = "not_a_number"
    BAD_QUALITY = "bad_quality"
    BAD_TIME = "bad_time"
    TOO_LARGE = "too_large"
    RETAINED = "retained"
    EXCLUDED = "excluded"
    IGNORED = "ignored"
    BAD_NAME = "bad_name"
    SERIES_LIMIT = "series_limit"
    DUPLICATE = "duplicate"
    LATE = "late"
    FUTURE = "future"
    OUT_OF_RANGE = "out_of_range"
    OVERLOAD = "overload"


@dataclass(slots=True)
class Drops:
    """Counts by reason, and the first few causes in words."""

    counts: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def add(self, reason: Reason, problem: str | None = None, count: int = 1) -> None:
        if count:
            self.counts[reason.value] = self.counts.get(reason.value, 0) + count
            if problem and self.wants_problem:
                self.problems.append(problem)

    def merge(self, other: "Drops") -> None:
        for reason, count in other.counts.items():
            self.counts[reason] = self.counts.get(reason, 0) + count
        self.problems += other.problems[: MAX_PROBLEMS - len(self.problems)]

    @property
    def wants_problem(self) -> bool:
        """False once the list is full, so that callers can skip wording a message."""
        return len(self.problems) < MAX_PROBLEMS

    @property
    def total(self) -> int:
        return sum(self.counts.values())


@dataclass(slots=True)
class Batch:
    """Readings in the order sent. The arrays are contiguous, writable and equally long."""

    keys: list[SeriesKey]
    series: Codes
    """Each reading's position in `keys`. A key may be listed twice, or have no readings."""
    times: Ints
    """Nanoseconds since 1970, or NO_TIME."""
    values: Floats
    """The engine drops and counts those that are not finite."""
    drops: Drops = field(default_factory=Drops)
    """What the parser could not turn into readings."""
    messages: Codes | None = None
    """For a batch of several messages, each reading's message, counted from 0. Equal times
    are kept within one message, and are duplicates across two."""
    continues: bool = False
    """Its first message is a further piece of a request or file, so equal times are kept."""
    arrivals: Ints | None = None
    """When each reading arrived, if the batch was collected over a while."""
    repeated: dict[int, int] = field(default_factory=dict)
    """Those of the times that are a `RepeatedTime`, each with its length."""
    history: bool = False
    """The readings are their series' past: they teach, and raise no event."""

    def __len__(self) -> int:
        return len(self.values)

    def select(self, rows: NDArray[Any]) -> "Batch":
        """The readings at these positions, or under this mask."""
        return replace(
            self,
            series=self.series[rows],
            times=self.times[rows],
            values=self.values[rows],
            messages=None if self.messages is None else self.messages[rows],
            arrivals=None if self.arrivals is None else self.arrivals[rows],
        )


class Pieces:
    """The pieces of one request. Only a series that was in an earlier one goes on from there."""

    def __init__(self) -> None:
        self._previous: Batch | None = None
        self._seen: set[SeriesKey] = set()

    def mark(self, piece: Batch) -> None:
        """Put the readings of other series in a message of their own."""
        if (previous := self._previous) is not None and piece.continues:
            self._seen.update(itertools.compress(previous.keys, np.bincount(previous.series)))
            is_new = np.array([key not in self._seen for key in piece.keys], np.int32)
            if is_new.any():
                piece.messages = is_new[piece.series]
        self._previous = piece


class BatchBuilder:
    """Collects readings one at a time, for formats that have no columns to start from."""

    def __init__(self) -> None:
        self.drops = Drops()
        self._codes: dict[SeriesKey, int] = {}
        self._series: list[int] = []
        self._times: list[int] = []
        self._values: list[float] = []

    def __len__(self) -> int:
        return len(self._values)

    def add(self, key: SeriesKey, value: float, time: int = NO_TIME) -> None:
        self._series.append(self._codes.setdefault(key, len(self._codes)))
        self._times.append(time)
        self._values.append(value)

    def extend(self, key: SeriesKey, values: list[float], times: list[int] | None = None) -> None:
        self._series += [self._codes.setdefault(key, len(self._codes))] * len(values)
        self._times += [NO_TIME] * len(values) if times is None else times
        self._values += values

    def build(self) -> Batch:
        repeated: dict[int, int] = {}
        if RepeatedTime in set(map(type, self._times)):
            repeated = {time: time.length for time in self._times if type(time) is RepeatedTime}
        return Batch(
            list(self._codes),
            np.array(self._series, np.int32),
            np.array(self._times, np.int64),
            np.array(self._values, np.float64),
            self.drops,
            repeated=repeated,
        )


@dataclass(slots=True)
class Receipt:
    """What became of a batch: every reading is accepted or dropped, the parser's included."""

    accepted: int = 0
    drops: Drops = field(default_factory=Drops)
    series: dict[SeriesKey, bool] = field(default_factory=dict)
    """Only for history: each series in it, and whether that was created for it."""

    def merge(self, other: "Receipt") -> None:
        for key, created in other.series.items():
            self.series.setdefault(key, created)
        self.accepted += other.accepted
        self.drops.merge(other.drops)
