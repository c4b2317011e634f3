"""How a regime begins: from nothing, from a remembered baseline, or with the memory emptied."""

from lpacfd.detect.baseline.block import reset_block
from lpacfd.detect.baseline.lattice import load_lattice
from lpacfd.detect.baseline.regime import adopt_baseline, is_cycling, reset_regime
from lpacfd.detect.detectors import jumps, shapes
from lpacfd.detect.detectors.scan.detector import resume
from lpacfd.detect.memory import keeping
from lpacfd.detect.memory.signature import Signature
from lpacfd.detect.policy.alarm import reset_alarm
from lpacfd.detect.policy.drift import reset_last_change
from lpacfd.detect.policy.gate import reset_gate
from lpacfd.detect.policy.threshold import drop_near_miss, reset_threshold
from lpacfd.detect.signal.activity import reset_activity
from lpacfd.detect.signal.features import reset_features
from lpacfd.detect.state.layout import State
from lpacfd.detect.step import DETECTORS


def start_regime(state: State, position: int, maturity: int = 0, soon: bool = False) -> None:
    reset_regime(state.inputs.regime, state.inputs.tuning, position, maturity, soon)
    drop_near_miss(state.threshold)
    for name, detector in DETECTORS.items():
        detector.reset(getattr(state, name))


def resume_regime(state: State, signature: Signature, position: int) -> None:
    """Go on under a remembered baseline, with nothing to learn first."""
    inputs = state.inputs
    start_regime(state, position, soon=True)
    if signature.blocks and not (signature.is_constant or is_cycling(inputs.regime)):
        load_lattice(inputs.lattice, signature.lattice)
        adopt_baseline(inputs.regime, signature.pacf)
        reset_block(inputs.block)
        resume(state.scan, inputs, signature.means, signature.variances, signature.blocks)


def relearn(state: State) -> None:
    now, tuning = state.inputs.ring.stored, state.inputs.tuning
    start_regime(state, now)
    reset_activity(state.inputs.activity)
    reset_features(state.inputs.features, now)
    reset_alarm(state.alarm)
    reset_threshold(state.threshold)
    reset_gate(state.gate, now + tuning.window)
    reset_last_change(state.last_change)
    shapes.forget(state.shapes)
    jumps.forget(state.jumps)
    keeping.forget(state.memory, state.envelope, now, tuning.pinned)
