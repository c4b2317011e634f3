"""Block statistics: 16 values, boiled down to a few numbers that the change tests can average.

The values pass through the baseline's lattice filter, and leave innovations: what it could not
predict. A lag's statistic is the correlation of the innovations with that lag's backward
residuals, which is the score for its reflection coefficient. It moves when the PACF at that lag
does, nearly independently of the other lags, and it is blind to the block's level and scale.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.lattice import Lattice
from lpacfd.detect.settings import MAX_LAG, MonitorSettings, per_lag
from lpacfd.detect.signal.cleaning import clean_block
from lpacfd.detect.signal.ring import Ring, next_gap
from lpacfd.jit.decorators import inner, lean, step
from lpacfd.jit.lanes import (
    LANES,
    greater,
    last,
    lesser,
    load,
    load_rest,
    root,
    shifted,
    store,
    total,
)
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, fill, scratch
from lpacfd.stats.rolling import BLOCK

# The statistics, in order: the mean, the log range, the size of the innovations, and the lags.
LEVEL, RANGE, NOISE, FIRST_LAG = 0, 1, 2, 3
# With room for whole lanes.
MOST_STATISTICS = FIRST_LAG + MAX_LAG + LANES

_MOST_ROWS = MAX_LAG + 1
_MOST_RESIDUALS = _MOST_ROWS * BLOCK

# Set on the streams "daily cycle" and "dropouts". Residuals are centred on a local mean. It moves
# this share of the way to each block's own mean,
_LOCAL_MEAN_RATE = 0.15
# and never lies more than this many of the block's standard deviations from it.
_LOCAL_MEAN_REACH = 1.0
# It ignores a block whose innovations have this many times their usual power.
_OUTLYING_POWER = 6.0
# The range is taken about a mean that moves this share of the way to each value. About the
# block's own mean, it would beat with any period close to two blocks, as in "harmonics".
_RUNNING_MEAN_RATE = 0.15


def per_statistic(settings: MonitorSettings) -> int:
    return FIRST_LAG + settings.max_lag


class Block(Record):
    whole: bool
    """False if the filter reached back across a gap, or has only just started."""
    replayed: bool
    """Whether it is an old block, run again through a new fit."""
    oldest: bool
    """Whether it is the first of those."""
    newest: bool
    broken: float
    """The share of late blocks that a gap has spoiled."""
    fed: int
    """How many values the filter has taken since it was reset."""
    running_mean: float
    statistics: Floats = run(lambda settings: per_statistic(settings) + LANES)
    local_means: Floats = run(lambda settings: -(-(settings.max_lag + 1) // LANES) * LANES)
    """Of each stage's residuals, and of the innovations."""
    backward: Floats = run(per_lag)
    """Each stage's last backward residual."""
    innovations: Floats = run(BLOCK)
    """In standard deviations."""


@lean
def reset_block(block: Block) -> None:
    block.running_mean = block.fed = 0
    fill(block.local_means, 0.0)
    fill(block.backward, 0.0)


@step
def skip_block(block: Block) -> None:
    """There is no baseline to measure it by."""
    block.whole = False


@step
def place_block(block: Block, replayed: bool, oldest: bool, newest: bool) -> None:
    block.replayed, block.oldest, block.newest = replayed, oldest, newest


@inner
def measure_block(block: Block, lattice: Lattice, ring: Ring, first: int) -> None:
    """Run the block from `first` through the filter."""
    reflections, memory, statistics = lattice.reflections, block.backward, block.statistics
    reach = first - len(reflections)
    primed, block.fed = block.fed >= len(reflections), block.fed + BLOCK
    unbroken = next_gap(ring, reach, first + BLOCK) == first + BLOCK
    block.whole = primed and unbroken
    block.broken += (1 - unbroken - block.broken) / BLOCK

    values, means, residuals = scratch(BLOCK), scratch(BLOCK), scratch(_MOST_RESIDUALS)
    clean_block(ring, first, lattice.centre, lattice.gain, lattice.quantisation, values)
    mean = block.running_mean
    for i in range(BLOCK):
        means[i], mean = mean, (1 - _RUNNING_MEAN_RATE) * mean + _RUNNING_MEAN_RATE * values[i]
    block.running_mean, forward = mean, load(values, 0)
    statistics[LEVEL] = total(forward) / (BLOCK * lattice.spread)
    statistics[RANGE] = math.log(total(abs(forward - load(means, 0))) / BLOCK + 1e-9)

    # Row m holds the backward residuals of order m, each from one value earlier.
    backward = forward
    for stage in range(len(reflections)):
        behind, memory[stage] = shifted(backward, memory[stage]), last(backward)
        store(residuals, stage * BLOCK, behind)
        backward = behind - reflections[stage] * forward
        forward = forward - reflections[stage] * behind
    # The last row is the innovations.
    store(residuals, len(reflections) * BLOCK, forward)
    store(block.innovations, 0, forward * (1 / lattice.innovation_sd))
    _correlate(block, residuals, len(reflections), lattice.innovation_sd)


@step
def _correlate(block: Block, residuals: Floats, lags: int, usual: float) -> None:
    """Write the statistics of the noise and of the lags."""
    rows = lags + 1
    means, powers = cut(scratch(_MOST_ROWS), 0, rows), cut(scratch(_MOST_ROWS), 0, rows)
    products, innovations = cut(scratch(_MOST_ROWS), 0, rows), load(residuals, lags * BLOCK)
    for stage in range(rows):
        row = load(residuals, stage * BLOCK)
        means[stage] = total(row) / BLOCK
        row -= means[stage]
        powers[stage], products[stage] = total(row * row) / BLOCK, total(row * innovations) / BLOCK

    centres, statistics = block.local_means, block.statistics
    rate = _LOCAL_MEAN_RATE if powers[lags] < _OUTLYING_POWER * usual**2 else 0.0
    reach = _LOCAL_MEAN_REACH * math.sqrt(powers[lags])
    offset = min(reach, max(-reach, means[lags] - centres[lags]))
    power = powers[lags] + offset * offset
    # The root of a size is nearly Gaussian. Doubled, it moves like the size's logarithm.
    statistics[NOISE] = 2 * math.sqrt(math.sqrt(power) / usual + 1e-9) - 2
    for stage in range(0, rows, LANES):
        mean, spread = load_rest(means, stage), load_rest(powers, stage)
        reaches = _LOCAL_MEAN_REACH * root(spread)
        offsets = lesser(greater(mean - load(centres, stage), 0 - reaches), reaches)
        store(centres, stage, mean - (1 - rate) * offsets)
        scales = root((spread + offsets * offsets) * power + 1e-30)
        r = lesser(greater((load_rest(products, stage) + offsets * offset) / scales, -1.0), 1.0)
        # Fisher's transformation, cut short so that it stays bounded.
        store(statistics, FIRST_LAG + stage, r * (1 + r * r * (1 / 3 + r * r * 0.2)))
