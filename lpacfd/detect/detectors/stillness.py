"""A constant has no baseline for the scan to test. This tells when it starts to move."""

from lpacfd.detect.baseline.regime import is_cycling
from lpacfd.detect.detectors.contract import Candidate, Inputs
from lpacfd.detect.signal.activity import step_size
from lpacfd.detect.signal.ring import copy_eighths
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.lanes import below, load, total
from lpacfd.jit.records import Record
from lpacfd.jit.views import scratch
from lpacfd.stats.rolling import BLOCK

# So many equal values are a constant. As many must leave it, among the last two blocks, for a
# change: a blip is none.
STILL = 3 * BLOCK // 2
_STILL_REACH = 2 * BLOCK
# A coarse sensor that takes one more step has not changed.
_STILL_STEPS = 1.5


class Stillness(Record):
    candidate: Candidate
    is_still: bool
    value: float
    """In eighths, as is `slack`."""
    slack: float
    until: int
    """The last position at which it was seen to be still."""


@lean
def reset(still: Stillness) -> None:
    still.candidate.score, still.is_still = 0.0, False


@inner
def update(still: Stillness, inputs: Inputs, threshold: float, calm: bool) -> None:
    ring = inputs.ring
    still.candidate.score = 0.0
    if (
        inputs.regime.has_baseline
        or is_cycling(inputs.regime)
        or ring.stored < max(_STILL_REACH, inputs.tuning.window)
    ):
        still.is_still = False
        return
    values = scratch(_STILL_REACH)
    copy_eighths(ring, ring.stored - _STILL_REACH, values)
    if still.is_still:
        away = below(still.slack, abs(load(values, 0) - still.value))
        away += below(still.slack, abs(load(values, BLOCK) - still.value))
        still.candidate.score = total(away) / STILL
        still.candidate.span = ring.stored - still.until
    if ring.repeats >= STILL and still.candidate.score < 1:
        still.is_still, still.value, still.until = True, values[-1], ring.stored
        still.slack = _STILL_STEPS * step_size(inputs.activity)
