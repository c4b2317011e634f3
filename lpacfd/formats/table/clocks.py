"""From what a local clock showed to UTC: zones, the hour that repeats in autumn, and midnight."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from lpacfd.arrays import Codes, Flags, Ints
from lpacfd.readings.keys import SeriesKey
from lpacfd.units import NS

_DAY = 86_400 * NS
_QUARTER_HOUR = 900 * NS  # clocks are changed at multiples of this
_EPOCH = datetime(1970, 1, 1)
_MAX_REMEMBERED = 100_000


class LocalClock:
    def __init__(self, zone: tzinfo, has_dates: bool) -> None:
        self._zone = zone
        self._has_dates = has_dates
        self._is_utc = zone is UTC or str(zone) == "UTC"
        self.latest: int | None = None
        """For a table without dates, its latest time."""
        self._repeats: dict[SeriesKey, tuple[int, bool]] = {}

    def to_utc(self, times: Ints, local: Flags, groups: Codes, keys: list[SeriesKey]) -> None:
        """In place. `keys[groups[row]]` tells which rows follow each other in one series."""
        if not len(times):
            return
        if not self._has_dates:
            self._count_days(times)
        elif not self._is_utc and local.any():
            rows = np.flatnonzero(local)
            quarters, which = np.unique(times[rows] // _QUARTER_HOUR, return_inverse=True)
            offsets = np.array([self._offsets(quarter) for quarter in quarters.tolist()])[which]
            for at in np.flatnonzero(offsets[:, 0] > offsets[:, 1]).tolist():
                length = int(offsets[at, 0] - offsets[at, 1])
                if self._is_second_time(keys[groups[rows[at]]], int(times[rows[at]]), length):
                    offsets[at, 0] = offsets[at, 1]
            times[rows] -= offsets[:, 0]

    def _count_days(self, times: Ints) -> None:
        """A step back of more than half a day is midnight."""
        latest = int(times[0]) if self.latest is None else self.latest
        steps = np.diff(times % _DAY, prepend=latest % _DAY)
        days = np.cumsum(steps < -_DAY // 2) + latest // _DAY
        times[:] = times % _DAY + np.minimum(days, 100_000) * _DAY
        self.latest = int(times[-1])

    def _offsets(self, quarter: int) -> tuple[int, int]:
        """Ahead of UTC when the clock shows this time, and when it shows it a second time."""
        shown = _EPOCH + timedelta(minutes=15 * quarter)
        first, second = (self._zone.utcoffset(shown.replace(fold=fold)) for fold in (0, 1))
        return tuple(round((o or timedelta()).total_seconds()) * NS for o in (first, second))  # type: ignore[return-value]

    def _is_second_time(self, key: SeriesKey, shown: int, length: int) -> bool:
        """In the hour that repeats, a series' times step back once."""
        previous, repeating = self._repeats.get(key, (shown - _DAY, False))
        if abs(shown - previous) > length:
            repeating = False
        elif shown < previous - length // 4 or shown == previous:
            # An equal time is the hour again only in hourly readings, which stand on the hour.
            repeating |= shown < previous or shown % length == 0
        elif repeating and shown > previous + length // 2:
            repeating = False
        if len(self._repeats) >= _MAX_REMEMBERED:
            self._repeats.clear()
        self._repeats[key] = (shown, repeating)
        return repeating
