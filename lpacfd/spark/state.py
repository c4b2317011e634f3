"""A bucket's row in Spark's checkpoint: the daemon's saved series, in one MessagePack map.

Spark hands the row to Python as if it were text, in UTF-8, which is slow for any byte above 127. So
from format 2 on the map is spread over bytes of seven bits.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import cramjam
import msgspec
import numpy as np
from msgspec import Struct

from lpacfd.engine.saved import SavedSeries
from lpacfd.errors import LpacfdError
from lpacfd.readings.keys import SeriesKey

FORMAT = 2
_LOW_BITS, _LOWEST_BIT = 0x7F7F7F7F7F7F7F7F, 0x0101010101010101


class Head(Struct, frozen=True):
    buckets: int
    clock: float = 0.0
    now: int = 0
    """The last micro-batch's time, and that of its newest reading, in nanoseconds since 1970."""
    newest: int = 0


class _Version(Struct):
    format: int


class _State(_Version):
    head: Head
    descriptions: list[str]
    series: list[tuple[SeriesKey, int, memoryview, memoryview, memoryview]]
    """Key, place in `descriptions`, monitor, track and history.

    Spark takes far longer to move a byte than LZ4 to save one, so the monitor and the history are
    compressed. Format 1 left the monitor as it was, and had `_history_of_format_1`.
    """


def write_state(head: Head, saved: Iterable[SavedSeries]) -> bytes:
    places: dict[str, int] = {}
    series: list[Any] = [
        (
            each.key,
            places.setdefault(each.description, len(places)),
            _compress(each.monitor),
            each.track,
            _compress(each.history),
        )
        for each in saved
    ]
    return _to_seven_bits(msgspec.msgpack.encode(_State(FORMAT, head, list(places), series)))


def read_state(row: bytes) -> tuple[Head, Iterator[SavedSeries]]:
    """The series are expanded one at a time, since fresh memory is slow."""
    # A bare map begins with a byte above 127.
    data = memoryview(row) if row[0] > 127 else _from_seven_bits(row)
    if msgspec.msgpack.decode(data, type=_Version).format > FORMAT:
        raise LpacfdError("the checkpoint was written by a newer lpacfd; upgrade to go on with it")
    state = msgspec.msgpack.decode(data, type=_State)
    monitor_of, history_of = (bytes, _history_of_format_1) if state.format == 1 else [_expand] * 2
    return state.head, (
        SavedSeries(
            key, 0, state.descriptions[at], monitor_of(monitor), bytes(track), history_of(history)
        )
        for key, at, monitor, track, history in state.series
    )


def _compress(part: bytes) -> memoryview:
    return memoryview(cramjam.lz4.compress_block(part))


def _expand(part: memoryview) -> bytes:
    return bytes(cramjam.lz4.decompress_block(part))


def _to_seven_bits(data: bytes) -> bytes:
    """Seven equal parts, an eighth made of their top bits, and a byte that counts the padding."""
    padding = -len(data) % 56
    parts = np.zeros((8, (len(data) + padding) // 56), "<u8")
    parts.data.cast("B")[: len(data)] = data
    for number, part in enumerate(parts[:7]):
        parts[7] |= part >> 7 - number & _LOWEST_BIT << number
        part &= _LOW_BITS
    return b"".join((parts.data, bytes([padding])))


def _from_seven_bits(row: bytes) -> memoryview:
    parts = np.frombuffer(row, "<u8", len(row) // 8).reshape(8, -1)
    whole = parts[:7].copy()
    for number, part in enumerate(whole):
        part |= (parts[7] >> number & _LOWEST_BIT) << 7
    return whole.data.cast("B")[: whole.nbytes - row[-1]]


def _history_of_format_1(part: memoryview) -> bytes:
    """Snappy over the steps between 64-bit words."""
    steps = np.frombuffer(memoryview(cramjam.snappy.decompress_raw(part)), "<i8")
    return steps.cumsum().tobytes()
