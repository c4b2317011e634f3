"""One series, watched reading by reading."""

import dataclasses
from collections.abc import Iterable
from math import isfinite
from typing import Any, Self

import numpy as np

from lpacfd.arrays import Flags, Floats
from lpacfd.detect.baseline.regime import take_refit
from lpacfd.detect.companions import Companion, Watcher
from lpacfd.detect.detectors.envelope import pause
from lpacfd.detect.event import CHANGE_KINDS, Event
from lpacfd.detect.kernels import OUT_PACF, OUT_STATUS, advance, mark_gap, read_out
from lpacfd.detect.memory.behaviours import MOST_BEHAVIOURS, Verdict, set_teaching
from lpacfd.detect.respond.regimes import relearn
from lpacfd.detect.respond.response import respond
from lpacfd.detect.respond.teaching import learn_from, review
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.signal.conversion import as_number, pieces
from lpacfd.detect.signal.ring import note_skipped
from lpacfd.detect.state.formats import STATE_VERSION
from lpacfd.detect.state.layout import (
    CROSSING,
    INNOVATIONS,
    State,
    length_needed,
    set_pending,
    whole_state,
)
from lpacfd.detect.state.migration import fresh_state, up_to_date
from lpacfd.detect.tuning import tune
from lpacfd.detect.watch import WATCHES, Watch, watch_code
from lpacfd.errors import InputError
from lpacfd.jit.records import offset_of
from lpacfd.stats.rolling import BLOCK

STATUSES = ("warming", "live", "flat")
_VERDICTS = {None: Verdict.NONE, "normal": Verdict.NORMAL, "fault": Verdict.FAULT}
# `update` is too hot to go through the records.
_SLOT, _PENDING = (offset_of(State, name) for name in ("inputs.ring.slot", "pending"))


