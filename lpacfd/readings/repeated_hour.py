"""When the clocks go back, an hour's times come twice, and only their order tells which is which.

A parser gives such a time as its first occurrence, and lists it in `Batch.repeated`. Whoever knows
the series' earlier readings then moves it on to the second, if that is where it belongs.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lpacfd.readings.batch import NO_TIME, Batch
from lpacfd.readings.keys import SeriesKey

Reading = tuple[int, float]
Recent = Callable[[SeriesKey, bool], Sequence[Reading]]
"""A series' latest readings, oldest first: those of its history if the flag is set."""

_REMEMBERED = 32
_MAX_SERIES = 100_000


class HourPlacer:
    """For batches that follow each other. `recent` gives a series' readings before the first."""

    def __init__(self, recent: Recent = lambda *_: ()) -> None:
        self._stored = recent
        self._recent: dict[tuple[SeriesKey, bool], deque[Reading]] = {}

    def place(self, batch: Batch, arrival: int | None = None) -> Batch:
        if not batch.repeated:
            return batch
        if len(self._recent) > _MAX_SERIES:
            self._recent.clear()
        codes = np.unique(batch.series[np.isin(batch.times, list(batch.repeated))])
        keys = {batch.keys[code] for code in codes.tolist()}
        rows = defaultdict(list)
        for row, code in enumerate(batch.series.tolist()):
            if batch.keys[code] in keys and batch.times[row] != NO_TIME:
                rows[batch.keys[code]].append(row)
        times = batch.times.copy()
        hours_end = max(time + 3 * length for time, length in batch.repeated.items())
        for key, own in rows.items():
            readings = list(zip(times[own].tolist(), batch.values[own].tolist(), strict=True))
            stream = key, batch.history
            recent = self._recent.get(stream) or deque(self._stored(*stream), _REMEMBERED)
            # A series that is long past that night says nothing about it.
            is_past = bool(recent) and recent[-1][0] > hours_end
            if is_past or (
                not batch.continues and _is_resent(readings, recent, batch.repeated, arrival)
            ):
                recent.clear()
            times[own] = _placed(readings, recent, batch.repeated, arrival)
            self._recent[stream] = recent
        return replace(batch, times=times)


def _is_resent(
    readings: list[Reading], recent: deque[Reading], repeated: dict[int, int], arrival: int | None
) -> bool:
    """Whether they end as the series does. A resend steps back in time too, but is no new hour."""
    last = readings[-1][0]
    second = last + repeated.get(last, 0)
    if not recent or recent[-1][0] not in (last, second):
        return False
    if recent[-1][0] < second and _is_now(second, second - last, arrival):
        return False
    pairs = zip(reversed(readings), reversed(recent), strict=False)
    return all(new == old or old != old for (_, new), (_, old) in pairs)


def _placed(
    readings: list[Reading], recent: deque[Reading], repeated: dict[int, int], arrival: int | None
) -> list[int]:
    """Also adds them to `recent`."""
    steps = [later - earlier for (earlier, _), (later, _) in pairwise(recent) if later > earlier]
    step = steps[-1] if steps else 0
    times: list[int] = []
    for time, value in readings:
        previous, length = recent[-1][0] if recent else NO_TIME, repeated.get(time, 0)
        if length and time <= previous:
            second = time + length
            # A small step back is a straggler, unless readings are that rare or the clock agrees.
            is_second = (
                previous - time > length // 4
                or second - previous <= 1.5 * step
                or (not times and time < previous and _is_now(second, length, arrival))
            )
            if is_second and (arrival is None or second <= max(arrival, previous) + length // 2):
                time = second
        step = time - previous if recent and time > previous else step
        recent.append((time, value))
        times.append(time)
    return times


def _is_now(time: int, length: int, arrival: int | None) -> bool:
    return arrival is not None and abs(time - arrival) < length // 4
