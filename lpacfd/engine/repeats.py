"""Whether a reading that cannot be taken is known to have come before, with the same value.

Where a series' points are its very readings, the latest are looked up among those. Any other series
keeps a fingerprint of each. A long request outruns both, so a series also keeps a digest of its
share of each of the latest long batches.
"""

import numpy as np

from lpacfd.arrays import Codes, Floats, Ints
from lpacfd.detect.signal.ring import slot_of
from lpacfd.detect.state.layout import State
from lpacfd.engine.point_times import time_before
from lpacfd.engine.row import Row, buffer_of
from lpacfd.jit.decorators import exact, inlined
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
    if row["keeps_fingerprints"]:
        fingerprints = array_at(row["fingerprints_at"], FINGERPRINTS, np.uint32)
        fingerprints[row["stamped"] & (FINGERPRINTS - 1)] = np.uint32(_hash(time, value))


@inlined
def _is_a_point(row: Row, time: int, value: float) -> bool:
    ring, its_time = State(buffer_of(row)).inputs.ring, row["point_time"]
    for index in range(row["count"] - 1, max(row["count"] - FINGERPRINTS, 0) - 1, -1):
        if its_time == time and ring.values[slot_of(ring, index)] == value:
            return True
        its_time = time_before(row, index, its_time)
    return False


@exact
def is_remembered(row: Row, time: int, value: float) -> bool:
    """A series without fingerprints must have been fed all its points."""
    if not row["keeps_fingerprints"]:
        return _is_a_point(row, time, value)
    fingerprints = array_at(row["fingerprints_at"], FINGERPRINTS, np.uint32)
    wanted, matches = np.uint32(_hash(time, value)), 0
    for place in range(FINGERPRINTS):
        matches += fingerprints[place] == wanted
    return matches > 0


@exact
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
    if row["keeps_fingerprints"]:
        prefetch(row["fingerprints_at"] + 4 * (row["stamped"] & (FINGERPRINTS - 1)))
