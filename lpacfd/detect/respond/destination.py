"""Where a change has taken the series: to a remembered behaviour, near one, or somewhere new.

The constants were set on the benchmark `schedules`, and on the tuning part of `plant`.
"""

import math
from dataclasses import dataclass

import numpy as np

from lpacfd.detect.baseline.block import NOISE
from lpacfd.detect.baseline.lattice import lattice_numbers
from lpacfd.detect.diagnose.diagnosis import Diagnosis
from lpacfd.detect.diagnose.excursion import BrokenRecord, Jump, Stirring
from lpacfd.detect.diagnose.finding import FEWEST_TO_TELL, Finding
from lpacfd.detect.diagnose.patterns import NewShape, RisenFloor
from lpacfd.detect.diagnose.stretch import level_of, raw_values
from lpacfd.detect.memory.behaviours import Behaviour, present, remembered
from lpacfd.detect.memory.keeping import raised_before
from lpacfd.detect.memory.recognition import (
    Fit,
    Match,
    extra_lags,
    is_slight,
    latest_stretch,
    recognise,
    straying,
    straying_by_jump,
)
from lpacfd.detect.memory.unrest import LEAST_UNREST, envelope_score
from lpacfd.detect.signal.activity import is_interpolated
from lpacfd.detect.state.layout import State
from lpacfd.stats.rolling import BLOCK

# A *switch* moves the level by this many standard deviations, or the log of the noise by this
# much. The latest block alone counts for this share of its shift, since it is less certain.
_SWITCH_LEVEL = 2.0
_SWITCH_NOISE = 0.8
_LATEST_BLOCK_SHARE = 0.7
# A switch to within this many standard deviations of a remembered level, or on a ramp towards
# one, is given so many values to be recognised.
_ARRIVED = 3.0
_SETTLE_WAIT = 56
# In a series that has been away briefly before, it is given this many to come back.
BRIEF = 160
# A jump must pass its threshold by this factor to be an alarm. It needs the second while its own
# values are few, or the regime has fewer than so many blocks to judge it by.
_PAGING_JUMP = 1.4
_SURE_JUMP = 6.0
_JUMPS_TO_TRUST = 16
# A span counts as a whole run if that is no more than this many times as long.
_ALL_ALONG = 4
# A pattern is proven once it has made up this share of the matches, for so many values.
_PROVEN_REPETITION = 0.7
_PROVEN_AGE = 1000
# Between a historian's points the readings tell nothing, so such a series counts as this restless.
_INTERPOLATED_UNREST = 3.0


@dataclass(frozen=True)
class Destination:
    match: Match | None
    """None for behaviour that the series has never had."""
    is_abrupt: bool = False


def find_destination(state: State, finding: Finding, trusted: bool) -> Destination | None:
    """None if it is too early to say. A `trusted` candidate is never put down to unrest."""
    inputs, behaviours = state.inputs, state.memory.behaviours
    here, switch = present(behaviours), _is_switch(state, finding)
    others = [each for each in remembered(behaviours) if each.place != here.place]
    latest = 3 * BLOCK + extra_lags(inputs)
    broke_record = isinstance(finding, BrokenRecord)
    beyond = broke_record or envelope_score(state.memory.unrest, state.envelope, True) >= 1

    if isinstance(finding, Jump) and _is_doubtful(state, finding):
        match = _nearest(state, here, finding)
        return Destination(match) if match and match.behaviour.is_known(False) else None
    match = recognise(inputs, others, finding.count) if switch or not broke_record else None
    if not match and switch and latest < finding.count <= BRIEF + latest:
        match = recognise(inputs, others, latest)
    if not match and beyond:
        match = raised_before(state.memory, state.envelope, inputs)
    elif not match and not (trusted or _is_proven(state, finding)):
        match = _still_here(state, here, finding, switch) or _nearest(state, here, finding)

    if not match and switch and _may_yet_be_known(state, finding, others):
        return None
    return Destination(match, switch and finding.count <= BRIEF)


