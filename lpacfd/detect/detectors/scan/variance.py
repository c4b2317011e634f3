"""The long-run variance of each block statistic, at each scale, by batch means with shrinkage.

The estimate starts from what Gaussian noise would give, and each scale from the one below. It
moves towards what the series has shown as far as the batches make that clear. Constants without
a derivation were set on the benchmarks `steady` and `further`, against the delays of `changes`.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import (
    FIRST_LAG,
    LEVEL,
    MOST_STATISTICS,
    NOISE,
    RANGE,
    per_statistic,
)
from lpacfd.detect.detectors.scan.sums import SCALES, Sums
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, fill, scratch

# The variance of a block's statistics for Gaussian noise: a little over 1/16 and 1/32.
GAUSSIAN_LAG_VARIANCE = 0.066
GAUSSIAN_NOISE_VARIANCE = 0.037

# How clear a departure from the expected variance must be to be half believed, in squared
# standard errors. Too low a variance costs false alarms, so that is shrunk most.
_SHRINK_HIGHER = 4.0
_SHRINK_LOWER = 20.0
# A lag that seems to vary more may be one that has changed, which must not be learned.
_SHRINK_LAG = 16.0
# No statistic is believed to vary less than this share of what was expected.
_LEAST_RATIO = 0.02
# The share of a growth from one scale to the next that is expected to go on.
_GROWS_ON = 0.7

# Variances from n blocks are raised by this share over n.
_SMALL_SAMPLE = 4.0
# Noise that varies more than Gaussian noise would also has heavier tails. Its variance is raised
# by this share of the excess, which counts between the two bounds.
_TAILS_NOISE = 0.5
_LEAST_EXCESS = 1.15
_MOST_EXCESS = 4.15
# The level and the range have no Gaussian value to compare with, and are raised by these factors.
_TAILS_LEVEL = 1.3
_TAILS_RANGE = 2.0
# The slower the level wanders, the less of its range a baseline has seen. Its variance is raised
# by this share, times its memory over the baseline's length.
_UNSEEN_LEVELS = 10.0


class LongRunVariance(Record):
    values: Floats = run(lambda settings: SCALES * per_statistic(settings), cold=True)
    """By scale and statistic: the variance of a batch's sum, per block."""


@step
def reset_variance(variance: LongRunVariance, width: int) -> None:
    # Nothing is known yet about what is usual, so nothing is winsorised.
    fill(cut(variance.values, 0, width), math.inf)


@step
def estimate_variance(variance: LongRunVariance, sums: Sums) -> None:
    shrink_batch_means(variance.values, sums)
    _add_margins(variance.values, sums)


@inner
def shrink_batch_means(variances: Floats, sums: Sums) -> None:
    squares, batches, width = sums.squares, sums.batches, len(sums.totals)
    expected = scratch(MOST_STATISTICS)
    for i in range(width):
        expected[i] = GAUSSIAN_LAG_VARIANCE
    expected[LEVEL] = (squares[LEVEL] + 0.1) / (batches[SCALES] + 1)
    expected[RANGE] = (squares[RANGE] + 0.1) / (batches[0] + 1)
    expected[NOISE] = GAUSSIAN_NOISE_VARIANCE

    for scale in range(SCALES):
        seen, found = cut(squares, scale * width, width), cut(variances, scale * width, width)
        for i in range(width):
            count, variance = batches[scale + SCALES * (i == LEVEL)], expected[i]
            if count > 0:
                ratio = seen[i] / (count * variance)
                higher = _SHRINK_LAG if i >= FIRST_LAG else _SHRINK_HIGHER
                variance *= _shrunk(ratio, count, higher if ratio > 1 else _SHRINK_LOWER)
            found[i] = expected[i] = variance
            if scale > 0:
                growth = variance / variances[(scale - 1) * width + i]
                expected[i] *= 1 + _GROWS_ON * (min(2.0, max(1.0, growth)) - 1)


@inner
def _shrunk(ratio: float, count: float, shrinkage: float) -> float:
    """The ratio of a variance seen in `count` batches to the one expected, drawn towards 1."""
    ratio = max(ratio, _LEAST_RATIO)
    # Neighbouring differences share a batch, so that three are worth two.
    clarity = (count * (ratio - 1 - math.log(ratio)) / 1.5) ** 2
    return 1 + (ratio - 1) * clarity / (clarity + shrinkage * shrinkage)


@inner
def _add_margins(variances: Floats, sums: Sums) -> None:
    """Raise the variances for what the batches cannot show: their own error, and the far tails."""
    width, youth = len(sums.totals), 1 + _SMALL_SAMPLE / max(sums.batches[0], 1.0)
    for scale in range(SCALES - 1, -1, -1):
        found = cut(variances, scale * width, width)
        found[LEVEL] *= youth * youth * _TAILS_LEVEL
        found[RANGE] *= youth * youth * _TAILS_RANGE
        excess = min(max(found[NOISE] / GAUSSIAN_NOISE_VARIANCE, _LEAST_EXCESS), _MOST_EXCESS)
        found[NOISE] *= 1 + _TAILS_NOISE * (excess - _LEAST_EXCESS)
        for i in range(NOISE, width):
            found[i] *= youth
        # What moves long spans moves the short ones within them.
        for i in range(width if scale < SCALES - 1 else 0):
            found[i] = max(found[i], variances[(scale + 1) * width + i] / 2)

    learned = max(sums.learned, 4)
    top = min(SCALES - 1, int(math.log2(learned)) - 1)
    memory = variances[top * width + LEVEL] / variances[LEVEL]
    for scale in range(SCALES):
        variances[scale * width + LEVEL] *= 1 + _UNSEEN_LEVELS * memory / learned
