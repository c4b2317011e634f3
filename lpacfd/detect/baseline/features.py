"""Features of the last 192 values that need no model, and so mean the same in every regime.

Those of the level are in eighths of the readings' units. Those of
the size of moves are means of roots, which spikes hardly sway. The rest count the signs of moves,
as Kendall's turning-point test does, and are blind to level and scale.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.signal.cleaning import running_median
from lpacfd.detect.signal.ring import Ring, copy_eighths
from lpacfd.jit.decorators import inner
from lpacfd.jit.lanes import LANES, below, greater, least, lesser, load, root, store, total
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, scratch
from lpacfd.stats.rolling import BLOCK

LOWEST, HIGHEST, MEAN, SPAN, JUMP = range(5)
ROUGHNESS, QUIETEST, STRIDE = range(5, 8)
TURNS, RUNS, LONE_MOVES, FIRST_ECHO = range(8, 12)
FEATURES = LANES
"""From FIRST_ECHO on, they are the correlations of the moves' signs at lags 2 to 6."""

# Three quarters of a default window, so that a fault fills it before a window has passed.
FEATURE_BLOCKS = 12
# A level counts as reached if so many values in a row reach it. Set on the stream "heavy tails".
_LASTING = 8
# The square root of a share is steady in variance, but for the smallest shares.
_LEAST_SHARE = 0.005
_BACK = BLOCK // 2
_FEATURE_REACH = BLOCK + _BACK
_SIGN_ROOM = 2 * BLOCK


class Features(Record):
    end: int
    """The position up to which blocks have been taken."""
    blocks: int
    deviation: float
    """The last block's mean distance from the `centre` that it was given."""
    values: Floats = run(FEATURES)
    rows: Floats = run(FEATURE_BLOCKS * FEATURES)
    """What each of the latest blocks adds to them."""


@inner
def measure_features(features: Features, ring: Ring, end: int, centre: float) -> None:
    """Take the block that ends at `end`."""
    raw, signs = scratch(_FEATURE_REACH), scratch(_SIGN_ROOM)
    copy_eighths(ring, end - _FEATURE_REACH, raw)
    for first in (0, _BACK - 1):
        move = load(raw, first + 1) - load(raw, first)
        store(signs, first + 1, below(0.0, move) - below(move, 0.0))
    sign, previous = load(signs, _BACK), load(signs, _BACK - 1)
    bend = move - (load(raw, _BACK - 1) - load(raw, _BACK - 2))
    level = running_median(raw, _BACK - 4)
    floor = ceiling = load(raw, _BACK)
    for back in range(1, _LASTING):
        floor, ceiling = (
            lesser(floor, load(raw, _BACK - back)),
            greater(ceiling, load(raw, _BACK - back)),
        )

    row = cut(features.rows, features.blocks % FEATURE_BLOCKS * FEATURES, FEATURES)
    row[LOWEST], row[HIGHEST] = least(ceiling), least(0 - floor)
    row[MEAN] = total(level * (1 / (BLOCK * FEATURE_BLOCKS)))
    row[ROUGHNESS] = total(root(abs(bend)))
    row[QUIETEST], row[STRIDE] = total(root(abs(move))), total(abs(sign))
    pairs, agreement = total(abs(sign * previous)), total(sign * previous)
    row[TURNS], row[RUNS] = (pairs - agreement) / 2, (pairs + agreement) / 2
    row[LONE_MOVES] = row[STRIDE] - pairs
    for i in range(FIRST_ECHO, FEATURES):
        row[i] = total(sign * load(signs, _BACK - 2 - (i - FIRST_ECHO)))
    features.deviation = total(abs(level - centre) * (1 / BLOCK))
    features.blocks += 1
    features.end = end
    _combine(features, ring.last_gap > end - 7 * BLOCK)


@inner
def _combine(features: Features, after_gap: bool) -> None:
    rows, values, smallest = features.rows, features.values, scratch(FEATURES)
    summed = minima = load(rows, 0)
    for block in range(1, FEATURE_BLOCKS):
        row = load(rows, block * FEATURES)
        summed, minima = summed + row, lesser(minima, row)
    store(smallest, 0, minima)
    store(values, 0, summed)
    mean, stride = values[MEAN], values[QUIETEST] / (values[STRIDE] + FEATURE_BLOCKS)
    store(values, 0, summed * (1 / (BLOCK * FEATURE_BLOCKS)))
    values[LOWEST], values[HIGHEST], values[MEAN] = smallest[LOWEST], -smallest[HIGHEST], mean
    values[SPAN] = values[HIGHEST] - values[LOWEST]
    values[QUIETEST], values[STRIDE] = smallest[QUIETEST] / BLOCK, stride
    for i in range(TURNS, FIRST_ECHO):
        values[i] = math.sqrt(values[i] + _LEAST_SHARE)

    # A jump lasts: three blocks lie above or below three others, on either side of a seventh.
    for back in range(7):
        block = (features.blocks - 1 - back + FEATURE_BLOCKS) % FEATURE_BLOCKS
        smallest[back] = FEATURE_BLOCKS * rows[block * FEATURES + MEAN]
    new, old = (smallest[0], smallest[1], smallest[2]), (smallest[4], smallest[5], smallest[6])
    rise, fall = min(new) - max(old), min(old) - max(new)
    values[JUMP] = 0.0 if after_gap else max(rise, fall, 0.0)


def restart_features(features: Features, now: int) -> None:
    """Leave out all values before this position."""
    features.blocks, features.end = 0, -(-(now + _BACK) // BLOCK) * BLOCK
