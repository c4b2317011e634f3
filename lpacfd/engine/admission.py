"""Decides which of a batch's series may have a monitor, and creates the new ones."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np

from lpacfd.arrays import Codes
from lpacfd.engine.series_table import SeriesTable
from lpacfd.readings.batch import Batch, Drops, Reason
from lpacfd.readings.keys import SeriesKey, display_name, split_key
from lpacfd.readings.limits import Limits


@dataclass(slots=True)
class Admitted:
    batch: Batch
    slots: Codes
    """The slot of each of the batch's keys. Valid until a series is removed."""


def admit(
    table: SeriesTable, limits: Limits, batch: Batch, clock: float, replaying: bool
) -> Admitted:
    keys = batch.keys
    slots = np.fromiter(map(table.slots.get, keys, repeat(-1)), np.int32, len(keys))
    if len(keys) == 0 or slots.min() >= 0:
        return Admitted(batch, slots)

    # A copy, so that a batch which the store refuses can be offered again as it came.
    drops = Drops()
    drops.merge(batch.drops)
    readings = np.bincount(batch.series, minlength=len(keys))
    numbers = np.bincount(batch.series[np.isfinite(batch.values)], minlength=len(keys))
    for code in np.flatnonzero((slots < 0) & (readings > 0)).tolist():
        key = keys[code]
        if key in table.slots:
            slots[code] = table.slots[key]
            continue
        blueprint = table.blueprint_for(key)
        if blueprint is None:
            reason, why = Reason.IGNORED, "ignored, as the config's monitors say"
        elif numbers[code] == 0:
            reason, why = Reason.NOT_A_NUMBER, "not a finite number"
        elif not replaying and (fault := _name_fault(key, limits)):
            reason, why = Reason.BAD_NAME, fault
        elif not replaying and len(table.slots) >= limits.max_series:
            reason = Reason.SERIES_LIMIT
            why = f"there are {len(table.slots):,} series already; see limits.max_series"
        else:
            slots[code] = slot = table.add(key, blueprint)
            table.rows[slot]["seen"] = clock
            continue
        problem = f"{short_name(key)}: {why}" if drops.wants_problem else None
        drops.add(reason, problem, int(readings[code]))

    known = slots >= 0
    if known.all():
        return Admitted(batch, slots)
    admitted = batch.select(known[batch.series])
    admitted.keys = [keys[code] for code in np.flatnonzero(known).tolist()]
    admitted.series = (np.cumsum(known) - 1).astype(np.int32)[admitted.series]
    admitted.drops = drops
    return Admitted(admitted, slots[known])


def short_name(key: SeriesKey) -> str:
    return display_name(SeriesKey(key)) if len(key) <= 200 else f"{split_key(key)[0][:80]!r}…"


def _name_fault(key: SeriesKey, limits: Limits) -> str | None:
    name, labels = split_key(key)
    if not name:
        return "a series needs a name"
    if "" in labels:
        return "a label needs a name"
    if len(labels) > limits.max_labels:
        return f"{len(labels)} labels; limits.max_labels is {limits.max_labels}"
    if max(map(len, (name, *labels))) > limits.max_name_length:
        return f"a name is longer than limits.max_name_length, {limits.max_name_length}"
    if max(map(len, labels.values()), default=0) > limits.max_label_length:
        return f"a label's value is longer than limits.max_label_length, {limits.max_label_length}"
    if (size := len(key.encode()) - len(name.encode())) > limits.total_label_bytes:
        most = limits.total_label_bytes
        return f"its labels take {size:,} bytes; limits.max_total_label_bytes is {most:,}"
    return None
