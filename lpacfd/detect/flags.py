"""Lag flags, and the hysteresis that turns a flag's move into a crossing."""

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.jit.decorators import inner
from lpacfd.jit.views import part

# A flag settles once its distance beyond the band, in bands, times the time spent there, in
# windows, comes to this. A lag at twice the band takes about a third of a window.
_SETTLES_AT = 0.4


@inner
def update_flags(state: Floats, moved: int, pacf: Floats, flags: Floats, first_look: bool) -> None:
    """Set the flags from the PACF, and note those that have settled on the other side."""
    settled, evidence = part(state, at.SETTLED), part(state, at.EVIDENCE)
    per_band, share = 1.0 / state[at.BAND], moved / state[at.WINDOW]
    for lag in range(len(pacf)):
        flags[lag] = abs(pacf[lag]) > state[at.BAND]
        if first_look:
            settled[lag] = flags[lag]
        if flags[lag] == settled[lag]:
            evidence[lag] = 0.0
            continue
        if evidence[lag] == 0:
            part(state, at.LEFT_AT)[lag] = state[at.COUNT]
        evidence[lag] += abs(abs(pacf[lag]) * per_band - 1.0) * share
        if evidence[lag] >= _SETTLES_AT:
            settled[lag], evidence[lag] = flags[lag], 0.0
            part(state, at.CROSSED)[lag] = 1.0
            state[at.PENDING] = int(state[at.PENDING]) | at.PENDING_CROSSING
    if first_look:
        settled_pacf = part(state, at.SETTLED_PACF)
        for lag in range(len(pacf)):
            settled_pacf[lag] = pacf[lag]
