"""The smallest shifts that matter, and the error that no averaging removes."""

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG, LEVEL, RANGE, per_statistic
from lpacfd.detect.detectors.scan.sums import SCALES, Sums
from lpacfd.detect.tuning import LEVEL_BIT, SCALE_BIT, STRUCTURE_BIT, Tuning
from lpacfd.jit.decorators import inner
from lpacfd.jit.records import Record, run

# The minimum effect sizes, chosen as the least that an operator would act on: of the level, in
# standard deviations; of the log spread; and of a lag's statistic, which is about that of its PACF.
_LEAST_LEVEL_SHIFT = 0.4
_LEAST_SCALE_SHIFT = 0.15
_LEAST_LAG_SHIFT = 0.08
# A level wanders if batches of this scale hold this share of its variance. Set on "random walk".
_WANDER_SCALE = 4
_WANDER_SHARE = 0.8


class Effects(Record):
    weights: Floats = run(per_statistic)
    """One over each squared minimum effect size, or 0 for a statistic that is not watched."""
    wander: float
    """The variance of the level that no averaging removes."""


@inner
def set_effects(effects: Effects, sums: Sums, tuning: Tuning) -> None:
    weights, kinds = effects.weights, tuning.kinds
    for i in range(RANGE, len(weights)):
        is_lag = i >= FIRST_LAG
        # An adaptive baseline must follow a change of scale or structure, even in silence.
        wanted = kinds & (STRUCTURE_BIT if is_lag else SCALE_BIT) or not tuning.pinned
        weights[i] = (_LEAST_LAG_SHIFT if is_lag else _LEAST_SCALE_SHIFT) ** -2 if wanted else 0.0
    weights[LEVEL] = _LEAST_LEVEL_SHIFT**-2 if kinds & LEVEL_BIT else 0.0
    squares, batches, effects.wander = sums.squares, sums.batches, 0.0
    if sums.blocks > sums.learned and batches[SCALES + _WANDER_SCALE]:
        # A level that wandered while it was learned may wander on.
        total = squares[LEVEL] / batches[SCALES]
        slow = squares[_WANDER_SCALE * len(weights) + LEVEL] / batches[SCALES + _WANDER_SCALE]
        slow /= 1 << _WANDER_SCALE
        if slow > _WANDER_SHARE * total:
            effects.wander = slow * (sums.blocks / sums.learned) ** 2
