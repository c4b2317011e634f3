"""Reading the ring of recent values, and the gaps between them."""

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.jit.decorators import exact, inner
from lpacfd.jit.lanes import LANES, greater, lesser, load, store
from lpacfd.jit.views import part
from lpacfd.stats.rolling import BLOCK

# Scaled values are cut off here, so that sums of their products stay finite.
_LARGEST = 1e100


@inner
def slot_of(state: Floats, position: int) -> int:
    """Where in the ring a recent position lies."""
    slot = int(state[at.SLOT] - state[at.STORED]) + position
    return slot if slot >= 0 else slot + int(state[at.RING + 1] - state[at.RING])


@exact
def copy_scaled(state: Floats, first: int, centre: float, gain: float, out: Floats) -> None:
    """Fill `out` with (x - centre) · gain / 2, for the values from position `first` on."""
    ring = part(state, at.RING)
    slot, count = slot_of(state, first), len(out)
    # Values are halved first: the difference of two finite numbers may overflow.
    if count >= LANES and slot + count <= len(ring):
        for i in range(0, count, LANES):
            # The last lanes overlap those before them.
            place = min(i, count - LANES)
            scaled = (0.5 * load(ring, slot + place) - 0.5 * centre) * gain
            store(out, place, lesser(greater(scaled, -_LARGEST), _LARGEST))
        return
    for i in range(count):
        out[i] = min(_LARGEST, max(-_LARGEST, (0.5 * ring[slot] - 0.5 * centre) * gain))
        slot = slot + 1 if slot + 1 < len(ring) else 0


@exact
def fitting_units(state: Floats, first: int, end: int) -> tuple[float, float]:
    """A centre and gain that bring these values within [-1, 1]. The gain is 0 if all are equal."""
    ring = part(state, at.RING)
    slot = slot_of(state, first)
    centre = ring[slot_of(state, (first + end) // 2)]
    reach = 0.0
    for _ in range(end - first):
        reach = max(reach, abs(0.5 * ring[slot] - 0.5 * centre))
        slot = slot + 1 if slot + 1 < len(ring) else 0
    return centre, 1.0 / max(reach, 1e-307) if reach > 0 else 0.0


@inner
def next_gap(state: Floats, position: int, end: int) -> int:
    """The first position after this one that follows a gap, or else `end`."""
    gaps = part(state, at.GAPS)
    for later in range(position + 1, min(end, int(state[at.LAST_GAP]) + 1)):
        slot = slot_of(state, later)
        if int(gaps[slot // BLOCK]) >> (slot % BLOCK) & 1:
            return later
    return end


@inner
def count_repeats(state: Floats) -> int:
    """How many of the latest values are equal, going on from the count at the last look."""
    ring = part(state, at.RING)
    last = int(state[at.STORED]) - 1
    fresh = last % BLOCK + 1
    for back in range(1, min(fresh, last) + 1):
        if ring[slot_of(state, last - back)] != ring[slot_of(state, last)]:
            return back
    return fresh + int(state[at.REPEATS])
