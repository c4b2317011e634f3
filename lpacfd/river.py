"""lpacfd's monitor as a river drift detector and as a river transformer."""

import numbers
from collections.abc import Hashable
from typing import Any

from river import base

from lpacfd.detect.event import Event
from lpacfd.detect.monitor import Monitor

__all__ = ["PACFDrift", "RollingPACF"]


class PACFDrift(base.DriftDetector):
    """Detects drift in a stream's dynamics, as well as in its mean and spread.

    Most drift detectors watch the mean. This one also learns the stream's partial
    autocorrelation, and so notices when readings depend on their predecessors in a new way.
    After a drift it learns the new regime by itself. A return to an earlier regime is a drift too,
    since a model must retrain either way; `event.known` tells the two apart.

    Parameters
    ----------
    window
        Readings in a window. A wider one learns for longer, and sees smaller changes.
    max_lag
        The highest lag that is watched.
    kernel
        "epanechnikov" or "rectangular".
    level
        The significance level of the band.
    false_alarm_every
        At most one false drift is expected in this many readings.
    kinds
        The changes that count as drift, among "structure", "scale" and "level".
    difference
        Difference the stream this many times first.
    power
        Then raise it to this power.

    Examples
    --------
    The level and spread of this stream stay put, but from reading 3,000 it has a memory.

    >>> import random
    >>> from lpacfd.river import PACFDrift
    >>> rng, detector, x = random.Random(1), PACFDrift(), 0.0
    >>> for i in range(4000):
    ...     x = rng.gauss(0, 1) if i < 3000 else 0.8 * x + rng.gauss(0, 0.6)
    ...     detector.update(x)
    ...     if detector.drift_detected:
    ...         print(round(detector.event.start, -2), detector.event.kind, detector.event.lags[0])
    3000 structure 1

    References
    ----------
    [^1]: Killick, Knight, Nason and Eckley (2020). The local partial autocorrelation function
        and some applications.

    """

    def __init__(
        self,
        window: int = 256,
        max_lag: int = 10,
        kernel: str = "epanechnikov",
        level: float = 0.95,
        false_alarm_every: float = 1_000_000,
        kinds: tuple[str, ...] = ("structure", "scale", "level"),
        difference: int = 0,
        power: int = 1,
    ) -> None:
        super().__init__()
        self.window = window
        self.max_lag = max_lag
        self.kernel = kernel
        self.level = level
        self.false_alarm_every = false_alarm_every
        self.kinds = kinds
        self.difference = difference
        self.power = power
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self._monitor = Monitor(**self._get_params())
        self._event: Event | None = None

    @property
    def monitor(self) -> Monitor:
        """The monitor behind the detector, with the current PACF, status and score."""
        return self._monitor

    @property
    def event(self) -> Event | None:
        """The latest drift: its kind, when it began and which lags moved."""
        return self._event

    def update(self, x: float) -> None:
        """Take one reading. One that is not finite is skipped."""
        self._drift_detected = False
        for event in self._monitor.update(x):
            if event.kind in self.kinds:
                self._drift_detected, self._event = True, event

    # river's `check_estimator` needs these two, which its drift detectors' base class lacks.
    @property
    def _tags(self) -> set[str]:
        return set()

    def _unit_test_skips(self) -> set[str]:
        return set()


class RollingPACF(base.Transformer):
    """Turns each numeric feature into the partial autocorrelation of its latest readings.

    The feature `flow` gives `flow_pacf_1`, `flow_pacf_2` and so on, which are 0 until a window
    has filled. They describe the readings that `learn_one` has seen.

    Parameters
    ----------
    window
        Readings in a window. A wider one is steadier, and slower to follow a change.
    max_lag
        The highest lag, and so the number of outputs for each feature.
    kernel
        "epanechnikov" or "rectangular".
    difference
        Difference each feature this many times first.
    power
        Then raise it to this power.

    Examples
    --------
    >>> from lpacfd.river import RollingPACF
    >>> rolling = RollingPACF(window=64, max_lag=1)
    >>> for i in range(100):
    ...     rolling.learn_one({"valve": i % 2})
    >>> {name: round(pacf, 1) for name, pacf in rolling.transform_one({"valve": 0}).items()}
    {'valve_pacf_1': -1.0}

    """

    def __init__(
        self,
        window: int = 256,
        max_lag: int = 10,
        kernel: str = "epanechnikov",
        difference: int = 0,
        power: int = 1,
    ) -> None:
        self.window = window
        self.max_lag = max_lag
        self.kernel = kernel
        self.difference = difference
        self.power = power
        self._settings = Monitor(**self._get_params()).settings
        self._monitors: dict[Hashable, Monitor] = {}

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        """Take one reading of each numeric feature. Other values, and NaN, are skipped."""
        for name, value in x.items():
            if isinstance(value, numbers.Real):
                if name not in self._monitors:
                    self._monitors[name] = Monitor.from_settings(self._settings)
                self._monitors[name].update(float(value))

    def transform_one(self, x: dict[Hashable, Any]) -> dict[Hashable, Any]:
        """The PACF of each numeric feature of `x`. Learns nothing."""
        features: dict[Hashable, Any] = {}
        for name, value in x.items():
            if name in self._monitors:
                pacf = self._monitors[name].pacf.tolist()
            elif isinstance(value, numbers.Real):
                pacf = [0.0] * self.max_lag
            else:
                continue
            features.update({f"{name}_pacf_{lag}": q for lag, q in enumerate(pacf, 1)})
        return features
