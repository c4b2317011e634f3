"""Joins the lifecycle, the outbox and the couriers.

Only the connection's own thread calls it. `record` and `tick` write inside the caller's
transaction, which ends with `dispatch` if it was committed and `rolled_back` if not. So no
receiver hears of an incident that a crash could make the store forget.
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
from lpacfd.alerts.receivers import list_receivers
from lpacfd.config.alerts import ReceiverConfig
from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import series_id
from lpacfd.service import ReceiverStatus
from lpacfd.store.incident import Incident
from lpacfd.store.outbox import Outbox

log = logging.getLogger(__name__)

_CLOSE_WAIT = 2.0


class Alerting:
    def __init__(
        self,
        connection: sqlite3.Connection,
        receivers: tuple[ReceiverConfig, ...],
        base_url: str,
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        """`base_url` is the page's, or empty for no links.

        `wake` is called from another thread after a delivery. The sooner a `tick` follows, the
        less likely it is that a crash repeats the delivery.
        """
        self._connection = connection
        self._outbox = Outbox(connection)
        self._wake = wake
        self._lifecycle = Lifecycle(self._outbox.open_incidents())
        self._couriers: dict[str, Courier] = {}
        self._firing: frozenset[str] | None = None
        self._offers: defaultdict[str, list[Incident]] = defaultdict(list)
        # These are kept until they are committed: lost, they would repeat notices after a restart.
        self._unwritten: defaultdict[str, Announcements] = defaultdict(dict)
        self._uncommitted: list[tuple[str, Announcements]] = []
        self._enrolled = False
        self.reconfigure(receivers, base_url)

    def record(self, events: Iterable[SeriesEvent], engine: Conditions, now_ns: int) -> None:
        """An event that was recorded before is ignored."""
        new = [
            event for event in events if event.kind != "crossing" and self._outbox.is_new(event.id)
        ]
        self._save(self._lifecycle.record(new, engine, now_ns))

    def tick(self, engine: Conditions, now_ns: int) -> None:
        """Call about once a second."""
        self._settle()
        if not self._enrolled:
            self._enrol()
        self._save(self._lifecycle.review(engine, now_ns))

    def dispatch(self) -> None:
        """The transaction was committed: hand its news to the couriers. Never blocks."""
        for name, incidents in self._offers.items():
            if courier := self._couriers.get(name):
                courier.offer(incidents)
        self._offers.clear()
        self._uncommitted.clear()

    def rolled_back(self) -> None:
        """The transaction failed, and its events are to be recorded again."""
        self._offers.clear()
        for name, progress in reversed(self._uncommitted):
            self._unwritten[name] = progress | self._unwritten[name]
        self._uncommitted.clear()
        self._enrolled = False
        self._firing = None
        self._lifecycle = Lifecycle(self._outbox.open_incidents())

    def reconfigure(self, receivers: tuple[ReceiverConfig, ...], base_url: str) -> None:
        """Call between transactions. A receiver that keeps its name keeps its backlog."""
        old, couriers = dict(self._couriers), {}
        for receiver in list_receivers(receivers, base_url):
            courier = old.get(receiver.name)
            if courier and type(courier.receiver.config) is type(receiver.config):
                old.pop(receiver.name).retarget(receiver)
            else:
                courier = Courier(receiver, self._outbox.owed(receiver.name), self._wake)
            couriers[receiver.name] = courier
        for courier in old.values():
            courier.stop()
        self._couriers = couriers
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
        for courier in self._couriers.values():
            courier.stop()
        deadline = time.monotonic() + _CLOSE_WAIT
        for courier in self._couriers.values():
            courier.join(max(0.0, deadline - time.monotonic()))
        # If the disk is full, the worst is that the last notices are sent again.
        with contextlib.suppress(sqlite3.OperationalError), self._connection:
            self._settle()

    def _save(self, incidents: list[Incident]) -> None:
        for incident in incidents:
            self._firing = None
            wanting = [
                name for name, courier in self._couriers.items() if courier.receiver.wants(incident)
            ]
            for name in self._outbox.save(incident, wanting):
                self._offers[name].append(incident)

    def _settle(self) -> None:
        for name, courier in self._couriers.items():
            if progress := self._unwritten.pop(name, {}) | courier.take_progress():
                self._uncommitted.append((name, progress))
                self._outbox.settle(name, progress)

    def _enrol(self) -> None:
        """Bring the outbox in line with the config: a new receiver hears of what is firing."""
        for name, count in self._outbox.keep_only(self._couriers).items():
            log.warning("receiver %s left the config, and hears no more of %d alerts", name, count)
        self._save(self._lifecycle.open_incidents())
        self._enrolled = True
