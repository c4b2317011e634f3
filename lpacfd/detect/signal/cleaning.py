"""Values as the change tests see them: rescaled, without spikes, and dithered.

Spikes are found as by a Hampel filter: by their distance from a running median.
"""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.signal.ring import Ring, copy_scaled
from lpacfd.jit.decorators import inner, lean, step
from lpacfd.jit.lanes import Lanes, below, greater, lesser, load, store, total
from lpacfd.jit.views import scratch
from lpacfd.stats.rolling import BLOCK

# A spike is told by the values on both sides of it, so blocks end this far behind the newest.
MARGIN = 2
_PADDED = BLOCK + 2 * MARGIN

# Set on the steady streams "glitches" and "heavy tails". A spike lies this many usual moves from
# the median of five, beyond a multiple of the spread of its neighbours.
_SPIKE_MOVES = 5.0
_SPIKE_NEIGHBOURS = 2.0
# It also stands this far above the block's mean such distance: many spikes are the signal.
_SPIKE_CROWD = 4.0
# The dither's width in quantisation steps. Set on "coarse ADC" and "sparse counts".
DITHER_STEPS = 1.5


@step
def running_median(values: Floats, first: int) -> tuple[Lanes, Lanes]:
    """The medians of five about the 16 values from `first` + 2, and their neighbours' spread."""
    a, b = load(values, first), load(values, first + 1)
    c, d = load(values, first + 3), load(values, first + 4)
    low, high = greater(lesser(a, b), lesser(c, d)), lesser(greater(a, b), greater(c, d))
    median = greater(lesser(low, high), lesser(greater(low, high), load(values, first + 2)))
    return median, abs(high - low)


@inner
def clean_block(
    ring: Ring, first: int, centre: float, gain: float, quantisation: float, out: Floats
) -> None:
    """Write the block that starts at `first`. The gain must make the usual move 1."""
    raw, dither = scratch(_PADDED), scratch(BLOCK)
    copy_scaled(ring, first - MARGIN, centre, gain, raw)
    values = load(raw, MARGIN)
    median, spread = running_median(raw, 0)
    limit = max(_SPIKE_MOVES, _SPIKE_CROWD * total(abs(values - median)) / BLOCK)
    is_spike = below(limit, abs(values - median) - _SPIKE_NEIGHBOURS * spread)
    for i in range(BLOCK):
        # A hash of the position, so that a replay gives the same.
        bits = np.uint32(np.uint32(first + i & 0xFFFFFFFF) * np.uint32(0x9E3779B1))
        bits = np.uint32(np.uint32(bits ^ bits >> np.uint32(15)) * np.uint32(0x85EBCA6B))
        bits = np.uint32(np.uint32(bits ^ bits >> np.uint32(13)) * np.uint32(0xC2B2AE35))
        dither[i] = np.int32(bits)
    width = DITHER_STEPS * quantisation * 2.0**-32
    store(out, 0, median * is_spike + values * (1 - is_spike) + width * load(dither, 0))


@lean
def clean_span(
    ring: Ring, first: int, centre: float, gain: float, quantisation: float, out: Floats
) -> None:
    """`clean_block` for as many blocks as `out` holds."""
    for done in range(0, len(out), BLOCK):
        clean_block(ring, first + done, centre, gain, quantisation, out[done:])
