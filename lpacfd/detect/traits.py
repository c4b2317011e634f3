"""A block of values, boiled down to a few traits that the change test can average.

The values pass through a lattice filter that was fitted to the baseline, and leave innovations:
what the baseline could not predict. A lag's trait is the correlation of the innovations with
that lag's backward residuals. It moves when the PACF at that lag does, nearly independently of
the other lags, and it is blind to the block's level and scale.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.cleaning import clean_block
from lpacfd.detect.settings import MAX_LAG
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.lanes import (
    LANES,
    greater,
    last,
    lesser,
    load,
    load_rest,
    root,
    shifted,
    store,
    total,
)
from lpacfd.jit.views import cut, part, scratch
from lpacfd.stats.rolling import BLOCK

_ROWS = MAX_LAG + 1
_RESIDUALS = _ROWS * BLOCK

# Residuals are centred on a local mean. It moves this share of the way to each block's own mean,
_FOLLOW = 0.15
# and never lies more than this many of the block's standard deviations from it.
_LEASH = 1.0
# It ignores a block whose innovations have this many times their usual power, such as a dropout.
_WILD = 6.0
# The range is taken about a mean that moves this share of the way to each value. About the
# block's own mean, it would beat with any period close to two blocks.
_TRAILING = 0.15


@inner
def measure_block(state: Floats, first: int, traits: Floats) -> None:
    """Run the block from `first` through the filter, and write its traits."""
    reflections, memory = part(state, at.REFLECTIONS), part(state, at.BACKWARD)
    values, trails, residuals = scratch(BLOCK), scratch(BLOCK), scratch(_RESIDUALS)
    clean_block(state, first, values)
    trail = state[at.TRAIL]
    for i in range(BLOCK):
        trails[i], trail = trail, (1 - _TRAILING) * trail + _TRAILING * values[i]
    state[at.TRAIL], forward = trail, load(values, 0)
    traits[at.LEVEL] = total(forward) / (BLOCK * state[at.SPREAD])
    traits[at.RANGE] = math.log(total(abs(forward - load(trails, 0))) / BLOCK + 1e-9)

    # Row m holds the backward residuals of order m, each from one value earlier.
    backward = forward
    for stage in range(len(reflections)):
        behind, memory[stage] = shifted(backward, memory[stage]), last(backward)
        store(residuals, stage * BLOCK, behind)
        backward = behind - reflections[stage] * forward
        forward = forward - reflections[stage] * behind
    # The last row is the innovations.
    store(residuals, len(reflections) * BLOCK, forward)
    store(part(state, at.INNOVATIONS), 0, forward * (1 / state[at.SURPRISE]))
    _correlate(state, residuals, len(reflections), traits)


@step
def _correlate(state: Floats, residuals: Floats, lags: int, traits: Floats) -> None:
    """Write the traits of the noise and of the lags."""
    rows = lags + 1
    means, powers = cut(scratch(_ROWS), 0, rows), cut(scratch(_ROWS), 0, rows)
    products, innovations = cut(scratch(_ROWS), 0, rows), load(residuals, lags * BLOCK)
    for stage in range(rows):
        row = load(residuals, stage * BLOCK)
        means[stage] = total(row) / BLOCK
        row -= means[stage]
        powers[stage], products[stage] = total(row * row) / BLOCK, total(row * innovations) / BLOCK

    centres = part(state, at.LOCAL_MEANS)
    follow = _FOLLOW if powers[lags] < _WILD * state[at.SURPRISE] ** 2 else 0.0
    reach = _LEASH * math.sqrt(powers[lags])
    offset = min(reach, max(-reach, means[lags] - centres[lags]))
    power = powers[lags] + offset * offset
    # The root of a size is nearly Gaussian. Doubled, it moves like the size's logarithm.
    traits[at.NOISE] = 2 * math.sqrt(math.sqrt(power) / state[at.SURPRISE] + 1e-9) - 2
    for stage in range(0, rows, LANES):
        mean, spread = load_rest(means, stage), load_rest(powers, stage)
        leash = _LEASH * root(spread)
        offsets = lesser(greater(mean - load(centres, stage), 0 - leash), leash)
        store(centres, stage, mean - (1 - follow) * offsets)
        scales = root((spread + offsets * offsets) * power + 1e-30)
        r = lesser(greater((load_rest(products, stage) + offsets * offset) / scales, -1.0), 1.0)
        # Fisher's transformation, cut short so that it stays bounded.
        store(traits, at.LAG_TRAITS + stage, r * (1 + r * r * (1 / 3 + r * r * 0.2)))
