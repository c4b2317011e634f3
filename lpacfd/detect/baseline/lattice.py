"""The baseline's model: an autoregression in lattice form, fitted by Burg's method."""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.settings import per_lag
from lpacfd.detect.signal.cleaning import clean_span
from lpacfd.detect.signal.ring import Ring, next_gap, slot_of
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import scratch

# The most values in a fit, which must lie on a kernel's stack.
LONGEST_FIT = 2048
# Moves this many times the usual one do not count towards it. Set on the stream "glitches".
_UNUSUAL_MOVE = 8.0
# The least quantisation step, so that the stream "pure tone" is not judged by rounding errors.
_FINEST_STEP = 0.003


class Lattice(Record):
    """Its unit is the usual move from value to value: x becomes (x - centre) · gain / 2."""

    centre: float
    gain: float
    quantisation: float
    """The smallest step that the sensor takes."""
    spread: float
    """The standard deviation of the values that it was fitted to."""
    innovation_sd: float
    reflections: Floats = run(per_lag)


def lattice_numbers(lattice: Lattice) -> Floats:
    units = lattice.centre, lattice.gain, lattice.quantisation, lattice.spread
    return np.array([*units, lattice.innovation_sd, *lattice.reflections.tolist()])


@lean
def load_lattice(lattice: Lattice, numbers: Floats) -> None:
    """The reverse of `lattice_numbers`."""
    lattice.centre, lattice.gain, lattice.quantisation = numbers[0], numbers[1], numbers[2]
    lattice.spread, lattice.innovation_sd = numbers[3], numbers[4]
    for stage in range(len(lattice.reflections)):
        lattice.reflections[stage] = numbers[5 + stage]


@inner
def fit_lattice(lattice: Lattice, ring: Ring, first: int, end: int) -> bool:
    """Fit to the whole blocks from `first` to `end`. False, and no change, if nothing moves."""
    if not _choose_units(lattice, ring, first, end):
        return False
    count = end - first
    forward, backward, reach = scratch(LONGEST_FIT), scratch(LONGEST_FIT), scratch(LONGEST_FIT)
    clean_span(ring, first, lattice.centre, lattice.gain, lattice.quantisation, forward[:count])
    mean = variance = 0.0
    for i in range(count):
        mean += forward[i] / count
    segment, gap = 0, 0
    for i in range(count):
        forward[i] = backward[i] = forward[i] - mean
        variance += forward[i] * forward[i] / count
        if i == gap:
            segment, gap = i, next_gap(ring, first + i, end) - first
        reach[i] = i - segment
    lattice.centre += 2 * (mean / lattice.gain)
    lattice.spread = math.sqrt(variance)

    # Only pairs that no gap parts count. backward[i] belongs with forward[i + lag].
    reflections = lattice.reflections
    for stage in range(len(reflections)):
        ahead, allowed = forward[stage + 1 : count], reach[stage + 1 :]
        products, squares = 0.0, 1e-300
        for i in range(len(ahead)):
            weight = 1.0 if allowed[i] > stage else 0.0
            products += weight * ahead[i] * backward[i]
            squares += weight * (ahead[i] * ahead[i] + backward[i] * backward[i])
        reflections[stage] = reflection = 2 * products / squares
        variance *= 1 - reflection * reflection
        for i in range(len(ahead)):
            later, earlier = ahead[i], backward[i]
            ahead[i], backward[i] = later - reflection * earlier, earlier - reflection * later
    lattice.innovation_sd = math.sqrt(max(variance, 1e-12))
    return True


@inner
def _choose_units(lattice: Lattice, ring: Ring, first: int, end: int) -> bool:
    """Find the usual move between two values that differ, and the smallest."""
    values, moves, count = ring.values, scratch(LONGEST_FIT), end - first - 1
    slot = slot_of(ring, first)
    for i in range(count):
        previous, slot = values[slot], slot + 1 if slot + 1 < len(values) else 0
        moves[i] = abs(0.5 * values[slot] - 0.5 * previous)
    usual = smallest = math.inf
    for _ in range(4):
        total = counted = 0.0
        for i in range(count):
            counts = (moves[i] > 0) & (moves[i] / _UNUSUAL_MOVE < usual)
            total += moves[i] / LONGEST_FIT if counts else 0.0
            counted += 1 / LONGEST_FIT if counts else 0.0
        if total < 1e-305:
            return False
        usual = total / counted
    calmest = 0
    for i in range(count):
        smallest = min(smallest, moves[i] if moves[i] > 1e-6 * usual else usual)
        # Any value that is no spike will do as a centre.
        calmest = i if moves[i] / _UNUSUAL_MOVE < usual else calmest
    lattice.centre = values[slot_of(ring, first + calmest)]
    lattice.gain = 1 / usual
    lattice.quantisation = max(smallest / usual, _FINEST_STEP)
    return True
