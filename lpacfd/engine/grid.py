"""Readings in time order become a monitor's points: rates, grid cells, gaps and their filling."""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.engine.ageing import patience
from lpacfd.engine.row import Row, Rows
from lpacfd.jit.decorators import inlined, lean
from lpacfd.readings.batch import NO_TIME
from lpacfd.units import NS

POINT = np.dtype(
    [("time", "i8"), ("slot", "i4"), ("interval", "i4"), ("after_gap", "?"), ("paced", "?")],
    align=True,
)
"""Goes with a value in a parallel array. `paced`: the series' spacing is known from here on."""

OUTAGE_INTERVALS = 5.0
# Arrival times are bursty, so they show an outage or a spacing only over a longer stretch.
UNTIMED_OUTAGE_SECONDS = 30.0
UNTIMED_PACE_SECONDS = 60.0
INVALID_CELLS_FILLED = 5


@inlined
def is_valid(row: Row, value: float) -> bool:
    return bool(row["low"] <= value <= row["high"])


@inlined
def place(
    row: Row, slot: int, time: int, value: float, points: Rows, values: Floats, count: int
) -> int:
    """Append the points that this reading completes."""
    if not is_valid(row, value):
        row["broken"] = True
        if row["invalid_from"] == NO_TIME:
            row["invalid_from"] = time
        elif _seconds_between(row["invalid_from"], time) > patience(row):
            row["out_of_range"] = True
        return count
    row["invalid_from"], row["out_of_range"] = NO_TIME, False
    interval = _seconds_between(row["last_time"], time) if row["started"] else 0.0
    outage = _is_outage(row, interval)
    reset = row["counter"] and row["has_total"] and value < row["last_total"]
    paced = row["started"] and _learn_spacing(row, interval, outage or reset or row["broken"])
    row["started"] = True
    row["last_time"] = time
    if outage and row["step"] == 0:
        row["broken"] = True
    if row["counter"]:
        value = _rate(row, value, interval, outage or reset)
        if not math.isfinite(value):
            if row["step"] == 0 and row["has_point"]:
                row["broken"] = True
            return count
    if row["step"] == 0:
        return _emit(row, slot, time, value, paced, points, values, count)

    cell = time // row["step"]
    if cell != row["cell"]:
        count = close_cell(row, slot, points, values, count)
        row["cell"] = cell
        if row["broken"] and cell - row["point_cell"] - 1 > INVALID_CELLS_FILLED:
            # The machine was stopped, not quiet. A cell that follows itself comes after a gap.
            row["point_cell"] = cell
    row["broken"] = False
    weight = _weight(row, interval)
    row["cell_count"] += weight
    if row["takes_last"] or row["cell_count"] == weight:
        row["cell_value"] = value
    else:
        # A running mean in this form cannot overflow, and keeps a constant exact.
        parts = row["cell_count"] / weight
        row["cell_value"] += value / parts - row["cell_value"] / parts
    return count


@inlined
def _weight(row: Row, interval: float) -> int:
    """A rate counts by the microseconds that it covers, so a cell has its rise over its time."""
    return max(int(_rate_interval(row, interval) * 1e6), 1) if row["counter"] else 1


@lean
def close_cell(row: Row, slot: int, points: Rows, values: Floats, count: int) -> int:
    """Append the open cell's point, after those that fill the gap before it."""
    if row["cell_count"] == 0:
        return count
    cell, value, previous = row["cell"], row["cell_value"], row["point_value"]
    empty = cell - row["point_cell"] - 1 if row["has_point"] else 0
    # Between cells, `broken` says that the latest reading was invalid, which is after this cell.
    invalid_since = row["broken"]
    row["broken"] = not 0 <= empty <= row["fill_limit"]
    if row["broken"]:
        empty = 0
    for back in range(empty, -1, -1):
        filled = value
        if back > 0:
            share = back / (empty + 1)
            filled = previous if row["holds"] else value + (share * previous - share * value)
        count = _emit(row, slot, (cell - back) * row["step"], filled, False, points, values, count)
    row["broken"] = invalid_since
    row["point_cell"] = cell
    row["point_value"] = value
    row["cell_count"] = 0
    return count


@inlined
def _emit(
    row: Row,
    slot: int,
    time: int,
    value: float,
    paced: bool,
    points: Rows,
    values: Floats,
    count: int,
) -> int:
    point = points[count]
    point["time"] = time
    point["slot"] = slot
    point["after_gap"] = row["broken"] and row["has_point"]
    point["paced"] = paced
    values[count] = value
    row["broken"] = False
    row["has_point"] = True
    return count + 1


@inlined
def _seconds_between(earlier: int, later: int) -> float:
    # Times on both sides of 1970 can be further apart than an int64 holds.
    if (earlier < 0) != (later < 0):
        return later / NS - earlier / NS
    return (later - earlier) / NS


@inlined
def _is_outage(row: Row, interval: float) -> bool:
    if row["step"] > 0:
        longest = (row["fill_limit"] + 2) * row["step"] / NS
    elif row["max_gap"] > 0:
        longest = row["max_gap"]
    elif row["usual_interval"] == 0:
        return False
    else:
        longest = OUTAGE_INTERVALS * row["usual_interval"]
        if not row["timed"]:
            longest = max(longest, UNTIMED_OUTAGE_SECONDS)
    outage: bool = abs(interval) > longest
    return outage


@inlined
def _learn_spacing(row: Row, interval: float, across_gap: bool) -> bool:
    """True at the one reading with which the mean spacing becomes known."""
    usual = row["usual_interval"]
    if interval > usual:
        # Nine steps down undo one up, so it settles near the 90th percentile.
        # The first interval may have been a burst, so an estimate that rests on it rises fast.
        most = usual * (100.0 if row["intervals"] < 2 else 1.2)
        row["usual_interval"] = interval if usual == 0 else min(interval, most)
    elif interval > 0:
        # The first interval may itself have been an outage, so a young estimate falls fast.
        row["usual_interval"] = max(interval, usual * (0.5 if row["intervals"] < 8 else 0.98))
    if across_gap or interval < 0:
        return False
    row["intervals"] += 1
    if row["spacing"] > 0:
        return False
    row["interval_sum"] += interval
    shortest = 0.0 if row["timed"] else UNTIMED_PACE_SECONDS
    if row["intervals"] < row["window"] - 1 or row["interval_sum"] <= shortest:
        return False
    row["spacing"] = row["interval_sum"] / row["intervals"]
    return True


@inlined
def _rate(row: Row, total: float, interval: float, restarted: bool) -> float:
    """A counter's rise a second; NaN at its first reading, and if a reset or outage restarts it."""
    known = row["has_total"] and not restarted
    rise = total - row["last_total"]
    row["has_total"] = True
    row["last_total"] = total
    if not known:
        return math.nan
    rate: float = rise / _rate_interval(row, interval)
    return rate


@inlined
def _rate_interval(row: Row, interval: float) -> float:
    if interval > 0:
        return interval
    usual: float = row["usual_interval"]
    return usual if usual > 0 else 1.0
