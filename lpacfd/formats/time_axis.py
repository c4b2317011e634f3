"""A recording's times, for people: as dates, as times of day, or as plain numbers."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from lpacfd.arrays import Ints
from lpacfd.formats.table.options import TIME_UNITS
from lpacfd.formats.table.roles import Layout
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
    def of(cls, layout: Layout) -> "TimeAxis | None":
        if (timing := layout.timing) is None:
            return None
        name = " ".join(layout.names[column] for column in timing.columns)
        return cls(name, timing.precision, TIME_UNITS[timing.unit or "s"])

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
