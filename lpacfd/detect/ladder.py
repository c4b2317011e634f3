"""Sums of traits over a ladder of spans.

Rung r marks the running totals every 2^r blocks and keeps its last four marks. So any span up to
4 · 2^r blocks is close to the difference between the totals and some mark. The chunks between a
rung's oldest marks teach it the variance of the traits at its own time scale. They are old enough
to lie before any span that is judged by them.
"""

import math

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.layout import MARKS_KEPT, RUNGS
from lpacfd.jit.decorators import inner
from lpacfd.jit.views import cut, part

# One block counts for this many standard deviations at most, unless the two before it agree.
_CLIP = 4.0


@inner
def mark_row(rung: int, number: int) -> int:
    """The row of MARKS that holds the totals as they were after number · 2^rung blocks."""
    return rung * MARKS_KEPT + (number & MARKS_KEPT - 1)


@inner
def add_block(state: Floats, traits: Floats) -> None:
    """Add a block's traits to the totals."""
    means, totals, latest = part(state, at.MEANS), part(state, at.TOTALS), part(state, at.LATEST)
    variances, earlier = part(state, at.VARIANCES), latest[len(means) :]
    for trait in range(len(means)):
        shift = traits[trait] - means[trait]
        limit = _CLIP * math.sqrt(variances[trait])
        highest = max(limit, min(latest[trait], earlier[trait]))
        lowest = min(-limit, max(latest[trait], earlier[trait]))
        totals[trait] += means[trait] + min(highest, max(lowest, shift))
        earlier[trait], latest[trait] = latest[trait], shift
    levels = part(state, at.LEVELS)
    for i in range(len(levels) - 1, 0, -1):
        levels[i] = levels[i - 1]
    levels[0] = traits[at.LEVEL]
    state[at.BLOCKS] += 1
    if state[at.BLOCKS] >= len(levels):
        # Jumps are learned once they are too old to be tested.
        square = (levels[-3] - levels[-1]) ** 2
        state[at.JUMP_SQUARES] += square
        state[at.JUMP_RECORD] = max(state[at.JUMP_RECORD], square)
    state[at.CLEAR] += 1


@inner
def climb(state: Floats) -> None:
    """Learn from the marks that are due to be replaced, and replace them."""
    blocks, totals, means = int(state[at.BLOCKS]), part(state, at.TOTALS), part(state, at.MEANS)
    width, samples, marks = len(totals), part(state, at.SAMPLES), part(state, at.MARKS)
    young = blocks <= state[at.MATURITY]
    if young:
        state[at.LEARNED] = blocks
        for trait in range(width):
            means[trait] = totals[trait] / blocks
    for rung in range(RUNGS):
        number, size = blocks >> rung, 1 << rung
        if number << rung != blocks:
            break
        oldest = cut(marks, mark_row(rung, number) * width, width)
        if MARKS_KEPT * size <= state[at.CLEAR]:
            older = cut(marks, mark_row(rung, number + 1) * width, width)
            old = cut(marks, mark_row(rung, number + 2) * width, width)
            squares = cut(part(state, at.SQUARES), rung * width, width)
            # One chunk against the next, so that a slow drift is not learned as chance.
            samples[rung] += 1
            for trait in range(at.RANGE, width):
                squares[trait] += (old[trait] - 2 * older[trait] + oldest[trait]) ** 2 / (2 * size)
            # But a level that wanders from the start is: each chunk against all before it.
            if young:
                before = number - MARKS_KEPT + 1
                shift = old[at.LEVEL] - older[at.LEVEL] * (1 + 1 / before)
                samples[RUNGS + rung] += 1
                squares[at.LEVEL] += shift * shift / (size * (1 + 1 / before))
        for trait in range(width):
            oldest[trait] = totals[trait]
