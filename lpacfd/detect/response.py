"""What becomes of a candidate: an event, a new regime, or a closer look later."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.regime import correct_pacf, freeze, reset_regime
from lpacfd.detect.detectors.scan.detector import await_recovery, end_recovery
from lpacfd.detect.detectors.shapes import forgive, restart_martingales
from lpacfd.detect.diagnose.diagnosis import Diagnosis
from lpacfd.detect.diagnose.patterns import NewShape, RisenFloor
from lpacfd.detect.diagnose.wording import describe_change, describe_recovery
from lpacfd.detect.event import CHANGE_KINDS, Event
from lpacfd.detect.policy import drift, gate, hindsight
from lpacfd.detect.policy.alarm import fire, reset_alarm
from lpacfd.detect.policy.threshold import note_false_alarm, reset_threshold
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.state.layout import BY_NOISE_FLOOR, BY_SCAN, BY_SHAPES, State
from lpacfd.detect.step import DETECTORS
from lpacfd.stats.rolling import BLOCK

# A diagnosis may wait for this many blocks, or for a third of the span, to tell two kinds apart.
# Set on the benchmark `changes`.
_MOST_DEFERRALS = 3


def start_regime(state: State, position: int, maturity: int = 0) -> None:
    reset_regime(state.inputs.regime, state.inputs.tuning, position, maturity)
    for name, detector in DETECTORS.items():
        detector.reset(getattr(state, name))


def relearn(state: State) -> None:
    start_regime(state, state.inputs.ring.stored)
    reset_alarm(state.alarm)
    reset_threshold(state.threshold)
    gate.reset_gate(state.gate)
    hindsight.reset_hindsight(state.hindsight)
    drift.reset_last_change(state.last_change)
    forgive(state.shapes)


def respond(state: State, pending: int, companion: str) -> list[Event]:
    """Settle what the detectors, or the companion of this name, have put up."""
    inputs, best = state.inputs, state.scan.best

    def of_scan() -> Diagnosis:
        return Diagnosis(inputs, max(best.blocks, 3) * BLOCK, best.shifts, best.errors)

    if pending & BY_SCAN and _holds_up(state, diagnosis := of_scan()):
        return _conclude(state, diagnosis, "")
    if pending & BY_NOISE_FLOOR:
        gate.rest_noise_floor(state.gate, inputs.ring.stored, inputs.tuning.budget)
        return _conclude(state, RisenFloor(inputs, state.noise_floor.candidate.span), "")
    if pending & BY_SHAPES:
        shape = NewShape(inputs, state.shapes.candidate.span)
        restart_martingales(state.shapes, evolving=not shape.is_abrupt)
        if shape.is_abrupt:
            return _conclude(state, shape, "")
    if companion and best.blocks:
        return _conclude(state, of_scan(), companion)
    return []


def _holds_up(state: State, diagnosis: Diagnosis) -> bool:
    if diagnosis.is_passing:
        return False
    was_false = hindsight.last_alarm_was_false(state.hindsight, state.inputs)
    if was_false and state.scan.best.score < note_false_alarm(state.threshold):
        return False
    patience = max(_MOST_DEFERRALS, diagnosis.span // BLOCK // 3)
    if state.gate.deferrals < patience and diagnosis.is_unclear:
        gate.defer(state.gate)
        return False
    return True


def _conclude(state: State, diagnosis: Diagnosis, companion: str) -> list[Event]:
    inputs, tuning, regime = state.inputs, state.inputs.tuning, state.inputs.regime
    now, first = inputs.ring.stored, max(diagnosis.start, diagnosis.oldest)
    if diagnosis.oldest + 4 * BLOCK <= diagnosis.start < regime.fitted_at:
        # The fit took in a part of the change.
        correct_pacf(regime, diagnosis.pacf_between(diagnosis.oldest, diagnosis.start))
    before, after = regime.pacf.copy(), diagnosis.pacf_between(first, now)
    wanted = [kind for kind in diagnosis.kinds if tuning.kinds >> CHANGE_KINDS.index(kind) & 1]
    slight = "structure" in wanted and _is_slight(tuning.min_shift, before, after, now - first)
    if slight:
        wanted.remove("structure")
    if not wanted and (slight or tuning.pinned):
        # The baseline stays, so that small shifts can add up to one that matters.
        gate.put_off(state.gate, now)
        return []

    events, age = [], now - regime.start
    if wanted and (tuning.pinned or not drift.drifts_on(state.last_change, diagnosis, now, age)):
        lags = diagnosis.moved_lags(before, after) if "structure" in diagnosis.kinds else ()
        summary = describe_change(inputs, diagnosis, wanted[0], lags, before, after, companion)
        events.append(_event(state, wanted[0], diagnosis.start, lags, before, after, summary))
        fire(state.alarm, state.scan.best.score)
        if not tuning.pinned:
            hindsight.note_claim(state.hindsight, inputs, diagnosis, before, after)
            watched = now - max(regime.start, state.gate.cycle_until)
            cycle = hindsight.note_switch(state.hindsight, diagnosis, now, watched)
            gate.learn_cycle(state.gate, now + cycle)
    drift.note_change(state.last_change, diagnosis, after, now, age)
    if tuning.pinned:
        await_recovery(state.scan, diagnosis.span // BLOCK, regime.maturity > 0)
        freeze(regime)
        gate.settle(state.gate, now + tuning.window)
    else:
        # What looked like a drift may be a long cycle, which a longer baseline would hold.
        maturity = 4 * age // BLOCK * drift.is_slow(diagnosis)
        start_regime(state, max(first + BLOCK // 2, diagnosis.oldest), maturity)
        gate.settle(state.gate, max(regime.start + tuning.window, now + 2 * BLOCK))
    return events


def take_recovery(state: State) -> Event:
    """End the firing of a pinned series that has been back at its baseline for long enough."""
    now = state.inputs.ring.stored
    start = now - MARGIN - state.scan.evidence.sums.clear * BLOCK
    before, after = state.last_change.pacf, state.inputs.regime.pacf
    end_recovery(state.scan)
    reset_alarm(state.alarm, most=0.5)
    return _event(state, "recovered", start, (), before, after, describe_recovery(now - start))


def _is_slight(min_shift: float, before: Floats, after: Floats, count: int) -> bool:
    """Whether no lag moved by `min_shift`, with room for the error of a short stretch."""
    error = np.sqrt((1 - after**2) / count)
    return bool(min_shift and (abs(after - before) - 2 * error).max() < min_shift)


def _event(
    state: State,
    kind: str,
    start: int,
    lags: tuple[int, ...],
    before: Floats,
    after: Floats,
    summary: str,
) -> Event:
    ring = state.inputs.ring
    index, start = ring.count - 1, max(0, ring.count - (ring.stored - start))
    return Event(kind, index, start, lags, tuple(before.tolist()), tuple(after.tolist()), summary)
