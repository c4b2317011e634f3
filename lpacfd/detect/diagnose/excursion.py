"""Diagnoses for the tests that need no baseline: a broken record, and a constant that moves."""

from functools import cached_property

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.diagnose.finding import Finding
from lpacfd.detect.diagnose.onset import mean_onset
from lpacfd.detect.diagnose.stretch import level_of, raw_values, spread_of
from lpacfd.detect.signal.features import (
    FEATURES,
    FIRST_ECHO,
    JUMP,
    LONE_MOVES,
    SPAN,
    TURNS,
)
from lpacfd.stats.rolling import BLOCK

# The share of repeats must move by this much to be the news. Set on the planted faults.
_REPEATS_MOVED = 0.2


class _Excursion(Finding):
    def __init__(self, inputs: Inputs, span: int) -> None:
        super().__init__(inputs, span)
        self.oldest = max(0, self.end - len(inputs.ring.values) + 2 * BLOCK)
        raw = raw_values(inputs.ring, max(self.oldest, self.end - 4 * span), self.end)
        self._values = (raw / 2 - raw[0] / 2) / (spread_of(raw) + 1e-300)

    def sides(self) -> tuple[Floats, Floats]:
        """The raw values before and since the start."""
        ring, start = self._inputs.ring, self.start
        return raw_values(ring, start - 256, start), raw_values(ring, start, self.end)

    def levels(self) -> tuple[float, float]:
        before, after = map(level_of, self.sides())
        return before, after

    def spreads(self) -> tuple[float, float]:
        before, after = map(spread_of, self.sides())
        return before, after

    def pacf_before(self) -> Floats:
        window = self._inputs.tuning.window
        return self.pacf_between(max(self.oldest, self.start - window), self.start)

    @property
    def _moved_or_spread(self) -> str:
        (was, now), spreads = self.levels(), self.spreads()
        return "level" if abs(now / 2 - was / 2) > abs(spreads[1] - spreads[0]) else "scale"


class BrokenRecord(_Excursion):
    def __init__(self, inputs: Inputs, span: int, bound: int) -> None:
        super().__init__(inputs, span)
        self._feature = bound % FEATURES

    @cached_property
    def start(self) -> int:
        values, feature = self._values, self._feature
        moves = np.diff(values, prepend=values[0])
        signs = np.sign(moves)
        if feature == SPAN:
            series = abs(values - np.median(values))
        elif feature <= JUMP:
            series = values
        elif feature < TURNS:
            series = np.sqrt(abs(moves))
        elif feature == LONE_MOVES:
            series = abs(signs)
        else:
            series = signs * np.roll(signs, 1 if feature < FIRST_ECHO else feature - FIRST_ECHO + 2)
            if feature < FIRST_ECHO:
                series = (series < 0 if feature == TURNS else series > 0).astype(float)
        return self.end - mean_onset(series, 6 * BLOCK if feature == JUMP else 2 * self.span)

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        if self._feature >= TURNS:
            return ("structure",)
        if self._feature <= JUMP:
            return (self._moved_or_spread if self._feature == SPAN else "level",)
        was, now = self.spreads()
        return ("scale",) if max(was, now) > 1.3 * min(was, now) else ("structure",)

    @cached_property
    def phrase(self) -> str:  # type: ignore[override]
        was, now = (float(np.mean(side[1:] == side[:-1])) for side in self.sides())
        if abs(now - was) < _REPEATS_MOVED and (now > 0 or was < _REPEATS_MOVED / 2):
            return ""
        if now > was:
            return f"now repeat the one before {now:.0%} of the time, up from {was:.0%}"
        return f"now change at {1 - now:.0%} of their steps, up from {1 - was:.0%}"


class Stirring(_Excursion):
    """A constant has started to move. It was last seen still `span` values ago."""

    def __init__(self, inputs: Inputs, span: int) -> None:
        super().__init__(inputs, span)
        since = raw_values(inputs.ring, inputs.ring.stored - span - 1, self.end)
        self._first_move = self.end - len(since) + int(np.argmax(since != since[0]))

    @property
    def start(self) -> int:
        return self._first_move

    def sides(self) -> tuple[Floats, Floats]:
        before, after = super().sides()
        return before[-BLOCK:], after

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        return (self._moved_or_spread,)


class Return(_Excursion):
    """The series left for new behaviour `span` values ago, and is back from it already."""

    def __init__(self, inputs: Inputs, span: int) -> None:
        super().__init__(inputs, span)
        self.oldest = max(self.oldest, self.end - span - BLOCK // 2)
        self._values = self._values[self.oldest - self.end :]

    @cached_property
    def start(self) -> int:
        away = abs(self._values - np.median(self._values[-2 * BLOCK :]))
        return self.end - mean_onset(away, len(away))

    def sides(self) -> tuple[Floats, Floats]:
        before, after = super().sides()
        return before[self.oldest - self.start :], after

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        return (self._moved_or_spread,)


class Jump(_Excursion):
    @cached_property
    def start(self) -> int:
        return self.end - mean_onset(self._values[-2 * self.span :], self.span, BLOCK // 2)

    def sides(self) -> tuple[Floats, Floats]:
        before, after = super().sides()
        return before[-max(2 * BLOCK, self.start - self._inputs.regime.start) :], after

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        (was, now), (before, after) = self.levels(), self.spreads()
        return ("level" if abs(now - was) > after - before else "scale",)
