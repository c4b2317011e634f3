"""What runs after every 16th value, in order. This is called a *look*."""

from lpacfd.detect.baseline.block import measure_block, place_block, reset_block, skip_block
from lpacfd.detect.baseline.regime import fit_is_due, fit_regime
from lpacfd.detect.detectors import envelope, jumps, noise_floor, shapes, stillness
from lpacfd.detect.detectors.scan import detector as scan
from lpacfd.detect.memory.unrest import envelope_score, update_unrest
from lpacfd.detect.pacf.flags import reset_flags, update_flags
from lpacfd.detect.pacf.window import LIVE, update_window
from lpacfd.detect.policy.alarm import fade, show_score
from lpacfd.detect.policy.gate import OPEN, SETTLING, WARMING, drop_deferrals, hold_reason
from lpacfd.detect.policy.threshold import drop_near_miss, next_threshold, note_near_miss
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.features import measure_features
from lpacfd.detect.signal.ring import close_block, open_block
from lpacfd.detect.state.layout import (
    BY_ENVELOPE,
    BY_JUMPS,
    BY_NOISE_FLOOR,
    BY_SCAN,
    BY_SHAPES,
    BY_STILLNESS,
    CROSSING,
    INNOVATIONS,
    RECOVERY,
    SIGNATURE,
    State,
    set_pending,
)
from lpacfd.jit.decorators import inner, step
from lpacfd.stats.rolling import BLOCK

DETECTORS = {
    "scan": scan,
    "noise_floor": noise_floor,
    "shapes": shapes,
    "jumps": jumps,
    "stillness": stillness,
    "envelope": envelope,
}
"""By their field in `State`. Kernels cannot loop over them, so `_detect` and `_weigh` name each."""
# A change that was put down to unrest corroborates the envelope until its features have caught up.
_CORROBORATING = 16 * BLOCK
# The longest batches that tell unrest are of this many blocks.
_UNREST_EVERY = 4


@step
def look(state: State) -> None:
    ring, tuning = state.inputs.ring, state.inputs.tuning
    close_block(ring)
    pending = _follow_pacf(state)
    settled = ring.stored >= state.gate.settling_until
    calm = fade(state.alarm, tuning.window, state.scan.relapse > 0, settled)
    if calm:
        drop_deferrals(state.gate)
    threshold = next_threshold(state.threshold, tuning.log_budget)
    measure_features(state.inputs.features, state.inputs.activity, ring)
    _detect(state, threshold, calm)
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
def _detect(state: State, threshold: float, calm: bool) -> None:
    """Give the detectors the latest block or, after a fit, all the regime's."""
    inputs = state.inputs
    ring, regime, block = inputs.ring, inputs.regime, inputs.block
    end = ring.stored - MARGIN
    first, refit = end - BLOCK, False
    if fit_is_due(regime, ring, inputs.tuning, inputs.activity):
        oldest = fit_regime(regime, inputs.lattice, ring, inputs.tuning)
        if regime.has_baseline:
            first, refit = oldest, True
        reset_block(block)
        drop_near_miss(state.threshold)
    for position in range(first, end, BLOCK):
        place_block(block, refit, refit and position == first, position == end - BLOCK)
        if regime.has_baseline:
            measure_block(block, inputs.lattice, ring, position)
        else:
            skip_block(block)
        scan.update(state.scan, inputs, threshold, calm)
        noise_floor.update(state.noise_floor, inputs, threshold, calm)
        shapes.update(state.shapes, inputs, threshold, calm)
        jumps.update(state.jumps, inputs, threshold, calm)
        stillness.update(state.stillness, inputs, threshold, calm)
        envelope.update(state.envelope, inputs, threshold, calm)


@inner
def _weigh(state: State, threshold: float) -> int:
    """What the detectors' candidates leave for Python to do."""
    inputs, best, behaviours = state.inputs, state.scan.best, state.memory.behaviours
    now, tested = inputs.ring.stored, inputs.block.whole and not inputs.block.replayed
    pending = 0
    if inputs.regime.has_baseline and now >= behaviours.due:
        pending = SIGNATURE if best.score < 1 or state.scan.relapse else 0
    if state.scan.relapse:
        show_score(state.alarm, best.score if tested else 0.0, True)
        return pending | (RECOVERY if state.scan.recovered else 0)

    corroborated = now < behaviours.strayed_at + _CORROBORATING
    beyond = envelope_score(state.memory.unrest, state.envelope, corroborated)
    pending |= _put_up(state, state.scan.candidate.score, BY_SCAN)
    pending |= _put_up(state, state.noise_floor.candidate.score, BY_NOISE_FLOOR)
    pending |= _put_up(state, state.shapes.candidate.score, BY_SHAPES)
    pending |= _put_up(state, state.jumps.candidate.score, BY_JUMPS)
    pending |= _put_up(state, state.stillness.candidate.score, BY_STILLNESS)
    pending |= _put_up(state, beyond, BY_ENVELOPE)
    sums = state.scan.evidence.sums
    if inputs.block.whole and best.score < 0.5 and (sums.blocks % _UNREST_EVERY == 0 or not tested):
        update_unrest(state.memory.unrest, sums, _UNREST_EVERY)
    if tested:
        note_near_miss(state.threshold, best.brief_score * threshold, sums.blocks)
        pending |= INNOVATIONS if inputs.tuning.accompanied else 0
    return pending


@inner
def _put_up(state: State, score: float, detector: int) -> int:
    hold = hold_reason(state.gate, state.inputs.ring.stored)
    if hold != WARMING:
        show_score(state.alarm, score, False)
    return detector if score >= 1 and hold in (OPEN, SETTLING) else 0
