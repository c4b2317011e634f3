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

FORMAT = 1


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
    """Key, place in `descriptions`, monitor, track, and history as `_squeeze` gives it."""


def write_state(head: Head, saved: Sequence[SavedSeries]) -> bytes:
    places: dict[str, int] = {}
    series: list[Any] = [
        (
            each.key,
            places.setdefault(each.description, len(places)),
            each.monitor,
            each.track,
            _squeeze(each.history),
        )
        for each in saved
    ]
    return msgspec.msgpack.encode(_State(FORMAT, head, list(places), series))


def read_state(data: bytes) -> tuple[Head, list[SavedSeries]]:
    if msgspec.msgpack.decode(data, type=_Version).format > FORMAT:
        raise LpacfdError("the checkpoint was written by a newer lpacfd; upgrade to go on with it")
    state = msgspec.msgpack.decode(data, type=_State)
    return state.head, [
        SavedSeries(
            key, 0, state.descriptions[place], bytes(monitor), bytes(track), _swell(history)
        )
        for key, place, monitor, track, history in state.series
    ]


def _squeeze(history: bytes) -> memoryview:
    """Snappy over the steps between 64-bit words. Most are times, so most steps are alike."""
    words = np.frombuffer(history, "<i8")
    steps = words.copy()
    steps[1:] -= words[:-1]
    return memoryview(cramjam.snappy.compress_raw(steps.tobytes()))


def _swell(squeezed: memoryview) -> bytes:
    steps = np.frombuffer(memoryview(cramjam.snappy.decompress_raw(squeezed)), "<i8")
    return steps.cumsum().tobytes()
