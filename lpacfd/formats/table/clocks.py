"""From what a local clock showed to UTC: zones, and midnight in a table without dates."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from lpacfd.arrays import Flags, Ints
from lpacfd.formats.times import zone_offsets
from lpacfd.units import NS

_DAY = 86_400 * NS
_QUARTER_HOUR = 900 * NS  # clocks are changed at multiples of this
_EPOCH = datetime(1970, 1, 1)


class LocalClock:
    def __init__(self, zone: tzinfo, has_dates: bool) -> None:
        self._zone = zone
        self._has_dates = has_dates
        self._is_utc = zone is UTC or str(zone) == "UTC"
        self.latest: int | None = None
        """For a table without dates, its latest time."""

    def to_utc(self, times: Ints, local: Flags) -> dict[int, int]:
        """In place. Returns those that the clock showed twice, as `Batch.repeated` has them."""
        if len(times) and not self._has_dates:
            self._count_days(times)
        elif not self._is_utc and local.any():
            rows = np.flatnonzero(local)
            quarters, which = np.unique(times[rows] // _QUARTER_HOUR, return_inverse=True)
            shown = [_EPOCH + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
            first, second = NS * np.array([zone_offsets(at, self._zone) for at in shown])[which].T
            times[rows] -= first
            twice = first > second
            lengths = (first - second)[twice].tolist()
            return dict(zip(times[rows[twice]].tolist(), lengths, strict=True))
        return {}

    def _count_days(self, times: Ints) -> None:
        """A step back of more than half a day is midnight."""
        latest = int(times[0]) if self.latest is None else self.latest
        steps = np.diff(times % _DAY, prepend=latest % _DAY)
        days = np.cumsum(steps < -_DAY // 2) + latest // _DAY
        times[:] = times % _DAY + np.minimum(days, 100_000) * _DAY
        self.latest = int(times[-1])
