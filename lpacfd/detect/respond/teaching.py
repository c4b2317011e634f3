"""What people and history tell a monitor, as against what it finds."""

from lpacfd.detect.memory import behaviours as rows
from lpacfd.detect.memory import keeping
from lpacfd.detect.memory.behaviours import Verdict
from lpacfd.detect.policy import gate
from lpacfd.detect.policy.alarm import reset_alarm
from lpacfd.detect.respond.regimes import resume_regime
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.ring import index_of
from lpacfd.detect.state.layout import State
from lpacfd.stats.rolling import BLOCK


def review(state: State, number: int | None, index: int, verdict: Verdict) -> bool:
    """Judge the behaviour that was entered at this reading. False if it is not remembered."""
    inputs, behaviours = state.inputs, state.memory.behaviours
    here = rows.present(behaviours)
    if number is None:
        # The event is from a release without a memory, so only the present behaviour can be its.
        if index < index_of(inputs.ring, inputs.regime.start):
            return False
        number = here.number
    if not keeping.judge(state.memory, state.envelope, number, verdict, inputs.tuning.pinned):
        return False
    if verdict == Verdict.NORMAL and number == here.number and state.alarm.firing:
        _accept(state)
    return True


def _accept(state: State) -> None:
    """Stop firing. A pinned series takes its present behaviour as its baseline."""
    inputs = state.inputs
    if state.scan.relapse:
        keeping.take_signature(state.memory, inputs, inputs.ring.stored - MARGIN)
        signature = rows.present(state.memory.behaviours).signature
        resume_regime(state, signature, inputs.ring.stored)
        gate.release(state.gate)
    reset_alarm(state.alarm, most=0.5)


def learn_from(state: State, other: State, recording: int) -> None:
    if other.inputs.ring.stored:
        end = other.inputs.ring.stored - MARGIN - 2 * BLOCK
        keeping.take_signature(other.memory, other.inputs, end)
        pinned = state.inputs.tuning.pinned
        keeping.take_over(
            state.memory, state.envelope, other.memory, other.envelope, pinned, recording
        )
