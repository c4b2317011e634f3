"""What one receiver is still owed, and in what order. No I/O and no clock."""

from collections import deque
from dataclasses import dataclass
from itertools import islice

from lpacfd.store.incident import Incident
from lpacfd.units import NS

MAX_MISSED = 10_000
"""Incidents kept for a receiver that began and ended without it. Open ones are always kept."""

_BATCH = 200
_LATE = 10 * NS
_MIN_SHOWN = 45 * NS  # past Alertmanager's default group_wait
_MIN_VALID = 15 * 60 * NS  # outlasts a restart of the daemon or its host
_RESEND_RESOLVED_FOR = 5 * 60 * NS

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
    """A webhook's backlog: one notice at a time, oldest first, firing before resolved."""

    def __init__(self) -> None:
        self.delivered = 0
        self.discarded = 0
        self._incidents: dict[str, Incident] = {}
        self._announced: dict[str, int] = {}
        # Dicts, as sets that keep their order.
        self._due: dict[str, None] = {}
        self._missed: dict[str, None] = {}
        self._progress: Announcements = {}

    @property
    def pending(self) -> int:
        return len(self._due)

    def offer(self, incident: Incident, announced_at: int | None = None) -> None:
        """Take a new incident, or a later state of a known one."""
        self._incidents[incident.id] = incident
        if announced_at is not None:
            self._announced[incident.id] = announced_at
        announced = incident.id in self._announced
        if not (announced and incident.is_open):
            self._due[incident.id] = None
        if not (announced or incident.is_open):
            self._missed[incident.id] = None
        if len(self._missed) > MAX_MISSED:
            self.discarded += 1
            self._forget(next(iter(self._missed)))

    def next_notices(self, now: int) -> list[Notice]:
        """The next request's content. It stays owed until it is settled."""
        for incident_id in self._due:
            announced = incident_id in self._announced
            return [Notice(self._incidents[incident_id], firing=not announced, final=announced)]
        return []

    def settle(self, notices: list[Notice], now: int, delivered: bool = True) -> None:
        """The notices have arrived, or have been given up."""
        for notice in notices:
            incident = self._incidents.get(notice.incident.id)
            if incident is None or notice.resend:
                continue
            self.delivered += delivered
            self.discarded += not delivered
            if notice.final:
                self._forget(incident.id)
                continue
            self._announced[incident.id] = self._progress[incident.id] = now
            self._missed.pop(incident.id, None)
            if incident.is_open:
                del self._due[incident.id]

    def take_progress(self) -> Announcements:
        progress, self._progress = self._progress, {}
        return progress

    def _forget(self, incident_id: str) -> None:
        for table in (self._incidents, self._announced, self._due, self._missed):
            table.pop(incident_id, None)
        self._progress[incident_id] = None


class AlertmanagerBacklog(Backlog):
    """Alertmanager keeps no alert through a restart, so all that it should show is re-sent.

    It also tells nobody of an alert that is over by the time its group is next flushed. So one
    that arrives late is shown as firing for as long as it lasted, up to its `hold`, even if the
    incident has ended.
    """

    def __init__(self, resend_every: int) -> None:
        super().__init__()
        self.resend_every = resend_every
        self._round: dict[str, Incident] = {}
        self._round_began = 0
        self._resolved: deque[tuple[int, Incident]] = deque(maxlen=MAX_MISSED)

    def next_notices(self, now: int) -> list[Notice]:
        due = (self._notice(self._incidents[incident_id], now) for incident_id in self._due)
        notices = list(islice((notice for notice in due if not notice.resend), _BATCH))
        if not self._round and abs(now - self._round_began) >= self.resend_every:
            self._begin_round(now)
        taken = {notice.incident.id for notice in notices}
        resends = (incident for incident in self._round.values() if incident.id not in taken)
        return notices + [self._resend(incident, now) for incident in islice(resends, _BATCH)]

    def settle(self, notices: list[Notice], now: int, delivered: bool = True) -> None:
        super().settle(notices, now, delivered)
        for notice in notices:
            self._round.pop(notice.incident.id, None)
            if not (notice.firing or notice.resend):
                self._resolved.append((now, notice.incident))

    def _begin_round(self, now: int) -> None:
        while self._resolved and abs(now - self._resolved[0][0]) > _RESEND_RESOLVED_FOR:
            self._resolved.popleft()
        self._round = {incident_id: self._incidents[incident_id] for incident_id in self._announced}
        self._round |= {incident.id: incident for _, incident in self._resolved}
        self._round_began = now

    def _resend(self, incident: Incident, now: int) -> Notice:
        if current := self._incidents.get(incident.id):
            return self._notice(current, now)
        return Notice(incident, firing=False, final=True, resend=True, ends_at=incident.ends_at)

    def _notice(self, incident: Incident, now: int) -> Notice:
        announced_at = self._announced.get(incident.id)
        lasted = (incident.ends_at or now) - incident.starts_at
        shown_for = max(min(lasted, incident.hold), _MIN_SHOWN)
        valid_until = now + max(_MIN_VALID, 4 * self.resend_every)
        if announced_at is None:
            ends_at = valid_until if incident.is_open else now + shown_for
            return Notice(incident, firing=True, final=not incident.is_open, ends_at=ends_at)
        late = announced_at - incident.starts_at > _LATE
        if incident.is_open or (late and abs(now - announced_at) < shown_for):
            return Notice(incident, firing=True, final=False, resend=True, ends_at=valid_until)
        return Notice(incident, firing=False, final=True, ends_at=incident.ends_at)
