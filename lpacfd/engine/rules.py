"""The config's `monitors`: which series get which settings."""

import math
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from lpacfd.detect.companions import Companion
from lpacfd.detect.settings import MonitorSettings
from lpacfd.units import Duration

OWN_PREFIX = "lpacfd_"
MAX_FILL = 10_000
"""The most grid points that one gap may be filled with."""

_DEFAULT = MonitorSettings()
_YEAR = 365 * 86400.0
_SMALLEST_BUDGET = 1_000
_INTERPOLATED_STEPS = 5


class CompanionRule(Struct, frozen=True, kw_only=True):
    detector: str
    params: dict[str, Any] = field(default_factory=dict)


class Rule(Struct, frozen=True, kw_only=True):
    match: dict[str, str] = field(default_factory=dict)
    ignore: bool = False

    window: int = _DEFAULT.window
    max_lag: int = _DEFAULT.max_lag
    kernel: Literal["epanechnikov", "rectangular"] = "epanechnikov"
    level: float = _DEFAULT.level
    difference: int = _DEFAULT.difference
    power: int = _DEFAULT.power

    false_alarm_every: int | str | None = None
    baseline: Literal["adaptive", "pinned"] = "adaptive"
    kinds: tuple[Literal["structure", "scale", "level"], ...] = ("structure", "scale", "level")
    min_shift: float = _DEFAULT.min_shift
    companions: tuple[CompanionRule | str, ...] = ()
    alert_on_known: bool = False

    step: Duration | None = None
    aggregate: Literal["mean", "last"] = "mean"
    lateness: Duration = Duration(0)
    gap: Literal["break", "hold", "interpolate"] | None = None
    max_gap: Duration | None = None
    valid_range: tuple[float | None, float | None] = (None, None)
    counter: bool = False
    stale_after: Duration | None = None
    expire_after: Duration | None = None

    hold: Duration = Duration(300)
    alert_on_stale: bool = False
    alert_on_flat: bool = False
    alert_on_out_of_range: bool = False
    metric_lags: Annotated[int, Meta(ge=0)] | None = None
    history: bool = True

    def __post_init__(self) -> None:
        self.monitor_settings()
        low, high = self.bounds
        if not low <= high:
            raise ValueError("valid_range: must be [lowest, highest]")
        for key in ("step", "max_gap", "stale_after", "expire_after"):
            if getattr(self, key) is not None and getattr(self, key).ns <= 0:
                raise ValueError(f"{key}: must be longer than 0")
        if self.step is None and self.gap not in (None, "break"):
            raise ValueError(f"gap: {self.gap} fills the points of a grid, so it needs `step`")
        if self.fill_limit > MAX_FILL:
            raise ValueError(f"max_gap: may be at most {MAX_FILL:,} steps")

    def matches(self, name: str, labels: Mapping[str, str]) -> bool:
        # Our own metrics would feed back, so only a rule that names them takes them.
        if name.startswith(OWN_PREFIX) and not self.match.get("series", "").startswith(OWN_PREFIX):
            return False
        for label, pattern in self.match.items():
            value = name if label == "series" else labels.get(label, "")
            # Equality first, since a name such as `Flow [l/s]` is not a glob of itself.
            if value != pattern and not (value and fnmatchcase(value, pattern)):
                return False
        return True

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.valid_range
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def fill_limit(self) -> int:
        """How many empty grid points in a row are filled; a longer run is a break."""
        if self.step is None or self.gap == "break":
            return 0
        if self.max_gap is not None:
            return self.max_gap.ns // self.step.ns
        return min(self.window, MAX_FILL) if self.gap == "hold" else _INTERPOLATED_STEPS

    @property
    def budget(self) -> tuple[float, float]:
        """One false alarm is allowed in the longer of (this many readings, this many seconds)."""
        written = self.false_alarm_every
        if written is None:
            return _DEFAULT.false_alarm_every, _YEAR
        if isinstance(written, int):
            return written, 0.0
        try:
            seconds = Duration.parse(written)
        except ValueError:
            seconds = Duration(0)
        if not seconds or not written.rstrip()[-1].isalpha():
            raise ValueError(
                f"false_alarm_every: {written!r} is neither a count of readings, such as "
                "1000000, nor a duration, such as 30d"
            )
        return _SMALLEST_BUDGET, seconds

    def monitor_settings(self) -> MonitorSettings:
        """With the budget that holds until the series' spacing is known."""
        readings, seconds = self.budget
        if seconds:
            readings = (
                max(readings, seconds / self.step) if self.step else _DEFAULT.false_alarm_every
            )
        return MonitorSettings(
            window=self.window,
            max_lag=self.max_lag,
            kernel=self.kernel,
            level=self.level,
            false_alarm_every=round(readings),
            baseline=self.baseline,
            kinds=self.kinds,
            min_shift=self.min_shift,
            difference=self.difference,
            power=self.power,
            alert_on_known=self.alert_on_known,
            companions=tuple(
                Companion(entry, ())
                if isinstance(entry, str)
                else Companion(entry.detector, tuple(entry.params.items()))
                for entry in self.companions
            ),
        )
