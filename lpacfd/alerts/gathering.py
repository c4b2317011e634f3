"""What a person is owed: incidents gathered by machine, or in a storm all together."""

from collections.abc import Iterator

from lpacfd.alerts.backlog import Backlog, Notice
from lpacfd.alerts.machines import Machine
from lpacfd.alerts.storms import has_abated, is_storm
from lpacfd.alerts.telling import Site
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.incident import Incident
from lpacfd.units import NS

_ENDINGS_WAIT = 15 * 60 * NS
"""How long an ending waits for those of the machine's other sensors."""


class MessageBacklog(Backlog):
    """The notices of one request are one message: all of them firing, or all resolved."""

    def __init__(self) -> None:
        super().__init__()
        self.site = Site()
        self.group_wait = 0
        self.send_resolved = True
        self._machines: dict[str, Machine] = {}
        self._latest: dict[tuple[SeriesKey, str], str] = {}

    def offer(self, incident: Incident, announced_at: int | None = None) -> None:
        if incident.id not in self._incidents:
            # "Back to normal" must not follow the news that it is in trouble again.
            earlier = self._latest.get((incident.key, incident.cause))
            if earlier in self._announced:
                self._forget(earlier)
            self._latest[incident.key, incident.cause] = incident.id
            self._machines[incident.id] = self.site.machine(incident)
        super().offer(incident, announced_at)

    def next_notices(self, now: int) -> list[Notice]:
        ready = [(group, firing) for firing in (True, False) for group in self._ready(firing, now)]
        if not ready:
            return []
        group, firing = min(ready, key=lambda pair: min(map(self._turn, pair[0])))
        return [Notice(incident, firing, final=not incident.is_open) for incident in group]

    def _ready(self, firing: bool, now: int) -> Iterator[list[Incident]]:
        due = [self._incidents[each] for each in self._due if (each in self._announced) != firing]
        groups: dict[Machine, list[Incident]] = {}
        for incident in due:
            groups.setdefault(self._machines[incident.id], []).append(incident)
        if due and not firing:
            troubled = {self._machines[each] for each in self._announced if each not in self._due}
            groups = {
                machine: group
                for machine, group in groups.items()
                if machine not in troubled or self._has_waited(group, now, _ENDINGS_WAIT)
            }
            due = [incident for group in groups.values() for incident in group]
        if is_storm(len(groups), len(due)):
            times = list(map(self._came_at, due))
            if has_abated(min(times), max(times), now, self.group_wait):
                yield due
        else:
            yield from (g for g in groups.values() if self._has_waited(g, now, self.group_wait))

    def _has_waited(self, group: list[Incident], now: int, wait: int) -> bool:
        return abs(now - min(map(self._came_at, group))) >= wait

    def _came_at(self, incident: Incident) -> int:
        return super()._due_at(incident)

    def _due_at(self, incident: Incident) -> int:
        ending = incident.id in self._announced
        return self._came_at(incident) + max(self.group_wait, _ENDINGS_WAIT * ending)

    def _is_moot(self, incident: Incident, announced: bool) -> bool:
        if announced and incident.is_open:
            return False
        unwanted = announced and not self.send_resolved
        return unwanted or incident.muted or incident.resolution == "accepted"

    def _forget(self, incident_id: str) -> None:
        if incident := self._incidents.get(incident_id):
            del self._machines[incident_id]
            if self._latest.get((incident.key, incident.cause)) == incident_id:
                del self._latest[incident.key, incident.cause]
        super()._forget(incident_id)
