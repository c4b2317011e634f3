"""How much news the readings bring. Held values and a historian's straight lines bring none."""

import math

from lpacfd.jit.decorators import lean, step
from lpacfd.jit.lanes import Lanes, below, greater, least, total
from lpacfd.jit.records import Record

# A value lies on a line if its move differs from the last by under this share, plus one step.
_LINE_BEND = 0.03
# A series is interpolated while this share of its moves lie on lines. The stream "meter", whose
# moves are small counts, comes to about a half.
_INTERPOLATED_SHARE = 0.7
# That share is averaged over about a default window.
_LINE_BLOCKS = 16


class Activity(Record):
    resolution: float = math.inf
    """The smallest move so far, in eighths as `copy_eighths` gives them."""
    blocks: int
    on_lines: float
    """The share of late moves that went on as the one before."""


def reset_activity(activity: Activity) -> None:
    activity.resolution, activity.on_lines, activity.blocks = math.inf, 0.0, 0


@step
def note_moves(activity: Activity, sizes: Lanes, bends: Lanes, moves: float) -> None:
    """Take a block's absolute moves, how each differs from the last, and how many are not 0."""
    if moves:
        smallest = least(greater(sizes, below(sizes, 5e-324) * 1e308))
        activity.resolution = min(activity.resolution, smallest)
        slight = below(bends - _LINE_BEND * sizes, 1.01 * activity.resolution)
        share = total(slight * below(bends, 0.99 * sizes)) / moves
        activity.blocks = min(activity.blocks + 1, _LINE_BLOCKS)
        activity.on_lines += (share - activity.on_lines) / activity.blocks


@lean
def is_interpolated(activity: Activity) -> bool:
    return activity.on_lines > _INTERPOLATED_SHARE


@lean
def step_size(activity: Activity) -> float:
    """The resolution, or 0 for a series that has yet to move."""
    return activity.resolution if activity.resolution < 1e308 else 0.0
