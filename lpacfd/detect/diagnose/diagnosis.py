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
from lpacfd.detect.diagnose.onset import (
    dynamics_onset,
    just_before,
    level_onset,
    run_lattice,
    step_onset,
)
from lpacfd.detect.pacf.window import exact_pacf
from lpacfd.detect.signal.cleaning import MARGIN, clean_span
from lpacfd.stats.rolling import BLOCK

# Squared z-scores: from which a lag counts as moved, and a kind of change as shown.
_LAG_MOVED = 9.0
_KIND_SHOWN = 14.0
# What the first lag's must exceed to count towards a change of structure. The others pay double.
_KIND_PENALTY = 3.0
# The least move of the PACF that is listed, and how much likelier the first lag is than others.
_VISIBLE_MOVE = 0.1
_FIRST_LAG_PRIOR = 1.3
# A spread that grew or shrank by this factor is mentioned beside another kind of change.
RESCALED = 1.7
# From this factor on it is the main change, if the innovations' differs by under this share.
_PLAINLY_RESCALED = 2.2
_RESCALED_ALIKE = 0.35
# A step's rivals pay this much log likelihood for each lag.
_RIVAL_PENALTY = 2.0
# No more than this many values are looked at.
_MOST_VALUES = 4096
# Scale and structure are too close to call while twice their log odds are under this.
_CLOSE_CALL = 4.0
# Alarms come when the noise has moved most, by chance too, which flatters the scale by this much.
_SELECTION_BIAS = 2.0
# A change that took this many values to show may have crept in.
_CREEPING_SPAN = 1024
# A disturbance has a squared innovation this many times the usual. It has passed if the rest of
# the span is within _PASSED_POWER times the usual.
_DISTURBED_POWER = 30.0
_PASSED_POWER = 2.0


