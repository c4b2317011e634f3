"""Many series at once. One thread owns an Engine; it does no I/O and reads no clock.

Callers pass two times. `arrival` is the wall clock in nanoseconds, which stands in for a missing
timestamp. `clock` is in seconds and stops while the daemon is down, so that downtime makes no
series stale.

`sequence` numbers the entries of the caller's log. Each series remembers the last that it saw
and skips those up to it, so a log can be replayed over series that were saved at different times.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.event import Event
from lpacfd.detect.monitor import Monitor
from lpacfd.detect.pacf.window import FLAT
from lpacfd.engine.admission import Admitted, admit
from lpacfd.engine.ageing import age
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.history import History
from lpacfd.engine.past import Past
from lpacfd.engine.pipeline import Outcome, Pipeline
from lpacfd.engine.row import SIGNS_OF_LIFE, STATUSES, copy_fields
from lpacfd.engine.rules import Rule
from lpacfd.engine.saved import SavedSeries
from lpacfd.engine.series_table import SeriesTable
from lpacfd.engine.snapshot import (
    Condition,
    FleetSnapshot,
    describe_series,
    firing,
    read_condition,
    read_fleet,
)
from lpacfd.readings.batch import Batch
from lpacfd.readings.keys import SeriesKey
from lpacfd.readings.limits import Limits
from lpacfd.readings.repeated_hour import HourPlacer

__all__ = ["Admitted", "Condition", "Engine", "Outcome", "Sweep"]


@dataclass(frozen=True)
class Sweep:
    stale: list[SeriesKey]
    """Series that have just turned stale, for the caller to `flush`."""
    expired: list[SeriesKey]
    """For the caller to `remove`."""


class Engine:
    def __init__(self, rules: Sequence[Rule] = (), limits: Limits | None = None) -> None:
        self.limits = limits or Limits()
        self.clock = 0.0
        self.meanwhile: Callable[[], None] = lambda: None
        """Called often while gaps are filled, since a few readings can then be seconds of work.
        It may look at the engine, but not change it."""
        self._table = SeriesTable(rules)
        self._pipeline = Pipeline(self._table)
        self._past = Past(self._table, self._pipeline, rules)

    # Readings

    def ingest(self, batch: Batch, arrival: int, clock: float = 0.0) -> Outcome:
        return self.feed(self.admit(self.hour_placer().place(batch, arrival)), arrival, clock)

    def hour_placer(self) -> HourPlacer:
        """For batches that are about to be admitted, and have yet to be fed."""
        return HourPlacer(self._recent_readings)

    def admit(self, batch: Batch, replaying: bool = False) -> Admitted:
        """Create the batch's new series, and take out the readings of those that are refused.

        A logged batch has passed the limits once, so `replaying` does not apply them again.
        """
        return admit(self._table, self.limits, batch, self.clock, replaying)

    def feed(self, admitted: Admitted, arrival: int, clock: float, sequence: int = 0) -> Outcome:
        self.clock = max(self.clock, clock)

        def run(pipeline: Pipeline, admitted: Admitted, sequence: int) -> Outcome:
            return pipeline.run(
                admitted,
                arrival=arrival,
                max_future=self.limits.max_future.ns,
                clock=clock,
                sequence=sequence,
                meanwhile=self.meanwhile,
            )

        if admitted.batch.history:
            return self._past.feed(admitted, run, sequence)
        return run(self._pipeline, admitted, sequence)

    def create(self, keys: list[SeriesKey]) -> Admitted:
        """Make those of these series that are missing. They have passed the limits before."""
        size = len(keys)
        names = Batch(keys, np.arange(size, dtype=np.int32), np.zeros(size, "i8"), np.zeros(size))
        return self.admit(names, replaying=True)

    def flush(self, keys: Iterable[SeriesKey] | None = None, sequence: int = 0) -> Outcome:
        """Close open grid cells, and stop waiting for late readings."""
        known = self.keys() if keys is None else [key for key in keys if key in self]
        return self._pipeline.run(
            self.create(known),
            arrival=0,
            max_future=0,
            clock=self.clock,
            sequence=sequence,
            meanwhile=self.meanwhile,
            flushing=True,
        )

    # Upkeep

    def sweep(self, clock: float) -> Sweep:
        self.clock = max(self.clock, clock)
        self._past.sweep(self.clock)
        stale, expired = age(self._table.rows, self.clock)
        # Flushing the end of a history would make news of it.
        stale = [slot for slot in stale if not self._table.rows[slot]["only_past"]]
        return Sweep(self._keys_at(stale), self._keys_at(expired))

    def fall_silent(self, keys: Iterable[SeriesKey]) -> list[SeriesKey]:
        """Turn these stale now. Returns those that were not, for the caller to `flush`."""
        rows, slots = self._table.rows, self._table.slots
        fresh = [slots[key] for key in keys if key in slots and not rows[slots[key]]["stale"]]
        rows["stale"][fresh] = rows["dirty"][fresh] = True
        return self._keys_at(fresh)

    def relearn(self, key: SeriesKey, sequence: int = 0) -> None:
        self._tell(key, sequence, Monitor.relearn)

    def review(
        self, key: SeriesKey, event: SeriesEvent, verdict: str | None, sequence: int = 0
    ) -> None:
        """As `Monitor.review`."""
        change = Event(event.kind, event.index, event.start, (), (), (), "", False, event.behaviour)
        self._tell(key, sequence, lambda monitor: monitor.review(change, verdict))

    def set_learning(self, key: SeriesKey, learning: bool, sequence: int = 0) -> None:
        self._tell(key, sequence, lambda monitor: setattr(monitor, "learning", learning))

    def paused_keys(self) -> list[SeriesKey]:
        """The series that are not learning."""
        return [each.key for each in self._table.series.values() if not each.monitor.learning]

    def _tell(self, key: SeriesKey, sequence: int, act: Callable[[Monitor], object]) -> None:
        if self._is_new_to(key, sequence):
            slot = self._table.slots[key]
            self._table.make_room(slot)
            monitor, row = self._table.series[slot].monitor, self._table.rows[slot]
            act(monitor)
            row["status"] = STATUSES.index(monitor.status)
            row["peak"] = min(row["peak"], monitor.score)
            row["sequence"], row["dirty"] = max(sequence, row["sequence"]), True

    def remove(self, key: SeriesKey, sequence: int = 0) -> None:
        if self._is_new_to(key, sequence):
            self._table.remove(key)
            self._past.forget(key)

    def reconfigure(
        self,
        rules: Sequence[Rule],
        limits: Limits,
        displace: Callable[[SavedSeries], None] = lambda _: None,
    ) -> list[SeriesKey]:
        """Returns the series that the new rules ignore or cannot continue. `displace` gets them."""
        table, lost = self._table, []
        table.set_rules(rules)
        self._past = Past(table, self._pipeline, rules)
        self.limits = limits
        for series in list(table.series.values()):
            blueprint = table.blueprint_for(series.key)
            if blueprint is not None and blueprint.same_but_for_match(series.blueprint):
                series.blueprint = blueprint
                continue
            saved = table.dump(series.key)
            table.remove(series.key)
            if table.restore(saved):
                table.rows[table.slots[series.key]]["dirty"] = True
            else:
                lost.append(series.key)
                displace(saved)
        return lost

    # Saving

    @property
    def state_bytes(self) -> int:
        return self._table.state_bytes

    def dirty_keys(self) -> list[SeriesKey]:
        return self._keys_at(np.flatnonzero(self._table.rows["dirty"]).tolist())

    def dump(self, key: SeriesKey) -> SavedSeries:
        return self._table.dump(key)

    def mark_saved(self, key: SeriesKey, sequence: int) -> None:
        """The dump with this sequence is stored. A series that has moved on since stays dirty."""
        if key in self:
            row = self._table.rows[self._table.slots[key]]
            row["dirty"] = row["sequence"] > sequence

    def restore(self, saved: SavedSeries) -> bool:
        """False if the rules now ignore the series, or give it settings that void its state."""
        self.remove(saved.key)
        return self._table.restore(saved)

    def continues(self, key: SeriesKey, description: str) -> bool:
        """Whether `restore` would take a series that was saved with this description."""
        blueprint = self._table.blueprint_for(key)
        return blueprint is not None and blueprint.continues(description)

    def take_up(self, saved: SavedSeries, seconds_away: float) -> None:
        """Restore a series that other settings displaced, in place of its successor, if any."""
        table = self._table
        successor = table.rows[table.slots[saved.key]].copy() if saved.key in self else None
        self.restore(saved)
        row = table.rows[table.slots[saved.key]]
        row["seen"] += seconds_away
        row["dirty"] = True
        if successor is not None:
            copy_fields(successor, row, SIGNS_OF_LIFE)

    def skip_through(self, key: SeriesKey, sequence: int) -> None:
        """The log up to this entry is about some earlier series of that key."""
        self._table.rows[self._table.slots[key]]["sequence"] = sequence

    # Looking

    def __len__(self) -> int:
        return len(self._table.slots)

    def __contains__(self, key: object) -> bool:
        return key in self._table.slots

    def keys(self) -> list[SeriesKey]:
        return list(self._table.slots)

    def key_of(self, series_id: str) -> SeriesKey | None:
        return self._table.keys_by_id.get(series_id)

    def fleet(self) -> FleetSnapshot:
        return read_fleet(self._table, self.clock)

    def describe(self, key: SeriesKey) -> dict[str, Any]:
        return describe_series(self._table, self._table.slots[key], self.clock)

    def values(self, key: SeriesKey) -> Floats:
        """Those of `history`, without the work of its frames."""
        slot = self._table.slots[key]
        return self._table.series[slot].values(self._table.rows[slot])

    def history(self, key: SeriesKey) -> History:
        slot = self._table.slots[key]
        return self._table.series[slot].history(self._table.rows[slot])

    def condition(self, key: SeriesKey) -> Condition | None:
        return read_condition(self._table, self._table.slots[key]) if key in self else None

    def troubled(self) -> dict[SeriesKey, Condition]:
        """Series that are firing, or are stale, flat or out of range with that alert on."""
        table, rows = self._table, self._table.rows
        silent = rows["stale"] & rows["alert_on_stale"]
        stuck = (rows["status"] == FLAT) & rows["alert_on_flat"]
        failed = rows["was_live"] & (silent | stuck)
        failed |= rows["out_of_range"] & rows["alert_on_out_of_range"]
        slots = np.flatnonzero(firing(rows) | failed).tolist()
        return {table.series[slot].key: read_condition(table, slot) for slot in slots}

    def _recent_readings(self, key: SeriesKey, of_history: bool) -> list[tuple[int, float]]:
        """Those with times of their own, oldest first."""
        table = self._past.table_of(key) if of_history else self._table
        if (slot := table.slots.get(key)) is None:
            return []
        rings, count = table.series[slot].rings, int(table.rows[slot]["stamped"])
        times, values = rings["recent_times"], rings["recent_values"]
        places = np.arange(max(count - len(times), 0), count) % len(times)
        return list(zip(times[places].tolist(), values[places].tolist(), strict=True))

    def _keys_at(self, slots: list[int]) -> list[SeriesKey]:
        return [self._table.series[slot].key for slot in slots]

    def _is_new_to(self, key: SeriesKey, sequence: int) -> bool:
        if key not in self:
            return False
        return not 0 < sequence <= self._table.rows[self._table.slots[key]]["sequence"]
