"""How far the latest blocks lie from the baseline, where 1 is the alarm threshold."""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.ladder import mark_row
from lpacfd.detect.layout import MARKS_KEPT, MOST_TRAITS, RUNGS
from lpacfd.jit.decorators import inner
from lpacfd.jit.lanes import LANES, greater, least, lesser, load, load_rest, ramp, store, total
from lpacfd.jit.views import cut, part, scratch

# The evidence that chance stays under for a budget is _SLOPE · ln(budget) - _OFFSET. The share
# of the budget that this uses is in `python -m benchmarks.detection budgets`.
_SLOPE = 2.8
_OFFSET = 10.0
# A score under this is calm.
_CALM = 0.35
# The fewest blocks that a span is compared with.
_FEWEST_BLOCKS = 4

# What a trait's squared z-score must exceed to add to the evidence. The noise and the first lag
# are where changes mostly show, so they pay least. _TOLL is that of the others among ten lags.
_TOLL_FIRST = 2.0
_TOLL = 6.0
_TOLL_LEVEL = 4.0
# One chance wiggle shows at many lags. Over this many blocks, all but the strongest count half.
_SHORT = 32.0

# A level that wanders can still jump. The variance of a jump is taken as this multiple of the
# usual, and an alarm needs this multiple of the largest squared jump so far.
_JUMP_TAILS = 1.5
_JUMP_RECORD = 2.5

# A near miss is evidence above this on the lowest rungs, which then fades for so many blocks.
_NEAR_MISS = 15.0
_NEAR_MISS_RUNGS = 4
_FADED_AFTER = 12
# It raises the threshold by this share of its excess, and each block takes a little of that back.
# The two balance near zero on Gaussian noise.
_WARY = 0.5
_RELAX = 0.00015
_MOST_WARINESS = 2.0


@inner
def alarm_threshold(state: Floats) -> float:
    gaussian = _SLOPE * math.log(state[at.BUDGET]) - _OFFSET
    return float(gaussian * (1 + state[at.CAUTION] + state[at.WARINESS]))


@inner
def weigh_spans(state: Floats, threshold: float) -> float:
    """Note the most suspect span. Returns the highest score among those that are clear."""
    blocks, width = int(state[at.BLOCKS]), at.LAG_TRAITS + int(state[at.MAX_LAG])
    shifts, errors = scratch(MOST_TRAITS), scratch(MOST_TRAITS)
    toll = _TOLL + 2 * math.log(max(state[at.MAX_LAG], 4.0) / 10)
    # Long spans change slowly, so they are weighed less often. While all is calm, fewer do.
    always, spans = (0, 1) if state[at.SCORE] < _CALM else (2, 2)
    highest = brief = state[at.SUSPECT_SCORE] = 0.0
    for rung in range(RUNGS):
        if rung > always and blocks & (1 << rung - always) - 1:
            break
        for back in range(MARKS_KEPT - 2, MARKS_KEPT - 2 + spans):
            number = (blocks - 1 >> rung) - back
            span = blocks - (number << rung)
            clear = span <= state[at.CLEAR]
            if blocks - span < _FEWEST_BLOCKS or not (clear or state[at.RELAPSE]):
                continue
            _compare(state, rung, number, shifts, errors)
            if span == 3:
                _prefer_jump(state, threshold, shifts, errors)
            score = _evidence(state, span, threshold, toll, shifts, errors) / threshold
            highest = max(highest, score if clear else 0.0)
            brief = highest if rung < _NEAR_MISS_RUNGS else brief
            if score > state[at.SUSPECT_SCORE]:
                state[at.SUSPECT_SCORE], state[at.SUSPECT_BLOCKS] = score, span
                # Only a verdict reads these.
                for trait in range(width if score >= 1 or state[at.ACCOMPANIED] else 0):
                    part(state, at.SUSPECT_SHIFTS)[trait] = shifts[trait]
                    part(state, at.SUSPECT_ERRORS)[trait] = errors[trait]
    if not state[at.RELAPSE]:
        _note_near_miss(state, brief * threshold)
    return highest


