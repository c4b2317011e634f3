"""The one column of a file that is analysed, and its times."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lpacfd.arrays import Floats, Ints
from lpacfd.errors import InputError
from lpacfd.formats.columns import Column
from lpacfd.formats.time_axis import TimeAxis
from lpacfd.readings.keys import SeriesKey, display_name

# A step this many times the usual one is a gap, and not jitter.
_GAP = 5
_DATE = re.compile(r"\d{4}(-Q[1-4]|-\d\d(-\d\d([T ][\d:.]+Z?)?)?)?|\d\d:[\d:.]+")
_UNITS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True, eq=False)
class AnalysedColumn:
    key: SeriesKey
    values: Floats
    times: Ints
    axis: TimeAxis | None
    """None if the file has no times. `times` are then positions."""

    @classmethod
    def of(cls, column: Column, axis: TimeAxis | None) -> "AnalysedColumn":
        """Missing values are left out, as a monitor leaves them out."""
        known = np.isfinite(column.values)
        values = column.values[known]
        if axis is None or column.times is None:
            return cls(column.key, values, np.arange(len(values)), None)
        return cls(column.key, values, column.times[known], axis)

    @property
    def name(self) -> str:
        return display_name(self.key)

    @cached_property
    def index(self) -> Any:
        """The times as dates or numbers, or None. Where the clock steps back, they stand still."""
        return self.axis.positions(np.maximum.accumulate(self.times)) if self.axis else None

    @property
    def axis_title(self) -> str | None:
        if self.axis is None:
            return None
        return (self.axis.name or "time") + (" (UTC)" if self.axis.precision == "day" else "")

    @property
    def dated(self) -> bool:
        return self.index is not None and self.index.dtype.kind == "M"

    def time_text(self, position: float) -> str:
        """A position between two readings has the time of the later."""
        if self.axis is None:
            return f"{position:.1f}".removesuffix(".0")
        return self.axis.text(int(self.times[math.ceil(position)]))

    def position_of(self, time: str) -> int:
        """The first reading at or after a time that is written as `time_text` writes it."""
        count, position = len(self.values), -1
        if not self.dated:
            places = self.times if self.index is None else self.index
            if re.fullmatch(r"-?\d+(\.\d*)?", time) and float(time) >= places[0]:
                position = int(np.searchsorted(places, float(time)))
        elif _DATE.fullmatch(time):
            # Dates in these forms sort as text, however many of their last fields are left off.
            start = time.replace(" ", "T").removesuffix("Z")
            if start >= self.time_text(0)[: len(start)]:
                position = bisect_left(range(count), start, key=self.time_text)
        if not 0 <= position < count:
            raise InputError(
                f"--at {time!r}: expected a {'time' if self.axis else 'reading'} "
                f"from {self.time_text(0)} to {self.time_text(count - 1)}"
            )
        return position

    @cached_property
    def _steps(self) -> Ints:
        return np.diff(self.times)

    @property
    def spacing(self) -> str | None:
        """The usual time between readings, unless they follow the calendar or have no dates."""
        seconds = float(np.median(self._steps)) / 1e9 if self.dated else 0.0
        if not 0 < seconds < 28 * _UNITS["d"]:
            return None
        unit = next((unit for unit, size in _UNITS.items() if seconds >= size), "ns")
        return f"{seconds / _UNITS[unit]:.3g} {unit}"

    def warnings(self) -> Iterator[str]:
        """Where the readings are plainly not evenly spaced."""
        steps = self._steps
        if (usual := np.median(steps)) > 0 and (gaps := int((steps > _GAP * usual).sum())):
            longest = self._step(steps.argmax())
            yield (
                f"{gaps:,} gap{'s' * (gaps > 1)} in time, the longest {longest}; "
                "the readings on either side count as neighbours"
            )
        if 2 * (shared := int((steps == 0).sum())) > len(steps):
            yield f"{shared:,} readings have the time of the one before; the file's order is kept"
        if len(back := np.flatnonzero(steps < 0)):
            often = "once," if len(back) == 1 else f"{len(back):,} times, first"
            yield f"time steps back {often} {self._step(back[0])}; the file's order is kept"

    def _step(self, position: np.intp) -> str:
        return f"from {self.time_text(int(position))} to {self.time_text(int(position) + 1)}"
