"""For series of impacts: whether the noise floor between them has risen (minimum statistics).

The impacts of a damaged bearing make every average unsteady, but the quiet between them is not.
So the quietest of the latest blocks is compared with what the quietest of as many usually is.
The constants were set on the joined bearings of the benchmark `recorded`.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import NOISE
from lpacfd.detect.detectors.contract import Candidate, Inputs
from lpacfd.jit.decorators import inner, lean, step
from lpacfd.jit.lanes import LANES, greater, last, least, load, ramp, shifted, store
from lpacfd.jit.records import Record, run
from lpacfd.stats.rolling import BLOCK

# The floor is the quietest of this many blocks.
_FLOOR_BLOCKS = 13
# It must rise by this much, in log units, which is about twice as loud.
_LEAST_FLOOR_RISE = 0.7
# It must pass the baseline's highest floor by this many standard deviations.
_PAST_FLOOR_RECORD = 1.3
# The upper tail of a minimum is thin, so a squared z-score counts for more than others do.
_FLOOR_WEIGHT = 1.6
# The blocks that it takes to know how the floor varies.
_FEWEST_FLOOR_BLOCKS = 100


class NoiseFloor(Record):
    candidate: Candidate
    blocks: int
    mean: float
    variance: float
    record: float
    loudness: Floats = run(2 * LANES)
    """The last few blocks' log innovation sizes, newest first."""


@lean
def reset(floor: NoiseFloor) -> None:
    floor.candidate.score = floor.blocks = 0


@inner
def update(floor: NoiseFloor, inputs: Inputs, threshold: float, calm: bool) -> None:
    block = inputs.block
    if block.oldest:
        reset(floor)
    floor.candidate.score, floor.candidate.span = 0.0, _FLOOR_BLOCKS * BLOCK
    if not block.whole:
        return
    _learn(floor, block.statistics[NOISE])
    # A pinned baseline keeps no floor to tell a recovery by.
    if floor.blocks >= _FEWEST_FLOOR_BLOCKS and not (block.replayed or inputs.tuning.pinned):
        spread = math.sqrt(floor.variance)
        record = floor.record - floor.mean + _PAST_FLOOR_RECORD * spread
        needed = max(_LEAST_FLOOR_RISE, record, spread * math.sqrt(threshold / _FLOOR_WEIGHT))
        floor.candidate.score = max(0.0, (_quietest(floor.loudness, 0) - floor.mean) / needed) ** 2


@step
def _quietest(loudness: Floats, first: int) -> float:
    beyond = greater(ramp() - (_FLOOR_BLOCKS - 1), 0.0)
    return least(load(loudness, first) + 1e9 * beyond)


@step
def _learn(floor: NoiseFloor, noise: float) -> None:
    """A floor is learned once it is no longer tested."""
    floor.blocks += 1
    latest, count = floor.loudness, floor.blocks - 2 * _FLOOR_BLOCKS + 1
    newer, older = load(latest, 0), load(latest, LANES)
    store(latest, 0, shifted(newer, 2 * math.log(1 + noise / 2)))
    store(latest, LANES, shifted(older, last(newer)))
    quietest = _quietest(latest, _FLOOR_BLOCKS)
    if count <= 1:
        floor.mean = floor.record = quietest
        floor.variance = 0.0
    else:
        move, share = quietest - floor.mean, 1 / count
        floor.mean += share * move
        floor.variance = (1 - share) * (floor.variance + share * move * move)
        floor.record = max(floor.record, quietest)