@inner
def _compare(state: Floats, rung: int, number: int, shifts: Floats, errors: Floats) -> None:
    """How the traits since a mark differ from the baseline, and the variance of that by chance."""
    totals, means = part(state, at.TOTALS), part(state, at.MEANS)
    unresolved, width = part(state, at.UNRESOLVED), len(totals)
    then = cut(part(state, at.MARKS), mark_row(rung, number) * width, width)
    variances = cut(part(state, at.VARIANCES), min(rung + 1, RUNGS - 1) * width, width)
    before = number << rung
    per_span, per_baseline = 1 / (state[at.BLOCKS] - before), 1 / min(before, state[at.LEARNED])
    for trait in range(0, width, LANES):
        marked = load_rest(then, trait)
        baseline = load_rest(means, trait) if before >= state[at.LEARNED] else marked * per_baseline
        store(shifts, trait, (load_rest(totals, trait) - marked) * per_span - baseline)
        chance = load_rest(variances, trait) * (per_span + per_baseline)
        store(errors, trait, chance + load_rest(unresolved, trait) + 1e-30)
    # A baseline cannot vouch for the level over spans that come close to its own age, and a
    # louder series has a less certain level.
    louder = 1 + max(0.0, min(shifts[at.RANGE], shifts[at.NOISE]))
    level = (errors[at.LEVEL] + (per_baseline * (state[at.BLOCKS] - before)) ** 2) * louder * louder
    store(errors, 0, greater(load(errors, 0), level * greater(1 - ramp(), 0.0)))


@inner
def _prefer_jump(state: Floats, threshold: float, shifts: Floats, errors: Floats) -> None:
    """Judge the level by its jump across the third block back, where that is the more telling."""
    levels, samples = part(state, at.LEVELS), state[at.BLOCKS] - at.LEVELS_KEPT + 1
    if samples <= at.LEVELS_KEPT:
        return
    rise = min(levels[0], levels[1]) - max(levels[3], levels[4])
    fall = min(levels[3], levels[4]) - max(levels[0], levels[1])
    jump = max(rise, 0.0) - max(fall, 0.0)
    # The last factor stands for Student's t, as the variance is itself an estimate.
    usual = _JUMP_TAILS * state[at.JUMP_SQUARES] / samples * (1 + 20 / (samples + 4))
    error = max(usual, _JUMP_RECORD * state[at.JUMP_RECORD] / threshold)
    error += (state[at.QUANTUM] / state[at.SPREAD] / 3) ** 2
    if jump * jump * errors[at.LEVEL] > shifts[at.LEVEL] ** 2 * error:
        shifts[at.LEVEL], errors[at.LEVEL] = jump, error


@inner
def _evidence(
    state: Floats, span: int, threshold: float, toll: float, shifts: Floats, errors: Floats
) -> float:
    """The squared z-scores, less their tolls: those of the dynamics summed, the others alone."""
    floors, squares = part(state, at.FLOORS), scratch(MOST_TRAITS)
    most = summed = 0.0
    for trait in range(0, len(floors), LANES):
        square = load(shifts, trait) * load(shifts, trait)
        # However certain, a shift below its floor stays below the threshold.
        size = square * load_rest(floors, trait)
        square = lesser(square / load(errors, trait), threshold * size * size)
        store(squares, trait, square)
        later_lag = lesser(greater(ramp() + (trait - at.LAG_TRAITS), 0.0), 1.0)
        excess = greater(square - toll, 0.0) * later_lag
        most, summed = max(most, -least(0 - excess)), summed + total(excess)
    evidence = most + (summed - most) * span / (span + _SHORT)
    evidence += max(squares[at.NOISE] - _TOLL_FIRST, 0.0)
    evidence += max(squares[at.LAG_TRAITS] - _TOLL_FIRST, 0.0)
    return float(max(evidence, max(squares[at.LEVEL], squares[at.RANGE]) - _TOLL_LEVEL))


@inner
def _note_near_miss(state: Floats, evidence: float) -> None:
    """Raise the threshold of a series that comes near it more often than Gaussian noise does."""
    wariness = state[at.WARINESS]
    size = min(2.0, evidence / (_NEAR_MISS * (1 + wariness)))
    if size > 1:
        state[at.NEAR_MISS] = max(state[at.NEAR_MISS], size)
        state[at.NEAR_MISS_AT] = state[at.BLOCKS]
    elif state[at.NEAR_MISS] and state[at.BLOCKS] >= state[at.NEAR_MISS_AT] + _FADED_AFTER:
        wariness += _WARY * (state[at.NEAR_MISS] - 1) * (1 + wariness)
        state[at.NEAR_MISS] = 0
    state[at.WARINESS] = min(_MOST_WARINESS, max(0.0, wariness - _RELAX))
