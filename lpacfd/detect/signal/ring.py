"""The ring of recent values, and the gaps between them.

A *position* counts the values stored. It lags the count of readings by what differencing used up.
"""

from lpacfd.arrays import Floats
from lpacfd.detect.settings import MonitorSettings
from lpacfd.jit.decorators import exact, inlined, inner
from lpacfd.jit.lanes import LANES, greater, lesser, load_rest, store_rest
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut
from lpacfd.stats.rolling import BLOCK

# With four spare blocks, the ring holds a history of 1,024 points and the window before it.
FEWEST_BLOCKS_KEPT = 92
# Scaled values are cut off here, so that sums of their products stay finite.
_LARGEST_SCALED = 1e100


def _blocks(settings: MonitorSettings) -> int:
    return max(FEWEST_BLOCKS_KEPT, -(-(settings.window + settings.max_lag) // BLOCK)) + 4


class Ring(Record):
    count: int
    """The readings taken."""
    stored: int
    """The position of the next value."""
    slot: int
    """Where in `values` it goes."""
    values: Floats = run(lambda settings: _blocks(settings) * BLOCK, cold=True)
    skipped: int
    last_gap: int
    """The position of the first value after the latest gap."""
    gaps: Floats = run(_blocks, cold=True)
    """For each block, a bit for each value that follows a gap."""
    repeats: int
    """How many of the latest values are equal, as of the last whole block."""


@inlined
def append(ring: Ring, values: Floats, first: int) -> int:
    """Store values from `first` on, up to the end of the block. Returns how many."""
    count = min(BLOCK - ring.slot % BLOCK, len(values) - first)
    source, target = cut(values, first, count), cut(ring.values, ring.slot, count)
    store_rest(target, 0, load_rest(source, 0))
    _move_on(ring, count, count)
    return count


@inlined
def append_one(ring: Ring, value: float, stored: int) -> None:
    """Take a reading that leaves one value, or none."""
    ring.values[ring.slot] = value
    _move_on(ring, 1, stored)


@inlined
def _move_on(ring: Ring, readings: int, stored: int) -> None:
    slot = ring.slot + stored
    ring.count += readings
    ring.stored += stored
    ring.slot = slot if slot < len(ring.values) else 0


@inlined
def close_block(ring: Ring) -> None:
    ring.repeats = count_repeats(ring)


@inlined
def open_block(ring: Ring) -> None:
    ring.gaps[ring.slot // BLOCK] = 0


@inlined
def note_gap(ring: Ring) -> None:
    block = ring.slot // BLOCK
    ring.gaps[block] = int(ring.gaps[block]) | 1 << ring.slot % BLOCK
    ring.last_gap = ring.stored


def note_skipped(ring: Ring, count: int) -> None:
    ring.skipped += count


def index_of(ring: Ring, position: int) -> int:
    """The reading, counted from 0, that a recent position holds."""
    return max(0, ring.count - (ring.stored - position))


@inner
def slot_of(ring: Ring, position: int) -> int:
    """Where in the ring a recent position lies."""
    slot = ring.slot - ring.stored + position
    return slot if slot >= 0 else slot + len(ring.values)


@inlined
def copy_scaled(ring: Ring, first: int, centre: float, gain: float, out: Floats) -> None:
    """Fill `out` with (x - centre) · gain / 2, for the values from position `first` on."""
    values, slot, count = ring.values, slot_of(ring, first), len(out)
    # Values are halved first: the difference of two finite numbers may overflow.
    done = 0
    while done < count:
        scaled = (0.5 * load_rest(values, slot) - 0.5 * centre) * gain
        store_rest(out, done, lesser(greater(scaled, -_LARGEST_SCALED), _LARGEST_SCALED))
        done += min(LANES, len(values) - slot)
        slot = slot + LANES if slot + LANES < len(values) else 0


@exact
def copy_eighths(ring: Ring, first: int, out: Floats) -> None:
    """Fill `out` with x / 8, which is exact, and keeps differences of differences finite."""
    values, slot = ring.values, slot_of(ring, first)
    if slot + len(out) <= len(values):
        source = cut(values, slot, len(out))
        for i in range(len(out)):
            out[i] = 0.125 * source[i]
        return
    for i in range(len(out)):
        out[i] = 0.125 * values[slot]
        slot = slot + 1 if slot + 1 < len(values) else 0


@exact
def fitting_units(ring: Ring, first: int, end: int) -> tuple[float, float]:
    """A centre and gain that bring these values within [-1, 1]. The gain is 0 if all are equal."""
    values, slot = ring.values, slot_of(ring, first)
    centre = values[slot_of(ring, (first + end) // 2)]
    reach = 0.0
    for _ in range(end - first):
        reach = max(reach, abs(0.5 * values[slot] - 0.5 * centre))
        slot = slot + 1 if slot + 1 < len(values) else 0
    return centre, 1.0 / max(reach, 1e-307) if reach > 0 else 0.0


@inner
def next_gap(ring: Ring, position: int, end: int) -> int:
    """The first position after this one that follows a gap, or else `end`."""
    for later in range(position + 1, min(end, ring.last_gap + 1)):
        slot = slot_of(ring, later)
        if int(ring.gaps[slot // BLOCK]) >> (slot % BLOCK) & 1:
            return later
    return end


@inner
def count_repeats(ring: Ring) -> int:
    """How many of the latest values are equal, going on from the count at the last whole block."""
    last = ring.stored - 1
    fresh = last % BLOCK + 1
    for back in range(1, min(fresh, last) + 1):
        if ring.values[slot_of(ring, last - back)] != ring.values[slot_of(ring, last)]:
            return back
    return fresh + ring.repeats
