"""Everything that can be chosen about a monitor."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

from lpacfd.detect.companions import Companion
from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.errors import InputError
from lpacfd.stats.bands import KERNELS
from lpacfd.stats.rolling import MOST_LAGS

BASELINES = ("adaptive", "pinned")
MIN_WINDOW = 8
MAX_WINDOW = 1 << 20
MAX_LAG = MOST_LAGS
MAX_DIFFERENCE = 4
MAX_POWER = 8
MIN_BUDGET = 100


@dataclass(frozen=True)
class MonitorSettings:
    """The arguments of `Monitor`, checked. A bad one raises InputError("<key>: why")."""

    window: int = 256
    max_lag: int = 10
    kernel: str = "epanechnikov"
    level: float = 0.95
    false_alarm_every: float = 1_000_000
    baseline: str = "adaptive"
    kinds: tuple[str, ...] = CHANGE_KINDS
    min_shift: float = 0.0
    difference: int = 0
    power: int = 1
    companions: tuple[Companion, ...] = ()
    alert_on_known: bool = False

    def __post_init__(self) -> None:
        self._whole("window", MIN_WINDOW, MAX_WINDOW)
        self._whole("max_lag", 1, MAX_LAG)
        if self.max_lag > self.window // 2:
            raise InputError(
                f"max_lag: {self.max_lag} lags need a window of at least {2 * self.max_lag}, "
                f"not {self.window}"
            )
        self._whole("difference", 0, MAX_DIFFERENCE)
        self._whole("power", 1, MAX_POWER)
        _choice("kernel", self.kernel, KERNELS)
        _choice("baseline", self.baseline, BASELINES)
        if not 0 < self._number("level") < 1:
            raise InputError(f"level: expected a probability such as 0.95, not {self.level}")
        if self._number("false_alarm_every") < MIN_BUDGET:
            raise InputError(
                f"false_alarm_every: expected at least {MIN_BUDGET} readings, "
                f"not {self.false_alarm_every:g}"
            )
        if not 0 <= self._number("min_shift") < 2:
            raise InputError(f"min_shift: expected 0 or more and under 2, not {self.min_shift}")

        if not isinstance(self.alert_on_known, bool):
            raise InputError(f"alert_on_known: expected true or false, not {self.alert_on_known!r}")

        kinds = _listed(self.kinds)
        for kind in kinds:
            _choice("kinds", kind, CHANGE_KINDS)
        object.__setattr__(self, "kinds", tuple(kind for kind in CHANGE_KINDS if kind in kinds))
        companions = tuple(
            each if isinstance(each, Companion) else Companion(str(each))
            for each in _listed(self.companions)
        )
        for companion in companions:
            companion.build()
        object.__setattr__(self, "companions", companions)

    def same_shape(self, other: "MonitorSettings") -> bool:
        """Whether what was learned under one of the two holds under the other."""
        keys = ("window", "max_lag", "kernel", "difference", "power")
        return all(getattr(self, key) == getattr(other, key) for key in keys)

    def _whole(self, key: str, least: int, most: int) -> None:
        value = getattr(self, key)
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"{key}: expected a whole number, not {value!r}")
        if not least <= int(value) <= most:
            raise InputError(f"{key}: expected {least} to {most:,}, not {value}")
        object.__setattr__(self, key, int(value))

    def _number(self, key: str) -> float:
        value = getattr(self, key)
        if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
            raise InputError(f"{key}: expected a finite number, not {value!r}")
        number = int(value) if isinstance(value, Integral) else float(value)
        object.__setattr__(self, key, number)
        return number


def per_lag(settings: MonitorSettings) -> int:
    """The length of a run of state that has one number for each lag."""
    return settings.max_lag


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def _choice(key: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{key}: expected {' or '.join(choices)}, not {value!r}")


def _listed(value: object) -> tuple[object, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
