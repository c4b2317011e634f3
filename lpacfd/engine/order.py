"""Puts a series' timestamped readings in order, and turns away repeats and strays.

The `recent` rings hold the latest readings sorted by time. The newest `held` of them wait for
late ones; the rest have gone on to the grid, and stay only so that a repeat is recognised.
"""

import numpy as np

from lpacfd.engine.repeats import is_remembered, prefetch_fingerprint, remember
from lpacfd.engine.row import Row
from lpacfd.jit.decorators import exact, inlined
from lpacfd.jit.pointers import array_at, prefetch_span
from lpacfd.readings.batch import NO_TIME
from lpacfd.units import NS

ACCEPTED, NOT_A_NUMBER, DUPLICATE, LATE, TIME_TAKEN, BEFORE_UNTIMED, FUTURE, OUT_OF_RANGE = range(8)

RECENT = 32
RECENT_WITH_LATENESS = 256

# A first reading may be in local time that was taken for UTC, which is up to 14 hours ahead.
_FIRST_SKEW = 14 * 3600 * NS
# With nothing taken for this long, readings that do not fit are no strays: the clock has moved.
_CLOCK_MOVED_SECONDS = 300.0
# How far a sender's clock may be behind ours when it begins to timestamp its readings.
_UNTIMED_SLACK = 600 * NS
# Fewer may be someone's first tries with curl.
_FEED_POINTS = 16


@inlined
def is_newest(row: Row, time: int) -> bool:
    newest = row["newest"]
    return bool(row["stamped"] == 0 or time > newest or (time == newest and row["in_run"]))


@inlined
def offer(row: Row, job: Row, time: int, value: float) -> int:
    """Hold the reading and return ACCEPTED, or say why not. There is always room for one."""
    if time < row["newest"] and row["stamped"] > 0 and _was_set_back(row, job, time, value):
        row["stamped"] = row["held"] = row["skew"] = 0
        row["closed_until"] = NO_TIME
    verdict: int = _insert(row, time, value, job["arrival"], job["max_future"], job["clock"])
    if verdict == ACCEPTED:
        remember(row, time, value)
    elif LATE <= verdict <= BEFORE_UNTIMED and (job["resent"] or is_remembered(row, time, value)):
        verdict = DUPLICATE
    return verdict


@exact
def _was_set_back(row: Row, job: Row, time: int, value: float) -> bool:
    """Whether the newest time came from a clock that was ahead, and this one from a right one."""
    arrival, max_future = job["arrival"], job["max_future"]
    if not time <= arrival + max_future < row["newest"] or time >= row["newest"] - row["lateness"]:
        return False
    if job["resent"] or is_remembered(row, time, value):
        return False
    following = _next_known(row, time)
    if following > max(arrival, time) + max_future:
        # Nothing that the series has lies anywhere near. It need only be the likelier of the two.
        return bool(row["stamped"] == 1 or time > arrival - (following - arrival))
    # The wrong clock has been here before. Part of a resent file could look the same.
    is_live = job["opening"] and time >= arrival - max_future
    return bool(is_live and job["clock"] - row["seen"] > _CLOCK_MOVED_SECONDS)


@inlined
def _next_known(row: Row, time: int) -> int:
    """The series' earliest time from this one on, or this one if that is too long ago to say."""
    following: int = row["first_stamp"]
    if time > following:
        stamped, size = row["stamped"], row["recent_size"]
        times = array_at(row["recent_times_at"], size, np.int64)
        for place in range(stamped - 1, max(stamped - size, 0) - 1, -1):
            if times[place & (size - 1)] < time:
                return following
            following = times[place & (size - 1)]
        return time
    return following


@inlined
def _insert(row: Row, time: int, value: float, arrival: int, max_future: int, clock: float) -> int:
    stamped, size = row["stamped"], row["recent_size"]
    mask = size - 1
    times = array_at(row["recent_times_at"], size, np.int64)
    values = array_at(row["recent_values_at"], size, np.float64)
    place = stamped
    is_fed = row["count"] >= _FEED_POINTS and not (row["stale"] or row["only_past"])
    is_fed_untimed = is_fed and not row["timed"]
    if is_fed_untimed and time < min(row["last_time"], arrival) - _UNTIMED_SLACK:
        return BEFORE_UNTIMED
    if is_newest(row, time):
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
            return LATE
        while place > oldest and times[(place - 1) & mask] > time:
            place -= 1
        if place > oldest and times[(place - 1) & mask] == time:
            return DUPLICATE if values[(place - 1) & mask] == value else TIME_TAKEN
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
def prefetch_recent(row: Row, count: int) -> None:
    offset = 8 * (row["stamped"] & (row["recent_size"] - 1))
    prefetch_span(row["recent_times_at"] + offset, 8 * count)
    prefetch_span(row["recent_values_at"] + offset, 8 * count)
    prefetch_fingerprint(row)
