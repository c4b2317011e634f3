"""The plain words that `analyze` ends in: what the series is like, and whether that changed."""

import re
from dataclasses import dataclass

import numpy as np

from lpacfd.analysis.analysed_column import AnalysedColumn
from lpacfd.analysis.method import Method, whole_windows
from lpacfd.engine.engine import Engine
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.rules import Rule
from lpacfd.readings.batch import NO_TIME, Batch
from lpacfd.readings.keys import series_key
from lpacfd.stats.local import LocalPACF

_MOST_LISTED = 5
_WEAK = 0.2
_FIGURES = re.compile(r" \([^()]*PACF[^()]*\)")


@dataclass(frozen=True)
class Assessment:
    changes: list[tuple[int, str]]
    """For each change into new behaviour, the reading at which it began, and a sentence."""
    known_changes: int
    was_watched: bool
    """A monitor had readings enough to learn what is normal."""

    @classmethod
    def of(cls, readings: AnalysedColumn, method: Method) -> "Assessment":
        """By the engine, with a monitor's default settings, so that it agrees with `replay`."""
        engine = Engine([Rule(difference=method.difference, power=method.power)])
        key, count = series_key("analysed"), len(readings.values)
        times = readings.times.copy() if readings.axis else np.full(count, NO_TIME)
        batch = Batch([key], np.zeros(count, np.int32), times, readings.values.copy())
        events = engine.ingest(batch, max(int(times.max()), 0)).events
        latest = np.maximum.accumulate(times)

        def start(event: SeriesEvent) -> int:
            return int(np.searchsorted(latest, event.start_time)) if event.timed else event.start

        changes = [(start(e), _FIGURES.sub("", e.summary)) for e in events if e.is_alarm]
        condition = engine.condition(key)
        return cls(changes, sum(e.known for e in events), bool(condition and condition.was_live))

    def text(self, readings: AnalysedColumn, method: Method, result: LocalPACF) -> str:
        """As comments, so that all from `monitors:` on can be pasted into a config."""
        if not result.pacf.any():
            return "# Verdict: it never moves, so there is nothing to watch."
        lines = [f"Verdict: {self._outcome()}"]
        for start, sentence in self.changes[:_MOST_LISTED]:
            when = f"{'' if readings.axis else 'reading '}{readings.time_text(start)}"
            lines.append(f"  From {when}: {sentence}")
        if (more := len(self.changes) - _MOST_LISTED) > 0:
            lines.append(f"  `lpacfd replay` lists the other {more:,} too.")
        if self.known_changes:
            often = _often(self.known_changes)
            lines.append(f"It went back {often} to behaviour seen before, which is no alarm.")
        return "\n".join(f"# {line}" for line in [*lines, _character(method, result)])

    def _outcome(self) -> str:
        if self.changes:
            return f"its behaviour changed {_often(len(self.changes))}."
        if self.known_changes:
            return "a monitor finds nothing new in it."
        if self.was_watched:
            return "a monitor finds no change in it."
        return "it is too short for a monitor to learn what is normal."


def _often(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def _character(method: Method, result: LocalPACF) -> str:
    first, second = np.r_[np.median(whole_windows(result).pacf[:, :2], axis=0), 0][:2]
    if second < -_WEAK and first**2 * (1 - second) ** 2 < -4 * second:
        # The two lags make an autoregression of order two, whose roots are then complex.
        period = 2 * np.pi / np.arccos(first * (1 - second) / (2 * np.sqrt(-second)))
        like = f"swing to and fro, about every {period:.0f} readings"
    elif first > _WEAK:
        like = "move smoothly, each close to the last" if first > 0.7 else "wander, with some noise"
    elif first < -_WEAK:
        like = "zigzag, a high one after a low one"
    else:
        like = "are like noise, in which one says little about the next"
    plain = not method.difference and method.power == 1
    return f"For most of the time, {'its readings' if plain else 'the values analysed'} {like}."
