"""The compiled face of a monitor: what `Monitor` and the engine's kernels call on its state.

Taking a reading in only stores it. All other work is done in a *look*, after every 16th value,
so nothing depends on how the readings were split into calls.
"""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.change import watch_block
from lpacfd.detect.flags import update_flags
from lpacfd.detect.ring import count_repeats
from lpacfd.detect.settings import MIN_BUDGET
from lpacfd.detect.window import exact_pacf, roll_window
from lpacfd.jit.decorators import exact, inner, lean, step
from lpacfd.jit.views import cut, part
from lpacfd.stats.rolling import BLOCK

_LARGEST = float(np.finfo(np.float64).max)
# From this length on, a window is rolled and its flags are set at every second look.
_LONG_WINDOW = 128


@lean
def advance(state: Floats, values: Floats) -> int:
    """Take finite values until they run out or one raises an event; return how many were taken."""
    ring = part(state, at.RING)
    taken = 0
    while taken < len(values):
        slot = int(state[at.SLOT])
        if state[at.TRANSFORMED]:
            ring[slot], stored = _transform(state, values[taken])
            used = 1
        else:
            stored = used = min(BLOCK - slot % BLOCK, len(values) - taken)
            source, target = cut(values, taken, used), cut(ring, slot, used)
            for i in range(used):
                target[i] = source[i]
        taken += used
        slot += stored
        state[at.COUNT] += used
        state[at.STORED] += stored
        state[at.SLOT] = slot if slot < len(ring) else 0
        if stored and slot % BLOCK == 0:
            _look(state)
            if state[at.PENDING]:
                break
    return taken


@exact
def _transform(state: Floats, value: float) -> tuple[float, int]:
    """A reading differenced and raised to the power, and 1; or 0 if it only starts a difference."""
    for order in range(int(state[at.DIFFERENCE])):
        previous, state[at.PREVIOUS + order] = state[at.PREVIOUS + order], value
        if order == state[at.PRIMED]:
            state[at.PRIMED] += 1
            return 0.0, 0
        value = min(_LARGEST, max(-_LARGEST, value - previous))
    raised = value
    for _ in range(1, int(state[at.POWER])):
        raised *= value
    return min(_LARGEST, max(-_LARGEST, raised)), 1


@step
def _look(state: Floats) -> None:
    lags, look = int(state[at.MAX_LAG]), part(state, at.LOOK)
    pacf, flags = cut(look, at.OUT_PACF, lags), cut(look, at.OUT_PACF + lags, lags)
    state[at.REPEATS] = repeats = count_repeats(state)
    if state[at.STORED] >= state[at.WINDOW]:
        moved, first_look = int(state[at.STORED] - state[at.ROLLED]), look[at.OUT_STATUS] != at.LIVE
        if repeats >= state[at.WINDOW]:
            state[at.REFRESH_AT] = 0
            for lag in range(lags):
                pacf[lag] = flags[lag] = 0.0
        elif (
            first_look
            or state[at.WINDOW] < _LONG_WINDOW
            or int(state[at.STORED]) % (2 * BLOCK) == 0
        ):
            moved = BLOCK if first_look else moved
            roll_window(state, moved, pacf)
            update_flags(state, moved, pacf, flags, first_look)
            state[at.ROLLED] = state[at.STORED]
    watch_block(state)
    _write_head(state, repeats, look)
    part(state, at.GAPS)[int(state[at.SLOT]) // BLOCK] = 0


@inner
def _write_head(state: Floats, repeats: int, out: Floats) -> None:
    window = state[at.WINDOW]
    full = state[at.STORED] >= window
    out[at.OUT_STATUS] = (at.FLAT if repeats >= window else at.LIVE) if full else at.WARMING
    out[at.OUT_PROGRESS] = min(1.0, state[at.STORED] / window)
    out[at.OUT_BAND] = state[at.BAND]
    out[at.OUT_SCORE] = state[at.SCORE]
    out[at.OUT_FIRING] = state[at.FIRING]


@lean
def has_events(state: Floats) -> bool:
    """Whether `Monitor.take_events` must be called before the next reading. It may find none."""
    return bool(state[at.PENDING])


@lean
def mark_gap(state: Floats) -> None:
    """Note that the next reading is no neighbour of the last."""
    slot, gaps = int(state[at.SLOT]), part(state, at.GAPS)
    gaps[slot // BLOCK] = int(gaps[slot // BLOCK]) | 1 << slot % BLOCK
    state[at.LAST_GAP] = state[at.STORED]
    state[at.PRIMED] = 0


@lean
def set_budget(state: Floats, readings: float) -> None:
    """Allow one false alarm in this many readings from now on."""
    state[at.BUDGET] = min(readings, _LARGEST) if readings > MIN_BUDGET else MIN_BUDGET


@lean
def read_out(state: Floats, out: Floats) -> None:
    """Write status, progress, band, score, firing, the PACF and the flags, as of now.

    The PACF is computed outright from the last window. It is zero unless the status is live.
    """
    lags = int(state[at.MAX_LAG])
    at_look = int(state[at.STORED]) % BLOCK == 0
    _write_head(state, int(state[at.REPEATS]) if at_look else count_repeats(state), out)
    for i in range(at.OUT_PACF, at.OUT_PACF + 2 * lags):
        out[i] = 0.0
    if out[at.OUT_STATUS] == at.LIVE:
        pacf = out[at.OUT_PACF : at.OUT_PACF + lags]
        end = int(state[at.STORED])
        exact_pacf(state, end - int(state[at.WINDOW]), end, pacf)
        for lag in range(lags):
            out[at.OUT_PACF + lags + lag] = abs(pacf[lag]) > state[at.BAND]


@lean
def last_look(state: Floats, out: Floats) -> None:
    """What `read_out` would have written at the last look that rolled the window."""
    look = part(state, at.LOOK)
    for i in range(len(look)):
        out[i] = look[i]
