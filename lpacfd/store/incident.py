"""An incident: one spell of trouble in one series, from firing to resolved."""

from typing import Literal

from msgspec import Struct

from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import SeriesKey

Cause = Literal["change", "stale", "flat", "out_of_range"]
Resolution = Literal["relearned", "recovered", "accepted", "resumed", "removed", "disabled"]
Verdict = Literal["normal", "fault"]


class Review(Struct, frozen=True, kw_only=True):
    verdict: Verdict
    note: str
    time: int


class Incident(Struct, frozen=True, kw_only=True):
    """Stored as JSON, so a new field needs a default. Times are wall time, in nanoseconds."""

    id: str
    key: SeriesKey
    cause: Cause
    starts_at: int
    changed_at: int
    """When the latest change was raised. `hold` counts from here."""
    age: int = 0
    """How old its freshest change's readings were on arrival."""
    spacing: float = 0.0
    """Seconds between the series' readings, or 0 if that was not known."""
    changes: int = 0
    event: SeriesEvent | None = None
    events_between: tuple[SeriesEvent, ...] = ()
    """The last few changes between the first and the latest."""
    latest_event: SeriesEvent | None = None
    ends_at: int | None = None
    resolution: Resolution | None = None
    muted: bool = False
    """A mute covers its series, or did when it ended."""
    review: Review | None = None

    @property
    def is_open(self) -> bool:
        return self.ends_at is None

    @property
    def kind(self) -> str:
        return self.event.kind if self.event else self.cause

    @property
    def events(self) -> list[SeriesEvent]:
        """The changes that a review applies to, oldest first."""
        kept = (self.event, *self.events_between, self.latest_event)
        return list({event.id: event for event in kept if event}.values())
