"""What a series' own past alarms teach. The constants were set on the benchmark `further`."""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.diagnose.diagnosis import Diagnosis
from lpacfd.jit.records import Record, run
from lpacfd.stats.rolling import BLOCK

# An alarm was false if the next baseline kept less than this share of the move that it claimed.
_CLAIM_KEPT = 0.45
# Within the budget, a candidate seldom follows a false alarm by less than this share of it.
_TOO_SOON = 0.4
# So many changes of level or scale, each within so many readings of the last, are a cycle.
_CYCLE_SWITCHES = 4
_CYCLE_DWELL = 2048
# The series is then left to learn for this multiple of the time that they took.
_CYCLE_WATCH = 2.0
# Changes that took this long to show are parts of a slower cycle, and may lie further apart.
_SLOW_SWITCH = 8 * BLOCK


class Hindsight(Record):
    switches: int
    switching_since: int
    cycle: float
    """The values that it takes to learn the cycle."""
    former: Floats = run(lambda settings: settings.max_lag + 2, cold=True)
    """The level, spread and PACF of the baseline before this one."""
    claimed: Floats = run(lambda settings: settings.max_lag + 2, cold=True)
    """How the last alarm said that they had moved."""


def reset_hindsight(hindsight: Hindsight) -> None:
    hindsight.switches = hindsight.cycle = hindsight.claimed[:] = 0


def note_claim(
    hindsight: Hindsight, inputs: Inputs, diagnosis: Diagnosis, before: Floats, after: Floats
) -> None:
    """Remember the baseline that an alarm ends, and the move away from it that is claimed."""
    former, claimed = hindsight.former, hindsight.claimed
    former[:], claimed[:] = _baseline(inputs), 0.0
    former[2:] = before
    if diagnosis.kinds[0] == "level":
        was, now = diagnosis.levels(diagnosis.count)
        former[0], claimed[0] = was / 2, now / 2 - was / 2
    elif diagnosis.kinds[0] == "scale":
        was, now = diagnosis.spreads(diagnosis.count)
        claimed[1] = math.log(now / was)
    else:
        claimed[2:] = after - before


def last_alarm_was_false(hindsight: Hindsight, inputs: Inputs) -> bool:
    """Each alarm is reviewed once."""
    claimed = hindsight.claimed.copy()
    hindsight.claimed[:] = 0
    size = float(abs(claimed).max())
    recent = inputs.ring.stored - inputs.regime.start < _TOO_SOON * inputs.tuning.budget
    if not (0 < size < math.inf and recent):
        return False
    with np.errstate(all="ignore"):
        kept = np.where(claimed, _baseline(inputs) - hindsight.former, 0.0) / size
        return bool(kept @ (claimed / size) < _CLAIM_KEPT * np.sum((claimed / size) ** 2))


def note_switch(hindsight: Hindsight, diagnosis: Diagnosis, now: int, watched: float) -> float:
    """Returns how long a series that keeps switching needs to show its whole cycle."""
    if watched > _CYCLE_DWELL * (4 if diagnosis.span > _SLOW_SWITCH else 1):
        hindsight.switches = 0
        hindsight.cycle /= 2
    if diagnosis.kinds[0] != "structure":
        if not hindsight.switches:
            hindsight.switching_since = now
        hindsight.switches += 1
        if hindsight.switches >= _CYCLE_SWITCHES:
            hindsight.cycle = _CYCLE_WATCH * (now - hindsight.switching_since)
    return hindsight.cycle


def _baseline(inputs: Inputs) -> Floats:
    """Half the level, which cannot overflow, the log spread and the PACF."""
    lattice = inputs.lattice
    spread = math.log(lattice.spread + 1e-30) - math.log(lattice.gain)
    return np.concatenate([[lattice.centre / 2, spread], inputs.regime.pacf])
