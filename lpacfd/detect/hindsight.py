"""What a series' own past alarms teach. Both lessons guard the budget on unforeseen sensors."""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.suspect import Suspect
from lpacfd.jit.views import part
from lpacfd.stats.rolling import BLOCK

# An alarm was false if the next baseline kept less than this share of the move that it claimed.
_KEPT = 0.45
# Within the budget, a suspect seldom follows a false alarm by less than this share of it.
_TOO_SOON = 0.4
# Each time that one does raises the threshold by this share, up to _MOST_CAUTION.
_CAUTION = 0.35
_MOST_CAUTION = 2.0
# So many changes of level or scale, each within _BRIEF readings of the last, are a cycle.
_CYCLE = 4
_BRIEF = 2048
# The series is then left to learn for this multiple of the time that they took.
_WATCH = 2.0
# Changes that took this long to show are parts of a slower cycle, and may lie further apart.
_GRADUAL = 8 * BLOCK


def note_claim(state: Floats, suspect: Suspect, before: Floats, after: Floats) -> None:
    """Remember the baseline that an alarm ends, and the move away from it that is claimed."""
    former, claimed = part(state, at.FORMER), part(state, at.CLAIMED)
    former[:], claimed[:] = _baseline(state), 0.0
    former[2:] = before
    count = min(suspect.end - suspect.start, suspect.end - suspect.oldest)
    if suspect.kinds[0] == "level":
        was, now = suspect.levels(count)
        former[0], claimed[0] = was / 2, now / 2 - was / 2
    elif suspect.kinds[0] == "scale":
        was, now = suspect.spreads(count)
        claimed[1] = math.log(now / was)
    else:
        claimed[2:] = after - before


def review_claim(state: Floats) -> float:
    """Raise the threshold if the last alarm came to nothing. Returns the factor that it rose by."""
    claimed = part(state, at.CLAIMED)
    size = float(abs(claimed).max())
    recent = state[at.STORED] - state[at.REGIME] < _TOO_SOON * state[at.BUDGET]
    false = False
    if 0 < size < math.inf and recent:
        with np.errstate(all="ignore"):
            kept = np.where(claimed, _baseline(state) - part(state, at.FORMER), 0.0) / size
            false = bool(kept @ (claimed / size) < _KEPT * np.sum((claimed / size) ** 2))
    claimed[:] = 0
    rise = min(_CAUTION * false, _MOST_CAUTION - state[at.CAUTION])
    state[at.CAUTION] += rise
    return float(1 + rise / (1 + state[at.CAUTION] - rise + state[at.WARINESS]))


def note_switch(state: Floats, suspect: Suspect) -> None:
    """Give a series that keeps switching its level or scale the time to show its whole cycle."""
    now = state[at.STORED]
    watched = now - max(state[at.REGIME], state[at.LEARNING_UNTIL])
    if watched > _BRIEF * (4 if suspect.span > _GRADUAL else 1):
        state[at.SWITCHES] = 0
        state[at.LEARNING] /= 2
    if suspect.kinds[0] != "structure":
        if not state[at.SWITCHES]:
            state[at.SWITCHING_SINCE] = now
        state[at.SWITCHES] += 1
        if state[at.SWITCHES] >= _CYCLE:
            state[at.LEARNING] = _WATCH * (now - state[at.SWITCHING_SINCE])
    state[at.LEARNING_UNTIL] = now + state[at.LEARNING]


def forget_alarms(state: Floats) -> None:
    state[[at.CAUTION, at.WARINESS, at.SHAPE_DOUBT, at.LULLS_FROM, at.DRIFT_UNTIL]] = 0
    state[[at.SWITCHES, at.LEARNING, at.LEARNING_UNTIL]] = part(state, at.CLAIMED)[:] = 0


def _baseline(state: Floats) -> Floats:
    """Half the level, which cannot overflow, the log spread and the PACF."""
    spread = math.log(state[at.SPREAD] + 1e-30) - math.log(state[at.FILTER_GAIN])
    return np.concatenate([[state[at.FILTER_CENTRE] / 2, spread], part(state, at.BASELINE_PACF)])
