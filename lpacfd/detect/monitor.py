"""One series, watched reading by reading."""

import dataclasses
import functools
from collections.abc import Iterable
from math import isfinite
from typing import Any, Self

import numpy as np

from lpacfd.arrays import Flags, Floats
from lpacfd.detect import layout as at
from lpacfd.detect.companions import Companion, Watcher
from lpacfd.detect.crossings import take_crossings
from lpacfd.detect.event import CHANGE_KINDS, Event
from lpacfd.detect.hindsight import forget_alarms
from lpacfd.detect.kernels import advance, mark_gap, read_out
from lpacfd.detect.readings import as_number, pieces
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.verdict import judge, set_firing, start_regime, take_recovery
from lpacfd.errors import InputError
from lpacfd.jit.views import part
from lpacfd.stats import bands
from lpacfd.stats.rolling import BLOCK

STATUSES = ("warming", "live", "flat")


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

    >>> noise = np.random.default_rng(1).normal(size=4001)
    >>> smoothed = (noise[2000:-1] + noise[2001:]) / np.sqrt(2)
    >>> monitor = Monitor()
    >>> events = monitor.update_many(np.concatenate([noise[:2000], smoothed]))
    >>> [(event.kind, event.lags[0]) for event in events if event.kind != "crossing"]
    [('structure', 1)]
    """

    __slots__ = ("__weakref__", "_held", "_room", "_state", "_watchers", "settings")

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
            **listed,
        )
        self._adopt(settings, _fresh_state(settings).copy())

    @classmethod
    def from_settings(cls, settings: MonitorSettings, state: Floats | None = None) -> Self:
        """A new monitor, or one that goes on from a `state` saved under the same settings."""
        fresh = _fresh_state(settings)
        if state is None:
            state = fresh.copy()
        elif state.shape != fresh.shape or state[at.MAX_LAG] != settings.max_lag:
            raise InputError("state: it was not saved by a monitor with these settings")
        monitor = cls.__new__(cls)
        monitor._adopt(settings, np.require(state, np.float64, ["C", "A", "W"]))
        return monitor

    def _adopt(self, settings: MonitorSettings, state: Floats) -> None:
        self.settings = settings
        self._state = state
        self._held: list[float] = []
        self._room = 0
        self._watchers: list[Watcher] = []

    def update(self, value: Any) -> list[Event]:
        """Take one reading. Anything but a finite number is skipped, and counted in `skipped`."""
        if type(value) is not float:
            value = float(value) if isinstance(value, float) else as_number(value)
        if not isfinite(value):
            self._state[at.SKIPPED] += 1
            return []
        # Nothing happens between looks, and a call of a kernel costs more than a reading.
        self._held.append(value)
        if self._room:
            self._room -= 1
            return []
        state = self.state
        self._room = BLOCK - 1 - int(state[at.SLOT]) % BLOCK
        return self.take_events() if state[at.PENDING] else []

    @property
    def state(self) -> Floats:
        """All that the monitor has learned, as one array for the kernels or for saving."""
        self._room = 0
        if self._held:
            advance(self._state, np.array(self._held))
            self._held.clear()
        return self._state

    def update_many(self, values: Iterable[Any]) -> list[Event]:
        """Take readings in order, with the same outcome as `update` on each."""
        events = []
        for piece in pieces(values):
            finite = np.isfinite(piece)
            if not finite.all():
                piece = piece[finite]
                self.state[at.SKIPPED] += len(finite) - len(piece)
            taken = 0
            while taken < len(piece):
                taken += advance(self.state, piece[taken:])
                events += self.take_events()
        return events

    def take_events(self) -> list[Event]:
        """The events that the last reading raised, for callers that drive the kernels."""
        state = self.state
        pending = int(state[at.PENDING])
        state[at.PENDING] = 0
        events = take_crossings(state) if pending & at.PENDING_CROSSING else []
        if pending & at.PENDING_RECOVERY:
            events.append(take_recovery(state))
        accuser = self._ask_companions() if pending & at.PENDING_INNOVATIONS else ""
        events += judge(state, pending, accuser)
        if state[at.RELAPSE] or not state[at.HAS_BASELINE]:
            self._watchers = []
        return events

    def _ask_companions(self) -> str:
        """The name of a companion that sees a drift in the last block's innovations, if any."""
        state = self.state
        # A refitted filter gives other innovations, which is no drift.
        if not self._watchers or state[at.REFITTED]:
            self._watchers = [companion.build() for companion in self.settings.companions]
            state[at.REFITTED] = 0
        innovations = part(state, at.INNOVATIONS).tolist()
        seen = [watcher for watcher in self._watchers if watcher.sees_drift(innovations)]
        return type(seen[0].detector).__name__ if seen else ""

    def gap(self) -> None:
        """Say that readings are missing here, so that the next is no neighbour of the last."""
        mark_gap(self.state)

    def relearn(self) -> None:
        """Forget the baseline and stop firing. The readings that follow make the new one."""
        state = self.state
        start_regime(state, int(state[at.STORED]))
        set_firing(state, False, 0.0)
        forget_alarms(state)
        self._watchers = []

    def retune(self, settings: MonitorSettings) -> bool:
        """Take over new settings and keep the baseline. False, and no change, if it cannot be."""
        if not settings.same_shape(self.settings):
            return False
        if settings.companions != self.settings.companions:
            self._watchers = []
        self.settings = settings
        _write_settings(self.state, settings)
        if self.state[at.RELAPSE] and settings.baseline != "pinned":
            self.relearn()
        return True

    @property
    def pacf(self) -> Floats:
        """The PACF of the last window, from lag 1. Zero unless the status is "live"."""
        return self._read_out()[at.OUT_PACF :][: self.settings.max_lag]

    @property
    def band(self) -> float:
        """The half-width of the significance band."""
        return float(self.state[at.BAND])

    @property
    def significant(self) -> Flags:
        """For each lag, whether its PACF is outside the band."""
        return self._read_out()[at.OUT_PACF + self.settings.max_lag :] > 0

    @property
    def status(self) -> str:
        """One of "warming" (until the window is full), "live" and "flat" (a constant window)."""
        return STATUSES[int(self._read_out()[at.OUT_STATUS])]

    @property
    def progress(self) -> float:
        """How much of the warm-up is done, from 0 to 1."""
        return min(1.0, float(self.state[at.STORED]) / self.settings.window)

    @property
    def score(self) -> float:
        """The evidence of a change, where 1 is the alarm threshold. Peaks fade over a window."""
        return float(self.state[at.SCORE])

    @property
    def firing(self) -> bool:
        """True from a change until the new regime is learned or, if pinned, until recovery."""
        return bool(self.state[at.FIRING])

    @property
    def baseline_pacf(self) -> Floats | None:
        """The PACF that the series is compared with, or None until there is one."""
        return part(self.state, at.BASELINE_PACF).copy() if self.state[at.HAS_BASELINE] else None

    @property
    def count(self) -> int:
        """How many readings were taken in. The next one has this index."""
        return int(self.state[at.COUNT])

    @property
    def skipped(self) -> int:
        """How many values were not finite numbers. They have no index."""
        return int(self.state[at.SKIPPED])

    def _read_out(self) -> Floats:
        out = np.empty(at.OUT_PACF + 2 * self.settings.max_lag)
        read_out(self.state, out)
        return out

    def __getstate__(self) -> tuple[int, MonitorSettings, Floats, list[Watcher]]:
        return at.STATE_VERSION, self.settings, self.state.copy(), self._watchers

    def __setstate__(self, saved: tuple[int, MonitorSettings, Floats, list[Watcher]]) -> None:
        version, settings, state, watchers = saved
        if version != at.STATE_VERSION:
            raise InputError(f"this monitor was pickled with state version {version}")
        self._adopt(settings, np.require(state, np.float64, ["C", "A", "W"]))
        self._watchers = watchers

    def __repr__(self) -> str:
        chosen = (
            f"{field.name}={getattr(self.settings, field.name)!r}"
            for field in dataclasses.fields(self.settings)
            if getattr(self.settings, field.name) != field.default
        )
        return f"Monitor({', '.join(chosen)})"


@functools.lru_cache(maxsize=64)
def _fresh_state(settings: MonitorSettings) -> Floats:
    state = at.empty_state(settings)
    _write_settings(state, settings)
    start_regime(state, 0)
    return state


def _write_settings(state: Floats, settings: MonitorSettings) -> None:
    state[at.WINDOW] = settings.window
    state[at.MAX_LAG] = settings.max_lag
    state[at.TAPERED] = settings.kernel == "epanechnikov"
    state[at.BAND] = bands.band(settings.window, settings.kernel, settings.level)
    part(state, at.LOOK)[at.OUT_BAND] = state[at.BAND]
    state[at.DIFFERENCE] = settings.difference
    state[at.POWER] = settings.power
    state[at.TRANSFORMED] = settings.difference > 0 or settings.power > 1
    state[at.BUDGET] = settings.false_alarm_every
    state[at.PINNED] = settings.baseline == "pinned"
    state[at.KINDS] = sum(1 << CHANGE_KINDS.index(kind) for kind in settings.kinds)
    state[at.MIN_SHIFT] = settings.min_shift
    state[at.ACCOMPANIED] = bool(settings.companions)
