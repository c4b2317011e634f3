"""For series of impacts: whether the lulls between them have stopped.

The impacts of a damaged bearing make every average unsteady, but the quiet between them is not.
So the quietest of the latest blocks is compared with what the quietest of as many usually is.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.layout import LULL_BLOCKS
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.lanes import LANES, greater, last, least, load, ramp, shifted, store
from lpacfd.jit.views import part

# A lull must be this much louder than usual, in log units, which is about twice as loud.
_LEAST_RISE = 0.7
# It must pass the baseline's loudest lull by this many standard deviations.
_PAST_RECORD = 1.3
# The upper tail of a minimum is thin, so a squared z-score counts for more than others do.
_WORTH = 1.6
# The blocks that it takes to know how lulls vary.
_FEWEST = 100


@step
def _lull(loudness: Floats, first: int) -> float:
    beyond = greater(ramp() - (LULL_BLOCKS - 1), 0.0)
    return least(load(loudness, first) + 1e9 * beyond)


@inner
def note_lull(state: Floats, noise: float) -> None:
    """Take a block's NOISE trait. Lulls are learned once they are no longer tested."""
    latest = part(state, at.LOUDNESS)
    count = int(state[at.BLOCKS]) - 2 * LULL_BLOCKS + 1
    newer, older = load(latest, 0), load(latest, LANES)
    store(latest, 0, shifted(newer, 2 * math.log(1 + noise / 2)))
    store(latest, LANES, shifted(older, last(newer)))
    lull = _lull(latest, LULL_BLOCKS)
    if count <= 1:
        state[at.LULL_MEAN] = state[at.LULL_RECORD] = lull
        state[at.LULL_VARIANCE] = 0.0
    else:
        move, share = lull - state[at.LULL_MEAN], 1 / count
        state[at.LULL_MEAN] += share * move
        state[at.LULL_VARIANCE] = (1 - share) * (state[at.LULL_VARIANCE] + share * move * move)
        state[at.LULL_RECORD] = max(state[at.LULL_RECORD], lull)


@inner
def weigh_lull(state: Floats, threshold: float) -> float:
    """How loud the latest lull is, where 1 is the alarm threshold."""
    if state[at.BLOCKS] < _FEWEST or state[at.STORED] < state[at.LULLS_FROM]:
        return 0.0
    lull = _lull(part(state, at.LOUDNESS), 0)
    spread = math.sqrt(state[at.LULL_VARIANCE])
    record = state[at.LULL_RECORD] - state[at.LULL_MEAN] + _PAST_RECORD * spread
    needed = max(_LEAST_RISE, record, spread * math.sqrt(threshold / _WORTH))
    return float(max(0.0, (lull - state[at.LULL_MEAN]) / needed) ** 2)
