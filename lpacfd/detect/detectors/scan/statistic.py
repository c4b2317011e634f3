"""The test statistic of one span: its shifts from the baseline, as penalised squared z-scores."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG, LEVEL, MOST_STATISTICS, NOISE, RANGE
from lpacfd.detect.detectors.scan.sums import SCALES, Sums, checkpoint
from lpacfd.detect.settings import MAX_LAG
from lpacfd.jit.decorators import inner
from lpacfd.jit.lanes import (
    LANES,
    below,
    greater,
    least,
    lesser,
    load,
    load_rest,
    ramp,
    store,
    total,
)
from lpacfd.jit.views import cut, scratch

# What a squared z-score must exceed to count. The noise and the first lag are where changes mostly
# show, so they pay least. Set on the benchmark `changes`, for the shortest delays.
_PENALTY_FIRST = 2.0
_PENALTY_AMONG_TEN_LAGS = 6.0
_PENALTY_LEVEL = 4.0
# One chance wiggle shows at many lags. Over this many blocks, all but the strongest count half.
# Set on the benchmark `settings`, for many lags.
_SHORT_SPAN = 32.0

LAG_PENALTIES = _PENALTY_AMONG_TEN_LAGS + 2 * np.log(np.maximum(np.arange(MAX_LAG + 1), 4) / 10)
"""By `max_lag`. Bonferroni's correction: the largest of n squared z-scores grows as 2 ln n."""


@inner
def compare_span(
    sums: Sums,
    variances: Floats,
    wander: float,
    scale: int,
    number: int,
    shifts: Floats,
    errors: Floats,
) -> None:
    """How the blocks since a checkpoint differ from the baseline, and the variance of that."""
    totals, means, width = sums.totals, sums.means, len(sums.totals)
    then, before = checkpoint(sums, scale, number), number << scale
    variances = cut(variances, min(scale + 1, SCALES - 1) * width, width)
    per_span, per_baseline = 1 / (sums.blocks - before), 1 / min(before, sums.learned)
    for i in range(0, width, LANES):
        earlier = load_rest(then, i)
        baseline = load_rest(means, i) if before >= sums.learned else earlier * per_baseline
        store(shifts, i, (load_rest(totals, i) - earlier) * per_span - baseline)
        by_chance = load_rest(variances, i) * (per_span + per_baseline)
        store(errors, i, by_chance + 1e-30)
    # A baseline cannot vouch for the level over spans that come close to its own age, and a
    # louder series has a less certain level.
    louder = 1 + max(0.0, min(shifts[RANGE], shifts[NOISE]))
    level = errors[LEVEL] + wander + (per_baseline * (sums.blocks - before)) ** 2
    is_level = below(ramp(), 1.0)
    store(errors, 0, load(errors, 0) * (1 - is_level) + level * louder * louder * is_level)


@inner
def span_statistic(
    shifts: Floats, errors: Floats, weights: Floats, span: int, penalty: float, threshold: float
) -> float:
    """Those of the dynamics are summed. The level and the range each stand alone."""
    squares, weight = scratch(MOST_STATISTICS), span / (span + _SHORT_SPAN)
    most = summed = 0 * ramp()
    for i in range(0, len(weights), LANES):
        square = load(shifts, i) * load(shifts, i)
        # However certain, a shift below its minimum effect size stays below the threshold.
        size = square * load_rest(weights, i)
        square = lesser(square * (1 / load(errors, i)), threshold * size * size)
        store(squares, i, square)
        later_lag = below(FIRST_LAG - i, ramp())
        excess = greater(square - penalty, 0.0) * later_lag
        most, summed = greater(most, excess), summed + excess
    evidence = total(summed) * weight - least(0 - most) * (1 - weight)
    evidence += max(squares[NOISE] - _PENALTY_FIRST, 0.0)
    evidence += max(squares[FIRST_LAG] - _PENALTY_FIRST, 0.0)
    return float(max(evidence, max(squares[LEVEL], squares[RANGE]) - _PENALTY_LEVEL))
