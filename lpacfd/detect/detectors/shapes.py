"""For series that repeat themselves: where did the latest shape last occur?

While nothing changes, the nearest neighbour of the latest values is as likely to lie anywhere in
the recent past. After a change it lies in the stretch since then. For each block at which a change
may have begun, a test martingale multiplies up the likelihood ratios for that. By Ville's
inequality, chance takes one to k with a probability of at most 1/k.

Constants without a derivation were set on the segmentation series of the benchmark `recorded`,
against the false alarms of the periodic streams in `further`.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.lattice import Lattice
from lpacfd.detect.detectors.contract import Candidate, Inputs
from lpacfd.detect.signal.activity import is_interpolated
from lpacfd.detect.signal.ring import FEWEST_BLOCKS_KEPT, copy_scaled
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.lanes import least, load, store
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, fill, scratch, scratch32
from lpacfd.stats.rolling import BLOCK

SHAPE = 2 * BLOCK
_SHAPE_REACH = FEWEST_BLOCKS_KEPT * BLOCK + 2 * SHAPE
# Keeps squares finite in single precision.
_LARGEST_SINGLE = 1e15
# Just under 1 / SHAPE, so that what rounding loses of a large offset counts as a mismatch.
_PER_SHAPE = (1 - 1e-6) / SHAPE
_CHUNKS = FEWEST_BLOCKS_KEPT + 1
# A martingale needs this many blocks before its start to compare with.
_FEWEST_OLD_CHUNKS = 8

# The weight of each block's likelihood ratio, against a ratio of 1.
_BETTING_FRACTION = 0.7
# The newer match counts in full if its squared distance is less by this share.
_CLEARLY_NEARER = 0.3
# Mismatches of less than this share of the variance do not matter.
FINEST_MISMATCH = 0.001
# The threshold is ln(budget) less this, since not every block can raise an alarm.
_VILLE_DISCOUNT = 4.5
# An old regime makes a change less likely: it adds this multiple of ln(1 + age / _OLD_REGIME).
_AGE_PRIOR = 3.0
_OLD_REGIME = 4096
_MOST_AGE_PRIOR = 7.0

# A match is a repetition if the values before it match too, but for this share of their energy.
_REPEATED_MISMATCH = 0.5
# The test runs while this share of the latest matches are repetitions.
_REPETITIVE = 0.15
_MATCHES_AVERAGED = 32
_FEWEST_MATCHES = 16
# Otherwise it only checks, once in this many blocks, whether that has become so.
_IDLE_BLOCKS = 256
# A shape that turns out to be evolving raises the threshold by this share, which fades over so
# many values. Past the last figure, the test is not worth running.
_EVOLVING_INFLATION = 0.5
_EVOLVING_FADE = 200_000
_MOST_EVOLVING = 4.0


class Shapes(Record):
    candidate: Candidate
    repetition: float
    """The share of late matches that were repetitions."""
    matches: int
    """How many went into that."""
    inflation: float
    """The share by which the threshold is raised."""
    martingales: Floats = run(FEWEST_BLOCKS_KEPT, cold=True)
    """By the blocks since their start."""


@lean
def reset(shapes: Shapes) -> None:
    shapes.candidate.score = shapes.matches = 0
    fill(shapes.martingales, 0.0)


def restart_martingales(shapes: Shapes, evolving: bool) -> None:
    shapes.martingales[:] = 0
    shapes.inflation += _EVOLVING_INFLATION * evolving


def forget(shapes: Shapes) -> None:
    shapes.inflation = 0


@inner
def update(shapes: Shapes, inputs: Inputs, threshold: float, calm: bool) -> None:
    shapes.candidate.score = 0.0
    # A pinned baseline keeps no shapes to tell a recovery by.
    if inputs.tuning.pinned or not (inputs.block.newest and inputs.regime.has_baseline):
        return
    if is_interpolated(inputs.activity):
        return
    ring, lattice = inputs.ring, inputs.lattice
    end, age = ring.stored, ring.stored - inputs.regime.start
    shapes.inflation *= 1 - BLOCK / _EVOLVING_FADE
    repetitive = shapes.repetition > _REPETITIVE and shapes.inflation < _MOST_EVOLVING
    running = repetitive or shapes.matches < _FEWEST_MATCHES
    chunks = min(FEWEST_BLOCKS_KEPT, (age - 2 * SHAPE) // BLOCK)
    if chunks <= _FEWEST_OLD_CHUNKS or not (running or end // BLOCK % _IDLE_BLOCKS == 0):
        return

    values, nearest, count = scratch(_SHAPE_REACH), scratch(_CHUNKS), chunks * BLOCK + 2 * SHAPE
    copy_scaled(ring, end - count, lattice.centre, lattice.gain, cut(values, 0, count))
    match = _find_matches(values, chunks, nearest)
    if match >= SHAPE:
        repeats = _mismatch(values, match - SHAPE, count - 2 * SHAPE) < _REPEATED_MISMATCH
        shapes.matches = min(shapes.matches + 1, _MATCHES_AVERAGED)
        shapes.repetition += (repeats - shapes.repetition) / shapes.matches

    greatest = _grow_martingales(shapes, lattice, nearest, chunks if running else 0)
    prior = min(_MOST_AGE_PRIOR, _AGE_PRIOR * math.log(1 + age / _OLD_REGIME))
    needed = max(4.0, inputs.tuning.log_budget - _VILLE_DISCOUNT) + prior
    if repetitive:
        shapes.candidate.score = math.log(greatest) / (needed * (1 + shapes.inflation))


@inner
def _grow_martingales(shapes: Shapes, lattice: Lattice, nearest: Floats, chunks: int) -> float:
    """Each grows if the best match lies since its start. Returns the greatest."""
    floor = SHAPE * (FINEST_MISMATCH * lattice.spread**2 + lattice.quantisation**2 / 12)
    # older[i] is the best match in the i oldest chunks.
    martingales, older, grown = shapes.martingales, scratch(_CHUNKS), scratch(_CHUNKS)
    older[0] = math.inf
    for chunk in range(chunks):
        older[chunk + 1] = min(older[chunk], nearest[chunk])
    newer, best, oldest = math.inf, 1.0, chunks - _FEWEST_OLD_CHUNKS
    for age in range(1, oldest + 1):
        newer = min(newer, nearest[chunks - age])
        nearer = (1 - (newer + floor) / (older[chunks - age] + floor)) / _CLEARLY_NEARER
        ratio = _BETTING_FRACTION * min(1.0, max(0.0, nearer)) * chunks / age
        grown[age] = max(1.0, martingales[age - 1]) * (1 - _BETTING_FRACTION + ratio)
        if grown[age] > best:
            best, shapes.candidate.span = grown[age], age * BLOCK + 3 * SHAPE // 2
    for age in range(1, len(martingales)):
        martingales[age] = grown[age] if age <= oldest else 0.0
    return best


@inner
def _find_matches(values: Floats, chunks: int, nearest: Floats) -> int:
    """For each block of earlier places, the least squared distance to the latest shape.

    Returns the place of the closest of all. Single precision makes this twice as fast.
    """
    narrow, distances, places = scratch32(_SHAPE_REACH), scratch32(_SHAPE_REACH), chunks * BLOCK
    for i in range(places + 2 * SHAPE):
        narrow[i] = min(_LARGEST_SINGLE, max(-_LARGEST_SINGLE, values[i] - values[places + SHAPE]))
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
