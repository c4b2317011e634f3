"""When incidents open and end. No I/O and no clock: each call returns the incidents it changed.

A series has at most one open incident for each cause. A change that comes while one is open
joins it, so that one fault is one alert however many changes it brings.
"""

import hashlib
from collections.abc import Callable, Container, Iterable, Mapping
from itertools import count
from typing import Protocol

from msgspec.structs import replace

from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.incident import Cause, Incident, Resolution, Review
from lpacfd.units import NS

_KEPT_BETWEEN = 6
_DAY = 86400 * NS


class SeriesCondition(Protocol):
    """How one series stands now."""

    @property
    def status(self) -> str: ...
    @property
    def firing(self) -> bool: ...
    @property
    def was_live(self) -> bool: ...
    @property
    def hold(self) -> float: ...
    @property
    def alert_on_stale(self) -> bool: ...
    @property
    def alert_on_flat(self) -> bool: ...
    @property
    def alert_on_out_of_range(self) -> bool: ...
    @property
    def spacing(self) -> float: ...
    @property
    def last_time(self) -> int: ...


class Conditions(Protocol):
    """All that alerts need of an engine."""

    def condition(self, key: SeriesKey) -> SeriesCondition | None:
        """None if the series is gone. Asked only of series with an event or an open incident."""

    def troubled(self) -> Mapping[SeriesKey, SeriesCondition]:
        """At least the series that are stale, flat or out of range, and should alert on that."""


class Lifecycle:
    def __init__(
        self,
        incidents: Iterable[Incident] = (),
        muted: Container[SeriesKey] = (),
        claim_id: Callable[[str], bool] = lambda _: True,
    ) -> None:
        """`muted` is looked at afresh in each call. `claim_id` refuses an id that has been used."""
        self._open = {(incident.key, incident.cause): incident for incident in incidents}
        self._muted = muted
        self._claim_id = claim_id

    def open_incidents(self) -> list[Incident]:
        return list(self._open.values())

    def record(self, events: Iterable[SeriesEvent], series: Conditions, now: int) -> list[Incident]:
        changed = []
        for event in events:
            incident = self._open.get((event.key, "change"))
            if event.is_alarm:
                changed.append(self._keep(_with_change(incident, event, series, now)))
            elif incident and _is_return(event, incident):
                changed.append(self._end(incident, "recovered", now))
        return changed

    def advance(self, series: Conditions, now: int) -> list[Incident]:
        """End what is over, follow the mutes, and open incidents for sensors that fail."""
        changed, troubled = [], series.troubled()
        for incident in self.open_incidents():
            standing = troubled.get(incident.key) or series.condition(incident.key)
            if resolution := _resolution(incident, standing, now):
                changed.append(self._end(incident, resolution, now))
            elif incident.muted != (incident.key in self._muted):
                changed.append(self._keep(incident))
        for key, condition in troubled.items():
            cause = _stoppage(condition)
            if cause and (key, cause) not in self._open:
                identity = self._stoppage_id(key, cause, condition.last_time)
                incident = Incident(
                    id=identity, key=key, cause=cause, starts_at=now, changed_at=now
                )
                changed.append(self._keep(incident))
        return changed

    def review(self, incident: Incident, review: Review | None, now: int) -> Incident:
        """A change that is found normal ends. A silence goes on, whatever is said of it."""
        incident = replace(incident, review=review)
        if not incident.is_open:
            return incident
        if review and review.verdict == "normal" and incident.cause == "change":
            return self._end(incident, "accepted", now)
        return self._keep(incident)

    def _stoppage_id(self, key: SeriesKey, cause: Cause, last_time: int) -> str:
        """From the readings' times and not the clock, so that a standby gives the same id."""
        # A failed sensor may go on sending, so two daemons may notice it at different readings.
        anchor = last_time if cause == "stale" else last_time // _DAY
        contents = (f"{key}\0{cause}\0{anchor}\0{number}".encode() for number in count())
        ids = (hashlib.blake2b(content, digest_size=8).hexdigest() for content in contents)
        return next(filter(self._claim_id, ids))

    def _keep(self, incident: Incident) -> Incident:
        incident = replace(incident, muted=incident.key in self._muted)
        self._open[incident.key, incident.cause] = incident
        return incident

    def _end(self, incident: Incident, resolution: Resolution, now: int) -> Incident:
        del self._open[incident.key, incident.cause]
        return replace(incident, ends_at=max(now, incident.starts_at), resolution=resolution)


def _is_return(event: SeriesEvent, incident: Incident) -> bool:
    """A known change within the behaviour that raised the alarm is no way out of it."""
    elsewhere = all(event.behaviour != alarm.behaviour for alarm in incident.events)
    return event.kind == "recovered" or (event.known and elsewhere)


def _with_change(
    incident: Incident | None, event: SeriesEvent, series: Conditions, now: int
) -> Incident:
    age = max(0, now - event.time)
    if incident:
        return replace(
            incident,
            changed_at=now,
            age=min(age, incident.age),
            changes=incident.changes + 1,
            events_between=tuple(incident.events[1:][-_KEPT_BETWEEN:]),
            latest_event=event,
        )
    condition = series.condition(event.key)
    # It starts now even if its readings are old: one dated back would be over before it was sent.
    return Incident(
        id=event.id,
        key=event.key,
        cause="change",
        starts_at=now,
        changed_at=now,
        age=age,
        spacing=condition.spacing if condition else 0.0,
        changes=1,
        event=event,
        latest_event=event,
    )


def _watched(condition: SeriesCondition) -> dict[Cause, bool]:
    return {
        "stale": condition.alert_on_stale,
        "flat": condition.alert_on_flat,
        "out_of_range": condition.alert_on_out_of_range,
    }


def _stoppage(condition: SeriesCondition) -> Cause | None:
    for cause, is_watched in _watched(condition).items():
        # A probe can be out of range from its first reading.
        if is_watched and condition.status == cause:
            return cause if condition.was_live or cause == "out_of_range" else None
    return None


def _resolution(
    incident: Incident, condition: SeriesCondition | None, now: int
) -> Resolution | None:
    if condition is None:
        return "removed"
    if incident.cause == "change":
        # The distance, so that a clock that was set back cannot hold an alert for hours.
        held = abs(now - incident.changed_at) < condition.hold * NS
        return None if condition.firing or held else "relearned"
    if not _watched(condition)[incident.cause]:
        return "disabled"
    # A stuck sensor that falls silent, or starts afresh, has not been seen to move.
    unseen = ("stale", "warming") if incident.cause == "flat" else ("stale",)
    return None if condition.status in (incident.cause, *unseen) else "resumed"
