"""A column of times, in any type that Spark has for them, as the daemon would read it."""

import contextlib
from datetime import tzinfo

import numpy as np
import pyarrow as pa

from lpacfd.arrays import Ints
from lpacfd.errors import InputError
from lpacfd.formats.times import MAX_SECONDS, parse_time
from lpacfd.readings.batch import NO_TIME, Drops, Reason

_MICROSECONDS = 1_000_000


def read_times(column: pa.Array, zone: tzinfo, drops: Drops) -> Ints:
    """Nanoseconds since 1970. A time that cannot be read is counted, and given as NO_TIME."""
    times = _read_common(column, zone)
    unread = np.flatnonzero(times == NO_TIME)
    if len(unread) == 0:
        return times
    rest = column.take(unread)
    if pa.types.is_timestamp(column.type):
        rest = rest.cast(pa.timestamp("us")).cast(pa.string())
    distinct = rest.dictionary_encode(null_encoding="encode")
    codes = distinct.indices.to_numpy()
    parsed = np.full(len(distinct.dictionary), NO_TIME)
    counts = np.bincount(codes).tolist()
    for code, written in enumerate(distinct.dictionary.to_pylist()):
        try:
            if written is None:
                raise InputError("a row has no time")
            parsed[code] = parse_time(written, zone)
        except InputError as error:
            drops.add(Reason.BAD_TIME, str(error), counts[code])
    times[unread] = parsed[codes]
    return times


def _read_common(column: pa.Array, zone: tzinfo) -> Ints:
    """The times that can be read a column at once; NO_TIME for the others."""
    if pa.types.is_floating(column.type):
        seconds = column.to_numpy(zero_copy_only=False)
        micros = np.rint(np.where(abs(seconds) < MAX_SECONDS, seconds, 0) * _MICROSECONDS)
        return np.where(micros / _MICROSECONDS == seconds, micros.astype(np.int64) * 1000, NO_TIME)
    if pa.types.is_timestamp(column.type) and (column.type.tz or str(zone) == "UTC"):
        micros = column.cast(pa.int64()).fill_null(2**62).to_numpy()
        return np.where(abs(micros) < MAX_SECONDS * _MICROSECONDS, micros * 1000, NO_TIME)
    if not pa.types.is_timestamp(column.type):
        with contextlib.suppress(pa.ArrowInvalid):
            stamps = column.cast(pa.timestamp("ns", "UTC")).cast(pa.int64())
            return np.array(stamps.fill_null(NO_TIME))
    return np.full(len(column), NO_TIME)
