"""How far a query has been read, in all and for each series. It is stored with every batch."""

import heapq
from dataclasses import dataclass, field

import msgspec

from lpacfd.readings.keys import SeriesKey, series_id


class _Cursor(msgspec.Struct):
    through: int | None
    series: list[tuple[int, list[str]]]
    """Ids by the time they have reached, which nearly all of them share."""


@dataclass
class Position:
    """Times are ms since 1970."""

    through: int | None = None
    """The last step that was read. None until there is one."""
    _reached: dict[str, int] = field(default_factory=dict)

    @classmethod
    def resume(cls, cursor: str | None) -> "Position":
        try:
            stored = msgspec.json.decode(cursor or "", type=_Cursor)
        except msgspec.DecodeError:
            return cls()
        return cls(stored.through, {one: time for time, ids in stored.series for one in ids})

    def cursor(self) -> str:
        by_time: dict[int, list[str]] = {}
        for one, time in self._reached.items():
            by_time.setdefault(time, []).append(one)
        return msgspec.json.encode(_Cursor(self.through, list(by_time.items()))).decode()

    def reached(self, key: SeriesKey) -> int:
        """Nothing of this series up to this time is to be delivered again."""
        return self._reached.get(series_id(key), -1)

    def mark(self, key: SeriesKey, time: int) -> None:
        one = series_id(key)
        self._reached[one] = max(time, self._reached.get(one, -1))

    def forget(self, before: int, at_most: int) -> None:
        """Keeps the latest `at_most` series, less those that no backfill can reach any more."""
        latest = heapq.nlargest(at_most, self._reached.items(), key=lambda item: item[1])
        self._reached = {one: time for one, time in latest if time >= before}
