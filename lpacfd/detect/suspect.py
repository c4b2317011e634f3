"""What the readings say about a suspect span: when the change began, and of what kind it is.

This runs once or twice for each change, and so is plain numpy.
"""

import math
from functools import cached_property

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.cleaning import MARGIN, clean_span
from lpacfd.detect.window import exact_pacf
from lpacfd.jit.views import part
from lpacfd.stats.rolling import BLOCK

# Squared z-scores: from which a lag counts as moved, and a kind of change as shown.
_MOVED = 9.0
_SHOWN = 14.0
# What the first lag's must exceed to count towards a change of structure. The others pay double.
_TOLL = 3.0
# The least move of the PACF that is listed, and how much likelier the first lag is than others.
_VISIBLE = 0.1
_FIRST_LAG = 1.3
# A spread that grew or shrank by this factor is mentioned beside another kind of change.
RESCALED = 1.7
# From this factor on it is the main change, if the innovations' differs by under _ALIKE of it.
_PLAINLY_RESCALED = 2.2
_ALIKE = 0.35
# A step has this many values after it. Its rivals pay this much log likelihood for each lag.
_SHORTEST_STEP = 8
_RIVAL_TOLL = 2.0
# No more than this many values are looked at.
_LONGEST = 4096
# The most that one value adds to the log likelihood of a start.
_MOST_GAIN = 3.0
# Scale and structure are too close to call while twice their log odds are under this.
_CLOSE = 4.0
# Alarms come when the noise has moved most, by chance too, which flatters the scale by this much.
_LEANING = 2.0
# A change that took this many values to show may have crept in.
_CREEPING = 1024
# A disturbance has a squared innovation this many times the usual. It has passed if the rest of
# the span is within _CALM times the usual.
_WILD = 30.0
_CALM = 2.0


