"""The change tests' round for each block: learn the regime, and put up what looks suspect."""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.chance import estimate_variances
from lpacfd.detect.cleaning import MARGIN
from lpacfd.detect.evidence import alarm_threshold, weigh_spans
from lpacfd.detect.fit import LONGEST_FIT, fit_filter
from lpacfd.detect.ladder import add_block, climb
from lpacfd.detect.layout import MOST_TRAITS, RUNGS
from lpacfd.detect.lulls import note_lull, weigh_lull
from lpacfd.detect.ring import next_gap
from lpacfd.detect.shapes import weigh_shapes
from lpacfd.detect.traits import measure_block
from lpacfd.detect.window import exact_pacf
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.views import part, scratch
from lpacfd.stats.rolling import BLOCK

# Even with a short window, a baseline needs this many values.
_SHORTEST_FIT = 96
# The score passes 1 only with an event.
ALMOST = 0.99

# The smallest shifts that matter: of the level, in standard deviations; of the logarithm of the
# spread; and of a lag's trait, which is about that of its PACF.
_LEVEL_FLOOR = 0.4
_SCALE_FLOOR = 0.15
_LAG_FLOOR = 0.08
# How far rounding alone can move the level, in steps, and the other traits.
_ROUNDED_LEVEL = 0.33
_ROUNDED_SCALE = 0.03
_ROUNDED_LAG = 0.02
# A level wanders like a random walk if chunks of this rung hold this share of its variance.
_SLOW_RUNG = 4
_WALKING = 0.8

# A pinned series has recovered once its score has stayed under _QUIET for _PATIENCE times as long
# as it takes to pass it while the series differs.
_QUIET = 0.5
_PATIENCE = 5.0
# The caution that false alarms have taught fades over this many budgets.
_FORGIVING = 4.0

_LEARNED_ANEW = (at.MEANS, at.TOTALS, at.LATEST, at.MARKS, at.SAMPLES, at.SQUARES, at.LOCAL_MEANS)


@step
def watch_block(state: Floats) -> None:
    end = int(state[at.STORED]) - MARGIN
    _let_time_pass(state)
    if _fit_is_due(state):
        _learn_regime(state, end)
    elif not state[at.HAS_BASELINE]:
        return
    elif _take_block(state, end - BLOCK, int(state[at.REGIME])):
        threshold = alarm_threshold(state)
        _judge(state, weigh_spans(state, threshold))
        # Neither a lull nor a shape is kept with a pinned baseline, to tell a recovery by.
        if not state[at.PINNED]:
            _put_up(state, weigh_lull(state, threshold), at.PENDING_LULL)
        climb(state)
        blocks = int(state[at.BLOCKS])
        # The more has been learned, the less a block adds to it.
        if blocks % (4 if blocks < 128 else 16 if blocks < 1024 else 128) == 0:
            estimate_variances(state)
            _set_floors(state)
    if state[at.HAS_BASELINE] and not state[at.PINNED]:
        _put_up(state, weigh_shapes(state), at.PENDING_SHAPE)


@inner
def _let_time_pass(state: Floats) -> None:
    state[at.SCORE] *= 1 - BLOCK / max(state[at.WINDOW], 4.0 * BLOCK)
    state[at.CAUTION] *= 1 - BLOCK / (_FORGIVING * state[at.BUDGET])
    if state[at.FIRING] and not state[at.RELAPSE]:
        state[at.SCORE] = max(state[at.SCORE], 1.0)
        if state[at.STORED] >= state[at.REVIEW_AT]:
            state[at.FIRING], state[at.SCORE] = 0, ALMOST
    if not state[at.HAS_BASELINE] and state[at.REPEATS] >= state[at.STORED] - state[at.REGIME]:
        # There is nothing to learn until the series moves.
        state[at.REGIME] = state[at.STORED] - 1


@inner
def _fit_is_due(state: Floats) -> bool:
    """After a window, and whenever the regime has doubled, for as long as the ring holds it."""
    age, fitted = state[at.STORED] - state[at.REGIME], state[at.FITTED_AT] - state[at.REGIME]
    if not state[at.HAS_BASELINE]:
        return bool(age >= max(state[at.WINDOW], _SHORTEST_FIT, 4 * state[at.MAX_LAG]))
    longest = len(part(state, at.RING)) - 3 * BLOCK
    frozen = state[at.MATURITY] == 0
    return bool(math.sqrt(2) * fitted < longest and age >= min(2 * fitted, longest) and not frozen)


