"""Readings that are a series' history: they teach it, and raise nothing.

A series that has had no live reading takes its history itself, and so is watched from its first
live one. Otherwise a stand-in takes it, and the series learns what the stand-in has come to know.
Stand-ins are never saved, since each batch's lesson is saved with the series.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lpacfd.arrays import Flags
from lpacfd.detect.memory.behaviours import MOST_BEHAVIOURS
from lpacfd.engine.admission import Admitted, admit
from lpacfd.engine.pipeline import Outcome, Pipeline
from lpacfd.engine.rules import Rule
from lpacfd.engine.series import Series
from lpacfd.engine.series_table import SeriesTable
from lpacfd.readings.batch import NO_TIME, Batch, Drops, Receipt
from lpacfd.readings.keys import SeriesKey
from lpacfd.readings.limits import Limits
from lpacfd.units import NS

STAND_IN_SECONDS = 3600.0
"""How long a stand-in waits for the next part of an export."""

Run = Callable[[Pipeline, Admitted, int], Outcome]
"""Feeds a batch through a pipeline, under a sequence number."""


class Past:
    def __init__(self, table: SeriesTable, pipeline: Pipeline, rules: Sequence[Rule]) -> None:
        self._table, self._pipeline = table, pipeline
        self._stand_ins = SeriesTable(rules)
        self._stand_in_pipeline = Pipeline(self._stand_ins)

    def feed(self, admitted: Admitted, run: Run, sequence: int) -> Outcome:
        batch, slots, rows = admitted.batch, admitted.slots, self._table.rows
        is_new = _is_new(self._table, admitted)
        present = np.bincount(batch.series, minlength=len(slots)) > 0
        direct = (is_new | rows["only_past"][slots]) & _goes_on(self._table, admitted)

        own = Admitted(batch.select(direct[batch.series]), slots)
        receipt = _teach(self._table, own, lambda: run(self._pipeline, own, sequence))
        if (present & ~direct).any():
            receipt.merge(self._feed_stand_ins(batch.select(~direct[batch.series]), run, sequence))
        receipt.series = {batch.keys[code]: bool(is_new[code]) for code in np.flatnonzero(present)}
        return Outcome(receipt)

    def table_of(self, key: SeriesKey) -> SeriesTable:
        """The one that has taken the series' history so far."""
        return self._stand_ins if key in self._stand_ins.slots else self._table

    def forget(self, key: SeriesKey) -> None:
        if key in self._stand_ins.slots:
            self._stand_ins.remove(key)

    def sweep(self, clock: float) -> None:
        rows = self._stand_ins.rows
        idle = rows["used"] & (rows["seen"] < clock - STAND_IN_SECONDS)
        for slot in np.flatnonzero(idle).tolist():
            self.forget(self._stand_ins.series[slot].key)

    def _feed_stand_ins(self, batch: Batch, run: Run, sequence: int) -> Receipt:
        table = self._stand_ins
        batch.drops = Drops()
        admitted = admit(table, Limits(), batch, 0.0, replaying=True)
        if not (goes_on := _goes_on(table, admitted)).all():
            for code in np.flatnonzero(~goes_on):
                self.forget(admitted.batch.keys[code])
            admitted = admit(table, Limits(), batch, 0.0, replaying=True)
        # An export is told by its first time or, if it has none, by its first entry in the log.
        table.rows["first_stamp"][admitted.slots[_is_new(table, admitted)]] = sequence * NS
        receipt = _teach(table, admitted, lambda: run(self._stand_in_pipeline, admitted, 0))
        for slot in _slots_fed(admitted):
            self._pass_on(table.series[slot], int(table.rows[slot]["first_stamp"]) // NS, sequence)
        return receipt

    def _pass_on(self, stand_in: Series, export: int, sequence: int) -> None:
        slot = self._table.slots[stand_in.key]
        row = self._table.rows[slot]
        if not 0 < sequence <= row["sequence"]:
            self._table.make_room(slot, MOST_BEHAVIOURS)
            self._table.series[slot].monitor.learn_from(stand_in.monitor, export)
            self._table.make_room(slot)
            row["sequence"], row["dirty"] = max(sequence, row["sequence"]), True


def _is_new(table: SeriesTable, admitted: Admitted) -> Flags:
    rows, slots = table.rows, admitted.slots
    is_new: Flags = (rows["stamped"][slots] == 0) & ~rows["started"][slots]
    return is_new


def _slots_fed(admitted: Admitted) -> list[int]:
    counts = np.bincount(admitted.batch.series, minlength=len(admitted.slots))
    slots: list[int] = np.unique(admitted.slots[counts > 0]).tolist()
    return slots


def _goes_on(table: SeriesTable, admitted: Admitted) -> Flags:
    """For each key, False if the batch is an earlier export than the one that it has had.

    A batch that overlaps the end of that one does go on from it, once its repeats are dropped.
    """
    batch, slots, rows = admitted.batch, admitted.slots, table.rows
    timed = batch.times != NO_TIME
    owners, times = slots[batch.series[timed]], batch.times[timed]
    first, last = np.full(len(rows), np.iinfo(np.int64).max), np.full(len(rows), NO_TIME)
    np.minimum.at(first, owners, times)
    np.maximum.at(last, owners, times)
    earlier = (first < rows["first_stamp"]) | ((last != NO_TIME) & (last < rows["newest"]))
    goes_on: Flags = ~(earlier & (rows["stamped"] > 0))[slots]
    return goes_on


def _teach(table: SeriesTable, admitted: Admitted, run: Callable[[], Outcome]) -> Receipt:
    slots = _slots_fed(admitted)
    monitors = [table.series[slot].monitor for slot in slots]
    for monitor in monitors:
        monitor.teaching = True
    receipt = run().receipt
    for monitor in monitors:
        monitor.teaching = False
    # Until its live feed begins, neither its silence nor the way its history ended is news.
    rows = table.rows
    rows["only_past"][slots] = True
    for name in ("was_live", "out_of_range", "peak"):
        rows[name][slots] = 0
    return receipt
