"""When incidents open and end. No I/O and no clock: each call returns the incidents it changed.

A series has at most one open incident for each cause. A change that comes while one is open
joins it, so that one fault is one alert however many changes it brings.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Protocol

from msgspec.structs import replace

from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.incident import Cause, Incident, Resolution
from lpacfd.units import NS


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


class Conditions(Protocol):
    """All that alerts need of an engine."""

    def condition(self, key: SeriesKey) -> SeriesCondition | None:
        """None if the series is gone. Asked only of series with an event or an open incident."""

    def troubled(self) -> Mapping[SeriesKey, SeriesCondition]:
        """At least the series that are stale or flat, and should alert on that."""


class Lifecycle:
    def __init__(self, incidents: Iterable[Incident] = ()) -> None:
        self._open = {(incident.key, incident.cause): incident for incident in incidents}

    def open_incidents(self) -> list[Incident]:
        return list(self._open.values())

    def record(self, events: Iterable[SeriesEvent], series: Conditions, now: int) -> list[Incident]:
        changed = []
        for event in events:
            incident = self._open.get((event.key, "change"))
            if event.is_change:
                changed.append(self._keep(_with_change(incident, event, series, now)))
            elif event.kind == "recovered" and incident:
                changed.append(self._end(incident, "recovered", now))
        return changed

    def review(self, series: Conditions, now: int) -> list[Incident]:
        """End what is over, and open incidents for series that have turned stale or flat."""
        changed, troubled = [], series.troubled()
        for incident in self.open_incidents():
            standing = troubled.get(incident.key) or series.condition(incident.key)
            if resolution := _resolution(incident, standing, now):
                changed.append(self._end(incident, resolution, now))
        for key, condition in troubled.items():
            cause = _stoppage(condition)
            if cause and (key, cause) not in self._open:
                identity = hashlib.blake2b(f"{key}\0{cause}\0{now}".encode(), digest_size=8)
                incident = Incident(
                    id=identity.hexdigest(),
                    key=key,
                    cause=cause,
                    starts_at=now,
                    changed_at=now,
                    hold=_hold(condition),
                )
                changed.append(self._keep(incident))
        return changed

    def _keep(self, incident: Incident) -> Incident:
        self._open[incident.key, incident.cause] = incident
        return incident

    def _end(self, incident: Incident, resolution: Resolution, now: int) -> Incident:
        del self._open[incident.key, incident.cause]
        return replace(incident, ends_at=max(now, incident.starts_at), resolution=resolution)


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
            latest_event=event,
        )
    # It starts now even if its readings are old: one dated back would be over before it was sent.
    return Incident(
        id=event.id,
        key=event.key,
        cause="change",
        starts_at=now,
        changed_at=now,
        hold=_hold(series.condition(event.key)),
        age=age,
        changes=1,
        event=event,
        latest_event=event,
    )


def _hold(condition: SeriesCondition | None) -> int:
    return round(condition.hold * NS) if condition else 0


def _stoppage(condition: SeriesCondition) -> Cause | None:
    if condition.was_live and condition.status == "stale" and condition.alert_on_stale:
        return "stale"
    if condition.was_live and condition.status == "flat" and condition.alert_on_flat:
        return "flat"
    return None


def _resolution(
    incident: Incident, condition: SeriesCondition | None, now: int
) -> Resolution | None:
    if condition is None:
        return "removed"
    if incident.cause == "change":
        # The distance, so that a clock that was set back cannot hold an alert for hours.
        held = abs(now - incident.changed_at) < _hold(condition)
        return None if condition.firing or held else "relearned"
    if not (condition.alert_on_stale if incident.cause == "stale" else condition.alert_on_flat):
        return "disabled"
    # A stuck sensor that falls silent has not been seen to move.
    return None if condition.status in (incident.cause, "stale") else "resumed"
