"""Puts a series' timestamped readings in order, and turns away repeats and strays.

The `recent` rings hold the latest readings sorted by time. The newest `held` of them wait for
late ones; the rest have gone on to the grid, and stay only so that a repeat is recognised.
"""

import numpy as np

from lpacfd.engine.row import Row
from lpacfd.jit.decorators import inlined
from lpacfd.jit.pointers import array_at, prefetch
from lpacfd.units import NS

ACCEPTED, NOT_A_NUMBER, DUPLICATE, LATE, FUTURE, OUT_OF_RANGE = range(6)

RECENT = 32
RECENT_WITH_LATENESS = 256

# A first reading may be in local time that was taken for UTC, which is up to 14 hours ahead.
_FIRST_SKEW = 14 * 3600 * NS
# With nothing taken for this long, readings from the future are no strays: the clock has moved.
_CLOCK_MOVED_SECONDS = 300.0


@inlined
def offer(row: Row, time: int, value: float, arrival: int, max_future: int, clock: float) -> int:
    """Hold the reading and return ACCEPTED, or say why not. There is always room for one."""
    stamped, size = row["stamped"], row["recent_size"]
    mask = size - 1
    times = array_at(row["recent_times_at"], size, np.int64)
    values = array_at(row["recent_values_at"], size, np.float64)
    place = stamped
    if stamped == 0 or time > row["newest"] or (time == row["newest"] and row["in_run"]):
        if time > arrival + max_future + (row["skew"] if stamped else _FIRST_SKEW):
            if clock - row["seen"] > _CLOCK_MOVED_SECONDS and time <= arrival + _FIRST_SKEW:
                row["skew"] += max_future
            return FUTURE
        if time < row["closed_until"]:
            return LATE
        row["newest"] = time
        # A reading that was held up shows less of a lead than its sender's clock has.
        if time > arrival + row["skew"]:
            row["skew"] = time - arrival
        row["in_run"] = True
    else:
        row["in_run"] = False
        oldest = max(stamped - size, 0)
        if time < times[oldest & mask] and oldest > 0:
            # Too old to look up. Within the span already taken it is most likely a resend.
            return DUPLICATE if time >= row["first_stamp"] else LATE
        while place > oldest and times[(place - 1) & mask] > time:
            place -= 1
        if place > oldest and times[(place - 1) & mask] == time:
            return DUPLICATE
        if stamped - place > row["held"] or time < row["closed_until"]:
            return LATE
        for later in range(stamped, place, -1):
            times[later & mask] = times[(later - 1) & mask]
            values[later & mask] = values[(later - 1) & mask]
    if place == 0:
        row["first_stamp"] = time
    times[place & mask] = time
    values[place & mask] = value
    row["stamped"] = stamped + 1
    row["held"] += 1
    return ACCEPTED


@inlined
def oldest_held(row: Row) -> tuple[int, float]:
    size = row["recent_size"]
    place = (row["stamped"] - row["held"]) & (size - 1)
    time = array_at(row["recent_times_at"], size, np.int64)[place]
    return time, array_at(row["recent_values_at"], size, np.float64)[place]


@inlined
def is_due(row: Row, time: int) -> bool:
    """Whether the oldest held reading, which has this time, should wait no longer."""
    due: bool = time <= row["newest"] - row["lateness"] or row["held"] >= row["recent_size"] - 1
    return due


@inlined
def prefetch_recent(row: Row) -> None:
    offset = 8 * (row["stamped"] & (row["recent_size"] - 1))
    prefetch(row["recent_times_at"] + offset)
    prefetch(row["recent_values_at"] + offset)