class Monitor:
    """Follows the local PACF of a series, and reports when the series changes.

    Args:
        window: How many readings the PACF describes, and how long the monitor takes to warm up.
        max_lag: The highest lag to follow.
        kernel: The window's weights, "epanechnikov" or "rectangular".
        level: The probability with which white noise stays inside the band.
        false_alarm_every: A steady series raises at most one change in this many readings.
        baseline: After a change, "adaptive" learns the new regime. "pinned" keeps the first
            baseline, fires while the series differs from it, and then raises "recovered".
        kinds: The kinds of change that raise events.
        min_shift: The smallest move of the PACF that is worth an alarm.
        difference: How many times to difference the readings first.
        power: The power to raise them to next. Squares reveal changing volatility.
        companions: Detectors from `river.drift` that may raise the alarm as well, by name or
            as `Companion(name, params)`. Their false alarms come on top of the budget.
        alert_on_known: Treat a change into known behaviour like any other.

    >>> noise = np.random.default_rng(1).normal(size=4001)
    >>> smoothed = (noise[2000:-1] + noise[2001:]) / np.sqrt(2)
    >>> monitor = Monitor()
    >>> events = monitor.update_many(np.concatenate([noise[:2000], smoothed]))
    >>> [(event.kind, event.lags[0]) for event in events if event.kind != "crossing"]
    [('structure', 1)]
    """

    __slots__ = ("__weakref__", "_held", "_is_short", "_room", "_state", "_watchers", "settings")

    def __init__(
        self,
        window: int = MonitorSettings.window,
        max_lag: int = MonitorSettings.max_lag,
        kernel: str = MonitorSettings.kernel,
        level: float = MonitorSettings.level,
        false_alarm_every: float = MonitorSettings.false_alarm_every,
        *,
        baseline: str = MonitorSettings.baseline,
        kinds: Iterable[str] = CHANGE_KINDS,
        min_shift: float = MonitorSettings.min_shift,
        difference: int = MonitorSettings.difference,
        power: int = MonitorSettings.power,
        companions: Iterable[Companion | str] = (),
        alert_on_known: bool = False,
    ) -> None:
        # MonitorSettings turns these two into tuples as it checks them.
        listed: dict[str, Any] = {"kinds": kinds, "companions": companions}
        settings = MonitorSettings(
            window,
            max_lag,
            kernel,
            level,
            false_alarm_every,
            baseline=baseline,
            min_shift=min_shift,
            difference=difference,
            power=power,
            alert_on_known=alert_on_known,
            **listed,
        )
        state = fresh_state(settings)
        self._adopt(settings, state[: length_needed(state, 1)].copy(), is_short=True)

    @classmethod
    def from_settings(cls, settings: MonitorSettings, state: Floats | None = None) -> Self:
        """A new monitor, or one that goes on from a `state` that any release saved.

        Raises InputError if the state was saved under other settings.
        """
        monitor = cls.__new__(cls)
        monitor._adopt(
            settings, fresh_state(settings) if state is None else up_to_date(state, settings)
        )
        return monitor

    def _adopt(self, settings: MonitorSettings, state: Floats, is_short: bool = False) -> None:
        self.settings = settings
        self._state, self._is_short = state, is_short
        self._held: list[float] = []
        self._room = 0
        self._watchers: list[Watcher] = []

    def update(self, value: Any) -> list[Event]:
        """Take one reading. Anything but a finite number is skipped, and counted in `skipped`."""
        if type(value) is not float:
            value = float(value) if isinstance(value, float) else as_number(value)
        if not isfinite(value):
            note_skipped(State(self._state).inputs.ring, 1)
            return []
        # Nothing happens between looks, and a call of a kernel costs more than a reading.
        self._held.append(value)
        if self._room:
            self._room -= 1
            return []
        state = self._current
        self._room = BLOCK - 1 - int(state[_SLOT]) % BLOCK
        return self.take_events() if state[_PENDING] else []

    @property
    def state(self) -> Floats:
        """All that the monitor has learned, as one array for the kernels or for saving."""
        # The caller may hold on to the array, so it must never have to grow again.
        self._make_room(MOST_BEHAVIOURS)
        return self._current

    def _make_room(self, behaviours: int = 1) -> None:
        """A state of its own begins with room for a few behaviours, which is all that most need."""
        if self._is_short and length_needed(self._state, behaviours) > len(self._state):
            self._state, self._is_short = whole_state(self._state), False

    @property
    def _current(self) -> Floats:
        self._room = 0
        if self._held:
            advance(self._state, np.array(self._held))
            self._held.clear()
        return self._state

    def move_into(self, buffer: Floats) -> None:
        """Keep the state in this array from now on.

        A shorter one leaves out rows for behaviours that are unused, as `length_needed` tells.
        """
        state = self._current
        if state[len(buffer) :].any():
            raise InputError(f"buffer: {len(buffer)} numbers are too few for this monitor's state")
        buffer[: len(state)], buffer[len(state) :] = state[: len(buffer)], 0
        self._state, self._is_short = buffer, False

    @property
    def _view(self) -> State:
        return State(self._current)

    def update_many(self, values: Iterable[Any]) -> list[Event]:
        """Take readings in order, with the same outcome as `update` on each."""
        events = []
        for piece in pieces(values):
            finite = np.isfinite(piece)
            if not finite.all():
                piece = piece[finite]
                note_skipped(self._view.inputs.ring, len(finite) - len(piece))
            taken = 0
            while taken < len(piece):
                taken += advance(self._current, piece[taken:])
                events += self.take_events()
        return events

    def take_events(self) -> list[Event]:
        """The events that the last reading raised, for callers that drive the kernels."""
        if self._current[_PENDING] > CROSSING:
            self._make_room()
        state = self._view
        pending, inputs = state.pending, state.inputs
        if not pending:
            return []
        set_pending(state, 0)
        companion = self._ask_companions(state) if pending & INNOVATIONS else ""
        start = inputs.regime.start
        events = respond(state, pending, companion)
        if self._watchers and (state.scan.relapse or inputs.regime.start != start):
            self._watchers = []
        return events

    def _ask_companions(self, state: State) -> str:
        """The name of a companion that sees a drift in the last block's innovations, if any."""
        # A refitted filter gives other innovations, which is no drift.
        if take_refit(state.inputs.regime) or not self._watchers:
            self._watchers = [companion.build() for companion in self.settings.companions]
        innovations = state.inputs.block.innovations.tolist()
        seen = [watcher for watcher in self._watchers if watcher.sees_drift(innovations)]
        return type(seen[0].detector).__name__ if seen else ""

    def gap(self) -> None:
        """Say that readings are missing here, so that the next is no neighbour of the last."""
        mark_gap(self._current)

    def relearn(self) -> None:
        """Stop firing, and forget the baseline and all behaviour that no one has reviewed."""
        self._make_room()
        relearn(self._view)
        self._watchers = []

    def review(self, event: Event, verdict: str | None) -> bool:
        """Say what the behaviour was that a change led into.

        After "normal" it is known, and after "fault" it never is. None takes a review back.
        Returns False if the monitor no longer remembers that behaviour.
        """
        if verdict not in _VERDICTS:
            raise InputError(f'verdict: expected "normal", "fault" or None, not {verdict!r}')
        if event.kind not in CHANGE_KINDS:
            raise InputError(f"event: only a change can be reviewed, not a {event.kind!r} event")
        return review(self._view, event.behaviour, event.index, _VERDICTS[verdict])

    @property
    def learning(self) -> bool:
        """Set it to False during maintenance: what the series does then does not become known."""
        return not self._view.envelope.paused

    @learning.setter
    def learning(self, learning: bool) -> None:
        pause(self._view.envelope, not learning)

    @property
    def teaching(self) -> bool:
        """Set it to True while the readings are good history: every change is then known."""
        return self._view.memory.behaviours.teaching

    @teaching.setter
    def teaching(self, teaching: bool) -> None:
        set_teaching(self._view.memory.behaviours, teaching)

    def learn_from(self, other: "Monitor", recording: int = 0) -> None:
        """Know all the behaviour that another monitor of this series knows.

        This replaces what was learned under the same `recording`, so give each its own number.
        """
        if not other.settings.same_shape(self.settings):
            raise InputError("other: its window, max_lag, kernel, difference or power differs")
        self._make_room(MOST_BEHAVIOURS)
        learn_from(self._view, other._view, recording)

    def retune(self, settings: MonitorSettings) -> bool:
        """Take over new settings and keep the baseline. False, and no change, if it cannot be."""
        if not settings.same_shape(self.settings):
            return False
        if settings.companions != self.settings.companions:
            self._watchers = []
        self.settings = settings
        tune(self._view.inputs.tuning, settings)
        if self._view.scan.relapse and settings.baseline != "pinned":
            self.relearn()
        return True

    @property
    def pacf(self) -> Floats:
        """The PACF of the last window, from lag 1. Zero unless the status is "live"."""
        return self._read_out()[OUT_PACF:][: self.settings.max_lag]

    @property
    def band(self) -> float:
        """The half-width of the significance band."""
        return float(self._view.inputs.tuning.band)

    @property
    def significant(self) -> Flags:
        """For each lag, whether its PACF is outside the band."""
        return self._read_out()[OUT_PACF + self.settings.max_lag :] > 0

    @property
    def status(self) -> str:
        """One of "warming" (until the window is full), "live" and "flat" (a constant window)."""
        return STATUSES[int(self._read_out()[OUT_STATUS])]

    @property
    def progress(self) -> float:
        """How much of the warm-up is done, from 0 to 1."""
        return min(1.0, self._view.inputs.ring.stored / self.settings.window)

    @property
    def score(self) -> float:
        """The evidence of a change, where 1 is the alarm threshold. Peaks fade over a window."""
        return float(self._view.alarm.score)

    @property
    def firing(self) -> bool:
        """True from a change until the new regime is learned or, if pinned, until recovery."""
        return self._view.alarm.firing

    @property
    def watch(self) -> Watch:
        """Whether it can raise an alarm now and, if not or only a blunted one, why."""
        return WATCHES[watch_code(self._view)]

    @property
    def baseline_pacf(self) -> Floats | None:
        """The PACF that the series is compared with, or None until there is one."""
        regime = self._view.inputs.regime
        return regime.pacf.copy() if regime.has_baseline else None

    @property
    def count(self) -> int:
        """How many readings were taken in. The next one has this index."""
        return self._view.inputs.ring.count

    @property
    def skipped(self) -> int:
        """How many values were not finite numbers. They have no index."""
        return self._view.inputs.ring.skipped

    def _read_out(self) -> Floats:
        out = np.empty(OUT_PACF + 2 * self.settings.max_lag)
        read_out(self._current, out)
        return out

    def __getstate__(self) -> tuple[int, MonitorSettings, Floats, list[Watcher]]:
        return STATE_VERSION, self.settings, whole_state(self._current), self._watchers

    def __setstate__(self, saved: tuple[int, MonitorSettings, Floats, list[Watcher]]) -> None:
        _, settings, state, watchers = saved
        self._adopt(settings, up_to_date(state, settings))
        self._watchers = watchers

    def __repr__(self) -> str:
        chosen = (
            f"{field.name}={getattr(self.settings, field.name)!r}"
            for field in dataclasses.fields(self.settings)
            if getattr(self.settings, field.name) != field.default
        )
        return f"Monitor({', '.join(chosen)})"
