"""An incident: one spell of trouble in one series, from firing to resolved."""

from typing import Literal

from msgspec import Struct

from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import SeriesKey

Cause = Literal["change", "stale", "flat"]
Resolution = Literal["relearned", "recovered", "resumed", "removed", "disabled"]


class Incident(Struct, frozen=True, kw_only=True):
    """Stored as JSON, so a new field needs a default. Times are wall time, in nanoseconds."""

    id: str
    key: SeriesKey
    cause: Cause
    starts_at: int
    changed_at: int
    """When the latest change was raised. `hold` counts from here."""
    hold: int
    age: int = 0
    """How old its freshest change's readings were on arrival."""
    changes: int = 0
    event: SeriesEvent | None = None
    latest_event: SeriesEvent | None = None
    ends_at: int | None = None
    resolution: Resolution | None = None

    @property
    def is_open(self) -> bool:
        return self.ends_at is None