def _is_proven(state: State, finding: Finding) -> bool:
    """Whether it is the end of impacts or of a firm pattern, whose unevenness is no unrest."""
    age = state.inputs.ring.stored - state.inputs.regime.start
    is_firm = state.shapes.repetition > _PROVEN_REPETITION and age > _PROVEN_AGE
    return isinstance(finding, RisenFloor) or (isinstance(finding, NewShape) and is_firm)


def _is_doubtful(state: State, jump: Jump) -> bool:
    """Whether a jump is worth recording in a restless series, but not worth an alarm in any."""
    is_early = jump.count < FEWEST_TO_TELL or state.jumps.blocks < _JUMPS_TO_TRUST
    # Under a remembered baseline, the scan is the better judge.
    needed = _SURE_JUMP if is_early or state.inputs.regime.is_remembered else _PAGING_JUMP
    return state.jumps.candidate.score < needed


def _is_switch(state: State, finding: Finding) -> bool:
    if isinstance(finding, BrokenRecord):
        return finding.kinds[0] == "level"
    if isinstance(finding, Stirring | Jump):
        return True
    own = slice(NOISE + 1)
    latest = state.inputs.block.statistics[own] - state.scan.evidence.sums.means[own]
    level, _, noise = np.maximum(abs(finding.shifts[own]), _LATEST_BLOCK_SHARE * abs(latest))
    return bool(level > _SWITCH_LEVEL or noise > _SWITCH_NOISE)


def _may_yet_be_known(state: State, finding: Finding, others: list[Behaviour]) -> bool:
    """Whether a switch may be on its way to a remembered behaviour, or be a brief one again."""
    ring, waited = state.inputs.ring, max(finding.count, BLOCK * state.gate.deferrals)
    waited -= extra_lags(state.inputs)
    if state.memory.behaviours.brief_ones and state.envelope.candidate.score < 1:
        return waited < BRIEF
    earlier, latest = map(level_of, np.split(raw_values(ring, ring.stored - BLOCK, ring.stored), 2))
    # Where a ramp at this pace will be when the wait is over.
    reach = latest + (latest - earlier) * (_SETTLE_WAIT - waited) / (BLOCK / 2)
    near = (each.signature.lies_between(latest, reach, _ARRIVED) for each in others)
    return waited < _SETTLE_WAIT and any(near)


def _still_here(state: State, here: Behaviour, finding: Finding, switch: bool) -> Match | None:
    """If the series was away only briefly, or this run differs little from the first."""
    if switch and state.memory.behaviours.brief_ones:
        match = recognise(state.inputs, [here], 3 * BLOCK + extra_lags(state.inputs))
        return match if match and match.fit == Fit.SAME else None
    # A run that differs has done so from its start. A step in the middle of one is a change.
    inputs = state.inputs
    all_along = inputs.ring.stored - inputs.regime.start <= _ALL_ALONG * finding.span
    slight = isinstance(finding, Diagnosis) and is_slight(finding.shifts, finding.errors)
    if inputs.regime.is_remembered and all_along and slight:
        return recognise(inputs, [here], finding.count) and Match(here, Fit.ALIKE)
    return None


def _nearest(state: State, here: Behaviour, finding: Finding) -> Match | None:
    """The behaviour from which a restless series has only strayed."""
    inputs, deviation = state.inputs, state.envelope.deviation
    unrest = max(state.memory.unrest.value, _INTERPOLATED_UNREST * is_interpolated(inputs.activity))
    if inputs.tuning.pinned or unrest < LEAST_UNREST:
        return None
    least, nearest = math.inf, here
    if isinstance(finding, Jump):
        least = straying_by_jump(state.jumps.sizes[0], deviation)
    elif inputs.regime.has_baseline:
        shifts, errors = finding.shifts.copy(), finding.errors
        shifts[NOISE] = 2 * math.log(max(1 + shifts[NOISE] / 2, 1e-9))
        least = straying(lattice_numbers(inputs.lattice), shifts, errors, deviation)
    first, end = latest_stretch(inputs, finding.count)
    for behaviour in remembered(state.memory.behaviours):
        signature = behaviour.signature
        if compared := signature.compare(inputs.ring, first, end):
            distance = straying(signature.lattice, *compared, deviation)
            if distance < least:
                least, nearest = distance, behaviour
    return Match(nearest, Fit.NEAR) if least <= unrest else None
