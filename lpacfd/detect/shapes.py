"""A second change test, for series that repeat themselves: where did this shape last occur?

While nothing changes, the closest match to the latest values is as likely to lie anywhere in the
recent past. After a change it lies in the stretch since then. For each block at which a change
may have begun, a bet is placed on that at fair odds. Chance seldom makes a bettor rich.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.ring import copy_scaled
from lpacfd.jit.decorators import inner
from lpacfd.jit.lanes import least, load, store
from lpacfd.jit.views import cut, part, scratch, scratch32
from lpacfd.stats.rolling import BLOCK

SHAPE = 2 * BLOCK
_REACH = at.SHAPE_BLOCKS * BLOCK + 2 * SHAPE
# Keeps squares finite in single precision.
_LARGEST = 1e15
# Just under 1 / SHAPE, so that what rounding loses of a large offset counts as a mismatch.
_PER_SHAPE = (1 - 1e-6) / SHAPE
_CHUNKS = at.SHAPE_BLOCKS + 1
# A bet needs this many blocks before its start to compare with.
_FEWEST_OLD = 8

# The share of a bet's wealth that is staked on each block.
_STAKE = 0.7
# The newer match wins in full if its squared distance is less by this share.
_CLEAR_WIN = 0.3
# Mismatches of less than this share of the variance do not matter.
FINEST = 0.001
# The alarm is raised at a log wealth of ln(budget) less _DISCOUNT, since not every block can
# raise it. A long calm makes a change less likely: it adds _CALM times its own logarithm, in units
# of _LONG values, up to _MOST_CALM.
_DISCOUNT = 4.5
_CALM = 3.0
_LONG = 4096
_MOST_CALM = 7.0

# A match is a repetition if the values before it match too, but for this share of their energy.
_LIKE = 0.5
# The test runs while this share of the latest matches, about _MEMORY of them, are repetitions.
_REPETITIVE = 0.15
_MEMORY = 32
_FEWEST_MATCHES = 16
# Otherwise it only checks, once in this many blocks, whether that has become so.
_RARELY = 256
# Doubt fades over this many values. With more than _MOST_DOUBT the test is not worth running.
_FORGIVING = 200_000
_MOST_DOUBT = 4.0


@inner
def weigh_shapes(state: Floats) -> float:
    """Settle the bets on the last block. Returns the best one's score, where 1 is the threshold."""
    end, age = int(state[at.STORED]), int(state[at.STORED] - state[at.REGIME])
    state[at.SHAPE_DOUBT] *= 1 - BLOCK / _FORGIVING
    repetitive = state[at.REPETITION] > _REPETITIVE and state[at.SHAPE_DOUBT] < _MOST_DOUBT
    running = repetitive or state[at.MATCHES] < _FEWEST_MATCHES
    chunks = min(at.SHAPE_BLOCKS, (age - 2 * SHAPE) // BLOCK)
    if chunks <= _FEWEST_OLD or not (running or end // BLOCK % _RARELY == 0):
        return 0.0

    values, nearest, count = scratch(_REACH), scratch(_CHUNKS), chunks * BLOCK + 2 * SHAPE
    centre, gain = state[at.FILTER_CENTRE], state[at.FILTER_GAIN]
    copy_scaled(state, end - count, centre, gain, cut(values, 0, count))
    match = _find_matches(values, chunks, nearest)
    if match >= SHAPE:
        repeats = _mismatch(values, match - SHAPE, count - 2 * SHAPE) < _LIKE
        state[at.MATCHES] = min(state[at.MATCHES] + 1, _MEMORY)
        state[at.REPETITION] += (repeats - state[at.REPETITION]) / state[at.MATCHES]

    wealth = _settle_bets(state, nearest, chunks if running else 0)
    calm = min(_MOST_CALM, _CALM * math.log(1 + age / _LONG))
    threshold = max(4.0, math.log(state[at.BUDGET]) - _DISCOUNT) + calm
    return float(math.log(wealth) / (threshold * (1 + state[at.SHAPE_DOUBT])) if repetitive else 0)


@inner
def _settle_bets(state: Floats, nearest: Floats, chunks: int) -> float:
    """Pay each bet that the best match lies since its start. Returns the greatest wealth."""
    floor = SHAPE * (FINEST * state[at.SPREAD] ** 2 + state[at.QUANTUM] ** 2 / 12)
    # older[i] is the best match in the i oldest chunks.
    wealth, older, grown = part(state, at.WEALTH), scratch(_CHUNKS), scratch(_CHUNKS)
    older[0] = math.inf
    for chunk in range(chunks):
        older[chunk + 1] = min(older[chunk], nearest[chunk])
    newer, best, oldest = math.inf, 1.0, chunks - _FEWEST_OLD
    for age in range(1, oldest + 1):
        newer = min(newer, nearest[chunks - age])
        win = min(1.0, max(0.0, (1 - (newer + floor) / (older[chunks - age] + floor)) / _CLEAR_WIN))
        grown[age] = max(1.0, wealth[age - 1]) * (1 - _STAKE + _STAKE * win * chunks / age)
        if grown[age] > best:
            best, state[at.SHAPE_SPAN] = grown[age], age * BLOCK + 3 * SHAPE // 2
    for age in range(1, len(wealth)):
        wealth[age] = grown[age] if age <= oldest else 0.0
    return best


@inner
def _find_matches(values: Floats, chunks: int, nearest: Floats) -> int:
    """For each block of earlier places, the least squared distance to the latest shape.

    Returns the place of the closest of all. Single precision makes this twice as fast.
    """
    narrow, distances, places = scratch32(_REACH), scratch32(_REACH), chunks * BLOCK
    for i in range(places + 2 * SHAPE):
        narrow[i] = min(_LARGEST, max(-_LARGEST, values[i] - values[places + SHAPE]))
    shape, closest = narrow[places + SHAPE :], 0
    for chunk in range(chunks):
        errors = load(narrow, chunk * BLOCK) - shape[0]
        squares, offsets = errors * errors, errors
        for i in range(1, SHAPE):
            errors = load(narrow, chunk * BLOCK + i) - shape[i]
            squares, offsets = squares + errors * errors, offsets + errors
        # The levels of two shapes may differ.
        squares -= offsets * offsets * _PER_SHAPE
        store(distances, chunk * BLOCK, squares)
        nearest[chunk] = least(squares)
        closest = chunk if nearest[chunk] < nearest[closest] else closest
    match = closest * BLOCK
    for place in range(match, match + BLOCK):
        match = place if distances[place] < distances[match] else match
    return match


@inner
def _mismatch(values: Floats, first: int, second: int) -> float:
    """How unlike two shapes are, whatever their levels: 0 if equal, about 1 if unrelated."""
    sum_a = sum_b = products = squares = 0.0
    for i in range(SHAPE):
        a, b = values[first + i] - values[first], values[second + i] - values[second]
        sum_a, sum_b = sum_a + a, sum_b + b
        products, squares = products + a * b, squares + a * a + b * b
    energy = squares - (sum_a * sum_a + sum_b * sum_b) / SHAPE
    return 1 - 2 * (products - sum_a * sum_b / SHAPE) / (energy + 1e-30)