class Diagnosis:
    """The latest `span` values, which differ from the baseline. Places are ring positions."""

    phrase = ""
    """What the readings do now, where the PACF does not tell it."""

    def __init__(self, inputs: Inputs, span: int, shifts: Floats, errors: Floats) -> None:
        """`shifts` are those of the block statistics, and `errors` their variances by chance."""
        self._inputs, self._lattice = inputs, inputs.lattice
        ring, lattice = inputs.ring, inputs.lattice
        self.end = ring.stored - MARGIN
        self.span = span
        self.shifts = shifts.copy()
        self.z = shifts / np.sqrt(errors + 1e-300)
        self.oldest = max(inputs.regime.start + MARGIN, self.end - len(ring.values) + 2 * BLOCK)
        held = min(self.end - self.oldest, _MOST_VALUES) // BLOCK * BLOCK
        self._values = np.empty(held)
        units = lattice.centre, lattice.gain, lattice.quantisation
        clean_span(ring, self.end - held, *units, self._values)
        # Keeps the squares of squares finite.
        np.clip(self._values, -1e30, 1e30, out=self._values)
        self._in_reach = self.span + 2 * BLOCK + inputs.tuning.max_lag <= held

    @property
    def count(self) -> int:
        """How many of the changed values the ring still holds."""
        return self.end - max(self.start, self.oldest)

    @cached_property
    def _shifted_lags(self) -> tuple[int, ...]:
        """The lags whose statistics moved, most telling first. At least one."""
        squares = self.z[FIRST_LAG:] ** 2
        # A move at any lag leaks into the others, and the first is the likeliest source.
        squares[0] += _KIND_PENALTY + 1
        order = np.argsort(-squares, kind="stable")
        return (int(order[0]) + 1, *(int(i) + 1 for i in order[1:] if squares[i] > _LAG_MOVED))

    def moved_lags(self, before: Floats, after: Floats) -> tuple[int, ...]:
        """The lags at which the PACF clearly moved, the most telling first. At least one."""
        moves = abs(after - before)
        squares = moves**2 * self.count / np.maximum(1 - np.maximum(before**2, after**2), 0.1)
        # Over a short stretch some lag always moves by chance, so the statistics must agree.
        support = squares + np.minimum(self.z[FIRST_LAG:] ** 2, 2 * squares)
        support[0] *= _FIRST_LAG_PRIOR
        first = int(np.argmax(support))
        clear = (squares > 1.5 * _LAG_MOVED) & (moves > max(_VISIBLE_MOVE, moves[first] / 3))
        order = np.argsort(-moves, kind="stable")
        return (first + 1, *(int(i) + 1 for i in order if clear[i] and i != first))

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
        if self._is_rescaled:
            return ("scale", *self._shown_since(self._dynamics_start, "structure"))
        if level and (abs(self.shifts[LEVEL]) > 1 or not structure):
            return ("level", *self._shown_since(self._level_start, "structure", "scale"))
        # A scale that creeps hardly differs from that just before the span.
        creeps = self.span > _CREEPING_SPAN and self._lag_evidence < size / 4
        if structure or (self._case_for_structure > 0 and not creeps):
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
            new, variance = innovations[-count:] - old.mean(), old.var() + 1e-30
            rows = (residuals[lag - 1] for lag in {1, *self._shifted_lags[:2]})
            design = np.array([row[-count:] - row[:-count][-len(old) :].mean() for row in rows])
            left = new - np.linalg.lstsq(design.T, new, rcond=1e-9)[0] @ design
            gain = new @ new / variance - count * (
                1 + math.log(left @ left / count / variance + 1e-30)
            )
            rivals.append(gain / 2 - _RIVAL_PENALTY * len(design))
        return bool(self._step[0] > max(rivals))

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
        old, new = squares[: -self.span].mean(), squares[-self.span :]
        length = min(self._inputs.tuning.max_lag, BLOCK) + 6
        worst = int(np.argmax(np.convolve(new, np.ones(length), "valid")))
        rest = np.delete(new, slice(worst, worst + length))
        wild = new[worst : worst + length].max() > _DISTURBED_POWER * max(old, rest.mean())
        moved = self.shifts[LEVEL] * self._lattice.spread
        still = self._values[-6:].mean() - self._values[: -self.span][-2 * BLOCK :].mean()
        stepped = self.z[LEVEL] ** 2 > _KIND_SHOWN and 0.5 < still / moved < 4
        return bool(wild and rest.mean() < _PASSED_POWER * old and not stepped)

    @cached_property
    def is_creeping(self) -> bool:
        """Whether the level has come far from the baseline's, but hardly moved of late."""
        if self.kinds[0] != "level" or not self._in_reach:
            return False
        recent = self._values[-self.span :].mean() - self._values[: -self.span].mean()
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
        old = innovations[:-count].std() if self._in_reach else self._lattice.innovation_sd
        before, after = self.spreads(count)
        memory = min(_autocorrelation(self._values[-count:]) ** 2, 0.9)
        earlier = len(self._values) - count * self._in_reach
        return (
            math.log(after / before),
            math.log((innovations[-count:].std() + 1e-30) / (old + 1e-30)),
            (1 + memory) / (2 - 2 * memory) * (1 / count + 1 / earlier),
        )

    @cached_property
    def _case_for_structure(self) -> float:
        """Twice the log odds of new dynamics at the old spread, against the old ones rescaled."""
        spread, noise, variance = self._spread_shift
        return self._lag_evidence + ((spread - noise) ** 2 - spread**2) / variance + _SELECTION_BIAS

    def _shown_since(self, start: int, *kinds: str) -> list[str]:
        """Those of the kinds that the values since `start` show on their own."""
        count = min(self.end - start, len(self._values))
        before, after = self.spreads(count)
        moves = self.pacf_between(self.end - count, self.end) - self._inputs.regime.pacf
        shown = {
            "structure": count * max(moves**2) > 1.5 * _KIND_SHOWN,
            "scale": self.z[NOISE] ** 2 > _KIND_SHOWN
            and abs(math.log(after / before)) > math.log(RESCALED),
        }
        return [kind for kind in kinds if shown[kind]]

    def levels(self, count: int) -> tuple[float, float]:
        """The mean before and within the last `count` values, in the readings' own units."""
        after = float(self._values[-count:].mean())
        before = after - float(self.shifts[LEVEL] * self._lattice.spread)
        if self._in_reach and not self.is_creeping:
            before = float(just_before(self._values, count).mean())
        centre, gain = float(self._lattice.centre), float(self._lattice.gain)
        return centre + 2 * before / gain, centre + 2 * after / gain

    def spreads(self, count: int) -> tuple[float, float]:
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

    def pacf_between(self, first: int, end: int) -> Floats:
        pacf = np.empty(self._inputs.tuning.max_lag)
        exact_pacf(self._inputs.ring, self._inputs.tuning.tapered, first, end, pacf)
        return pacf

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
        columns = np.array([residuals[lag - 1] for lag in sorted({1, *self._shifted_lags[:8]})])
        return self.end - dynamics_onset(innovations, columns, self.span)

    @cached_property
    def _filtered(self) -> tuple[Floats, list[Floats]]:
        return run_lattice(self._values, self._lattice.reflections)


def _spread(values: Floats, length: int) -> float:
    stretches = values[len(values) % length :].reshape(-1, length)
    return math.sqrt(stretches.var(axis=1).mean()) + 1e-30


def _autocorrelation(values: Floats) -> float:
    """At lag 1."""
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1]) / (float(centred @ centred) + 1e-30)


def _long_run_variance(values: Floats) -> float:
    memory = min(0.95, _autocorrelation(values))
    return float(values.var()) * (1 + memory) / (1 - memory) + 1e-30
