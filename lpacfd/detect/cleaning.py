"""Values as the change test sees them: in the filter's units, without spikes, and dithered."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.ring import copy_scaled
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.lanes import greater, lesser, load, store, total
from lpacfd.jit.views import scratch
from lpacfd.stats.rolling import BLOCK

# A spike is told by the values on both sides of it, so blocks end this far behind the newest.
MARGIN = 2
_PADDED = BLOCK + 2 * MARGIN

# A spike lies this many usual moves from the median of five, beyond a multiple of the spread of
# its neighbours.
_SPIKE = 5.0
_NEIGHBOURS = 2.0
# It also stands this far above the block's mean such distance: many spikes are the signal.
_CROWD = 4.0
# The dither's width, in steps of the sensor's resolution. It smooths coarse ADCs and counts.
_DITHER = 1.5


@inner
def clean_block(state: Floats, first: int, out: Floats) -> None:
    """Write the block that starts at `first`. Spikes give way to the median around them."""
    raw, medians, excess = scratch(_PADDED), scratch(BLOCK), scratch(BLOCK)
    copy_scaled(state, first - MARGIN, state[at.FILTER_CENTRE], state[at.FILTER_GAIN], raw)
    a, b, values, c, d = load(raw, 0), load(raw, 1), load(raw, 2), load(raw, 3), load(raw, 4)
    low, high = greater(lesser(a, b), lesser(c, d)), lesser(greater(a, b), greater(c, d))
    median = greater(lesser(low, high), lesser(greater(low, high), values))
    store(medians, 0, median)
    store(excess, 0, abs(values - median) - _NEIGHBOURS * abs(high - low))
    limit = max(_SPIKE, _CROWD * total(abs(values - median)) / BLOCK)
    width = _DITHER * state[at.QUANTUM]
    for i in range(BLOCK):
        # A hash of the position, so that a replay gives the same.
        bits = np.uint32(np.uint32(first + i & 0xFFFFFFFF) * np.uint32(0x9E3779B1))
        bits = np.uint32(np.uint32(bits ^ bits >> np.uint32(15)) * np.uint32(0x85EBCA6B))
        bits = np.uint32(np.uint32(bits ^ bits >> np.uint32(13)) * np.uint32(0xC2B2AE35))
        value = medians[i] if excess[i] > limit else raw[i + MARGIN]
        out[i] = value + width * np.int32(bits) * 2.0**-32


@lean
def clean_span(state: Floats, first: int, out: Floats) -> None:
    """`clean_block` for as many blocks as `out` holds."""
    for done in range(0, len(out), BLOCK):
        clean_block(state, first + done, out[done:])
