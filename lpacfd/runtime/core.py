"""The `Service` that routes and sources see, and the life of the engine's thread behind it."""

import gc
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

import msgspec

from lpacfd.alerts.alerting import Alerting
from lpacfd.config.schema import Config
from lpacfd.engine.engine import Engine
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.history import History
from lpacfd.errors import LpacfdError, Unavailable
from lpacfd.readings.batch import Batch, Drops, Receipt, as_arrival
from lpacfd.readings.keys import SeriesKey
from lpacfd.runtime.accounts import Accounts
from lpacfd.runtime.compiling import WarmUp, load_kernels
from lpacfd.runtime.desk import IncidentDesk
from lpacfd.runtime.inbox import Call, Delivery, Inbox, promise
from lpacfd.runtime.journal import Journal
from lpacfd.runtime.queries import Queries
from lpacfd.runtime.reload import Reloader
from lpacfd.runtime.running_sources import SourceSet
from lpacfd.runtime.startup import explain, read_store
from lpacfd.runtime.worker import Worker
from lpacfd.service import Health, Reloaded, SeriesChanges, Sink, Source
from lpacfd.store import saved_events as stored_events
from lpacfd.store.database import Database
from lpacfd.store.errors import BadStore, DiskFault, store_errors

log = logging.getLogger(__name__)

T = TypeVar("T")


