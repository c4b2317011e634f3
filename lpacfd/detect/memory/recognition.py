"""Which remembered behaviour, if any, the latest values are.

The constants were set on the benchmark `schedules`, and on the tuning part of `plant`.
"""

import enum
import math
from dataclasses import dataclass

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import LEVEL, NOISE, RANGE
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.detectors.stillness import STILL
from lpacfd.detect.memory.behaviours import Behaviour
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.signal.activity import step_size
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.stats.rolling import BLOCK

# Values are of a behaviour if no statistic is further from it than this many standard errors,
_SAME_ERRORS = 3.5
# beyond what one run of a machine may differ from the next: in the level, in standard deviations;
# in the log of the noise; and at a lag.
_RUN_LEVEL = 0.75
_RUN_NOISE = 0.15
_RUN_LAG = 0.06
# For each unit of unrest, a series may also stray this far and still be near it. The level is in
# mean deviations of the whole series.
_STRAY_LEVEL = 3.0
_STRAY_NOISE = 1.0
_STRAY_LAG = 0.7
_STRAY_JUMP = 8.0


class Fit(enum.Enum):
    SAME = enum.auto()
    """Its baseline can serve as it is."""
    ALIKE = enum.auto()
    """The values differ from it no more than one run of a machine does from the next."""
    NEAR = enum.auto()
    """They differ by no more than the series' unrest explains."""
    SAME_RECORD = enum.auto()
    """They break the record that it broke."""


@dataclass(frozen=True)
class Match:
    behaviour: Behaviour
    fit: Fit


def extra_lags(inputs: Inputs) -> int:
    """How much longer than the default one a filter takes to forget the values before a switch."""
    return max(0, inputs.tuning.max_lag - MonitorSettings.max_lag)


def latest_stretch(inputs: Inputs, count: int) -> tuple[int, int]:
    """The whole blocks of the last `count` values that lie clear of the way into them."""
    ring = inputs.ring
    end, lead = ring.stored - MARGIN, -(-inputs.tuning.max_lag // BLOCK) * BLOCK
    most = min(end - MARGIN, len(ring.values) - 2 * BLOCK) - lead
    usable = min(most, count - max(count // 4, inputs.tuning.max_lag))
    return end - max(usable // BLOCK, 1) * BLOCK, end


def recognise(inputs: Inputs, candidates: list[Behaviour], count: int) -> Match | None:
    """The behaviour that the last `count` values fit best, of those that they fit."""
    ring, least, best = inputs.ring, math.inf, None
    first, end = latest_stretch(inputs, count)
    latest, step = ring.values[ring.slot - 1] / 8, step_size(inputs.activity)
    for behaviour in candidates:
        signature = behaviour.signature
        if signature.is_constant:
            if ring.repeats >= STILL and abs(signature.lattice[0] / 8 - latest) <= step / 2:
                return Match(behaviour, Fit.SAME)
        elif compared := signature.compare(ring, first, end):
            shifts, errors = abs(compared[0]), compared[1]
            if is_slight(shifts, errors):
                worst = float(np.delete(shifts / errors, RANGE).max())
                if worst < least:
                    least = worst
                    best = Match(behaviour, Fit.SAME if worst <= _SAME_ERRORS else Fit.ALIKE)
    return best


def is_slight(shifts: Floats, errors: Floats) -> bool:
    slack = _by_statistic(len(shifts), _RUN_LEVEL, _RUN_NOISE, _RUN_LAG)
    return bool((abs(shifts) <= _SAME_ERRORS * errors + slack).all())


def straying(lattice: Floats, shifts: Floats, errors: Floats, deviation: float) -> float:
    """How much unrest it takes to explain these shifts from a baseline with this lattice."""
    _, gain, _, spread, _ = lattice[:5]
    # A lattice's unit is 2 / gain of the readings', and `deviation` is in eighths of those.
    with np.errstate(all="ignore"):
        level = _STRAY_LEVEL * max(1.0, 4 * deviation * gain / spread)
    reach = _by_statistic(len(shifts), level, _STRAY_NOISE, _STRAY_LAG)
    return float(np.max(np.maximum(abs(shifts) - errors, 0.0) / reach))


def straying_by_jump(size: float, deviation: float) -> float:
    return abs(float(size)) / (_STRAY_JUMP * float(deviation) + 1e-300)


def _by_statistic(width: int, level: float, noise: float, lag: float) -> Floats:
    values = np.full(width, lag)
    # The range says little that the level and the noise do not, and takes long to settle.
    values[LEVEL], values[RANGE], values[NOISE] = level, math.inf, noise
    return values
