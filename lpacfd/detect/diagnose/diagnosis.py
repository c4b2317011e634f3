"""What the readings say about a candidate: when the change began, and of what kind it is.

This runs once or twice for each change, and so is plain numpy. The constants were set on the
kinds and lags of the benchmark `changes`, and on the stream "dropouts".
"""

import math
from functools import cached_property

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG, LEVEL, NOISE, RANGE
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.diagnose.finding import LAG_MOVED, Finding
from lpacfd.detect.diagnose.onset import (
    dynamics_onset,
    just_before,
    level_onset,
    run_lattice,
    step_onset,
)
from lpacfd.detect.diagnose.stretch import deviation_of, level_of, mean_of, raw_values, variance_of
from lpacfd.detect.signal.cleaning import DITHER_STEPS, clean_span
from lpacfd.stats.rolling import BLOCK

# The squared z-score from which a kind of change counts as shown.
_KIND_SHOWN = 14.0
# What the first lag's must exceed to count towards a change of structure. The others pay double.
_KIND_PENALTY = 3.0
# A spread that grew or shrank by this factor is mentioned beside another kind of change.
RESCALED = 1.7
# From this factor on it is the main change, if the innovations' differs by under this share.
_PLAINLY_RESCALED = 2.2
_RESCALED_ALIKE = 0.35
# A level that has moved by this many of either side's standard deviations is the main change.
_FAR = 5.0
# A step's rivals pay this much log likelihood for each lag.
_RIVAL_PENALTY = 2.0
# No more than this many values are looked at.
_MOST_VALUES = 4096
# Scale and structure are too close to call while twice their log odds are under this.
_CLOSE_CALL = 4.0
# A disturbance has a squared innovation this many times the usual. It has passed if the rest of
# the span is within _PASSED_POWER times the usual.
_DISTURBED_POWER = 30.0
_PASSED_POWER = 2.0


