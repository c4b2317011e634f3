"""Joins the lifecycle, the mutes, the outbox and the couriers.

Only the connection's own thread calls it. What writes does so inside the caller's transaction,
which ends with `dispatch` if it was committed and `rolled_back` if not. So no receiver hears of
an incident that a crash could make the store forget.
"""

import contextlib
import logging
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Iterable

from lpacfd.alerts.backlog import Announcements
from lpacfd.alerts.courier import Courier
from lpacfd.alerts.lifecycle import Conditions, Lifecycle
from lpacfd.alerts.muting import Muting
from lpacfd.alerts.receivers import list_receivers
from lpacfd.alerts.storms import NewsLog
from lpacfd.alerts.telling import Site
from lpacfd.config.schema import Config
from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import series_id
from lpacfd.service import ReceiverStatus
from lpacfd.store import saved_incidents, saved_mutes
from lpacfd.store.incident import Incident, Review
from lpacfd.store.outbox import Outbox
from lpacfd.store.saved_mutes import Mute

log = logging.getLogger(__name__)

_CLOSE_WAIT = 2.0
_PRUNE_SECONDS = 60.0
_QUEUE_KEPT = 7 * 86400.0
"""For a receiver that has left the config, from each incident's end."""


class Alerting:
    def __init__(
        self,
        connection: sqlite3.Connection,
        config: Config,
        own_url: str = "",
        wake: Callable[[], None] = lambda: None,
        log_news: bool = True,
    ) -> None:
        """`own_url` is the page's, for links, unless the config has an `external_url`.

        `wake` is called from another thread after a delivery. The sooner a `tick` follows, the
        less likely it is that a crash repeats the delivery.
        """
        self._connection = connection
        self._outbox = Outbox(connection)
        self._wake = wake
        self.muting = Muting()
        self._news_log = NewsLog() if log_news else None
        self._news: list[SeriesEvent | Incident] = []
        self._couriers: dict[str, Courier] = {}
        self._offers: defaultdict[str, list[Incident]] = defaultdict(list)
        # These are kept until they are committed: lost, they would repeat notices after a restart.
        self._unwritten: defaultdict[str, Announcements] = defaultdict(dict)
        self._uncommitted: list[tuple[str, Announcements]] = []
        self._firing: frozenset[str] | None = None
        self._load()
        self.reconfigure(config, own_url)

    def record(self, events: Iterable[SeriesEvent], engine: Conditions, now_ns: int) -> None:
        """An event that was recorded before is ignored."""
        new = [
            event for event in events if event.kind != "crossing" and self._outbox.is_new(event.id)
        ]
        self._news += (event for event in new if not event.known)
        self._save(self._lifecycle.record(new, engine, now_ns))

    def tick(self, engine: Conditions, now_ns: int) -> None:
        """Call about once a second."""
        self._settle()
        known = {incident.id for incident in self._lifecycle.open_incidents()}
        changed = self._lifecycle.advance(engine, now_ns)
        self._news += (
            each for each in changed if each.id not in known or each.resolution == "resumed"
        )
        self._save(changed)
        if not self._enrolled:
            self._enrol()
        if time.monotonic() >= self._prune_at:
            self._prune()

    def review(self, incidents: Iterable[Incident], review: Review | None, now_ns: int) -> None:
        for incident in incidents:
            reviewed = self._lifecycle.review(incident, review, now_ns)
            if incident.is_open:
                self._save([reviewed])
            else:
                saved_incidents.save(self._connection, reviewed)

    def save_mute(self, mute: Mute) -> None:
        saved_mutes.save(self._connection, mute)
        self.muting.mutes[mute.id] = mute

    def drop_mutes(self, ids: Iterable[str]) -> None:
        for mute_id in ids:
            saved_mutes.delete(self._connection, mute_id)
            del self.muting.mutes[mute_id]

    def dispatch(self) -> None:
        """The transaction was committed: hand its news to the couriers. Never blocks."""
        for name, incidents in self._offers.items():
            if courier := self._couriers.get(name):
                courier.offer(incidents)
        if self._news_log:
            now = time.monotonic_ns()
            for news in self._news:
                self._news_log.add(news, now)
            self._news_log.flush(self._site, now)
        for pending in (self._offers, self._uncommitted, self._news):
            pending.clear()

    def rolled_back(self) -> None:
        """The transaction failed, and its events are to be recorded again."""
        for name, progress in reversed(self._uncommitted):
            self._unwritten[name] = progress | self._unwritten[name]
        for pending in (self._offers, self._uncommitted, self._news):
            pending.clear()
        self._load()

    def reconfigure(self, config: Config, own_url: str = "") -> None:
        """Call between transactions. A receiver that keeps its name keeps its backlog."""
        old, couriers, site = dict(self._couriers), {}, Site.of(config, own_url)
        for receiver in list_receivers(config.alerts, site):
            courier = old.get(receiver.name)
            if courier and type(courier.receiver) is type(receiver):
                old.pop(receiver.name).retarget(receiver)
            else:
                courier = Courier(receiver, self._outbox.owed(receiver.name), self._wake)
            couriers[receiver.name] = courier
        for name, courier in old.items():
            courier.stop()
            self._unwritten[name] |= courier.take_progress()
        self._couriers, self._site, self._storage = couriers, site, config.storage
        self._prune_at = 0.0
        self._enrolled = False

    def firing_ids(self) -> frozenset[str]:
        """The ids of the series that have an open incident."""
        if self._firing is None:
            incidents = self._lifecycle.open_incidents()
            self._firing = frozenset(series_id(incident.key) for incident in incidents)
        return self._firing

    def statuses(self) -> list[ReceiverStatus]:
        return [courier.status() for courier in self._couriers.values()]

    def close(self) -> None:
        """Call between transactions, before the connection is closed. The rest waits on disk."""
        if self._news_log:
            self._news_log.flush(self._site)
        for courier in self._couriers.values():
            courier.stop()
        deadline = time.monotonic() + _CLOSE_WAIT
        for courier in self._couriers.values():
            courier.join(max(0.0, deadline - time.monotonic()))
        # If the disk is full, the worst is that the last notices are sent again.
        with contextlib.suppress(sqlite3.OperationalError), self._connection:
            self._settle()

    def _load(self) -> None:
        self.muting.mutes = {mute.id: mute for mute in saved_mutes.read(self._connection)}
        incidents = saved_incidents.read_open(self._connection)
        self._lifecycle = Lifecycle(incidents, self.muting.keys, self._outbox.is_new)
        self._firing = None
        self._enrolled = False

    def _save(self, incidents: list[Incident]) -> None:
        for incident in incidents:
            self._firing = None
            saved_incidents.save(self._connection, incident)
            wanting = [
                name for name, courier in self._couriers.items() if courier.receiver.wants(incident)
            ]
            for name in self._outbox.owe(incident.id, wanting):
                self._offers[name].append(incident)

    def _settle(self) -> None:
        for name, courier in self._couriers.items():
            self._unwritten[name] |= courier.take_progress()
        while self._unwritten:
            self._uncommitted.append(self._unwritten.popitem())
            self._outbox.settle(*self._uncommitted[-1])

    def _enrol(self) -> None:
        """Bring the outbox in line with the config: a new receiver hears of what is firing."""
        for name, count in self._outbox.counts().items():
            if name not in self._couriers:
                log.warning(
                    "receiver %s has left the config; its %d alerts are kept for 7 days",
                    name,
                    count,
                )
        self._save(self._lifecycle.open_incidents())
        self._enrolled = True

    def _prune(self) -> None:
        for name in self._outbox.counts().keys() - self._couriers.keys():
            self._outbox.write_off(name, _QUEUE_KEPT)
        saved_incidents.prune(self._connection, self._storage)
        self._prune_at = time.monotonic() + _PRUNE_SECONDS
