"""A whole recording in memory, one array a series, for analysis rather than monitoring."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpacfd.arrays import Floats, Ints
from lpacfd.errors import InputError
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table.newest_first import NEWEST_FIRST
from lpacfd.formats.table.options import TIME_UNITS, TableOptions
from lpacfd.formats.table.roles import Layout
from lpacfd.readings.batch import NO_TIME, Batch, Drops
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.readings.limits import Limits
from lpacfd.readings.repeated_hour import HourPlacer
from lpacfd.units import NS, rfc3339

_LENGTHS = {"year": 4, "month": 7, "date": 10}


@dataclass(frozen=True)
class TimeAxis:
    """Shows times as the file has them."""

    name: str
    precision: str
    """year, quarter, month, date, day (a date and a time), clock, or count for plain numbers."""
    unit: int = NS

    @classmethod
    def of(cls, layout: Layout, whole_days: bool = False) -> "TimeAxis | None":
        if (timing := layout.timing) is None:
            return None
        precision = "date" if timing.precision == "day" and whole_days else timing.precision
        name = " ".join(layout.names[column] for column in timing.columns)
        return cls(name, precision, TIME_UNITS[timing.unit or "s"])

    def positions(self, times: Ints) -> NDArray[Any]:
        """For a plot: floats if the file has plain numbers, and otherwise datetime64."""
        return times / self.unit if self.precision == "count" else times.astype("datetime64[ns]")

    def text(self, time: int) -> str:
        if self.precision == "count":
            return f"{time / self.unit:.15g}"
        full = rfc3339(time)
        if self.precision == "quarter":
            return f"{full[:4]}-Q{(int(full[5:7]) + 2) // 3}"
        return full[11:-1] if self.precision == "clock" else full[: _LENGTHS.get(self.precision)]


@dataclass
class Column:
    key: SeriesKey
    values: Floats
    """NaN where the table has a placeholder."""
    times: Ints | None

    @property
    def name(self) -> str:
        return display_name(self.key)


@dataclass
class Table:
    columns: list[Column]
    axis: TimeAxis | None
    notes: list[str] = field(default_factory=list)
    drops: Drops = field(default_factory=Drops)


def read_columns(chunks: Iterable[bytes], options: TableOptions | None = None) -> Table:
    """Rows keep their order, unless the table has the newest first."""
    recording = RecordingReader(options or TableOptions(), Limits(), UTC)
    reader = recording.table
    reader.keeps_placeholders = True
    batches = list(map(HourPlacer().place, recording.read_to_end(chunks)))
    table = Table([], None, reader.notes)
    for batch in batches:
        table.drops.merge(batch.drops)
    if not any(map(len, batches)):
        why = [*table.drops.problems, *reader.notes, "no series has that name"][0]
        raise InputError(f"there are no readings: {why}")
    keys, series, times, values = _joined(batches)
    if reader.layout:
        table.axis = TimeAxis.of(reader.layout, whole_days=not (times % (86_400 * NS)).any())
    elif (times != NO_TIME).all():
        table.axis = TimeAxis("time", "day")
    order = np.argsort(series, kind="stable")
    ends = np.cumsum(np.bincount(series, minlength=len(keys)))
    turned = False
    for key, rows in zip(keys, np.split(order, ends[:-1]), strict=True):
        stamps = times[rows]
        if table.axis and (stamps[1:] < stamps[:-1]).sum() > (stamps[1:] > stamps[:-1]).sum():
            rows, turned = rows[::-1], True
        table.columns.append(Column(key, values[rows], times[rows] if table.axis else None))
    if turned:
        table.notes.append(NEWEST_FIRST)
    return table


def _joined(batches: list[Batch]) -> tuple[list[SeriesKey], Ints, Ints, Floats]:
    codes: dict[SeriesKey, int] = {}
    series = [
        np.array([codes.setdefault(key, len(codes)) for key in batch.keys], np.int64)[batch.series]
        for batch in batches
    ]
    times = np.concatenate([batch.times for batch in batches])
    values = np.concatenate([batch.values for batch in batches])
    return list(codes), np.concatenate(series), times, values
