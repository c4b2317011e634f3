"""Turns the lag flags that have settled into events."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.event import Event
from lpacfd.jit.views import part


def take_crossings(state: Floats) -> list[Event]:
    """An event for each lag whose flag has just settled."""
    crossed, settled_pacf = part(state, at.CROSSED), part(state, at.SETTLED_PACF)
    pacf = part(state, at.LOOK)[at.OUT_PACF :][: len(crossed)]
    before, after = tuple(settled_pacf.tolist()), tuple(pacf.tolist())
    events = []
    for lag in np.flatnonzero(crossed).tolist():
        outside = part(state, at.SETTLED)[lag]
        summary = (
            f"Lag {lag + 1} {'became' if outside else 'is no longer'} significant: its PACF is "
            f"{after[lag]:+.2f}, {'outside' if outside else 'inside'} the band of "
            f"±{state[at.BAND]:.2f}."
        )
        # The window describes the moment at its middle.
        start = max(0, int(part(state, at.LEFT_AT)[lag] - state[at.WINDOW] // 2))
        index = int(state[at.COUNT]) - 1
        events.append(Event("crossing", index, start, (lag + 1,), before, after, summary))
        settled_pacf[lag] = pacf[lag]
    crossed[:] = 0
    return events
