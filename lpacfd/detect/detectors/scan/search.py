"""The search: which of the spans that end now differs most from the baseline."""

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import MOST_STATISTICS, per_statistic
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.detectors.scan.effects import Effects
from lpacfd.detect.detectors.scan.statistic import LAG_PENALTIES, compare_span, span_statistic
from lpacfd.detect.detectors.scan.sums import CHECKPOINTS, SCALES, Sums
from lpacfd.detect.detectors.scan.variance import LongRunVariance
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import scratch

# A span is compared with at least as many blocks as a scale has checkpoints.
_FEWEST_BASELINE_BLOCKS = CHECKPOINTS
# The scales whose spans are short enough to come and go within a few looks.
_BRIEF_SCALES = 4


class Evidence(Record):
    """What the search reads."""

    sums: Sums
    variance: LongRunVariance
    effects: Effects


class BestSpan(Record):
    score: float
    blocks: int
    brief_score: float
    """The highest among the brief spans."""
    shifts: Floats = run(per_statistic, cold=True)
    errors: Floats = run(per_statistic, cold=True)
    """The variance that each shift would have by chance."""


@step
def reset_search(best: BestSpan) -> None:
    best.blocks = 0


@inner
def search_spans(
    best: BestSpan, evidence: Evidence, inputs: Inputs, threshold: float, calm: bool, held: bool
) -> float:
    """Returns the highest score of a clear span. With `held`, the best may be any span."""
    sums, effects, tuning = evidence.sums, evidence.effects, inputs.tuning
    blocks, penalty = sums.blocks, LAG_PENALTIES[tuning.max_lag]
    shifts, errors = scratch(MOST_STATISTICS), scratch(MOST_STATISTICS)
    # Long spans change slowly, so they are weighed less often. While all is calm, fewer do.
    always, spans = (0, 1) if calm else (2, 2)
    per_threshold = 1 / threshold
    highest = best.brief_score = best.score = 0.0
    for scale in range(SCALES):
        if scale > always and blocks & (1 << scale - always) - 1:
            break
        for back in range(CHECKPOINTS - 2, CHECKPOINTS - 2 + spans):
            number = (blocks - 1 >> scale) - back
            span = blocks - (number << scale)
            clear = span <= sums.clear
            if blocks - span < _FEWEST_BASELINE_BLOCKS or not (clear or held):
                continue
            variances = evidence.variance.values
            compare_span(sums, variances, effects.wander, scale, number, shifts, errors)
            score = span_statistic(shifts, errors, effects.weights, span, penalty, threshold)
            score *= per_threshold
            highest = max(highest, score if clear else 0.0)
            if scale < _BRIEF_SCALES:
                best.brief_score = highest
            # Only a diagnosis reads these.
            if score >= (0.0 if tuning.accompanied else 1.0) and score > best.score:
                for i in range(len(best.shifts)):
                    best.shifts[i], best.errors[i] = shifts[i], errors[i]
            # Without a branch, which would be guessed wrong half the time.
            best.blocks += (score > best.score) * (span - best.blocks)
            best.score = max(best.score, score)
    return highest
