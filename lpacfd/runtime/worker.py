"""The loop of the engine's thread: batches and calls, and between them upkeep and checkpoints."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from lpacfd.config.schema import Config
from lpacfd.errors import Unavailable
from lpacfd.readings.keys import SeriesKey
from lpacfd.runtime.accounts import Accounts
from lpacfd.runtime.checkpoint import Checkpointer
from lpacfd.runtime.clock import HostClockWatch
from lpacfd.runtime.inbox import Call, Delivery, Inbox, promise
from lpacfd.runtime.journal import Journal
from lpacfd.service import SeriesChanges
from lpacfd.store.errors import DiskFault
from lpacfd.store.log import Action

log = logging.getLogger(__name__)

T = TypeVar("T")

_TICK_SECONDS = 1.0
_DISK_PAUSE_SECONDS = 0.005
_COMPLAIN_SECONDS = 60.0
_READER_PATIENCE_SECONDS = 0.2


class Worker:
    """Other threads may read `fault` and `firing`, and call `hurry`."""

    def __init__(self, journal: Journal, inbox: Inbox, accounts: Accounts) -> None:
        self.journal = journal
        self.checkpoints = Checkpointer(journal)
        self.fault: str | None = None
        """Why the store cannot be written, while it cannot."""
        self.firing: frozenset[str] = frozenset()
        self._inbox = inbox
        self._accounts = accounts
        self._next_tick = 0.0
        self._last_tick_cost = 0.0
        self._unflushed: list[SeriesKey] = []
        self._awaiting_checkpoint: list[Future[None]] = []
        self._complained_at = -_COMPLAIN_SECONDS
        self._complained = False
        self._host_clock = HostClockWatch()
        self._next_look_in = 0.0
        journal.engine.meanwhile = self._let_readers_in
        journal.clock.run()
        if journal.is_switching:
            self.checkpoints.begin()

    def run(self) -> None:
        """Returns once the inbox is closed and empty, and all is saved."""
        while not self._inbox.drained:
            job = self._inbox.take(self._patience())
            if isinstance(job, Call):
                self._answer(job)
            elif job:
                self._deliver(job)
            # An idle loop would otherwise hold on to its last batch.
            del job
            if time.monotonic() >= self._next_tick:
                self.tick()
            self._catch_up()
        try:
            self.journal.review()
            self.checkpoints.complete()
        except DiskFault as fault:
            log.warning("No last checkpoint: %s. The next start replays the log instead", fault)
        self.release_waiters()

    def hurry(self) -> None:
        """Tick soon. Ticks over thousands of open incidents are slow, and are not hurried."""
        self._next_tick = min(self._next_tick, time.monotonic() + 20 * self._last_tick_cost)
        self._inbox.wake()

    def tick(self) -> None:
        began = time.monotonic()
        self._next_tick = began + _TICK_SECONDS
        self._host_clock.check()
        with self._minding_disk():
            self.journal.database.check_in_place()
            if self.fault:
                self._try_disk()
            self._age_series()
            self.journal.review()
        self._last_tick_cost = time.monotonic() - began
        self._publish()

    def command(self, action: Action, series_id: str) -> bool:
        if (key := self.journal.engine.key_of(series_id)) is None:
            return False
        self.write(lambda journal: journal.command(action, [key]))
        return True

    def write(self, work: Callable[[Journal], T]) -> T:
        """Do what someone has asked for, and all that follows from it, or refuse."""
        if not self.fault:
            with self._minding_disk():
                result = work(self.journal)
        if self.fault:
            raise Unavailable(self.fault)
        self.tick()
        return result

    def retire(self, silent: list[SeriesKey], mistaken: list[SeriesKey]) -> None:
        engine = self.journal.engine
        self._unflushed += engine.fall_silent(silent)
        unused = [
            key for key in mistaken if (state := engine.condition(key)) and not state.was_live
        ]
        if unused and not self.fault:
            with self._minding_disk():
                self.journal.command("remove", unused)
        self.hurry()

    def settle(self) -> None:
        if not self.fault:
            with self._minding_disk():
                self.journal.settle()

    def reconfigure(self, config: Config, own_url: str) -> tuple[SeriesChanges, Future[None]]:
        """The future is done when no replay can meet old readings with the new settings."""
        old, saved = self.journal.config, promise()
        changes = self.journal.reconfigure(config, own_url)
        self._awaiting_checkpoint.append(saved)
        if (old.monitors, old.limits.max_future) != (config.monitors, config.limits.max_future):
            self.checkpoints.begin()
        else:
            self.release_waiters()
        self.tick()
        return changes, saved

    def _deliver(self, group: list[Delivery]) -> None:
        receipts = []
        try:
            if not self.fault:
                with self._minding_disk():
                    receipts = self.journal.take(group)
            if self.journal.urgent:
                self.settle()
                self._publish()
        except BaseException:
            for delivery in group:
                delivery.future.set_exception(Unavailable("lpacfd has failed, and is stopping"))
            raise
        self._inbox.release(group)
        if not receipts:
            self._accounts.refuse(len(group))
            for delivery in group:
                delivery.future.set_exception(Unavailable(self.fault))
            return
        for delivery, receipt in zip(group, receipts, strict=True):
            self._accounts.count(delivery.source, receipt)
            delivery.future.set_result(receipt)

    def _answer(self, call: Call) -> None:
        try:
            call.future.set_result(call.work())
        except Exception as error:
            call.future.set_exception(error)
            if call.writes and not isinstance(error, Unavailable):
                raise

    def _let_readers_in(self) -> None:
        """A scrape must not wait for seconds. It may then miss readings that came before it."""
        if (now := time.monotonic()) >= self._next_look_in:
            for call in self._inbox.take_reads(now - _READER_PATIENCE_SECONDS):
                self._answer(call)
            self._next_look_in = time.monotonic() + _READER_PATIENCE_SECONDS / 4

    def _catch_up(self) -> None:
        """Writes that nobody waits for."""
        if self.journal.crowded:
            self.settle()
        self.checkpoints.begin_if_due()
        if self.checkpoints.under_way and not self.fault and not self._disk_is_busy():
            with self._minding_disk():
                self.checkpoints.step()
        if self.fault or not self.checkpoints.under_way:
            self.release_waiters()

    def _disk_is_busy(self) -> bool:
        return self.journal.database.behind and not self.checkpoints.overdue

    def _patience(self) -> float:
        if self.checkpoints.under_way and not self.fault:
            return _DISK_PAUSE_SECONDS if self._disk_is_busy() else 0.0
        return self._next_tick - time.monotonic()

    def _age_series(self) -> None:
        sweep = self.journal.engine.sweep(self.journal.clock.now())
        # A sweep names a stale series only once, so it is remembered until the log has it.
        self._unflushed += sweep.stale
        if self._unflushed:
            self.journal.command("flush", self._unflushed)
            self._unflushed = []
        if sweep.expired:
            self.journal.command("remove", sweep.expired)

    def _try_disk(self) -> None:
        self.journal.database.probe()
        self.journal.settle()
        self.fault = None
        self.journal.clock.run()
        if self._complained:
            self._complained = False
            log.info("The state can be written again, and readings are being taken")

    @contextlib.contextmanager
    def _minding_disk(self) -> Iterator[None]:
        try:
            yield
        except DiskFault as fault:
            self.fault = str(fault)
            self.journal.clock.pause()
            if time.monotonic() - self._complained_at >= _COMPLAIN_SECONDS:
                self._complained, self._complained_at = True, time.monotonic()
                where = self.journal.database.path
                log.error("Refusing readings until %s can be written: %s", where, fault)

    def _publish(self) -> None:
        self.firing = self.journal.alerting.firing_ids()

    def release_waiters(self) -> None:
        while self._awaiting_checkpoint:
            self._awaiting_checkpoint.pop().set_result(None)
