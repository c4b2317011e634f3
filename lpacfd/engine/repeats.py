"""Whether a reading that cannot be taken is known to have come before, with the same value.

A series keeps a fingerprint of each of its latest timestamped readings. A long request outruns
those, so it also keeps a digest of its share of each of the latest long batches.
"""

import numpy as np

from lpacfd.arrays import Codes, Floats, Ints
from lpacfd.engine.row import Row
from lpacfd.jit.decorators import inlined, lean
from lpacfd.jit.pointers import array_at, prefetch

FINGERPRINTS = 1024
DIGESTS = 64
LONG_RUN = 64
"""This many readings of one series in one batch earn a digest."""

# Odd multipliers with well-mixed bits, from SplitMix64.
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_HALF = np.uint64(32)


@inlined
def _hash(time: int, value: float) -> np.uint64:
    mixed = np.int64(time).view(np.uint64) * _FIRST ^ np.float64(value).view(np.uint64)
    mixed = (mixed ^ mixed >> _HALF) * _SECOND
    return np.uint64(mixed ^ mixed >> _HALF)


@inlined
def remember(row: Row, time: int, value: float) -> None:
    fingerprints = array_at(row["fingerprints_at"], FINGERPRINTS, np.uint32)
    fingerprints[row["stamped"] & (FINGERPRINTS - 1)] = np.uint32(_hash(time, value))


@lean
def is_remembered(row: Row, time: int, value: float) -> bool:
    fingerprints = array_at(row["fingerprints_at"], FINGERPRINTS, np.uint32)
    wanted, matches = np.uint32(_hash(time, value)), 0
    for place in range(FINGERPRINTS):
        matches += fingerprints[place] == wanted
    return matches > 0


@lean
def is_resent(
    row: Row, order: Codes, start: int, slots: Codes, series: Codes, times: Ints, values: Floats
) -> bool:
    """Whether the series' readings from `start` on came before. If not, they are noted."""
    slot, digest = slots[series[order[start]]], np.uint64(0)
    for position in range(start, len(order)):
        reading = order[position]
        if slots[series[reading]] != slot:
            break
        digest += _hash(times[reading], values[reading])
    digests = array_at(row["digests_at"], DIGESTS, np.uint64)
    for place in range(DIGESTS):
        if digests[place] == digest:
            return True
    digests[row["digested"] % DIGESTS] = digest
    row["digested"] += 1
    return False


@inlined
def prefetch_fingerprint(row: Row) -> None:
    prefetch(row["fingerprints_at"] + 4 * (row["stamped"] & (FINGERPRINTS - 1)))
