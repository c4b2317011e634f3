"""An event of a named series, with its times: what the API, alerts and `replay` show."""

from typing import Any

from msgspec import Struct

from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.readings.keys import SeriesKey, series_id, split_key
from lpacfd.units import rfc3339

EVENT_KINDS = (*CHANGE_KINDS, "crossing", "recovered")


class SeriesEvent(Struct, frozen=True, kw_only=True):
    id: str
    key: SeriesKey
    kind: str
    index: int
    start: int
    time: int
    """Nanoseconds since 1970, as is `start_time`."""
    start_time: int
    timed: bool
    """False if the times are those of arrival, because the sender gave none."""
    lags: tuple[int, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]
    summary: str
    known: bool = False
    behaviour: int | None = None
    last_seen: int | None = None
    """The time at which the series last had the behaviour that this change leads into."""

    @property
    def is_change(self) -> bool:
        return self.kind in CHANGE_KINDS

    @property
    def is_alarm(self) -> bool:
        return self.is_change and not self.known

    @property
    def tally(self) -> str:
        """What it is counted as: its kind, or "known"."""
        return "known" if self.known else self.kind

    def to_json(self) -> dict[str, Any]:
        name, labels = split_key(self.key)
        return {
            "id": self.id,
            "series": name,
            "series_id": series_id(self.key),
            "labels": labels,
            "kind": self.kind,
            "index": self.index,
            "start": self.start,
            "time": rfc3339(self.time),
            "start_time": rfc3339(self.start_time),
            "lags": list(self.lags),
            "before": list(self.before),
            "after": list(self.after),
            "summary": self.summary,
            "known": self.known,
            "last_seen": None if self.last_seen is None else rfc3339(self.last_seen),
        }
