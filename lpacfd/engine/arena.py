"""Memory for series of one size, cut from a few large arrays.

numpy asks for huge pages for those. In a large fleet, finding each series' own small pages would
otherwise cost more than monitoring it. The blocks in use are kept together, so that the memory of
series that leave, or move to a larger block, goes back to the system.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lpacfd.jit.pointers import CACHE_LINE

Block = NDArray[np.uint8]

_LARGEST_ARRAY = 32 * 1024 * 1024


class Arena:
    def __init__(self, size: int) -> None:
        # An odd number of lines, or the same field of all series would share a few cache sets.
        self._size = (-(-size // CACHE_LINE) | 1) * CACHE_LINE
        self._blocks: list[Block] = []
        self._slots: list[int] = []
        """Who has each of the first blocks."""
        self._places: dict[int, int] = {}

    def take(self, slot: int) -> Block:
        """A block that starts on a cache line, and may hold anything."""
        place = self._places[slot] = len(self._slots)
        if place == len(self._blocks):
            self._grow()
        self._slots.append(slot)
        return self._blocks[place]

    def give_back(self, slot: int, move: Callable[[int, Block], None]) -> None:
        """`move(other, block)` must take the series of another slot into the block that frees."""
        place, last = self._places.pop(slot), self._slots.pop()
        if last != slot:
            self._slots[place], self._places[last] = last, place
            move(last, self._blocks[place])
        used = len(self._slots)
        if not used or self._blocks[used].base is not self._blocks[used - 1].base:
            del self._blocks[used:]

    def _grow(self) -> None:
        count = max(1, min(len(self._slots), _LARGEST_ARRAY // self._size))
        array = np.empty(count * self._size + CACHE_LINE, np.uint8)
        first = -array.ctypes.data % CACHE_LINE
        self._blocks += list(array[first : first + count * self._size].reshape(count, self._size))