class Runtime:
    """Work that arrives before `started` is done waits in the queue."""

    def __init__(
        self,
        config: Config,
        folder: Path | None,
        *,
        load: Callable[[], Config],
        on_event: Callable[[SeriesEvent], None] | None = None,
        extra_sources: Iterable[Callable[[Sink], Source]] = (),
    ) -> None:
        """With no folder, the state is kept in memory. `load` reads the config for a reload.

        `on_event` is told of each event, in place of the log.
        """
        self.config = config
        self.started: Future[int] = promise()
        """The number of series restored."""
        self.ended: Future[None] = promise()
        self._on_event = on_event
        self._database = Database(folder)
        self._queries = Queries(self._database)
        self.desk = IncidentDesk(lambda work: self._call(work, writes=True), self._query)
        self._inbox = Inbox()
        self._accounts = Accounts()
        self._worker: Worker | None = None
        self._phase: str | None = "lpacfd is starting"
        self._own_url = ""
        sources = SourceSet(self, self._accounts, extra_sources)
        self._reloader = Reloader(config, load, sources, self._swap)

    # Life

    def start(self, url: str, warm_ups: Sequence[WarmUp] = ()) -> None:
        """`url` is for the links in alerts, unless the config has an `external_url`."""
        self._own_url = url
        threading.Thread(target=self._live, args=(warm_ups,), name="engine", daemon=True).start()

    def start_sources(self) -> None:
        self._reloader.start_sources().result()
        self._phase = None

    def stop_sources(self) -> None:
        self._phase = "lpacfd is shutting down"
        self._reloader.close()

    def stop(self) -> None:
        """Drain the queue and save. Raises what ended the engine's thread, if it failed."""
        self._inbox.close()
        self.ended.result()

    def _live(self, warm_ups: Sequence[WarmUp]) -> None:
        try:
            try:
                compiling = "compiling, as on every first start"
                load_kernels(warm_ups, lambda: self._enter(compiling), wait=False)
                self._enter("restoring its state")
                self._work()
            finally:
                self._turn_away()
        except BadStore as error:
            self.ended.set_exception(explain(error, self._database.path))
        except DiskFault as error:
            self.ended.set_exception(LpacfdError(f"cannot open {self._database.path}: {error}"))
        except BaseException as error:
            log.critical("The engine has failed", exc_info=error)
            message = f"stopping after an internal error ({type(error).__name__})"
            self.ended.set_exception(LpacfdError(f"{message}; what was acknowledged is safe"))
        else:
            self.ended.set_result(None)

    def _work(self) -> None:
        database, config = self._database, self.config
        standing = self._once_there_is_room(lambda: read_store(database, config))
        self._once_there_is_room(lambda: database.open(config.storage.sync))
        sound = False
        try:
            alerting = self._open_alerting()
            journal = Journal(database, standing, alerting, config, self._on_event)
            self._worker = worker = Worker(journal, self._inbox, self._accounts)
            worker.tick()
            # What exists by now stays, and the collector's pauses need not grow with it.
            gc.freeze()
            self.started.set_result(len(standing.engine))
            worker.run()
            with database.writing:
                alerting.close()
            self._queries.close()
            sound = True
        finally:
            database.close(sound=sound)

    def _once_there_is_room(self, attempt: Callable[[], T]) -> T:
        """Even to read the store, SQLite must create files beside it."""
        while True:
            try:
                return attempt()
            except DiskFault:
                if not self._database.is_out_of_room():
                    raise
            self._enter("waiting for room on the disk that holds its state")
            log.error("Cannot open %s until its disk has room", self._database.path)
            while self._database.is_out_of_room():
                self._refuse_waiting(str(self._phase), patience=1.0)
            self._enter("restoring its state")

    def _open_alerting(self) -> Alerting:
        connection, log_news = self._database.connection, self._on_event is None
        try:
            with store_errors():
                return Alerting(connection, self.config, self._own_url, self._hurry, log_news)
        except msgspec.DecodeError as error:
            raise BadStore("is damaged (a mute or an incident cannot be read)") from error

    def _turn_away(self) -> None:
        self._inbox.close()
        if self._worker:
            self._worker.release_waiters()
        self._refuse_waiting("lpacfd has failed, and is stopping")

    def _refuse_waiting(self, why: str, patience: float = 0.0) -> None:
        while job := self._inbox.take(patience):
            patience = 0.0
            if isinstance(job, list):
                self._inbox.release(job)
            for each in job if isinstance(job, list) else [job]:
                each.future.set_exception(Unavailable(why))

    def _enter(self, phase: str) -> None:
        self._phase = f"lpacfd is {phase}"

    def _hurry(self) -> None:
        if self._worker:
            self._worker.hurry()

    # Sink

    def submit(
        self,
        batch: Batch,
        source: str,
        cursor: str | None = None,
        on_stored: Callable[[Drops], None] | None = None,
    ) -> Future[Receipt]:
        delivery = Delivery(batch, source, cursor, as_arrival(time.time_ns()), on_stored)
        try:
            if fault := self._worker and self._worker.fault:
                raise Unavailable(fault)
            self._inbox.put(delivery, self.config.limits.max_queued_readings)
        except Unavailable:
            self._accounts.refuse()
            raise
        return delivery.future

    def cursor(self, source: str) -> str | None:
        assert self._worker is not None, "sources start after the state is restored"
        return self._worker.journal.standing.cursors.get(source)

    def retire(self, silent: list[SeriesKey], mistaken: list[SeriesKey]) -> Future[None]:
        return self._call(lambda worker: worker.retire(silent, mistaken), writes=True)

    def report(self, source: str, up: bool, detail: str = "") -> None:
        self._accounts.report(source, up, detail)

    # Service

    def health(self) -> Health:
        reloads = self._reloader
        health = Health(
            not_ready=self._phase,
            starting=not self.started.done(),
            sources=self._accounts.statuses(),
            queued_readings=self._inbox.readings,
            refused_batches=self._accounts.refused_batches,
            store_bytes=self._database.size(),
            reload_ok=reloads.ok,
            reloads_succeeded=reloads.succeeded,
            reloads_failed=reloads.failed,
            last_reload_success=reloads.last_success,
        )
        if worker := self._worker:
            fault = worker.fault
            health.not_ready, health.store_up = health.not_ready or fault, fault is None
            health.receivers, health.firing = worker.journal.alerting.statuses(), worker.firing
            health.muted = worker.journal.alerting.muting.ids
            health.checkpoint_age = worker.checkpoints.age
        return health

    def inspect(self, read: Callable[[Engine], T]) -> Future[T]:
        return self._call(lambda worker: read(worker.journal.engine))

    def relearn(self, series_id: str) -> Future[bool]:
        return self._call(lambda worker: worker.command("relearn", series_id), writes=True)

    def delete(self, series_id: str) -> Future[bool]:
        return self._call(lambda worker: worker.command("remove", series_id), writes=True)

    def events(
        self,
        *,
        kinds: Sequence[str] = (),
        series: str | None = None,
        since: int | None = None,
        until: int | None = None,
        known: bool | None = None,
        after: str | None = None,
        limit: int = 1000,
    ) -> Future[list[SeriesEvent]]:
        return self._query(
            lambda db: stored_events.select(db, kinds, series, since, after, limit, until, known)
        )

    def last_events(
        self, series_ids: Sequence[str], known: bool = False
    ) -> Future[dict[str, SeriesEvent]]:
        return self._query(lambda db: stored_events.last_of(db, series_ids, known))

    def event(self, event_id: str) -> Future[tuple[SeriesEvent, History | None] | None]:
        return self._query(lambda db: stored_events.find(db, event_id))

    def reload(self) -> Future[Reloaded]:
        return self._reloader.reload()

    def _swap(self, config: Config) -> SeriesChanges:
        def swap(worker: Worker) -> tuple[SeriesChanges, Future[None]]:
            self.config = config
            return worker.reconfigure(config, self._own_url)

        changes, saved = self._call(swap, writes=True).result()
        saved.result()
        return changes

    def _query(self, select: Callable[[sqlite3.Connection], T]) -> Future[T]:
        # Crossings wait in memory, and a reader is to see those of all that was acknowledged.
        return self._queries.run(select, after=self._call(Worker.settle, writes=True))

    def _call(self, work: Callable[[Worker], T], writes: bool = False) -> Future[T]:
        def run() -> T:
            assert self._worker is not None
            return work(self._worker)

        call = Call(run, writes)
        self._inbox.put(call)
        return call.future
