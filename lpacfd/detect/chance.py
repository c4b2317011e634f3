"""How much each trait's sum varies by chance, at each rung of the ladder.

The estimate starts from what Gaussian noise would give, and each rung from the one below. It
moves towards what the series has shown as far as the samples make that clear.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.layout import MOST_TRAITS, RUNGS
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.views import cut, part, scratch

# The variance of a block's traits for Gaussian noise that the filter fits.
_LAG_VARIANCE = 0.066
_NOISE_VARIANCE = 0.037

# How clear a departure from the expected variance must be to be half believed, in squared
# standard errors. Too low a variance costs false alarms, so that is doubted most.
_DOUBT_MORE = 4.0
_DOUBT_LESS = 20.0
# A lag that seems to vary more may be one that has changed, which must not be learned as chance.
_DOUBT_LAG = 16.0
# The same for the mean over all lags, which has many more samples.
_DOUBT_SHARED = 10.0
# No trait is believed to vary less than this share of what was expected.
_LEAST = 0.02
# The shares of a growth, and of a fall, from one rung to the next that are expected to go on.
_GROWS_ON = 0.7
_FALLS_ON = 0.3

# Variances from n blocks are raised by this share over n.
_YOUTH = 4.0
# Traits that vary more than Gaussian noise would have them also have heavier tails. Their
# variance is raised by these shares of the excess, which counts between the two bounds.
_TAILS_LAG = 0.3
_TAILS_NOISE = 0.5
_LEAST_EXCESS = 1.15
_MOST_EXCESS = 4.15
# The level and the range have no Gaussian value to compare with, and are raised by these factors.
_TAILS_LEVEL = 1.3
_TAILS_RANGE = 2.0
# The slower the level wanders, the less of its range a baseline has seen. Its variance is raised
# by this share, times its memory over the baseline's length.
_UNSEEN = 10.0


@step
def estimate_variances(state: Floats) -> None:
    """For each rung and trait, the variance of a chunk's sum, per block."""
    _estimate(state)
    _add_margins(state)


@inner
def _estimate(state: Floats) -> None:
    squares, variances = part(state, at.SQUARES), part(state, at.VARIANCES)
    samples, width = part(state, at.SAMPLES), at.LAG_TRAITS + int(state[at.MAX_LAG])
    expected = scratch(MOST_TRAITS)
    for trait in range(width):
        expected[trait] = _LAG_VARIANCE
    expected[at.LEVEL] = (squares[at.LEVEL] + 0.1) / (samples[RUNGS] + 1)
    expected[at.RANGE] = (squares[at.RANGE] + 0.1) / (samples[0] + 1)
    expected[at.NOISE] = _NOISE_VARIANCE

    lags, shared = width - at.LAG_TRAITS, 1.0
    for rung in range(RUNGS):
        seen, found = cut(squares, rung * width, width), cut(variances, rung * width, width)
        # A periodic series is steadier than noise in all its traits, as their mean soon shows.
        shared = 1 + (min(shared, 1.0) - 1) * _FALLS_ON
        if samples[rung] > 0:
            count, ratio = samples[rung] * lags, 0.0
            for trait in range(at.LAG_TRAITS, width):
                ratio += seen[trait] / (count * expected[trait] * shared)
            shared *= _believed(ratio, count, _DOUBT_SHARED)
        for trait in range(width):
            count, variance = samples[rung + RUNGS * (trait == at.LEVEL)], expected[trait]
            if trait >= at.NOISE or (rung > 0 and shared < 1):
                variance *= shared
            if count > 0:
                ratio = seen[trait] / (count * variance)
                more = _DOUBT_LAG if trait >= at.LAG_TRAITS else _DOUBT_MORE
                variance *= _believed(ratio, count, more if ratio > 1 else _DOUBT_LESS)
            found[trait] = expected[trait] = variance
            if rung > 0:
                growth = variance / variances[(rung - 1) * width + trait]
                expected[trait] *= 1 + _GROWS_ON * (min(2.0, max(1.0, growth)) - 1)


@inner
def _believed(ratio: float, count: float, doubt: float) -> float:
    """The ratio of a variance seen in `count` samples to the one expected, drawn towards 1."""
    ratio = max(ratio, _LEAST)
    # Neighbouring samples share a chunk, so that three are worth two.
    clarity = (count * (ratio - 1 - math.log(ratio)) / 1.5) ** 2
    return 1 + (ratio - 1) * clarity / (clarity + doubt * doubt)


@inner
def _add_margins(state: Floats) -> None:
    """Raise the variances for what the samples cannot show: their own error, and the far tails."""
    variances, width = part(state, at.VARIANCES), at.LAG_TRAITS + int(state[at.MAX_LAG])
    youth = 1 + _YOUTH / max(part(state, at.SAMPLES)[0], 1.0)
    for rung in range(RUNGS - 1, -1, -1):
        found = cut(variances, rung * width, width)
        found[at.LEVEL] *= youth * youth * _TAILS_LEVEL
        found[at.RANGE] *= youth * youth * _TAILS_RANGE
        for trait in range(at.NOISE, width):
            is_noise = trait == at.NOISE
            excess = found[trait] / (_NOISE_VARIANCE if is_noise else _LAG_VARIANCE)
            excess = min(max(excess, _LEAST_EXCESS), _MOST_EXCESS) - _LEAST_EXCESS
            found[trait] *= youth * (1 + excess * (_TAILS_NOISE if is_noise else _TAILS_LAG))
        # What moves long spans moves the short ones within them.
        for trait in range(width if rung < RUNGS - 1 else 0):
            found[trait] = max(found[trait], variances[(rung + 1) * width + trait] / 2)

    learned = max(state[at.LEARNED], 4.0)
    top = min(RUNGS - 1, int(math.log2(learned)) - 1)
    memory = variances[top * width + at.LEVEL] / variances[at.LEVEL]
    for rung in range(RUNGS):
        variances[rung * width + at.LEVEL] *= 1 + _UNSEEN * memory / learned