@step
def _learn_regime(state: Floats, end: int) -> None:
    """Fit the filter afresh, and run the regime so far through it."""
    oldest = max(int(state[at.REGIME]) + MARGIN, end - len(part(state, at.RING)) + 2 * BLOCK)
    first = end - (end - oldest) // BLOCK * BLOCK
    if fit_filter(state, max(first, end - LONGEST_FIT), end):
        exact_pacf(state, first, end, part(state, at.BASELINE_PACF))
        _empty_ladder(state)
        for block in range(first, end, BLOCK):
            if _take_block(state, block, first):
                climb(state)
        estimate_variances(state)
        _set_floors(state)
    else:
        state[at.HAS_BASELINE], state[at.REGIME] = 0.0, state[at.STORED] - 1


@inner
def _empty_ladder(state: Floats) -> None:
    state[at.HAS_BASELINE] = state[at.REFITTED] = 1.0
    state[at.FITTED_AT] = state[at.STORED]
    state[at.BLOCKS] = state[at.CLEAR] = state[at.JUMP_SQUARES] = state[at.JUMP_RECORD] = 0
    state[at.TRAIL] = state[at.NEAR_MISS] = 0
    for bounds in _LEARNED_ANEW:
        numbers = part(state, bounds)
        for i in range(len(numbers)):
            numbers[i] = 0.0
    for stage in range(int(state[at.MAX_LAG])):
        part(state, at.BACKWARD)[stage] = 0.0
    # Nothing is known yet about what is usual, so nothing is clipped.
    for trait in range(len(part(state, at.MEANS))):
        part(state, at.VARIANCES)[trait] = math.inf


@step
def _take_block(state: Floats, first: int, earliest: int) -> bool:
    """False if the filter, on this block, reaches back across a gap or before `earliest`."""
    traits, reach = scratch(MOST_TRAITS), first - int(state[at.MAX_LAG])
    measure_block(state, first, traits)
    whole = reach >= earliest and next_gap(state, reach, first + BLOCK) == first + BLOCK
    if whole:
        add_block(state, traits)
        note_lull(state, traits[at.NOISE])
    return whole


@inner
def _set_floors(state: Floats) -> None:
    """Bring up to date the least shift that matters, and what no averaging can resolve."""
    floors, unresolved = part(state, at.FLOORS), part(state, at.UNRESOLVED)
    squares, samples, kinds = part(state, at.SQUARES), part(state, at.SAMPLES), int(state[at.KINDS])
    coarseness = min(4.0, (state[at.QUANTUM] / state[at.SURPRISE]) ** 2)
    for trait in range(at.RANGE, len(floors)):
        is_lag = trait >= at.LAG_TRAITS
        # An adaptive baseline must follow a change of scale or structure, even in silence.
        wanted = kinds & (at.STRUCTURE_BIT if is_lag else at.SCALE_BIT) or not state[at.PINNED]
        floors[trait] = (_LAG_FLOOR if is_lag else _SCALE_FLOOR) ** -2 if wanted else 0.0
        unresolved[trait] = (coarseness * (_ROUNDED_LAG if is_lag else _ROUNDED_SCALE)) ** 2
    floors[at.LEVEL] = _LEVEL_FLOOR**-2 if kinds & at.LEVEL_BIT else 0.0
    unresolved[at.LEVEL] = (_ROUNDED_LEVEL * state[at.QUANTUM] / state[at.SPREAD]) ** 2
    if state[at.BLOCKS] > state[at.LEARNED] and samples[RUNGS + _SLOW_RUNG]:
        # A level that wandered while it was learned may wander on.
        total = squares[at.LEVEL] / samples[RUNGS]
        slow = squares[_SLOW_RUNG * len(floors) + at.LEVEL] / samples[RUNGS + _SLOW_RUNG]
        slow /= 1 << _SLOW_RUNG
        if slow > _WALKING * total:
            unresolved[at.LEVEL] += slow * (state[at.BLOCKS] / state[at.LEARNED]) ** 2


@inner
def _judge(state: Floats, score: float) -> None:
    """Act on the ladder's score: put up a suspect or, while pinned and firing, a recovery."""
    if not state[at.RELAPSE]:
        _put_up(state, score, at.PENDING_SUSPECT)
        if state[at.ACCOMPANIED]:
            state[at.PENDING] = int(state[at.PENDING]) | at.PENDING_INNOVATIONS
        return
    state[at.SCORE] = max(state[at.SCORE], state[at.SUSPECT_SCORE])
    if score > _QUIET:
        state[at.RELAPSE] += (state[at.CLEAR] - state[at.RELAPSE]) / 8
        state[at.CLEAR] = 0
    elif state[at.CLEAR] >= _PATIENCE * state[at.RELAPSE]:
        state[at.PENDING] = int(state[at.PENDING]) | at.PENDING_RECOVERY


@inner
def _put_up(state: Floats, score: float, pending: int) -> None:
    state[at.SCORE] = max(state[at.SCORE], min(score, ALMOST))
    if score >= 1 and state[at.STORED] >= max(state[at.REVIEW_AT], state[at.LEARNING_UNTIL]):
        state[at.PENDING] = int(state[at.PENDING]) | pending
