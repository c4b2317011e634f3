"""What one receiver is still owed, and in what order. No I/O and no clock."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

from lpacfd.readings.keys import SeriesKey
from lpacfd.store.incident import Incident

MAX_MISSED = 10_000
"""Incidents kept for a receiver that began and ended without it. Open ones are always kept."""
MAX_REFUSALS = 8

_TRIES_A_TURN = 2
_TRIES_IN_ORDER = 6
_AGED = 100

Announcements = dict[str, int | None]
"""By incident id: when the receiver heard that it fired, or None once nothing more is owed."""


@dataclass(frozen=True)
class Notice:
    incident: Incident
    firing: bool
    final: bool
    """Nothing more is owed for the incident once this has arrived."""
    resend: bool = False
    ends_at: int | None = None
    """When Alertmanager is to end the alert, if it hears no more."""


class Backlog:
    """A webhook's backlog: one notice at a time, oldest first, firing before resolved.

    A notice that keeps failing lets the others pass, since the fault may lie in it alone.
    """

    def __init__(self) -> None:
        self.delivered = 0
        self.discarded = 0
        self._incidents: dict[str, Incident] = {}
        self._announced: dict[str, int] = {}
        # Dicts, as sets that keep their order.
        self._due: dict[str, None] = {}
        self._missed: dict[str, None] = {}
        self._tries: Counter[str] = Counter()
        self._refusals: Counter[str] = Counter()
        self._progress: Announcements = {}
        self._under_way: set[str] = set()

    @property
    def pending(self) -> int:
        return len(self._due)

    @property
    def has_failing(self) -> bool:
        return bool(self._tries)

    def age(self, now: int) -> int:
        """For how long the oldest notice has been overdue."""
        oldest = (self._incidents[incident_id] for incident_id in islice(self._due, _AGED))
        return max(0, now - min(map(self._due_at, oldest), default=now))

    def offer(self, incident: Incident, announced_at: int | None = None) -> None:
        """Take a new incident, or a later state of a known one."""
        if incident.id not in self._incidents:
            # It is owed again, so the record of an earlier end must not be written.
            self._progress.pop(incident.id, None)
        self._incidents[incident.id] = incident
        if announced_at is not None:
            self._announced[incident.id] = announced_at
        self._sort(incident)
        if len(self._missed) > MAX_MISSED:
            self.discarded += 1
            self._forget(next(iter(self._missed)))

    def next_notices(self, now: int) -> list[Notice]:
        """The next request's content. It stays owed until it is settled."""
        chosen: Incident | None = None
        held_up: set[SeriesKey] = set()
        for incident_id in self._due:
            incident = self._incidents[incident_id]
            if incident.key in held_up:
                continue
            if chosen is None or self._turn(incident) < self._turn(chosen):
                chosen = incident
            if not self._turn(chosen):
                break
            if self._tries[incident_id] < _TRIES_IN_ORDER:
                held_up.add(incident.key)
        if chosen is None:
            return []
        announced = chosen.id in self._announced
        return [Notice(chosen, firing=not announced, final=announced)]

    def set_under_way(self, notices: list[Notice]) -> None:
        """These are being sent, and may arrive. So a mute cannot drop them until that is known."""
        ended, self._under_way = self._under_way, {notice.incident.id for notice in notices}
        for incident_id in ended & self._incidents.keys():
            if self._may_drop(self._incidents[incident_id]):
                self._forget(incident_id)

    def settle(self, notices: list[Notice], now: int) -> None:
        """The notices have arrived."""
        for notice in notices:
            self._pardon(notice.incident.id)
            incident = self._incidents.get(notice.incident.id)
            if incident is None or notice.resend:
                continue
            self.delivered += 1
            self._under_way.discard(incident.id)
            if notice.final:
                self._forget(incident.id)
            else:
                self._announced[incident.id] = self._progress[incident.id] = now
                self._sort(incident)

    def fail(self, notices: list[Notice], now: int, refused: bool) -> int:
        """Returns how often they have failed, or 0 if they are now discarded."""
        ids = [notice.incident.id for notice in notices if notice.incident.id in self._incidents]
        self._tries.update(ids)
        self._refusals.update(ids if refused else ())
        if ids and min(self._refusals[incident_id] for incident_id in ids) >= MAX_REFUSALS:
            self._discard(notices, now)
            return 0
        return min((self._tries[incident_id] for incident_id in ids), default=1)

    def take_progress(self) -> Announcements:
        progress, self._progress = self._progress, {}
        return progress

    def _sort(self, incident: Incident) -> None:
        """Put it among those that are due, those that wait, or those that are done with."""
        announced = incident.id in self._announced
        if self._may_drop(incident):
            self._forget(incident.id)
            return
        if not announced or self._is_over(incident):
            self._due[incident.id] = None
        else:
            self._due.pop(incident.id, None)
        if announced or incident.is_open:
            self._missed.pop(incident.id, None)
        else:
            self._missed[incident.id] = None

    def _may_drop(self, incident: Incident) -> bool:
        moot = self._is_moot(incident, incident.id in self._announced)
        return moot and incident.id not in self._under_way

    def _is_moot(self, incident: Incident, announced: bool) -> bool:
        return incident.muted and not announced

    def _is_over(self, incident: Incident) -> bool:
        return not incident.is_open

    def _due_at(self, incident: Incident) -> int:
        return (incident.id in self._announced and incident.ends_at) or incident.starts_at

    def _turn(self, incident: Incident) -> int:
        return self._tries[incident.id] // _TRIES_A_TURN

    def _discard(self, notices: list[Notice], now: int) -> None:
        """With the whole incident: an end means nothing to a receiver that missed the start."""
        for notice in notices:
            self.discarded += 1
            self._forget(notice.incident.id)

    def _pardon(self, incident_id: str) -> None:
        self._tries.pop(incident_id, None)
        self._refusals.pop(incident_id, None)

    def _forget(self, incident_id: str) -> None:
        for table in (self._incidents, self._announced, self._due, self._missed):
            table.pop(incident_id, None)
        self._pardon(incident_id)
        self._progress[incident_id] = None
