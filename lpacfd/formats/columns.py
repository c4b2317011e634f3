"""A whole recording in memory, one array a series, for analysis rather than monitoring."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC

import numpy as np

from lpacfd.arrays import Floats, Ints
from lpacfd.errors import InputError
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table.newest_first import NEWEST_FIRST
from lpacfd.formats.table.options import TableOptions
from lpacfd.formats.time_axis import TimeAxis
from lpacfd.readings.batch import NO_TIME, Batch, Drops
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.readings.limits import Limits
from lpacfd.readings.repeated_hour import HourPlacer
from lpacfd.units import NS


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


def read_columns(
    chunks: Iterable[bytes],
    options: TableOptions | None = None,
    reader_type: type[RecordingReader] = RecordingReader,
) -> Table:
    """Rows keep their order, unless the table has the newest first."""
    reader = reader_type(options or TableOptions(), Limits(), UTC)
    reader.table.keeps_placeholders = True
    batches = list(map(HourPlacer().place, reader.read_to_end(chunks)))
    table = Table([], None, reader.notes)
    for batch in batches:
        table.drops.merge(batch.drops)
    if not any(map(len, batches)):
        why = [*table.drops.problems, *reader.notes, "no series has that name"][0]
        raise InputError(f"there are no readings: {why}")
    keys, series, times, values = _joined(batches)
    if (times != NO_TIME).all():
        table.axis = reader.axis or TimeAxis("time", "day")
        if table.axis.precision == "day" and not (times % (86_400 * NS)).any():
            table.axis = replace(table.axis, precision="date")
    order = np.argsort(series, kind="stable")
    ends = np.cumsum(np.bincount(series, minlength=len(keys)))
    turned = False
    for key, rows in zip(keys, np.split(order, ends[:-1]), strict=True):
        if not len(stamps := times[rows]):
            continue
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
