"""A level that wanders can still jump. This compares a jump with those that it has made."""

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.lattice import Lattice
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.records import Record, run

_LEVELS_KEPT = 8
# Set on the streams "random walk" and "near unit root". The variance of a jump is taken as this
# multiple of the usual, and an alarm needs this multiple of the largest squared jump so far.
_JUMP_TAILS = 1.5
_JUMP_RECORD = 2.5


class Jumps(Record):
    squares: float
    record: float
    levels: Floats = run(_LEVELS_KEPT)
    """Those of the last few blocks, newest first."""


@step
def reset_jumps(jumps: Jumps) -> None:
    jumps.squares = jumps.record = 0.0


@inner
def add_level(jumps: Jumps, level: float, blocks: int) -> None:
    levels = jumps.levels
    for i in range(len(levels) - 1, 0, -1):
        levels[i] = levels[i - 1]
    levels[0] = level
    if blocks >= len(levels):
        # Jumps are learned once they are too old to be tested.
        square = (levels[-3] - levels[-1]) ** 2
        jumps.squares += square
        jumps.record = max(jumps.record, square)


@inner
def latest_jump(
    jumps: Jumps, lattice: Lattice, blocks: int, threshold: float
) -> tuple[float, float]:
    """The jump across the third block back, and its variance by chance."""
    levels, samples = jumps.levels, blocks - _LEVELS_KEPT + 1
    if samples <= _LEVELS_KEPT:
        return 0.0, 1.0
    rise = min(levels[0], levels[1]) - max(levels[3], levels[4])
    fall = min(levels[3], levels[4]) - max(levels[0], levels[1])
    # The last factor stands for Student's t, as the variance is itself an estimate.
    usual = _JUMP_TAILS * jumps.squares / samples * (1 + 20 / (samples + 4))
    error = max(usual, _JUMP_RECORD * jumps.record / threshold)
    return max(rise, 0.0) - max(fall, 0.0), error + (lattice.quantisation / lattice.spread / 3) ** 2
