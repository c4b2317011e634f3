"""From a series' name as it is written in a request to its key, without Python for known ones."""

from collections.abc import Callable

import numpy as np

from lpacfd.arrays import Bytes, Codes, Ints, as_array
from lpacfd.jit.decorators import inlined, lean
from lpacfd.jit.words import word_at
from lpacfd.readings.batch import Reason
from lpacfd.readings.keys import SeriesKey

MAX_ROWS = 65_536
MAX_NAME_BYTES = 8 * 1024 * 1024
"""What one call of `resolve` may bring, in rows and in the bytes of their distinct spans."""

HEAD, HEAD_END, TAIL, TAIL_END = range(4)
"""The columns of `spans`. A name is written in two parts, and rows in a run may share the head."""

Refused = tuple[Reason, str]
Decoder = Callable[[bytes, bytes], SeriesKey | Refused]

# Entries lie end to end in `names`; each has a row here, and one more row marks the end.
_AT, _HEAD_SIZE, _HASH, _CODE = range(4)
_BYTES_PER_NAME = 256
_MIX = np.uint64(0x9E3779B97F4A7C15)
# Python seeds its string hash anew in each process, so no sender can aim for collisions.
_SEED = hash("names")


class KeyCache:
    """Holds about `size` names, and starts afresh when full. For one thread at a time."""

    def __init__(self, decode: Decoder, size: int) -> None:
        self._decode = decode
        self._size = size
        capacity = size + MAX_ROWS
        self._slots = np.zeros(1 << (2 * capacity - 1).bit_length(), np.int32)
        self._entries = np.zeros((capacity + 1, 4), np.int64)
        self._names = np.empty(size * _BYTES_PER_NAME + MAX_NAME_BYTES, np.uint8)
        self._keys = np.empty(capacity, object)
        self._refused = np.zeros(capacity, np.bool_)
        self._count = 0

    def resolve(
        self, body: bytes, spans: Ints
    ) -> tuple[list[SeriesKey], Codes, dict[int, Refused]]:
        """The distinct keys, each row's place among them, and the places that hold no key."""
        if (
            self._count > self._size
            or self._entries[self._count, _AT] > self._size * _BYTES_PER_NAME
        ):
            self._slots[:], self._keys[:], self._count = 0, None, 0
        codes, used = np.empty(len(spans), np.int32), np.empty(len(spans), np.int32)
        table = self._slots, self._entries, self._names
        count, distinct = _look_up(as_array(body), spans, *table, self._count, _SEED, codes, used)
        for entry in range(self._count, count):
            (start, head_size), end = (
                self._entries[entry, :2].tolist(),
                self._entries[entry + 1, _AT],
            )
            name = self._names[start:end].tobytes()
            key = self._keys[entry] = self._decode(name[:head_size], name[head_size:])
            self._refused[entry] = isinstance(key, tuple)
        self._count = count

        keys = self._keys[used[:distinct]].tolist()
        refused = {}
        for code in np.flatnonzero(self._refused[used[:distinct]]).tolist():
            refused[code], keys[code] = keys[code], SeriesKey("")
        return keys, codes, refused


@lean
def _look_up(
    text: Bytes,
    spans: Ints,
    slots: Codes,
    entries: Ints,
    names: Bytes,
    count: int,
    seed: int,
    codes: Codes,
    used: Codes,
) -> tuple[int, int]:
    """Fill `codes`, and `used` with each code's entry. Returns the counts of entries and codes."""
    mask = len(slots) - 1
    distinct = head_hash = 0
    for row in range(len(spans)):
        head, head_size = spans[row, HEAD], spans[row, HEAD_END] - spans[row, HEAD]
        tail, tail_size = spans[row, TAIL], spans[row, TAIL_END] - spans[row, TAIL]
        if row == 0 or head != spans[row - 1, HEAD]:
            head_hash = _hash(text, head, head_size, seed)
        elif tail == spans[row - 1, TAIL]:
            codes[row] = codes[row - 1]
            continue
        hashed = _hash(text, tail, tail_size, head_hash)

        slot = hashed & mask
        entry = slots[slot] - 1
        while entry >= 0:
            at = entries[entry, _AT]
            if (
                entries[entry, _HASH] == hashed
                and entries[entry, _HEAD_SIZE] == head_size
                and entries[entry + 1, _AT] - at == head_size + tail_size
                and _same(text, head, names, at, head_size)
                and _same(text, tail, names, at + head_size, tail_size)
            ):
                break
            slot = (slot + 1) & mask
            entry = slots[slot] - 1
        if entry < 0:
            entry, at = count, entries[count, _AT]
            for offset in range(head_size):
                names[at + offset] = text[head + offset]
            for offset in range(tail_size):
                names[at + head_size + offset] = text[tail + offset]
            entries[entry, _HEAD_SIZE], entries[entry, _HASH] = head_size, hashed
            entries[entry + 1, _AT] = at + head_size + tail_size
            slots[slot] = count = count + 1

        # A code left from an earlier call gives itself away: `used` does not point back.
        code = entries[entry, _CODE]
        if code >= distinct or used[code] != entry:
            entries[entry, _CODE] = code = distinct
            used[code] = entry
            distinct += 1
        codes[row] = code
    return count, distinct


@inlined
def _hash(text: Bytes, start: int, size: int, seed: int) -> int:
    state = np.uint64(np.int64(seed)) + np.uint64(size)
    short = np.uint64(0)
    if size < 8:
        for at in range(start, start + size):
            short = short << np.uint64(8) | np.uint64(text[np.uint64(at)])
    else:
        for at in range(start, start + size - 8, 8):
            state = _stir(state ^ word_at(text, at))
        short = word_at(text, start + size - 8)
    return int(np.int64(_stir(_stir(state ^ short))))


@inlined
def _stir(state: np.uint64) -> np.uint64:
    state *= _MIX
    return state ^ state >> np.uint64(32)


@inlined
def _same(left: Bytes, left_at: int, right: Bytes, right_at: int, size: int) -> bool:
    if size < 8:
        for offset in range(size):
            if left[np.uint64(left_at + offset)] != right[np.uint64(right_at + offset)]:
                return False
        return True
    for offset in range(0, size - 8, 8):
        if word_at(left, left_at + offset) != word_at(right, right_at + offset):
            return False
    return bool(word_at(left, left_at + size - 8) == word_at(right, right_at + size - 8))
