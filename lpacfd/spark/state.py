"""A bucket's row in Spark's checkpoint: the daemon's saved series, in one MessagePack map."""

from collections.abc import Sequence
from typing import Any

import cramjam
import msgspec
import numpy as np
from msgspec import Struct

from lpacfd.engine.saved import SavedSeries
from lpacfd.errors import LpacfdError
from lpacfd.readings.keys import SeriesKey

FORMAT = 2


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

    Spark takes far longer to move a byte than Zstandard to save one, so the monitor and the history
    are compressed. Format 1 left the monitor as it was, and had `_history_of_format_1`.
    """


def write_state(head: Head, saved: Sequence[SavedSeries]) -> bytes:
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
    return msgspec.msgpack.encode(_State(FORMAT, head, list(places), series))


def read_state(data: bytes) -> tuple[Head, list[SavedSeries]]:
    if msgspec.msgpack.decode(data, type=_Version).format > FORMAT:
        raise LpacfdError("the checkpoint was written by a newer lpacfd; upgrade to go on with it")
    state = msgspec.msgpack.decode(data, type=_State)
    monitor_of, history_of = (bytes, _history_of_format_1) if state.format == 1 else [_expand] * 2
    return state.head, [
        SavedSeries(
            key, 0, state.descriptions[at], monitor_of(monitor), bytes(track), history_of(history)
        )
        for key, at, monitor, track, history in state.series
    ]


def _compress(part: bytes) -> memoryview:
    return memoryview(cramjam.zstd.compress(part, level=1))


def _expand(part: memoryview) -> bytes:
    return bytes(cramjam.zstd.decompress(part))


def _history_of_format_1(part: memoryview) -> bytes:
    """Snappy over the steps between 64-bit words."""
    steps = np.frombuffer(memoryview(cramjam.snappy.decompress_raw(part)), "<i8")
    return steps.cumsum().tobytes()
