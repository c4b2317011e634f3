"""Whether a series is firing, and its score."""

from lpacfd.jit.decorators import inner, step
from lpacfd.jit.records import Record
from lpacfd.stats.rolling import BLOCK

# The score passes 1 only with an event.
_ALMOST = 0.99
# Under this score the detectors may save work. Set on the benchmark `changes`, to cost no delay.
_CALM_SCORE = 0.35


class Alarm(Record):
    firing: bool
    score: float


def reset_alarm(alarm: Alarm, most: float = 0.0) -> None:
    alarm.firing, alarm.score = False, min(alarm.score, most)


def fire(alarm: Alarm, score: float) -> None:
    alarm.firing, alarm.score = True, max(1.0, score)


@inner
def fade(alarm: Alarm, window: int, pinned_open: bool, settled: bool) -> bool:
    """Let a block pass. Returns whether the series is calm."""
    alarm.score *= 1 - BLOCK / max(window, 4.0 * BLOCK)
    if alarm.firing and not pinned_open:
        alarm.score = max(alarm.score, 1.0)
        if settled:
            alarm.firing, alarm.score = False, _ALMOST
    return alarm.score < _CALM_SCORE


@step
def show_score(alarm: Alarm, score: float, confirmed: bool) -> None:
    alarm.score = max(alarm.score, score if confirmed else min(score, _ALMOST))
