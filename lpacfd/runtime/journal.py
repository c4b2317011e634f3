"""The engine, kept in step with the store: nothing is done to it that is not in the log first.

Every method that writes may raise `DiskFault`. What was logged stays applied, and its results
wait in memory for the next `settle`.
"""

import contextlib
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence

from lpacfd.alerts.alerting import Alerting
from lpacfd.alerts.muting import MuteSurvey
from lpacfd.config.schema import Config
from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.batch import Receipt
from lpacfd.readings.keys import SeriesKey, series_id
from lpacfd.runtime.clock import RunClock
from lpacfd.runtime.entries import Unsettled, apply_entry
from lpacfd.runtime.inbox import Delivery
from lpacfd.runtime.recovery import Standing
from lpacfd.runtime.switch import Switch
from lpacfd.service import SeriesChanges
from lpacfd.store import displaced, log, saved_events, saved_series
from lpacfd.store.database import Database
from lpacfd.store.errors import DiskFault, store_errors
from lpacfd.store.incident import Verdict

_CROSSINGS_AT_ONCE = 500
_SAVE_CLOCK_SECONDS = 60.0


class Journal:
    def __init__(
        self,
        database: Database,
        standing: Standing,
        alerting: Alerting,
        config: Config,
        on_event: Callable[[SeriesEvent], None] | None,
    ) -> None:
        self.database = database
        self.standing = standing
        self.engine = standing.engine
        self.alerting = alerting
        self.config = config
        self.clock = RunClock(self.engine.clock)
        self._on_event = on_event
        self._retention = saved_events.Retention()
        self._switch: Switch | None = None
        self._saved_clock = self.engine.clock
        self._follow_rules()
        alerting.muting.take_stock(self.engine.paused_keys())
        self._keep_unannounced_changes()

    def _keep_unannounced_changes(self) -> None:
        """Under a new release, a replay can fire where the first run did not."""
        results, announced = self.standing.unsettled, self.alerting.firing_ids()
        pending = {event.key for event in results.events if event.is_alarm}
        for key, change in self.standing.raised_again.items():
            condition = self.engine.condition(key)
            firing = condition and condition.firing
            if firing and key not in pending and series_id(key) not in announced:
                results.events.append(change)
                results.urgent = True
        self.standing.raised_again.clear()

    def take(self, group: list[Delivery]) -> list[Receipt]:
        """Log the batches and feed them. After a `DiskFault`, nothing of them was taken."""
        self._store_switch()
        engine, known = self.engine, len(self.engine)
        clock = engine.clock = self.clock.now()
        hours = engine.hour_placer()
        admitted = [engine.admit(hours.place(each.batch, each.arrival)) for each in group]
        entries = [
            log.Readings.of(each.batch, delivery.arrival, clock, delivery.source, delivery.cursor)
            if len(each.batch) or delivery.cursor is not None
            else None
            for delivery, each in zip(group, admitted, strict=True)
        ]
        new = engine.keys()[known:] if len(engine) > known and self.alerting.muting.mutes else []
        survey = self.alerting.muting.survey_new(new, time.time_ns())
        try:
            self._follow_mutes(survey)
            self._append([entry for entry in entries if entry])
        except DiskFault:
            for key in engine.keys()[known:]:
                engine.remove(key)
            raise
        for delivery, each in zip(group, admitted, strict=True):
            if delivery.on_stored:
                delivery.on_stored(each.batch.drops)
        receipts = []
        for each, entry in zip(admitted, entries, strict=True):
            if entry is None:
                receipts.append(Receipt(0, each.batch.drops))
                continue
            self.standing.advance(entry)
            outcome = engine.feed(each, entry.arrival, clock, self.standing.sequence)
            self.standing.unsettled.add(outcome)
            receipts.append(outcome.receipt)
        return receipts

    def command(self, action: log.Action, keys: list[SeriesKey]) -> None:
        self._carry_out([log.Command(clock=self.clock.now(), action=action, keys=keys)])

    def teach(self, changes: Sequence[SeriesEvent], verdict: Verdict | None) -> None:
        clock = self.clock.now()
        self._carry_out([log.Lesson(clock=clock, event=each, verdict=verdict) for each in changes])

    def _follow_mutes(self, survey: MuteSurvey) -> None:
        if survey.muted:
            self.command("pause_learning", sorted(survey.muted))
        if released := [key for key in survey.released if key in self.engine]:
            self.command("resume_learning", released)
        self.alerting.muting.adopt(survey)

    def _carry_out(self, entries: Sequence[log.Entry]) -> None:
        self._append(entries)
        for entry in entries:
            self.standing.advance(entry)
            apply_entry(self.engine, entry, self.standing.sequence, self.standing.unsettled)

    def reconfigure(self, config: Config, own_url: str) -> SeriesChanges:
        """Writes nothing itself, so it works on a full disk."""
        self.config = config
        changes = self._follow_rules()
        self.alerting.muting.take_stock(self.engine.paused_keys())
        self.database.set_sync(config.storage.sync)
        self.alerting.reconfigure(config, own_url)
        return changes

    def _follow_rules(self) -> SeriesChanges:
        self.engine.limits = self.config.limits
        if self.config.monitors == self.standing.rules and not self.standing.void:
            return SeriesChanges()
        self._switch = self._switch or Switch(self.standing)
        with store_errors():
            return self._switch.to(self.config.monitors, self.database.connection, self.clock.now())

    def _store_switch(self) -> None:
        if (switch := self._switch) is None:
            return
        # Without this entry, a replay would bring the series back from their earlier readings.
        entry = log.Command(clock=self.clock.now(), action="remove", keys=list(switch.keys))
        sequence = self.standing.sequence + 1
        with self._settling(mark=True) as connection:
            size = switch.store(connection, sequence)
            if entry.keys:
                size += log.append(connection, sequence, [entry])
        self.database.wrote(size)
        if entry.keys:
            self.standing.advance(entry)
        self._switch = None

    @property
    def is_switching(self) -> bool:
        """The engine runs under other rules than the store knows of."""
        return self._switch is not None

    @property
    def urgent(self) -> bool:
        return self.standing.unsettled.urgent

    @property
    def crowded(self) -> bool:
        return len(self.standing.unsettled.events) >= _CROSSINGS_AT_ONCE

    def settle(self) -> None:
        """Store the events so far, and hand their alerts to the couriers."""
        if self.urgent or self._switch or self.standing.unsettled.events:
            with self.settling():
                pass

    def review(self) -> None:
        """Settle, move the alerts on, and drop the events that are past keeping."""
        survey = self.alerting.muting.survey(self.engine.keys, time.time_ns())
        self._follow_mutes(survey)
        # An idle daemon leaves the disk alone, but for its clock now and then.
        unsaved = self.clock.now() - self._saved_clock if len(self.engine) else 0
        with self.settling(mark=unsaved > _SAVE_CLOCK_SECONDS) as connection:
            self.alerting.drop_mutes(survey.lapsed)
            self.alerting.tick(self.engine, time.time_ns())
            self._retention.enforce(connection, self.config.storage, self.clock.now())
            displaced.drop_old(connection, self.clock.now())

    def settling(self, mark: bool = True) -> contextlib.AbstractContextManager[sqlite3.Connection]:
        """A transaction that begins with all unsettled results.

        Series are saved only inside one. A saved series skips its entries in a replay, so their
        events could not be had again.
        """
        self._store_switch()
        return self._settling(mark)

    @contextlib.contextmanager
    def _settling(self, mark: bool) -> Iterator[sqlite3.Connection]:
        results, clock, now = self.standing.unsettled, self.clock.now(), time.time_ns()
        mark = mark or results.urgent or bool(results.events)
        try:
            with self.database.transaction() as connection:
                if mark:
                    self.database.wrote(self._store(connection, results, now))
                    log.mark_settled(connection, self.standing.sequence, clock)
                yield connection
        except DiskFault:
            self._retention.forget_counts()
            with store_errors():
                self.alerting.rolled_back()
            raise
        self.alerting.dispatch()
        if mark:
            self.standing.unsettled, self._saved_clock = Unsettled(), clock
        if self._on_event:
            for event in results.events:
                self._on_event(event)

    def _store(self, connection: sqlite3.Connection, results: Unsettled, now: int) -> int:
        saved_series.delete(connection, results.removed)
        size = saved_events.add(connection, results.events, now, self.clock.now())
        size += saved_events.add_snapshots(connection, results.snapshots)
        if results.events:
            self._retention.forget_counts()
            self.alerting.record(results.events, self.engine, now)
        return size

    def _append(self, entries: Sequence[log.Entry]) -> None:
        self._store_switch()
        if entries:
            with self.database.transaction() as connection:
                size = log.append(connection, self.standing.sequence + 1, entries)
            self.database.wrote(size)
