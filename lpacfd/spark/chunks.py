"""Readings on their way to a bucket: many to one row of Spark's shuffle."""

from collections.abc import Iterable

import msgspec
import numpy as np

from lpacfd.readings.batch import Batch, Drops, Reason
from lpacfd.readings.keys import SeriesKey


class Chunk(msgspec.Struct, array_like=True):
    position: tuple[int, int]
    """The partition of the input, and the chunk's number within it."""
    newest: int
    """The latest time among the readings that were packed with these, for any bucket."""
    keys: list[SeriesKey]
    series: memoryview
    times: memoryview
    values: memoryview
    drops: Drops


def read_chunks(packed: Iterable[bytes]) -> list[Chunk]:
    chunks = (msgspec.msgpack.decode(each, type=Chunk) for each in packed)
    return sorted(chunks, key=lambda chunk: chunk.position)


def in_time_order(chunks: list[Chunk]) -> Batch:
    """One batch, series by series and oldest first, without the rows that were sent twice."""
    codes: dict[SeriesKey, int] = {}
    drops, parts = Drops(), []
    for chunk in chunks:
        shared = np.array([codes.setdefault(key, len(codes)) for key in chunk.keys], np.int32)
        parts.append(shared[np.frombuffer(chunk.series, np.int32)])
        drops.merge(chunk.drops)
    series = np.concatenate(parts)
    times = np.concatenate([np.frombuffer(chunk.times, np.int64) for chunk in chunks])
    values = np.concatenate([np.frombuffer(chunk.values, np.float64) for chunk in chunks])

    # The narrowest type, since numpy sorts 16 bits by radix.
    order = np.argsort(series.astype(np.min_scalar_type(len(codes))), kind="stable")
    series, times, values = series[order], times[order], values[order]
    same_series = series[1:] == series[:-1]
    if not (same_series & (times[1:] <= times[:-1])).any():
        return Batch(list(codes), series, times, values, drops)

    order = np.lexsort((times, series))
    times, values = times[order], values[order]
    # As in one request, a coarse clock may stamp successive readings alike. A time that comes
    # back later, or comes again with the same value, was resent.
    tied = np.append(False, same_series & (times[1:] == times[:-1]))
    stamp = np.cumsum(~tied)
    came_back = tied & (np.diff(order, prepend=0) != 1)
    kept = np.maximum.accumulate(stamp * came_back) != stamp
    kept[1:] &= ~(tied[1:] & (values[1:] == values[:-1]))
    drops.add(Reason.DUPLICATE, "a series has two rows for one time", int((~kept).sum()))
    return Batch(list(codes), series[kept], times[kept], values[kept], drops)
