"""Prefix sums of the block statistics, with checkpoints at dyadic scales.

Scale s has a copy of the totals at each of its last four multiples of 2^s blocks. So any span up to
4 · 2^s blocks is close to the difference between the totals and some checkpoint. The batches
between a scale's oldest checkpoints teach it the long-run variance at that scale. They are old
enough to lie before any span that is judged by them.
"""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import LEVEL, per_statistic
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.lanes import LANES, below, greater, lesser, load_rest, ramp, root, store_rest
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, fill

SCALES, CHECKPOINTS = 9, 4
# A block counts for this many standard deviations at most (winsorising), unless the two before it
# agree. Set on the streams "heavy tails" and "dropouts".
_WINSOR_LIMIT = 4.0


def _checkpoint_row(blocks: int) -> int:
    """Scales share their checkpoints. Each is kept by the highest scale that has it."""
    scale = max(scale for scale in range(SCALES) if blocks % (1 << scale) == 0)
    number = (blocks >> scale) % CHECKPOINTS
    # Below the top, the even numbers belong to a higher scale.
    return scale * CHECKPOINTS // 2 + (number if scale == SCALES - 1 else number // 2)


# By the count of blocks, after which the pattern repeats.
_CHECKPOINT_ROWS = np.array([*map(_checkpoint_row, range(CHECKPOINTS << SCALES - 1))], np.uint8)
_CHECKPOINTS_KEPT = int(_CHECKPOINT_ROWS.max()) + 1


class Sums(Record):
    blocks: int
    clear: int
    """How many of the latest blocks may be tested."""
    learned: int
    """How many blocks went into `means`."""
    means: Floats = run(per_statistic)
    totals: Floats = run(per_statistic)
    latest: Floats = run(lambda settings: 2 * per_statistic(settings))
    """The last two blocks' statistics, less `means`."""
    batches: Floats = run(2 * SCALES)
    """By scale, how many batches went into `squares`; then the same for the level."""
    checkpoints: Floats = run(lambda s: _CHECKPOINTS_KEPT * per_statistic(s), cold=True)
    squares: Floats = run(lambda settings: SCALES * per_statistic(settings), cold=True)


@inner
def reset_sums(sums: Sums) -> None:
    sums.blocks = sums.clear = 0
    for numbers in (sums.means, sums.totals, sums.latest, sums.checkpoints, sums.batches):
        fill(numbers, 0.0)
    fill(sums.squares, 0.0)


@step
def checkpoint(sums: Sums, scale: int, number: int) -> Floats:
    """The totals as they were after number · 2^scale blocks."""
    row, width = _CHECKPOINT_ROWS[number << scale & len(_CHECKPOINT_ROWS) - 1], len(sums.totals)
    return cut(sums.checkpoints, np.int64(row) * width, width)  # type: ignore[arg-type]


@inner
def add_block(sums: Sums, statistics: Floats, variances: Floats) -> None:
    means, totals, latest = sums.means, sums.totals, sums.latest
    last, earlier = cut(latest, 0, len(means)), cut(latest, len(means), len(means))
    for i in range(0, len(means), LANES):
        mean, one, two = load_rest(means, i), load_rest(last, i), load_rest(earlier, i)
        shift = load_rest(statistics, i) - mean
        limit = _WINSOR_LIMIT * root(load_rest(variances, i))
        highest, lowest = greater(limit, lesser(one, two)), lesser(0 - limit, greater(one, two))
        store_rest(totals, i, load_rest(totals, i) + mean + lesser(highest, greater(lowest, shift)))
        store_rest(earlier, i, one)
        store_rest(last, i, shift)
    sums.blocks += 1
    sums.clear += 1


@inner
def take_checkpoints(sums: Sums, maturity: int) -> None:
    """Learn from the checkpoints that are due to be replaced, and replace them."""
    blocks, totals, width = sums.blocks, sums.totals, len(sums.totals)
    young = blocks <= maturity
    if young:
        sums.learned = blocks
        for i in range(0, width, LANES):
            store_rest(sums.means, i, load_rest(totals, i) * (1 / blocks))
    for scale in range(SCALES):
        number, size = blocks >> scale, 1 << scale
        if number << scale != blocks:
            break
        if CHECKPOINTS * size <= sums.clear:
            oldest = checkpoint(sums, scale, number - CHECKPOINTS)
            older = checkpoint(sums, scale, number - CHECKPOINTS + 1)
            old = checkpoint(sums, scale, number - CHECKPOINTS + 2)
            squares = cut(sums.squares, scale * width, width)
            # One batch against the next (Allan's variance), so that a slow drift is not learned.
            sums.batches[scale] += 1
            for i in range(0, width, LANES):
                move = load_rest(old, i) - 2 * load_rest(older, i) + load_rest(oldest, i)
                weights = 0.5 / size * below(LEVEL - i, ramp())
                store_rest(squares, i, load_rest(squares, i) + move * move * weights)
            # But a level that wanders from the start is: each batch against all before it.
            if young:
                before = number - CHECKPOINTS + 1
                shift = old[LEVEL] - older[LEVEL] * (1 + 1 / before)
                sums.batches[SCALES + scale] += 1
                squares[LEVEL] += shift * shift / (size * (1 + 1 / before))
    newest = checkpoint(sums, 0, blocks)
    for i in range(0, width, LANES):
        store_rest(newest, i, load_rest(totals, i))


@step
def restart_spans(sums: Sums) -> None:
    """Neither test the blocks so far, nor learn from them."""
    sums.clear = 0


def resume_sums(sums: Sums, means: Floats, variances: Floats, blocks: int) -> None:
    """As if it had taken so many blocks with these means, and variances at the first scales."""
    sums.blocks = sums.learned = blocks
    sums.means[:], sums.totals[:] = means, blocks * means
    sums.checkpoints.reshape(-1, len(means))[:] = sums.totals
    batches = blocks >> np.arange(len(variances))
    sums.batches.reshape(2, SCALES)[:, : len(batches)] = batches
    sums.squares.reshape(SCALES, -1)[: len(batches)] = batches[:, None] * variances


def adopt_checkpoints(sums: Sums, by_scale: Floats) -> None:
    """Take them from a format in which each scale had its own."""
    rows = sums.checkpoints.reshape(_CHECKPOINTS_KEPT, -1)
    for scale, own in enumerate(by_scale.reshape(SCALES, CHECKPOINTS, len(sums.totals))):
        for number in range((sums.blocks >> scale) + 1)[-CHECKPOINTS:]:
            rows[_checkpoint_row(number << scale)] = own[number % CHECKPOINTS]


def unlearn(sums: Sums, blocks: int, shifts: Floats) -> None:
    """Take the latest blocks, which lie `shifts` from the rest, out of the means."""
    before = sums.blocks - blocks
    if 0 < before < sums.learned:
        sums.means[:] = (sums.totals - blocks * shifts) / sums.blocks
        sums.learned = before
