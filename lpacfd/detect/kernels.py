"""The compiled face of a monitor: what `Monitor` and the engine's kernels call on its array.

Taking a reading in only stores it. All other work is done in a look, after every 16th value, so
nothing depends on how the readings were split into calls.
"""

from lpacfd.arrays import Floats
from lpacfd.detect.pacf.window import LIVE, exact_pacf, status_of
from lpacfd.detect.signal.ring import append, append_one, count_repeats, note_gap
from lpacfd.detect.signal.transform import apply_transform, reset_transform
from lpacfd.detect.state.layout import State
from lpacfd.detect.step import look
from lpacfd.detect.tuning import allow
from lpacfd.jit.decorators import lean
from lpacfd.jit.views import cut, fill
from lpacfd.stats.rolling import BLOCK

# The head of a read-out. The PACF and the flags follow.
OUT_STATUS, OUT_PROGRESS, OUT_BAND, OUT_SCORE, OUT_FIRING, OUT_PACF = range(6)


@lean
def advance(buffer: Floats, values: Floats) -> int:
    """Take finite values until they run out or one raises an event; return how many were taken."""
    state = State(buffer)
    ring, tuning = state.inputs.ring, state.inputs.tuning
    taken = 0
    while taken < len(values):
        if tuning.transformed:
            value, stored = apply_transform(state.transform, tuning, values[taken])
            append_one(ring, value, stored)
            taken += 1
        else:
            stored = append(ring, values, taken)
            taken += stored
        if stored and ring.slot % BLOCK == 0:
            look(state)
            if state.pending:
                break
    return taken


@lean
def mark_gap(buffer: Floats) -> None:
    """Note that the next reading is no neighbour of the last."""
    state = State(buffer)
    note_gap(state.inputs.ring)
    reset_transform(state.transform)


@lean
def set_budget(buffer: Floats, readings: float) -> None:
    """Allow one false alarm in this many readings from now on."""
    allow(State(buffer).inputs.tuning, readings)


@lean
def read_out(buffer: Floats, out: Floats) -> None:
    """Write status, progress, band, score, firing, the PACF and the flags, as of now.

    The PACF is computed outright from the last window. It is zero unless the status is live.
    """
    state = State(buffer)
    ring, tuning = state.inputs.ring, state.inputs.tuning
    lags, end = tuning.max_lag, ring.stored
    status = status_of(ring, tuning, ring.repeats if end % BLOCK == 0 else count_repeats(ring))
    out[OUT_STATUS], out[OUT_PROGRESS] = status, min(1.0, end / tuning.window)
    out[OUT_BAND], out[OUT_SCORE] = tuning.band, state.alarm.score
    out[OUT_FIRING] = state.alarm.firing
    fill(cut(out, OUT_PACF, 2 * lags), 0.0)
    if status == LIVE:
        pacf = cut(out, OUT_PACF, lags)
        exact_pacf(ring, tuning.tapered, end - tuning.window, end, pacf)
        for lag in range(lags):
            out[OUT_PACF + lags + lag] = abs(pacf[lag]) > tuning.band
