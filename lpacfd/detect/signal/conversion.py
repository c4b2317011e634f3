"""From whatever a caller passes to the finite numbers in it."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.errors import InputError

# Long inputs are converted a piece at a time, which keeps memory flat.
_PIECE = 1 << 16
_PLAIN = {float, int, bool, np.float64}


def as_number(value: Any) -> float:
    """The value as a float, or NaN if it is no number. Text never is, even "1.5"."""
    unfit = str | bytes | bytearray | complex | np.complexfloating | np.datetime64 | np.timedelta64
    if isinstance(value, unfit) or value is np.ma.masked:
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def pieces(values: Iterable[Any]) -> Iterator[Floats]:
    """The values as contiguous, writable arrays of float64, with NaN for what is no number."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"update_many takes a sequence of readings, not {type(values).__name__}")
    if hasattr(values, "__array__"):
        array = np.asanyarray(values)
        if array.ndim == 2 and array.shape[1] == 1:
            array = array[:, 0]
        if array.ndim != 1:
            raise InputError(f"update_many takes one series, not an array of shape {array.shape}")
        if array.dtype.kind in "fiub":
            for first in range(0, len(array), _PIECE):
                yield np.ma.filled(array[first : first + _PIECE].astype(np.float64), np.nan)
            return
        values = array
    remaining = iter(values)
    while piece := list(islice(remaining, _PIECE)):
        yield _converted(piece)


def _converted(piece: list[Any]) -> Floats:
    if set(map(type, piece)) <= _PLAIN:
        try:
            return np.array(piece, dtype=np.float64)
        except OverflowError:
            pass
    return np.array([as_number(value) for value in piece])
