"""A monitor's settings, in the form that kernels read."""

import math

import numpy as np

from lpacfd.arrays import LARGEST_FLOAT
from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.detect.settings import MIN_BUDGET, MonitorSettings
from lpacfd.jit.decorators import inlined
from lpacfd.jit.records import Record, offset_of
from lpacfd.stats import bands

STRUCTURE_BIT, SCALE_BIT, LEVEL_BIT = 1, 2, 4
_KEPT = {
    "window": "window",
    "max_lag": "max_lag",
    "kernel": "tapered",
    "difference": "difference",
    "power": "power",
    "level": "band",
    "baseline": "pinned",
    "kinds": "kinds",
    "min_shift": "min_shift",
    "companions": "accompanied",
    "alert_on_known": "alert_on_known",
}
"""By setting, the field that holds it."""


class Tuning(Record):
    transformed: bool
    """Whether `difference` or `power` is in use."""
    window: int
    max_lag: int
    tapered: bool
    difference: int
    power: int
    band: float
    budget: float
    """`false_alarm_every`, in readings."""
    log_budget: float
    pinned: bool
    kinds: int
    """Bit k is set if CHANGE_KINDS[k] raises events."""
    min_shift: float
    accompanied: bool
    alert_on_known: bool


_KEPT_AT = np.array([offset_of(Tuning, field) for field in _KEPT.values()])


def tune(tuning: Tuning, settings: MonitorSettings) -> None:
    tuning.transformed = settings.difference > 0 or settings.power > 1
    tuning.window = settings.window
    tuning.max_lag = settings.max_lag
    tuning.tapered = settings.kernel == "epanechnikov"
    tuning.difference = settings.difference
    tuning.power = settings.power
    tuning.band = bands.band(settings.window, settings.kernel, settings.level)
    tuning.budget = settings.false_alarm_every
    tuning.log_budget = math.log(tuning.budget)
    tuning.pinned = settings.baseline == "pinned"
    tuning.kinds = sum(1 << CHANGE_KINDS.index(kind) for kind in settings.kinds)
    tuning.min_shift = settings.min_shift
    tuning.accompanied = bool(settings.companions)
    tuning.alert_on_known = settings.alert_on_known


def mismatches(tuning: Tuning, wanted: Tuning) -> list[str]:
    """The settings in which two records differ. The daemon sets the budget as a series runs."""
    ours, theirs = (each.buffer[each.place :][_KEPT_AT].tolist() for each in (tuning, wanted))
    pairs = zip(_KEPT, ours, theirs, strict=True)
    return [key for key, one, other in pairs if not math.isclose(one, other, rel_tol=1e-9)]


@inlined
def allow(tuning: Tuning, readings: float) -> None:
    tuning.budget = min(readings, LARGEST_FLOAT) if readings > MIN_BUDGET else MIN_BUDGET
    tuning.log_budget = math.log(tuning.budget)
