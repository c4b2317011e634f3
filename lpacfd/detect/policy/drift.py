"""One drift is one incident: a series that moves on the way it went is no news.

The constants were set on the slow drift of the benchmark `others`.
"""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG, LEVEL, NOISE, RANGE, per_statistic
from lpacfd.detect.diagnose.finding import Finding
from lpacfd.detect.settings import per_lag
from lpacfd.jit.records import Record, run

# A change that took this many readings to show may be a drift, and one four times as slow is.
# Once a series drifts, a quarter of it will do.
_SLOW_SPAN = 512
# A drift goes on if the cosine between its shifts and those of the last change is above this.
_SAME_DIRECTION = 0.6
_OF_KIND = {
    "level": slice(LEVEL, LEVEL + 1),
    "scale": slice(RANGE, NOISE + 1),
    "structure": slice(FIRST_LAG, None),
}


class LastChange(Record):
    gradual: bool
    drift_until: float
    """Until this position, more of the same is no news."""
    direction: Floats = run(per_statistic, cold=True)
    pacf: Floats = run(per_lag, cold=True)


def reset_last_change(last: LastChange) -> None:
    last.drift_until = 0


def is_slow(finding: Finding) -> bool:
    return finding.span >= 4 * _SLOW_SPAN or finding.is_creeping


def drifts_on(last: LastChange, finding: Finding, now: int, age: int) -> bool:
    """Whether the series is moving on the way it went at the last change, not long ago."""
    was, way = last.direction, _direction(finding)
    aligned = was @ way > _SAME_DIRECTION * np.linalg.norm(was) * np.linalg.norm(way)
    return _is_gradual(last, finding, age) and bool(aligned) and now < last.drift_until


def note_change(last: LastChange, finding: Finding, pacf: Floats, now: int, age: int) -> None:
    last.gradual = _is_gradual(last, finding, age)
    last.pacf[:], last.direction[:] = pacf, _direction(finding)
    pace = age if finding.is_creeping else min(age, 16 * finding.span)
    last.drift_until = now + max(32 * finding.span, 8 * pace * last.gradual)


def _is_gradual(last: LastChange, finding: Finding, age: int) -> bool:
    span = min(_SLOW_SPAN / 4 if last.gradual else _SLOW_SPAN, age / 3.5)
    return is_slow(finding) or finding.span >= span


def _direction(finding: Finding) -> Floats:
    """The z-scores of the statistics of its kind, less what chance alone would give."""
    own, direction = _OF_KIND[finding.kinds[0]], np.zeros(len(finding.z))
    direction[own] = finding.z[own] - finding.z[own].clip(-2, 2)
    return direction
