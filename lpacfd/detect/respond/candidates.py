"""Which of the detectors' candidates is taken up, and which is dismissed or left for later."""

from lpacfd.detect.detectors.shapes import restart_martingales
from lpacfd.detect.diagnose.diagnosis import Diagnosis
from lpacfd.detect.diagnose.excursion import BrokenRecord, Jump, Stirring
from lpacfd.detect.diagnose.finding import FEWEST_TO_TELL, Finding
from lpacfd.detect.diagnose.patterns import NewShape, RisenFloor
from lpacfd.detect.policy import gate
from lpacfd.detect.state.layout import (
    BY_ENVELOPE,
    BY_JUMPS,
    BY_NOISE_FLOOR,
    BY_SCAN,
    BY_SHAPES,
    BY_STILLNESS,
    State,
)
from lpacfd.stats.rolling import BLOCK

# A diagnosis may wait for this many blocks, or for a third of the span, to tell two kinds apart.
# Set on the benchmark `changes`.
_MOST_DEFERRALS = 3


def diagnose(state: State, pending: int) -> Finding | None:
    """The detectors are heard in the order of how much they can tell."""
    inputs = state.inputs
    if pending & BY_STILLNESS:
        return Stirring(inputs, state.stillness.candidate.span)
    if pending & BY_SCAN and not (diagnosis := diagnose_scan(state)).is_passing:
        patience = max(_MOST_DEFERRALS, diagnosis.span // BLOCK // 3)
        unclear = diagnosis.count < FEWEST_TO_TELL or diagnosis.is_unclear
        unclear |= state.jumps.candidate.score > 0.5 and diagnosis.kinds[0] != "level"
        if state.gate.deferrals >= patience or not unclear:
            return diagnosis
        if not pending & BY_JUMPS:
            gate.defer(state.gate)
            return None
    if pending & BY_JUMPS:
        return Jump(inputs, state.jumps.candidate.span)
    if pending & BY_NOISE_FLOOR:
        return RisenFloor(inputs, state.noise_floor.candidate.span)
    if pending & BY_SHAPES:
        shape = NewShape(inputs, state.shapes.candidate.span)
        restart_martingales(state.shapes, evolving=not shape.is_abrupt)
        if shape.is_abrupt:
            return shape
    if pending & BY_ENVELOPE:
        record = BrokenRecord(inputs, state.envelope.candidate.span, state.envelope.bound)
        if record.count >= FEWEST_TO_TELL or state.gate.deferrals >= _MOST_DEFERRALS:
            return record
        gate.defer(state.gate)
    return None


def diagnose_scan(state: State) -> Diagnosis:
    best = state.scan.best
    return Diagnosis(state.inputs, max(best.blocks, 3) * BLOCK, best.shifts, best.errors)
