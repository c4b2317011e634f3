"""The times of a series' latest points, exactly, and in four bytes each where that will do.

The row holds the newest time, and a ring the interval before each point: a 30-bit count, and two
bits that say whether it counts nanoseconds, microseconds, milliseconds or seconds. A series with an
interval that cannot be put so is made `wide`, and from then on keeps whole times in another ring.
"""

import numpy as np

from lpacfd.arrays import Ints
from lpacfd.engine.row import Row, Rows
from lpacfd.jit.decorators import inlined, lean
from lpacfd.jit.pointers import array_at, prefetch

_UNITS = (1, 10**3, 10**6, 10**9)
_LARGEST_COUNT = 2**29 - 1
_MISFIT = -(2**31)


@inlined
def _pack(interval: int) -> int:
    count, unit = interval, 0
    while not -_LARGEST_COUNT <= count <= _LARGEST_COUNT:
        if unit == len(_UNITS) - 1 or count % 1000 != 0:
            return _MISFIT
        count, unit = count // 1000, unit + 1
    return count << 2 | unit


@inlined
def note_times(row: Row, points: Rows, start: int, end: int) -> None:
    """Keep the times of points that `times_fit`. They must not run past the end of the ring."""
    size = row["history_size"]
    shift = (row["count"] & (size - 1)) - start
    if row["wide"]:
        times = array_at(row["times_at"], size, np.int64)
        for position in range(start, end):
            times[position + shift] = points[position]["time"]
    else:
        intervals = array_at(row["intervals_at"], size, np.int32)
        for position in range(start, end):
            intervals[position + shift] = points[position]["interval"]
    row["point_time"] = points[end - 1]["time"]


@inlined
def times_fit(row: Row, points: Rows, start: int, end: int) -> bool:
    """Whether the series can keep the times of these next points. It fills in their intervals."""
    if row["wide"]:
        return True
    previous = row["point_time"] if row["count"] > 0 else points[start]["time"]
    for position in range(start, end):
        point = points[position]
        point["interval"] = _pack(point["time"] - previous)
        if point["interval"] == _MISFIT:
            return False
        previous = point["time"]
    return True


@inlined
def time_before(row: Row, index: int, time: int) -> int:
    """The time of the point before the one with this index and time."""
    size = row["history_size"]
    if row["wide"]:
        return int(array_at(row["times_at"], size, np.int64)[(index - 1) & (size - 1)])
    packed = int(array_at(row["intervals_at"], size, np.int32)[index & (size - 1)])
    return time - (packed >> 2) * _UNITS[packed & 3]


@lean
def read_times(row: Row, times: Ints) -> None:
    """Fill `times` with those of the series' latest points, oldest first."""
    time = row["point_time"]
    for back in range(1, len(times) + 1):
        times[-back] = time
        time = time_before(row, row["count"] - back, time)


@inlined
def prefetch_time(row: Row) -> None:
    place = row["count"] & (row["history_size"] - 1)
    prefetch(row["times_at"] + 8 * place if row["wide"] else row["intervals_at"] + 4 * place)
