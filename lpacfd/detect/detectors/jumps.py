"""A level that wanders can still jump. This compares a jump with those that the series has made.

A jump is the latest block's mean, less that of the blocks just before. The block between them is
left out, since the step may lie within it. The test needs no baseline, so it sees a second step
soon after a first. The constants were set on the tuning part of SKAB, against the false alarms of
"random walk", "heavy tails" and "slow thermometer".
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.regime import is_cycling
from lpacfd.detect.detectors.contract import Candidate, Inputs
from lpacfd.detect.signal.features import Features, block_level
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.lanes import below, load, total
from lpacfd.jit.records import Record, run
from lpacfd.stats.rolling import BLOCK

_BLOCKS_BEFORE = 6
# A jump is learned once it is this many blocks old, and so is no longer tested.
_JUMP_AGE = 3
# It counts for this many times the usual one at most.
_JUMP_WINSOR = 2.0
# The usual jump follows so many blocks, and the record fades over so many.
_JUMP_MEMORY = 4096
_RECORD_MEMORY = 65536
# After a change the usual jump counts for this many blocks, so that it soon follows the new regime.
_JUMPS_CARRIED = 32
# An alarm needs this many times the root of the threshold in usual jumps, and this multiple of
# the largest so far.
_JUMP_TAILS = 1.2
_JUMP_RECORD = 1.3
_FEWEST_JUMPS = 6
# How much rougher than usual a block may be by chance, as a ratio of roots.
_LOUDER_BY_CHANCE = 1.3
# So many of a block's values must have moved, which a dropout's have not.
_JUMP_MAJORITY = 9


class Jumps(Record):
    """Sizes are in eighths of the readings' units."""

    candidate: Candidate
    blocks: int
    samples: int
    usual: float
    record: float
    roughness: float
    """The mean root of a move, over the blocks that `usual` was learned from."""
    sizes: Floats = run(_JUMP_AGE + 1)
    """Of the last few jumps, newest first."""


@lean
def reset(jumps: Jumps) -> None:
    jumps.candidate.score = jumps.blocks = 0
    jumps.samples = min(jumps.samples, _JUMPS_CARRIED)


def forget(jumps: Jumps) -> None:
    jumps.samples = jumps.usual = jumps.record = jumps.roughness = 0


@inner
def update(jumps: Jumps, inputs: Inputs, threshold: float, calm: bool) -> None:
    ring, features = inputs.ring, inputs.features
    if not (inputs.block.newest and features.blocks):
        return
    jumps.candidate.score, jumps.candidate.span = 0.0, 3 * BLOCK
    jumps.blocks = 1 if ring.last_gap >= ring.stored - BLOCK else jumps.blocks + 1
    jumps.blocks, roughness = min(jumps.blocks, features.blocks), features.roughness
    for i in range(len(jumps.sizes) - 1, 0, -1):
        jumps.sizes[i] = jumps.sizes[i - 1]
    jumps.sizes[0] = size = _jump(features, jumps.blocks) if jumps.blocks > 2 else 0.0
    if jumps.blocks == 2 and jumps.roughness and roughness:
        _rescale(jumps, roughness / jumps.roughness)
    if jumps.blocks > _JUMP_AGE + 2 and ring.repeats < BLOCK * _JUMP_AGE:
        _learn(jumps, abs(jumps.sizes[-1]), roughness)
    if jumps.blocks < 4 or jumps.samples < _FEWEST_JUMPS or is_cycling(inputs.regime):
        return

    # A louder series has a less certain level.
    louder = roughness / (jumps.roughness + 1e-300)
    louder = louder * louder if louder > _LOUDER_BY_CHANCE else 1.0
    usual = _JUMP_TAILS * jumps.usual * min(louder, 1e100)
    by_chance = usual * math.sqrt(threshold)
    score = min(abs(size) / (max(by_chance, _JUMP_RECORD * jumps.record) + 1e-300), 1e3) ** 2
    if score > 0.25:
        past = load(features.levels, 0) - (block_level(features, 0) - 0.75 * size)
        score *= total(below(0.0, past * math.copysign(1.0, size))) >= _JUMP_MAJORITY
    jumps.candidate.score = score


@inner
def _jump(features: Features, blocks: int) -> float:
    """Against a trimmed mean, which one block with a dropout does not move."""
    count = min(_BLOCKS_BEFORE, blocks - 2)
    summed, lowest, highest = 0.0, math.inf, -math.inf
    for back in range(2, 2 + count):
        level = block_level(features, back)
        summed, lowest, highest = summed + level, min(lowest, level), max(highest, level)
    before = (summed - lowest - highest) / (count - 2) if count > 2 else summed / count
    return block_level(features, 0) - before


@inner
def _rescale(jumps: Jumps, ratio: float) -> None:
    """A new regime that is much rougher or smoother will jump that much more or less."""
    if _LOUDER_BY_CHANCE < max(ratio, 1 / ratio) < 1e30:
        jumps.roughness *= ratio
        jumps.usual *= ratio * ratio
        jumps.record *= ratio * ratio


@inner
def _learn(jumps: Jumps, size: float, roughness: float) -> None:
    jumps.samples = min(jumps.samples + 1, _JUMP_MEMORY)
    jumps.record = max(jumps.record * (1 - 1 / _RECORD_MEMORY), size)
    if jumps.samples > _FEWEST_JUMPS and jumps.usual:
        size = min(size, _JUMP_WINSOR * jumps.usual)
    jumps.usual += (size - jumps.usual) / jumps.samples
    jumps.roughness += (roughness - jumps.roughness) / jumps.samples
