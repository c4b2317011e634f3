"""How restless a series is within its regimes, beyond what its model explains.

The scan's evidence is calibrated on series that keep still between changes. One whose level or
noise is always on the move shows the scan many changes that are only more of the same.
"""

import math

from lpacfd.detect.baseline.block import LEVEL, NOISE
from lpacfd.detect.detectors.envelope import Envelope
from lpacfd.detect.detectors.scan.sums import SCALES, Sums
from lpacfd.detect.detectors.scan.variance import GAUSSIAN_NOISE_VARIANCE
from lpacfd.detect.signal.features import JUMP, SPAN
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.records import Record

# The constants were set on the tuning part of the benchmark `plant`, and leave the Gaussian
# streams at 0. Batches of this scale, which is 64 values, show whether the level wanders.
_UNREST_SCALE = 2
# The share of the variance that their means may hold, which is about that of AR(0.9).
_STEADY_LEVEL = 0.3
# The variance of the noise's statistic that is still steady, against Gaussian noise's.
_STEADY_NOISE = 1.5
# An excess counts beyond this many of its standard errors.
_UNREST_ERRORS = 2.0
# The worth of the level's wandering, and of a standard deviation of 1 in the log of the noise.
_LEVEL_UNREST = 1.0
_NOISE_UNREST = 2.5
# Less than this comes about by chance.
LEAST_UNREST = 0.3
# It is forgotten over this many blocks.
_UNREST_BLOCKS = 4096
# The envelope's score counts for this share in a steady series, and in full from this unrest on.
_STEADY_SHARE = 0.3
_FULL_UNREST = 1.15
# It counts this many times if another detector has seen a change too.
_CORROBORATION = 1.35


class Unrest(Record):
    value: float
    """0 for a steady series, and about 1 for one that follows the weather."""


def reset_unrest(unrest: Unrest, value: float = 0.0) -> None:
    unrest.value = value


@inner
def update_unrest(unrest: Unrest, sums: Sums, blocks: int) -> None:
    """`blocks` have passed since the last call."""
    width, noise = len(sums.totals), 0.0
    for scale in range(_UNREST_SCALE + 1):
        count = sums.batches[scale]
        if count:
            ratio = sums.squares[scale * width + NOISE] / (count * GAUSSIAN_NOISE_VARIANCE)
            excess = ratio / _allowance(count) - _STEADY_NOISE
            noise = max(noise, excess * GAUSSIAN_NOISE_VARIANCE)
    level = 0.0
    count = sums.batches[SCALES + _UNREST_SCALE]
    if count:
        share = sums.squares[_UNREST_SCALE * width + LEVEL] / (count * (1 << _UNREST_SCALE))
        level = math.sqrt(min(1.0, max(0.0, share - _STEADY_LEVEL * _allowance(count))))
    found = _LEVEL_UNREST * level + _NOISE_UNREST * math.sqrt(min(noise, 1.0))
    unrest.value = max(found, unrest.value * (1 - blocks / _UNREST_BLOCKS))


@lean
def envelope_score(unrest: Unrest, envelope: Envelope, corroborated: bool) -> float:
    """The envelope's score, as it counts. A steady series is better left to the scan."""
    share = _STEADY_SHARE + (1 - _STEADY_SHARE) * min(1.0, unrest.value / _FULL_UNREST)
    # A jump, and the span that it opens, are what the other has seen, and so no second witness.
    if corroborated and envelope.bound not in (SPAN, JUMP):
        share *= _CORROBORATION
    return envelope.candidate.score * share


@inner
def _allowance(batches: float) -> float:
    """How far above the truth a variance from so few batches may lie by chance."""
    return 1 + _UNREST_ERRORS * math.sqrt(3 / batches)