class Diagnosis(Finding):
    """The latest `span` values, which differ from the baseline."""

    def __init__(self, inputs: Inputs, span: int, shifts: Floats, errors: Floats) -> None:
        """`shifts` are those of the block statistics, and `errors` their variances by chance."""
        super().__init__(inputs, span)
        ring, lattice = inputs.ring, inputs.lattice
        self._lattice = lattice
        self.shifts = shifts.copy()
        self.errors = np.sqrt(errors + 1e-300)
        self.z = shifts / self.errors
        held = min(self.end - self.oldest, _MOST_VALUES) // BLOCK * BLOCK
        self._values = np.empty(held)
        units = lattice.centre, lattice.gain, lattice.quantisation
        clean_span(ring, self.end - held, *units, self._values)
        # Keeps the squares of squares finite.
        np.clip(self._values, -1e30, 1e30, out=self._values)
        self._in_reach = self.span + 2 * BLOCK + inputs.tuning.max_lag <= held

    @cached_property
    def _shifted_lags(self) -> tuple[int, ...]:
        """The lags whose statistics moved, most telling first. At least one."""
        squares = self.z[FIRST_LAG:] ** 2
        # A move at any lag leaks into the others, and the first is the likeliest source.
        squares[0] += _KIND_PENALTY + 1
        order = np.argsort(-squares, kind="stable")
        return (int(order[0]) + 1, *(int(i) + 1 for i in order[1:] if squares[i] > LAG_MOVED))

    @property
    def noise_ratio(self) -> float:
        """How many times larger the innovations are than they were."""
        return math.exp(self._spread_shift[1])

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of change that show, the main one first."""
        squares = self.z**2
        size = max(squares[NOISE], squares[RANGE])
        structure = self._lag_evidence + _KIND_PENALTY > _KIND_SHOWN + size / 20
        level = squares[LEVEL] / self._level_inflation() > _KIND_SHOWN
        # A step or a new scale disturbs the other statistics for a moment, so the values must tell.
        if self._is_step:
            return ("level", *self._shown_since(self._level_start, "structure", "scale"))
        if self._has_moved_far:
            return ("level", *self._shown_since(self._level_start, "scale"))
        if self._is_rescaled:
            return ("scale", *self._shown_since(self._dynamics_start, "structure"))
        if level and (abs(self.shifts[LEVEL]) > 1 or not structure):
            return ("level", *self._shown_since(self._level_start, "structure", "scale"))
        if structure or (self._case_for_structure > 0):
            if not structure and squares[LEVEL] > 2 * max(size, self._lag_evidence + _KIND_PENALTY):
                return ("level",)
            scaled = size > _KIND_SHOWN and abs(self._spread_shift[0]) > math.log(RESCALED)
            far = min(map(abs, self._spread_shift[:2])) > math.log(RESCALED)
            if scaled and far and not self._shown_since(self._dynamics_start, "structure"):
                return ("scale",)
            return ("structure", *["scale"] * bool(scaled), *["level"] * bool(level))
        return ("level",) if squares[LEVEL] > 2 * size else ("scale",)

    @cached_property
    def _step(self) -> tuple[float, int]:
        """The log likelihood that the best step in the level gains, and the values since it."""
        return step_onset(self._filtered[0], self._lattice.reflections, self.span)

    @cached_property
    def _is_step(self) -> bool:
        """Whether a step explains the innovations better than new dynamics or a new scale do."""
        if not self._in_reach or self._step[0] < _KIND_SHOWN / 2:
            return False
        innovations, residuals = self._filtered
        rivals = []
        for count in {self._step[1], self.end - self._dynamics_start}:
            old = just_before(innovations, count)
            new, variance = innovations[-count:] - mean_of(old), variance_of(old) + 1e-30
            rows = (residuals[lag - 1] for lag in {1, *self._shifted_lags[:2]})
            design = np.array([row[-count:] - mean_of(row[:-count][-len(old) :]) for row in rows])
            left = new - np.linalg.lstsq(design.T, new, rcond=1e-9)[0] @ design
            gain = new @ new / variance - count * (
                1 + math.log(left @ left / count / variance + 1e-30)
            )
            rivals.append(gain / 2 - _RIVAL_PENALTY * len(design))
        return bool(self._step[0] > max(rivals))

    @property
    def _has_moved_far(self) -> bool:
        """Whether the level has moved by far more than either side's spread, as at a stop."""
        latest = self._values[-BLOCK:]
        before = mean_of(self._values[: -self.span]) if self._in_reach else 0.0
        return bool(
            abs(mean_of(latest) - before) > _FAR * max(deviation_of(latest), self._lattice.spread)
        )

    @cached_property
    def _is_rescaled(self) -> bool:
        """Whether the spread and the innovations have both moved far, and alike."""
        spread, noise, _ = self._spread_shift
        return abs(noise) > math.log(_PLAINLY_RESCALED) and abs(
            spread - noise
        ) < _RESCALED_ALIKE * abs(noise)

    @property
    def is_unclear(self) -> bool:
        """Whether a few more readings could tell a change of scale from one of structure."""
        plain = (
            self.kinds[0] == "level"
            or self._is_rescaled
            or self._lag_evidence + _KIND_PENALTY > _KIND_SHOWN
        )
        return not plain and abs(self._case_for_structure) < _CLOSE_CALL

    @property
    def is_passing(self) -> bool:
        """Whether one short disturbance, such as a dropout, is all that there is so far."""
        if self.span > 16 * BLOCK or not self._in_reach or self.z[NOISE] < 2.5:
            return False
        squares = self._filtered[0] ** 2
        old, new = mean_of(squares[: -self.span]), squares[-self.span :]
        length = min(self._inputs.tuning.max_lag, BLOCK) + 6
        worst = int(np.argmax(np.convolve(new, np.ones(length), "valid")))
        rest = np.delete(new, slice(worst, worst + length))
        wild = new[worst : worst + length].max() > _DISTURBED_POWER * max(old, mean_of(rest))
        moved = self.shifts[LEVEL] * self._lattice.spread
        still = mean_of(self._values[-6:]) - mean_of(self._values[: -self.span][-2 * BLOCK :])
        stepped = self.z[LEVEL] ** 2 > _KIND_SHOWN and 0.5 < still / moved < 4
        return bool(wild and mean_of(rest) < _PASSED_POWER * old and not stepped)

    @cached_property
    def is_creeping(self) -> bool:
        """Whether the level has come far from the baseline's, but hardly moved of late."""
        if self.kinds[0] != "level" or not self._in_reach:
            return False
        recent = mean_of(self._values[-self.span :]) - mean_of(self._values[: -self.span])
        return bool(abs(recent) < abs(self.shifts[LEVEL]) * self._lattice.spread / 2)

    @cached_property
    def _lag_evidence(self) -> float:
        squares = self.z[FIRST_LAG:] ** 2 - _KIND_PENALTY
        squares[1:] -= _KIND_PENALTY
        return float(squares.max() + np.maximum(np.sort(squares)[:-1], 0).sum())

    @cached_property
    def _spread_shift(self) -> tuple[float, float, float]:
        """The log ratios of the spread and of the innovations' size, and the former's variance."""
        innovations = self._filtered[0]
        count = min(self.end - self._dynamics_start, len(innovations))
        old = deviation_of(innovations[:-count]) if self._in_reach else self._lattice.innovation_sd
        before, after = self._spreads(count)
        memory = min(_autocorrelation(self._values[-count:]) ** 2, 0.9)
        earlier = len(self._values) - count * self._in_reach
        return (
            math.log(after / before),
            math.log((deviation_of(innovations[-count:]) + 1e-30) / (old + 1e-30)),
            (1 + memory) / (2 - 2 * memory) * (1 / count + 1 / earlier),
        )

    @cached_property
    def _case_for_structure(self) -> float:
        """Twice the log odds of new dynamics at the old spread, against the old ones rescaled."""
        spread, noise, variance = self._spread_shift
        return self._lag_evidence + ((spread - noise) ** 2 - spread**2) / variance

    def _shown_since(self, start: int, *kinds: str) -> list[str]:
        """Those of the kinds that the values since `start` show on their own."""
        count = min(self.end - start, len(self._values))
        before, after = self._spreads(count)
        moves = self.pacf_between(self.end - count, self.end) - self._inputs.regime.pacf
        shown = {
            "structure": count * max(moves**2) > 1.5 * _KIND_SHOWN,
            "scale": self.z[NOISE] ** 2 > _KIND_SHOWN
            and abs(math.log(after / before)) > math.log(RESCALED),
        }
        return [kind for kind in kinds if shown[kind]]

    def levels(self) -> tuple[float, float]:
        ring, start, lattice = self._inputs.ring, self.end - self.count, self._lattice
        after = level_of(raw_values(ring, start, self.end))
        if self._in_reach and not self.is_creeping:
            first = max(self.oldest, start - max(4 * self.count, 256))
            return level_of(raw_values(ring, first, start)), after
        # The baseline's own values have left the ring.
        moved = float(self.shifts[LEVEL] * lattice.spread) * 2 / float(lattice.gain)
        return float(lattice.centre) if self._inputs.regime.is_remembered else after - moved, after

    def spreads(self) -> tuple[float, float]:
        unit = 2 / float(self._lattice.gain)
        dither = (DITHER_STEPS * self._lattice.quantisation) ** 2 / 12
        before, after = (
            math.sqrt(max(each**2 - dither, each**2 / 16)) * unit
            for each in self._spreads(self.count)
        )
        return before, after

    def pacf_before(self) -> Floats:
        if self.oldest + 4 * BLOCK <= self.start < self._inputs.regime.fitted_at:
            # The fit took in a part of the change.
            return self.pacf_between(self.oldest, self.start)
        return self._inputs.regime.pacf.copy()

    def _spreads(self, count: int) -> tuple[float, float]:
        """The spread before and within the last `count` values, over stretches of equal length."""
        if not self._in_reach:
            spread = float(self._lattice.spread)
            return spread, _spread(self._values, len(self._values))
        before, after = self._values[:-count], self._values[-count:]
        length = min(len(before), len(after))
        return _spread(before, length), _spread(after, length)

    @cached_property
    def start(self) -> int:
        """The position at which the change most likely began."""
        return self._level_start if self.kinds[0] == "level" else self._dynamics_start

    def _level_inflation(self) -> float:
        """How much more the mean wanders than it did, now that the dynamics may be others."""
        if not self._in_reach:
            return math.exp(2 * max(self.shifts[RANGE], 0.0))
        count = self.end - self._level_start
        before, after = self._values[:-count][-4 * count :], self._values[-count:]
        return max(1.0, _long_run_variance(after) / _long_run_variance(before))

    @cached_property
    def _level_start(self) -> int:
        if not self._in_reach:
            return self.end - self.span
        if self._is_step:
            return self.end - self._step[1]
        return self.end - level_onset(self._values, self.span, self.shifts[LEVEL])

    @cached_property
    def _dynamics_start(self) -> int:
        if not self._in_reach:
            return self.end - self.span
        innovations, residuals = self._filtered
        columns = residuals[[lag - 1 for lag in sorted({1, *self._shifted_lags[:8]})]]
        return self.end - dynamics_onset(innovations, columns, self.span)

    @cached_property
    def _filtered(self) -> tuple[Floats, Floats]:
        return run_lattice(self._values, self._lattice.reflections)


def _spread(values: Floats, length: int) -> float:
    stretches = values[len(values) % length :].reshape(-1, length)
    centred = (stretches - stretches.sum(axis=1, keepdims=True) / length).ravel()
    return math.sqrt(mean_of(centred * centred)) + 1e-30


def _autocorrelation(values: Floats) -> float:
    """At lag 1."""
    centred = values - mean_of(values)
    return float(centred[1:] @ centred[:-1]) / (float(centred @ centred) + 1e-30)


def _long_run_variance(values: Floats) -> float:
    memory = min(0.95, _autocorrelation(values))
    return float(variance_of(values)) * (1 + memory) / (1 - memory) + 1e-30
