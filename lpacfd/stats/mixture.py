"""Whether readings look like those of several devices, shuffled into one series."""

import numpy as np

from lpacfd.arrays import Floats

_FEWEST_READINGS, _LATEST_READINGS = 24, 256
_OUTLYING_SHARE = 0.02
_LEAST_GAP, _LEAST_EMPTY = 0.1, 0.3
_LEAST_LEVEL_SHARE, _LEAST_JUMP_SHARE = 0.05, 0.2


def looks_like_mixture(values: Floats) -> bool:
    """True if they keep jumping between separate levels, two of which move on their own.

    A switch, a coarse sensor and a machine that reads 0 when off have levels that do not move.
    A machine that changes its load stays at each level for a while.
    """
    values = values[-_LATEST_READINGS:]
    if (count := len(values)) < _FEWEST_READINGS:
        return False
    cut = int(count * _OUTLYING_SHARE)
    # Halved, so that no difference overflows.
    ordered = np.sort(values)[cut : count - cut] / 2
    gaps, span = np.diff(ordered), ordered[-1] - ordered[0]
    # Among few readings, wide gaps come by chance.
    wide = np.flatnonzero(gaps > span * max(_LEAST_GAP, 10 / count))
    if not len(wide) or gaps[wide].sum() < span * _LEAST_EMPTY:
        return False
    moving = sum(
        len(level) >= max(count * _LEAST_LEVEL_SHARE, 5) and level[0] < level[-1]
        for level in np.split(ordered, wide + 1)
    )
    levels = np.searchsorted(ordered[wide] + gaps[wide] / 2, values / 2)
    return bool(moving >= 2 and np.mean(levels[1:] != levels[:-1]) >= _LEAST_JUMP_SHARE)
