"""Whether a series can raise an alarm now and, if it cannot or only a blunted one, why."""

from dataclasses import dataclass

from lpacfd.detect.detectors.envelope import youth
from lpacfd.detect.memory.unrest import LEAST_UNREST
from lpacfd.detect.policy.gate import SETTLING, WARMING, hold_reason
from lpacfd.detect.signal.activity import is_interpolated
from lpacfd.detect.state.layout import State
from lpacfd.jit.decorators import lean


@dataclass(frozen=True)
class Watch:
    """How well a series is watched.

    Attributes:
        state: "full", "blunted" (only larger changes raise an alarm) or "blind" (none does).
        reason: One word for why, or None if the watch is full.
        text: The same in a sentence.
    """

    state: str
    reason: str | None
    text: str


WATCHES = (
    Watch("full", None, "It is watched in full."),
    Watch("blind", "no_kinds", "Its monitor's `kinds` is empty, so it raises no changes."),
    Watch("blind", "warming", "It is learning its first window of readings, and raises nothing."),
    Watch(
        "blind",
        "awaiting_recovery",
        "Its baseline is pinned, and it raises nothing more until it is back at that baseline.",
    ),
    Watch(
        "blunted",
        "settling",
        "It has just changed. For a window or two, only a further step in its level is told "
        "apart from that change.",
    ),
    Watch(
        "blunted",
        "in_fault",
        "It is in behaviour that was marked as a fault, or began during a mute. Until that is "
        "over, only a large further change raises an alarm.",
    ),
    Watch(
        "blunted",
        "gaps",
        "Its readings have so many gaps that only large changes can be seen.",
    ),
    Watch(
        "blunted",
        "interpolated",
        "Most readings lie on straight lines, as a historian draws them between stored points, so "
        "only large changes raise an alarm.",
    ),
    Watch(
        "blunted",
        "learning",
        "It is learning how it behaves since its last change, and until then sees only large ones.",
    ),
    Watch(
        "blunted",
        "young",
        "It is always on the move, and has yet to show its usual range. Until it has, only large "
        "changes raise an alarm. Loading its history ends this sooner.",
    ),
    Watch(
        "blunted",
        "restless",
        "It is always on the move, so a change raises an alarm only if it is large, or takes the "
        "series beyond all that it has done before.",
    ),
    Watch(
        "blunted",
        "near_misses",
        "It often comes near the alarm threshold by chance, so its threshold has been raised.",
    ),
    Watch("blind", "stale", "No readings are coming."),
    Watch("blind", "out_of_range", "It sends only readings outside its valid range."),
)
"""By the codes of `watch_code`, and then the two that only the daemon knows."""
(
    _FULL,
    _NO_KINDS,
    _FIRST_WINDOW,
    _AWAITING_RECOVERY,
    _SETTLING,
    _IN_FAULT,
    _GAPS,
    _INTERPOLATED,
    _LEARNING,
    _YOUNG,
    _RESTLESS,
    _NEAR_MISSES,
    NO_READINGS,
    NO_VALID_READINGS,
) = range(len(WATCHES))

# Each is about where the smallest change that raises an alarm has grown by a half.
_BLUNTING_GAPS = 0.55
_BLUNTING_YOUTH = 1.5
_BLUNTING_INFLATION = 1.0


@lean
def watch_code(state: State) -> int:
    inputs = state.inputs
    if not inputs.tuning.kinds:
        return _NO_KINDS
    if state.scan.relapse:
        return _AWAITING_RECOVERY
    hold = hold_reason(state.gate, inputs.ring.stored)
    if hold in (WARMING, SETTLING):
        return _SETTLING if hold == SETTLING else _FIRST_WINDOW
    if state.envelope.episode_until and not inputs.tuning.pinned:
        if not state.envelope.episode_is_known:
            return _IN_FAULT
        if state.memory.unrest.value >= LEAST_UNREST:
            return _SETTLING
    if inputs.block.broken > _BLUNTING_GAPS:
        return _GAPS
    if is_interpolated(inputs.activity):
        return _INTERPOLATED
    if state.memory.unrest.value >= LEAST_UNREST and not inputs.tuning.pinned:
        return _YOUNG if youth(state.envelope) > _BLUNTING_YOUTH else _RESTLESS
    if not (inputs.regime.has_baseline or state.stillness.is_still):
        return _LEARNING
    return _NEAR_MISSES if state.threshold.by_near_misses > _BLUNTING_INFLATION else _FULL
