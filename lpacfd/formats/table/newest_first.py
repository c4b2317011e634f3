"""Turns round a table that has its newest row first, as historians and dashboards export it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Protocol

import numpy as np

from lpacfd.errors import TooLarge
from lpacfd.readings.batch import Batch

NEWEST_FIRST = "the table has its newest row first, and is read from the bottom up"
MOST_HELD = 4_000_000

_LOOKED_AT = 20_000
# Fewer steps back are readings out of order, which the monitor's `lateness` decides on.
_FEWEST_STEPS = 5


class Stack(Protocol):
    def push(self, batch: Batch) -> None: ...

    def drain(self) -> Iterator[Batch]:
        """The last first."""


class MemoryStack:
    def __init__(self) -> None:
        self._batches: list[Batch] = []
        self._readings = 0

    def push(self, batch: Batch) -> None:
        self._readings += len(batch)
        if self._readings > MOST_HELD:
            raise TooLarge(
                f"a table with its newest row first may have {MOST_HELD:,} readings; "
                "put the oldest row first"
            )
        self._batches.append(batch)

    def drain(self) -> Iterator[Batch]:
        while self._batches:
            yield self._batches.pop()


def oldest_first(batches: Iterable[Batch], stack: Stack, notes: list[str]) -> Iterator[Batch]:
    """The batches of one table. They wait on `stack` only if the first one runs backwards."""
    rest = iter(batches)
    if (first := next(rest, None)) is None:
        return
    if not _runs_backwards(first):
        yield from chain([first], rest)
        return
    notes.append(NEWEST_FIRST)
    for batch in chain([first], rest):
        stack.push(batch)
    for number, batch in enumerate(stack.drain()):
        yield replace(
            batch,
            series=batch.series[::-1].copy(),
            times=batch.times[::-1].copy(),
            values=batch.values[::-1].copy(),
            continues=number > 0,
        )


def _runs_backwards(batch: Batch) -> bool:
    order = np.argsort(batch.series[:_LOOKED_AT], kind="stable")
    series, times = batch.series[order], batch.times[order]
    same = series[1:] == series[:-1]
    back = np.count_nonzero(same & (times[1:] < times[:-1]))
    forward = np.count_nonzero(same & (times[1:] > times[:-1]))
    return bool(back >= _FEWEST_STEPS and back > 10 * forward)
