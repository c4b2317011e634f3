"""Fits the filter of `traits` to the start of a regime."""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.cleaning import clean_span
from lpacfd.detect.ring import next_gap, slot_of
from lpacfd.jit.decorators import inner
from lpacfd.jit.views import part, scratch

LONGEST_FIT = 2048
# Moves this many times the usual one do not count towards it.
_UNUSUAL = 8.0
# The least resolution, in usual moves: a noiseless signal must not be judged by rounding errors.
_FINEST = 0.003


@inner
def fit_filter(state: Floats, first: int, end: int) -> bool:
    """Fit to the whole blocks from `first` to `end`. False, and no change, if nothing moves."""
    if not _choose_units(state, first, end):
        return False
    count = end - first
    forward, backward, reach = scratch(LONGEST_FIT), scratch(LONGEST_FIT), scratch(LONGEST_FIT)
    clean_span(state, first, forward[:count])
    mean = variance = 0.0
    for i in range(count):
        mean += forward[i] / count
    segment, gap = 0, 0
    for i in range(count):
        forward[i] = backward[i] = forward[i] - mean
        variance += forward[i] * forward[i] / count
        if i == gap:
            segment, gap = i, next_gap(state, first + i, end) - first
        reach[i] = i - segment
    state[at.FILTER_CENTRE] += 2 * (mean / state[at.FILTER_GAIN])
    state[at.SPREAD] = math.sqrt(variance)

    # Burg's method, on the pairs that no gap parts. backward[i] belongs with forward[i + lag].
    reflections = part(state, at.REFLECTIONS)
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
    state[at.SURPRISE] = math.sqrt(max(variance, 1e-12))
    return True


@inner
def _choose_units(state: Floats, first: int, end: int) -> bool:
    """Find the usual move between two values that differ, and the smallest."""
    ring, moves, count = part(state, at.RING), scratch(LONGEST_FIT), end - first - 1
    slot = slot_of(state, first)
    for i in range(count):
        previous, slot = ring[slot], slot + 1 if slot + 1 < len(ring) else 0
        moves[i] = abs(0.5 * ring[slot] - 0.5 * previous)
    usual = smallest = math.inf
    for _ in range(4):
        total = counted = 0.0
        for i in range(count):
            counts = (moves[i] > 0) & (moves[i] / _UNUSUAL < usual)
            total += moves[i] / LONGEST_FIT if counts else 0.0
            counted += 1 / LONGEST_FIT if counts else 0.0
        if total < 1e-305:
            return False
        usual = total / counted
    calmest = 0
    for i in range(count):
        smallest = min(smallest, moves[i] if moves[i] > 1e-6 * usual else usual)
        # Any value that is no spike will do as a centre.
        calmest = i if moves[i] / _UNUSUAL < usual else calmest
    state[at.FILTER_CENTRE] = ring[slot_of(state, first + calmest)]
    state[at.FILTER_GAIN] = 1 / usual
    state[at.QUANTUM] = max(smallest / usual, _FINEST)
    return True
