"""What an Alertmanager is owed, and for how long it must show an alert to tell anyone of it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec
import yaml

from lpacfd.alerts.backlog import MAX_MISSED, Backlog, Notice
from lpacfd.store.incident import Incident
from lpacfd.units import NS, Duration

_BATCH = 200
_LATE = 10 * NS
_LATE_SHOWN = 45 * NS  # if it tells nobody: long enough to be seen on its page
_MIN_VALID = 15 * 60 * NS  # outlasts a restart of the daemon or its host
_RESEND_RESOLVED_FOR = 5 * 60 * NS
_DEFAULT_TIMERS = {"group_wait": "30s", "group_interval": "5m"}
_LONGEST_TIMER = 3600


def time_to_tell(status: bytes | None) -> int:
    """The longest that an alert can wait for its group's next message, from `/api/v2/status`.

    Alertmanager's defaults are assumed if that cannot be read.
    """
    try:
        config = yaml.safe_load(msgspec.json.decode(status or b"")["config"]["original"])
        if not any(key.endswith("_configs") for each in config["receivers"] for key in each):
            return 0
        longest = max(_timers(_DEFAULT_TIMERS | config["route"]))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, yaml.YAMLError):
        longest = max(_timers(_DEFAULT_TIMERS))
    return round((1.1 * min(longest, _LONGEST_TIMER) + 2) * NS)


def _timers(route: dict[str, Any]) -> Iterator[float]:
    yield from (Duration.parse(route[name]) for name in _DEFAULT_TIMERS if name in route)
    for child in route.get("routes") or ():
        yield from _timers(child)


class AlertmanagerBacklog(Backlog):
    """Alertmanager keeps no alert through a restart, so all that it should show is re-sent.

    It also tells nobody of an alert that is over by the time its group is next flushed. So an
    alert is shown as firing for `shown_for` at least, even if its incident has ended.
    """

    def __init__(self, resend_every: int = 30 * NS) -> None:
        super().__init__()
        self.resend_every = resend_every
        self.shown_for = time_to_tell(None)
        self._round: dict[str, Notice | None] = {}
        self._round_began = 0
        self._resolved: deque[tuple[int, Notice]] = deque(maxlen=MAX_MISSED)

    def next_notices(self, now: int) -> list[Notice]:
        due = (self._notice(self._incidents[incident_id], now) for incident_id in self._due)
        notices = list(islice((notice for notice in due if not notice.resend), _BATCH))
        if not self._round and abs(now - self._round_began) >= self.resend_every:
            self._begin_round(now)
        taken = {notice.incident.id for notice in notices}
        waiting = (incident_id for incident_id in self._round if incident_id not in taken)
        return notices + [self._resend(incident_id, now) for incident_id in islice(waiting, _BATCH)]

    def settle(self, notices: list[Notice], now: int) -> None:
        for notice in notices:
            current = self._incidents.get(notice.incident.id)
            super().settle([notice], now)
            self._round.pop(notice.incident.id, None)
            if not (notice.firing or notice.resend):
                self._resolved.append((now, replace(notice, resend=True)))
                if current and not self._is_over(current):
                    # Its mute ended while it was being withdrawn.
                    self.offer(current)

    def _begin_round(self, now: int) -> None:
        while self._resolved and abs(now - self._resolved[0][0]) > _RESEND_RESOLVED_FOR:
            self._resolved.popleft()
        self._round = dict.fromkeys(self._announced)
        self._round |= {notice.incident.id: notice for _, notice in self._resolved}
        self._round_began = now

    def _resend(self, incident_id: str, now: int) -> Notice:
        if current := self._incidents.get(incident_id):
            return self._notice(current, now)
        resolved = self._round[incident_id]
        assert resolved is not None, "an incident leaves the round as it is forgotten"
        return resolved

    def _notice(self, incident: Incident, now: int) -> Notice:
        announced_at = self._announced.get(incident.id)
        if announced_at is not None and self._is_over(incident):
            # The distance, so that a clock that was set back cannot hold an alert for hours.
            shown = abs(now - announced_at)
            if shown >= self._least_shown(incident, announced_at):
                return Notice(incident, firing=False, final=True, ends_at=incident.ends_at or now)
        valid_until = now + max(_MIN_VALID, 4 * self.resend_every)
        resend = announced_at is not None
        return Notice(incident, firing=True, final=False, resend=resend, ends_at=valid_until)

    def _least_shown(self, incident: Incident, announced_at: int) -> int:
        if incident.muted or incident.resolution == "accepted":
            return 0
        late = announced_at > min(incident.starts_at + _LATE, incident.ends_at or announced_at)
        return self.shown_for or _LATE_SHOWN * late

    def _is_over(self, incident: Incident) -> bool:
        """A muted alert is withdrawn, or Alertmanager would go on repeating it."""
        return incident.muted or not incident.is_open

    def _due_at(self, incident: Incident) -> int:
        if (announced_at := self._announced.get(incident.id)) is None:
            return incident.starts_at
        return max(incident.ends_at or 0, announced_at + self._least_shown(incident, announced_at))

    def _discard(self, notices: list[Notice], now: int) -> None:
        """Alertmanager keeps the valid alerts of a request that it refuses, so all go on."""
        delivered = self.delivered
        self.settle(notices, now)
        self.discarded += self.delivered - delivered
        self.delivered = delivered

    def _forget(self, incident_id: str) -> None:
        super()._forget(incident_id)
        self._round.pop(incident_id, None)
