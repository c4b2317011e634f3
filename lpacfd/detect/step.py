"""What runs after every 16th value, in order. This is called a *look*."""

from lpacfd.detect.baseline.block import measure_block, place_block, reset_block
from lpacfd.detect.baseline.regime import fit_is_due, fit_regime
from lpacfd.detect.detectors import noise_floor, shapes
from lpacfd.detect.detectors.scan import detector as scan
from lpacfd.detect.pacf.flags import reset_flags, update_flags
from lpacfd.detect.pacf.window import LIVE, update_window
from lpacfd.detect.policy.alarm import fade, show_score
from lpacfd.detect.policy.gate import OPEN, RESTING, hold_reason
from lpacfd.detect.policy.threshold import drop_near_miss, next_threshold, note_near_miss
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.ring import close_block, open_block
from lpacfd.detect.state.layout import (
    BY_NOISE_FLOOR,
    BY_SCAN,
    BY_SHAPES,
    CROSSING,
    INNOVATIONS,
    RECOVERY,
    State,
    set_pending,
)
from lpacfd.jit.decorators import inner, step
from lpacfd.stats.rolling import BLOCK

DETECTORS = {"scan": scan, "noise_floor": noise_floor, "shapes": shapes}
"""By their field in `State`. Kernels cannot loop over them, so `_detect` and `_weigh` name each."""


@step
def look(state: State) -> None:
    ring, tuning = state.inputs.ring, state.inputs.tuning
    close_block(ring)
    pending = _follow_pacf(state)
    settled = ring.stored >= state.gate.settling_until
    calm = fade(state.alarm, tuning.window, state.scan.relapse > 0, settled)
    threshold = next_threshold(state.threshold, tuning.budget)
    if _detect(state, threshold, calm):
        pending |= _weigh(state, threshold)
    set_pending(state, state.pending | pending)
    open_block(ring)


@step
def _follow_pacf(state: State) -> int:
    ring, tuning, window = state.inputs.ring, state.inputs.tuning, state.window
    was_live = window.status == LIVE
    moved = update_window(window, ring, tuning)
    if moved and not was_live:
        reset_flags(state.flags, tuning, window.pacf)
    crossed = moved > 0 and update_flags(state.flags, tuning, window.pacf, moved, ring.count)
    return CROSSING if crossed else 0


@step
def _detect(state: State, threshold: float, calm: bool) -> bool:
    """Give the detectors the latest block or, after a fit, all the regime's. False if none."""
    inputs = state.inputs
    ring, regime, block = inputs.ring, inputs.regime, inputs.block
    end = ring.stored - MARGIN
    first, earliest = end - BLOCK, regime.start
    refit = fit_is_due(regime, ring, inputs.tuning)
    if refit:
        first = earliest = fit_regime(regime, inputs.lattice, ring, inputs.tuning)
        reset_block(block)
        drop_near_miss(state.threshold)
    if not regime.has_baseline:
        return False
    for position in range(first, end, BLOCK):
        place_block(block, refit, refit and position == first, position == end - BLOCK)
        measure_block(block, inputs.lattice, ring, position, earliest)
        scan.update(state.scan, inputs, threshold, calm)
        noise_floor.update(state.noise_floor, inputs, threshold, calm)
        shapes.update(state.shapes, inputs, threshold, calm)
    return True


@inner
def _weigh(state: State, threshold: float) -> int:
    """What the detectors' candidates leave for Python to do."""
    pending = _put_up(state, state.scan.candidate.score, BY_SCAN)
    pending |= _put_up(state, state.noise_floor.candidate.score, BY_NOISE_FLOOR)
    pending |= _put_up(state, state.shapes.candidate.score, BY_SHAPES)
    block, best = state.inputs.block, state.scan.best
    if block.replayed or not block.whole:
        return pending
    if state.scan.relapse:
        show_score(state.alarm, best.score, True)
        return pending | (RECOVERY if state.scan.recovered else 0)
    note_near_miss(state.threshold, best.brief_score * threshold, state.scan.evidence.sums.blocks)
    return pending | (INNOVATIONS if state.inputs.tuning.accompanied else 0)


@inner
def _put_up(state: State, score: float, detector: int) -> int:
    hold = hold_reason(state.gate, state.inputs.ring.stored, detector == BY_NOISE_FLOOR)
    if hold != RESTING:
        show_score(state.alarm, score, False)
    return detector if score >= 1 and hold == OPEN else 0