class Suspect:
    """The latest `span` values, which differ from the baseline. Places are ring positions."""

    phrase = ""
    """What the readings do now, where the PACF does not tell it."""

    def __init__(self, state: Floats, span: int) -> None:
        self._state = state
        self.end = int(state[at.STORED]) - MARGIN
        self.span = span
        self.shifts = part(state, at.SUSPECT_SHIFTS).copy()
        self.z = self.shifts / np.sqrt(part(state, at.SUSPECT_ERRORS) + 1e-300)
        self.oldest = max(
            int(state[at.REGIME]) + MARGIN, self.end - len(part(state, at.RING)) + 2 * BLOCK
        )
        held = min(self.end - self.oldest, _LONGEST) // BLOCK * BLOCK
        self._values = np.empty(held)
        clean_span(state, self.end - held, self._values)
        # Keeps the squares of squares finite.
        np.clip(self._values, -1e30, 1e30, out=self._values)
        self._in_reach = self.span + 2 * BLOCK + state[at.MAX_LAG] <= held

    @cached_property
    def _suspect_lags(self) -> tuple[int, ...]:
        """The lags whose traits moved, most telling first. At least one."""
        squares = self.z[at.LAG_TRAITS :] ** 2
        # A move at any lag leaks into the others, and the first is the likeliest source.
        squares[0] += _TOLL + 1
        order = np.argsort(-squares, kind="stable")
        return (int(order[0]) + 1, *(int(i) + 1 for i in order[1:] if squares[i] > _MOVED))

    def moved_lags(self, before: Floats, after: Floats) -> tuple[int, ...]:
        """The lags at which the PACF clearly moved, the most telling first. At least one."""
        count = min(self.end - self.start, self.end - self.oldest)
        moves = abs(after - before)
        squares = moves**2 * count / np.maximum(1 - np.maximum(before**2, after**2), 0.1)
        # Over a short stretch some lag always moves by chance, so the traits must agree.
        support = squares + np.minimum(self.z[at.LAG_TRAITS :] ** 2, 2 * squares)
        support[0] *= _FIRST_LAG
        first = int(np.argmax(support))
        clear = (squares > 1.5 * _MOVED) & (moves > max(_VISIBLE, moves[first] / 3))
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
        size = max(squares[at.NOISE], squares[at.RANGE])
        structure = self._lag_evidence + _TOLL > _SHOWN + size / 20
        level = squares[at.LEVEL] / self._level_inflation() > _SHOWN
        # A step or a new scale disturbs the other traits for a moment, so the values must tell.
        if self._is_step:
            return ("level", *self._shown_since(self._level_start, "structure", "scale"))
        if self._is_rescaled:
            return ("scale", *self._shown_since(self._dynamics_start, "structure"))
        if level and (abs(self.shifts[at.LEVEL]) > 1 or not structure):
            return ("level", *self._shown_since(self._level_start, "structure", "scale"))
        # A scale that creeps hardly differs from that just before the span, but the traits show it.
        creeps = self.span > _CREEPING and self._lag_evidence < size / 4
        if structure or (self._case_for_structure > 0 and not creeps):
            if not structure and squares[at.LEVEL] > 2 * max(size, self._lag_evidence + _TOLL):
                return ("level",)
            scaled = size > _SHOWN and abs(self._spread_shift[0]) > math.log(RESCALED)
            far = min(map(abs, self._spread_shift[:2])) > math.log(RESCALED)
            if scaled and far and not self._shown_since(self._dynamics_start, "structure"):
                return ("scale",)
            return ("structure", *["scale"] * bool(scaled), *["level"] * bool(level))
        return ("level",) if squares[at.LEVEL] > 2 * size else ("scale",)

    @cached_property
    def _step(self) -> tuple[float, int]:
        """The log likelihood that the best step in the level gains, and the values since it."""
        innovations = self._lattice[0]
        reach = min(self.span + 2 * BLOCK, len(innovations) - BLOCK)
        old = innovations[:-reach][-max(4 * reach, 256) :]
        rise = np.repeat([0.0, 1.0], [int(self._state[at.MAX_LAG]), reach])
        response = _filtered(rise, part(self._state, at.REFLECTIONS))[0]
        fits = np.convolve(innovations[-reach:][::-1] - old.mean(), response)[:reach]
        gains = fits**2 / (2 * np.cumsum(response**2) * (old.var() + 1e-30))
        count = _SHORTEST_STEP + int(np.argmax(gains[_SHORTEST_STEP - 1 :]))
        return float(gains[count - 1]), count

    @cached_property
    def _is_step(self) -> bool:
        """Whether a step explains the innovations better than new dynamics or a new scale do."""
        if not self._in_reach or self._step[0] < _SHOWN / 2:
            return False
        innovations, residuals = self._lattice
        rivals = []
        for count in {self._step[1], self.end - self._dynamics_start}:
            old = innovations[:-count][-max(4 * count, 256) :]
            new, variance = innovations[-count:] - old.mean(), old.var() + 1e-30
            rows = (residuals[lag - 1] for lag in {1, *self._suspect_lags[:2]})
            design = np.array([row[-count:] - row[:-count][-len(old) :].mean() for row in rows])
            left = new - np.linalg.lstsq(design.T, new, rcond=1e-9)[0] @ design
            gain = new @ new / variance - count * (
                1 + math.log(left @ left / count / variance + 1e-30)
            )
            rivals.append(gain / 2 - _RIVAL_TOLL * len(design))
        return bool(self._step[0] > max(rivals))

    @cached_property
    def _is_rescaled(self) -> bool:
        """Whether the spread and the innovations have both moved far, and alike."""
        spread, noise, _ = self._spread_shift
        return abs(noise) > math.log(_PLAINLY_RESCALED) and abs(spread - noise) < _ALIKE * abs(
            noise
        )

    @property
    def is_unclear(self) -> bool:
        """Whether a few more readings could tell a change of scale from one of structure."""
        plain = self.kinds[0] == "level" or self._is_rescaled or self._lag_evidence + _TOLL > _SHOWN
        return not plain and abs(self._case_for_structure) < _CLOSE

    @property
    def is_passing(self) -> bool:
        """Whether one short disturbance, such as a dropout, is all that there is so far."""
        if self.span > 16 * BLOCK or not self._in_reach or self.z[at.NOISE] < 2.5:
            return False
        squares = self._lattice[0] ** 2
        old, new = squares[: -self.span].mean(), squares[-self.span :]
        length = min(int(self._state[at.MAX_LAG]), BLOCK) + 6
        worst = int(np.argmax(np.convolve(new, np.ones(length), "valid")))
        rest = np.delete(new, slice(worst, worst + length))
        wild = new[worst : worst + length].max() > _WILD * max(old, rest.mean())
        moved = self.shifts[at.LEVEL] * self._state[at.SPREAD]
        still = self._values[-6:].mean() - self._values[: -self.span][-2 * BLOCK :].mean()
        stepped = self.z[at.LEVEL] ** 2 > _SHOWN and 0.5 < still / moved < 4
        return bool(wild and rest.mean() < _CALM * old and not stepped)

    @cached_property
    def is_creeping(self) -> bool:
        """Whether the level has come far from the baseline's, but hardly moved of late."""
        if self.kinds[0] != "level" or not self._in_reach:
            return False
        recent = self._values[-self.span :].mean() - self._values[: -self.span].mean()
        return bool(abs(recent) < abs(self.shifts[at.LEVEL]) * self._state[at.SPREAD] / 2)

    @cached_property
    def _lag_evidence(self) -> float:
        squares = self.z[at.LAG_TRAITS :] ** 2 - _TOLL
        squares[1:] -= _TOLL
        return float(squares.max() + np.maximum(np.sort(squares)[:-1], 0).sum())

    @cached_property
    def _spread_shift(self) -> tuple[float, float, float]:
        """The log ratios of the spread and of the innovations' size, and the former's variance."""
        innovations = self._lattice[0]
        count = min(self.end - self._dynamics_start, len(innovations))
        old = innovations[:-count].std() if self._in_reach else self._state[at.SURPRISE]
        before, after = self.spreads(count)
        memory = min(_memory(self._values[-count:]) ** 2, 0.9)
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
        return self._lag_evidence + ((spread - noise) ** 2 - spread**2) / variance + _LEANING

    def _shown_since(self, start: int, *kinds: str) -> list[str]:
        """Those of the kinds that the values since `start` show on their own."""
        count = min(self.end - start, len(self._values))
        before, after = self.spreads(count)
        moves = self.pacf_between(self.end - count, self.end) - part(self._state, at.BASELINE_PACF)
        shown = {
            "structure": count * max(moves**2) > 1.5 * _SHOWN,
            "scale": self.z[at.NOISE] ** 2 > _SHOWN
            and abs(math.log(after / before)) > math.log(RESCALED),
        }
        return [kind for kind in kinds if shown[kind]]

    def levels(self, count: int) -> tuple[float, float]:
        """The mean before and within the last `count` values, in the readings' own units."""
        state = self._state
        after = float(self._values[-count:].mean())
        before = after - float(self.shifts[at.LEVEL] * state[at.SPREAD])
        if self._in_reach and not self.is_creeping:
            before = float(self._values[:-count][-max(4 * count, 256) :].mean())
        centre, gain = float(state[at.FILTER_CENTRE]), float(state[at.FILTER_GAIN])
        return centre + 2 * before / gain, centre + 2 * after / gain

    def spreads(self, count: int) -> tuple[float, float]:
        """The spread before and within the last `count` values, over stretches of equal length."""
        if not self._in_reach:
            spread = float(self._state[at.SPREAD])
            return spread, _spread(self._values, len(self._values))
        before, after = self._values[:-count], self._values[-count:]
        length = min(len(before), len(after))
        return _spread(before, length), _spread(after, length)

    @cached_property
    def start(self) -> int:
        """The position at which the change most likely began."""
        return self._level_start if self.kinds[0] == "level" else self._dynamics_start

    def pacf_between(self, first: int, end: int) -> Floats:
        pacf = np.empty(int(self._state[at.MAX_LAG]))
        exact_pacf(self._state, first, end, pacf)
        return pacf

    def _level_inflation(self) -> float:
        """How much more the mean wanders than it did, now that the dynamics may be others."""
        if not self._in_reach:
            return math.exp(2 * max(self.shifts[at.RANGE], 0.0))
        count = self.end - self._level_start
        before, after = self._values[:-count][-4 * count :], self._values[-count:]
        return max(1.0, _long_run_variance(after) / _long_run_variance(before))

    @cached_property
    def _level_start(self) -> int:
        """Where one step fits the values best."""
        if not self._in_reach:
            return self.end - self.span
        if self._is_step:
            return self.end - self._step[1]
        values = self._values[-2 * self.span - 2 * BLOCK :]
        after = np.arange(len(values) - 1, 0, -1)
        sums = np.cumsum(values - values.mean())[:-1]
        fit = -np.sign(self.shifts[at.LEVEL]) * sums / np.sqrt(after * (len(values) - after))
        return self.end - int(after[BLOCK + np.argmax(fit[BLOCK : -BLOCK // 2])])

    @cached_property
    def _dynamics_start(self) -> int:
        """The median of the start's likelihood, under a refit of the lags that moved."""
        if not self._in_reach:
            return self.end - self.span
        innovations, residuals = self._lattice
        columns = np.array([residuals[lag - 1] for lag in sorted({1, *self._suspect_lags[:8]})])
        count = self.span
        reach = min(2 * self.span + BLOCK, len(innovations) - BLOCK)
        for _ in range(2):
            old = innovations[:-count][-max(4 * count, 256) :]
            misfit = _misfit(innovations[-reach:] - old.mean(), old.var())
            design = columns[:, -reach:] - columns[:, -count:].mean(axis=1, keepdims=True)
            target = innovations[-reach:] - innovations[-count:].mean()
            weights = np.linalg.lstsq(design[:, -count:].T, target[-count:], rcond=1e-9)[0]
            new = target - weights @ design
            gains = misfit - _misfit(new, new[-count:].var() * (1 + 2 * len(weights) / count))
            since = np.cumsum(np.clip(gains, -_MOST_GAIN, _MOST_GAIN)[::-1])[BLOCK - 1 :]
            chances = np.cumsum(np.exp(since - since.max()))
            count = BLOCK + int(np.searchsorted(chances, chances[-1] / 2))
        return self.end - count

    @cached_property
    def _lattice(self) -> tuple[Floats, list[Floats]]:
        """The baseline's innovations, and each lag's backward residuals beside them."""
        return _filtered(self._values, part(self._state, at.REFLECTIONS))


def _filtered(values: Floats, reflections: Floats) -> tuple[Floats, list[Floats]]:
    forward = backward = values
    residuals = []
    for reflection in reflections:
        forward, backward = forward[1:], backward[:-1]
        residuals.append(backward)
        forward, backward = forward - reflection * backward, backward - reflection * forward
    return forward, [each[-len(forward) :] for each in residuals]


def _misfit(errors: Floats, variance: float) -> Floats:
    """Each error's negative log-likelihood."""
    variance += 1e-30
    return (errors * errors / variance + math.log(variance)) / 2


def _spread(values: Floats, length: int) -> float:
    stretches = values[len(values) % length :].reshape(-1, length)
    return math.sqrt(stretches.var(axis=1).mean()) + 1e-30


def _memory(values: Floats) -> float:
    """The autocorrelation at lag 1."""
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1]) / (float(centred @ centred) + 1e-30)


def _long_run_variance(values: Floats) -> float:
    memory = min(0.95, _memory(values))
    return float(values.var()) * (1 + memory) / (1 - memory) + 1e-30
