"""A table's readings and drops as plain lists."""

from dataclasses import dataclass, field

from lpacfd.formats.table import TableOptions, read_table
from lpacfd.readings.batch import NO_TIME, Drops
from lpacfd.readings.keys import display_name
from lpacfd.units import rfc3339


@dataclass
class Read:
    readings: list = field(default_factory=list)
    """Each is (series, time in RFC 3339 or None, value)."""
    drops: Drops = field(default_factory=Drops)

    @property
    def values(self):
        return [value for _, _, value in self.readings]

    @property
    def times(self):
        return [time for _, time, _ in self.readings]

    @property
    def series(self):
        return list(dict.fromkeys(name for name, _, _ in self.readings))

    @property
    def said(self):
        return "\n".join(self.drops.problems)


def collect(batches):
    result = Read()
    for batch in batches:
        names = [display_name(key) for key in batch.keys]
        columns = (batch.series.tolist(), batch.times.tolist(), batch.values.tolist())
        for code, time, value in zip(*columns, strict=True):
            result.readings.append((names[code], None if time == NO_TIME else rfc3339(time), value))
        result.drops.merge(batch.drops)
    return result


def read(table, limits=None, **options):
    data = table.encode() if isinstance(table, str) else table
    return collect(read_table(data, TableOptions(**options), limits))
