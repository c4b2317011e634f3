"""How much news the readings bring. Held values and a historian's straight lines bring none."""

import math

from lpacfd.detect.signal.ring import Ring, copy_eighths
from lpacfd.jit.decorators import inner, lean
from lpacfd.jit.lanes import below, greater, least, load, total
from lpacfd.jit.records import Record
from lpacfd.jit.views import scratch
from lpacfd.stats.rolling import BLOCK

_ACTIVITY_REACH = BLOCK + 2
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


@inner
def update_activity(activity: Activity, ring: Ring) -> None:
    if ring.stored < _ACTIVITY_REACH or ring.repeats > BLOCK:
        return
    values = scratch(_ACTIVITY_REACH)
    copy_eighths(ring, ring.stored - _ACTIVITY_REACH, values)
    move, before = load(values, 2) - load(values, 1), load(values, 1) - load(values, 0)
    size = abs(move)
    moving = below(0.0, size)
    activity.resolution = min(activity.resolution, least(greater(size, (1 - moving) * 1e308)))
    bend = abs(move - before) - _LINE_BEND * size
    straight = below(bend, 1.01 * activity.resolution) * below(abs(move - before), 0.99 * size)
    share = total(straight) / max(total(moving), 1.0)
    activity.blocks = min(activity.blocks + 1, _LINE_BLOCKS)
    activity.on_lines += (share - activity.on_lines) / activity.blocks


@lean
def is_interpolated(activity: Activity) -> bool:
    return activity.on_lines > _INTERPOLATED_SHARE


@lean
def step_size(activity: Activity) -> float:
    """The resolution, or 0 for a series that has yet to move."""
    return activity.resolution if activity.resolution < 1e308 else 0.0
