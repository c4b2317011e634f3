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
from lpacfd.jit.lanes import LANES, Lanes, greater, last, least, load, ramp, shifted, store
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
    newer, loudness = load(floor.loudness, 0), 2 * math.log(1 + block.statistics[NOISE] / 2)
    # Both are read before the blocks move on: memory that was just written is slow to read askew.
    tested = min(loudness, _quietest(newer, _FLOOR_BLOCKS - 1))
    _learn(floor, _quietest(load(floor.loudness, _FLOOR_BLOCKS - 1), _FLOOR_BLOCKS))
    store(floor.loudness, LANES, shifted(load(floor.loudness, LANES), last(newer)))
    store(floor.loudness, 0, shifted(newer, loudness))
    # A pinned baseline keeps no floor to tell a recovery by.
    if floor.blocks >= _FEWEST_FLOOR_BLOCKS and not (block.replayed or inputs.tuning.pinned):
        spread = math.sqrt(floor.variance)
        record = floor.record - floor.mean + _PAST_FLOOR_RECORD * spread
        needed = max(_LEAST_FLOOR_RISE, record, spread * math.sqrt(threshold / _FLOOR_WEIGHT))
        floor.candidate.score = (max(0.0, tested - floor.mean) * (1 / needed)) ** 2


@step
def _quietest(loudness: Lanes, blocks: int) -> float:
    return least(loudness + 1e9 * greater(ramp() - (blocks - 1), 0.0))


@step
def _learn(floor: NoiseFloor, quietest: float) -> None:
    """A floor is learned once it is no longer tested."""
    floor.blocks += 1
    count = floor.blocks - 2 * _FLOOR_BLOCKS + 1
    if count <= 1:
        floor.mean = floor.record = quietest
        floor.variance = 0.0
    else:
        move, share = quietest - floor.mean, 1 / count
        floor.mean += share * move
        floor.variance = (1 - share) * (floor.variance + share * move * move)
        floor.record = max(floor.record, quietest)
