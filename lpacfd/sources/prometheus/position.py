"""How far a query has been read, in all and for each series. It is stored with every batch."""

import heapq
from dataclasses import dataclass, field

import msgspec

from lpacfd.readings.keys import SeriesKey, series_id


class _Cursor(msgspec.Struct):
    through: int | None
    series: list[tuple[int, list[str]]]
    """Ids by the time they have reached, which nearly all of them share."""
    history_through: int = -1
    newcomers: frozenset[str] = frozenset()


@dataclass
class Position:
    """Times are ms since 1970."""

    through: int | None = None
    """The last step that was read. None until there is one."""
    _reached: dict[str, int] = field(default_factory=dict)
    history_through: int = -1
    """The latest step when the source first ran. All up to it is history."""
    _newcomers: set[str] = field(default_factory=set)
    """The series whose history has been delivered in part or whole, and nothing after it."""

    @classmethod
    def resume(cls, cursor: str | None) -> "Position":
        try:
            stored = msgspec.json.decode(cursor or "", type=_Cursor)
        except msgspec.DecodeError:
            return cls()
        reached = {one: time for time, ids in stored.series for one in ids}
        return cls(stored.through, reached, stored.history_through, set(stored.newcomers))

    def cursor(self) -> str:
        by_time: dict[int, list[str]] = {}
        for one, time in self._reached.items():
            by_time.setdefault(time, []).append(one)
        newcomers = frozenset(self._newcomers)
        stored = _Cursor(self.through, list(by_time.items()), self.history_through, newcomers)
        return msgspec.json.encode(stored).decode()

    def reached(self, key: SeriesKey) -> int:
        """Nothing of this series up to this time is to be delivered again."""
        return self._reached.get(series_id(key), -1)

    def is_newcomer(self, key: SeriesKey) -> bool:
        one = series_id(key)
        return one not in self._reached or one in self._newcomers

    def mark(self, key: SeriesKey, time: int, history: bool) -> None:
        one = series_id(key)
        (self._newcomers.add if history else self._newcomers.discard)(one)
        self._reached[one] = max(time, self._reached.get(one, -1))

    def forget(self, before: int, at_most: int) -> None:
        """Keeps the latest `at_most` series, less those that no backfill can reach any more."""
        latest = heapq.nlargest(at_most, self._reached.items(), key=lambda item: item[1])
        self._reached = {one: time for one, time in latest if time >= before}
        self._newcomers &= self._reached.keys()
