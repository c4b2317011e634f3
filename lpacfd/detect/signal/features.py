"""Features of the last 192 values that need no model, and so mean the same in every regime.

Those of the level are in eighths of the readings' units. Those of the size of moves are means of
roots, which spikes hardly sway. The rest count the signs of moves, as Kendall's turning-point test
does, and are blind to level and scale.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.signal.activity import Activity, note_moves
from lpacfd.detect.signal.cleaning import running_median
from lpacfd.detect.signal.ring import Ring, copy_eighths
from lpacfd.jit.decorators import inlined, inner, step
from lpacfd.jit.lanes import LANES, below, greater, least, lesser, load, root, store, total
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, scratch
from lpacfd.stats.rolling import BLOCK

LOWEST, HIGHEST, MEAN, SPAN, JUMP = range(5)
BENDS, STRIDE = range(5, 7)
TURNS, RUNS, LONE_MOVES, FIRST_ECHO = range(7, 11)
FEATURES = LANES
"""From FIRST_ECHO on, they are the correlations of the moves' signs at lags 2 to 7."""
# A block's row has no span or jump of its own, and holds this in their place.
_MOVES = SPAN

# Three quarters of a default window, so that a fault fills it before a window has passed.
FEATURE_BLOCKS = 12
# The square root of a share is steady in variance, but for shares as small as one value's.
_LEAST_SHARE = 1 / (FEATURE_BLOCKS * BLOCK)
# A level counts as reached if this many values in a row reach it. Set on the stream "heavy tails".
_LASTING = BLOCK // 2
_FEATURE_REACH = BLOCK + _LASTING
# A jump counts beyond this many of the usual moves around it. Set on the tuning part of `plant`.
_JUMP_NOISE = 3.0


class Features(Record):
    blocks: int
    first: int = _FEATURE_REACH
    """No block that ends before this position is taken."""
    roughness: float
    """The last block's mean root of a move."""
    levels: Floats = run(BLOCK)
    """Its values, after a running median."""
    values: Floats = run(FEATURES)
    rows: Floats = run(FEATURE_BLOCKS * FEATURES)
    """What each of the latest blocks adds to them."""


def reset_features(features: Features, now: int) -> None:
    features.blocks, features.first = 0, now + _FEATURE_REACH


@inlined
def _row(features: Features, back: int) -> int:
    row = (features.blocks - 1) % FEATURE_BLOCKS - back
    return (row if row >= 0 else row + FEATURE_BLOCKS) * FEATURES


@inlined
def block_level(features: Features, back: int) -> float:
    """The mean of the block that lies this many before the last."""
    return float(features.rows[_row(features, back) + MEAN]) * FEATURE_BLOCKS


@inner
def measure_features(features: Features, activity: Activity, ring: Ring) -> None:
    if ring.stored < features.first:
        return
    raw, signs = scratch(_FEATURE_REACH), scratch(_FEATURE_REACH)
    copy_eighths(ring, ring.stored - _FEATURE_REACH, raw)
    for first in (1, _LASTING):
        move = load(raw, first) - load(raw, first - 1)
        store(signs, first, below(0.0, move) - below(move, 0.0))
    sign, previous = load(signs, _LASTING), load(signs, _LASTING - 1)
    bend = abs(move - (load(raw, _LASTING - 1) - load(raw, _LASTING - 2)))
    level, _ = running_median(raw, _LASTING - 4)
    floor = ceiling = load(raw, _LASTING)
    for first in range(1, _LASTING):
        floor, ceiling = lesser(floor, load(raw, first)), greater(ceiling, load(raw, first))

    features.blocks += 1
    row = cut(features.rows, _row(features, 0), FEATURES)
    row[LOWEST], row[HIGHEST] = least(ceiling), least(0 - floor)
    row[MEAN] = total(level * (1 / (BLOCK * FEATURE_BLOCKS)))
    row[BENDS], row[STRIDE] = total(root(bend)), total(root(abs(move)))
    pairs, agreement = total(abs(sign * previous)), total(sign * previous)
    row[_MOVES] = total(abs(sign))
    row[TURNS], row[RUNS] = (pairs - agreement) / 2, (pairs + agreement) / 2
    row[LONE_MOVES] = row[_MOVES] - pairs
    for i in range(FIRST_ECHO, FEATURES):
        row[i] = total(sign * load(signs, _LASTING - 2 - (i - FIRST_ECHO)))
    features.roughness = row[STRIDE] / BLOCK
    store(features.levels, 0, level)
    note_moves(activity, abs(move), bend, row[_MOVES])
    _combine(features, ring.last_gap > ring.stored - 7 * BLOCK)


@step
def _combine(features: Features, after_gap: bool) -> None:
    rows, values = features.rows, features.values
    summed, lowest, highest = load(rows, 0), rows[LOWEST], rows[HIGHEST]
    for first in range(FEATURES, FEATURE_BLOCKS * FEATURES, FEATURES):
        summed += load(rows, first)
        lowest, highest = min(lowest, rows[first + LOWEST]), min(highest, rows[first + HIGHEST])
    store(values, 0, summed)
    mean, stride = values[MEAN], values[STRIDE] / (values[_MOVES] + FEATURE_BLOCKS)
    store(values, 0, summed * (1 / (BLOCK * FEATURE_BLOCKS)))
    usual_move = values[STRIDE] ** 2
    values[LOWEST], values[HIGHEST], values[MEAN] = lowest, -highest, mean
    values[SPAN], values[STRIDE] = -highest - lowest, stride
    for i in range(TURNS, FIRST_ECHO):
        values[i] = math.sqrt(values[i] + _LEAST_SHARE)

    # A jump lasts: three blocks lie above or below three others, on either side of a seventh.
    new = block_level(features, 0), block_level(features, 1), block_level(features, 2)
    old = block_level(features, 4), block_level(features, 5), block_level(features, 6)
    jump = max(min(new) - max(old), min(old) - max(new)) - _JUMP_NOISE * usual_move
    values[JUMP] = 0.0 if after_gap else max(jump, 0.0)
