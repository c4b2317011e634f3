"""What follows a change: its event, the behaviour that the series is now in, and a new regime."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.regime import correct_pacf, freeze
from lpacfd.detect.detectors.envelope import note_switch
from lpacfd.detect.detectors.scan.detector import await_recovery
from lpacfd.detect.detectors.stillness import STILL
from lpacfd.detect.diagnose.excursion import BrokenRecord, Jump
from lpacfd.detect.diagnose.finding import Finding
from lpacfd.detect.diagnose.wording import describe_change
from lpacfd.detect.event import CHANGE_KINDS, Event
from lpacfd.detect.memory import behaviours as rows
from lpacfd.detect.memory import keeping
from lpacfd.detect.memory.behaviours import Behaviour, Origin
from lpacfd.detect.memory.recognition import Fit, Match
from lpacfd.detect.policy import drift, gate
from lpacfd.detect.policy.alarm import fire, reset_alarm
from lpacfd.detect.respond.destination import BRIEF, Destination
from lpacfd.detect.respond.regimes import resume_regime, start_regime
from lpacfd.detect.signal.activity import is_interpolated
from lpacfd.detect.signal.ring import index_of
from lpacfd.detect.state.layout import State
from lpacfd.stats.rolling import BLOCK

# One change raises no more alarms than this before the series has settled.
_MOST_ALARMS = 2


class Change:
    """`companion` is the name of the one that put it up, if one did."""

    def __init__(self, state: State, finding: Finding, companion: str = "") -> None:
        self._state, self._finding, self._companion = state, finding, companion
        self._tuning, self._now = state.inputs.tuning, state.inputs.ring.stored
        self._age = self._now - state.inputs.regime.start
        self._first = max(finding.start, finding.oldest)
        self._before = finding.pacf_before()
        self._after = finding.pacf_between(self._first, self._now)
        self._is_held = gate.hold_reason(state.gate, self._now) == gate.SETTLING
        self._here = rows.present(state.memory.behaviours)

    def conclude(self, destination: Destination) -> list[Event]:
        state, finding, pinned = self._state, self._finding, self._tuning.pinned
        behaviours, match = state.memory.behaviours, destination.match
        kind, slight = self._wanted_kind()
        if not kind and (slight or pinned) and state.inputs.regime.has_baseline:
            # The baseline stays, so that small shifts can add up to one that matters.
            gate.put_off(state.gate, self._now)
            if isinstance(finding, BrokenRecord):
                keeping.begin_episode(state.memory, state.envelope, self._here, pinned)
            return []

        drifts = not (pinned or match) and drift.drifts_on(
            state.last_change, finding, self._now, self._age
        )
        behaviour = match.behaviour if match else self._here if drifts else self._new_behaviour()
        known = behaviours.teaching or (match is not None and behaviour.is_known(pinned))
        # Straying about within the present behaviour is never an alarm, whatever that one is.
        stays = behaviour.place == self._here.place and not (match and match.fit == Fit.SAME_RECORD)
        is_back = known and match is not None and match.fit != Fit.NEAR
        held = self._is_held and not is_back
        # A further step is told even then.
        told = isinstance(finding, Jump) and (known or state.gate.alarms < _MOST_ALARMS)
        if behaviour.origin == Origin.UNLEARNED and not stays:
            behaviour.set_origin(self._origin())
        if self._here.origin > Origin.LEARNED and not self._here.signature.blocks and is_back:
            rows.note_brief_one(behaviours)
        self._here.leave(index_of(state.inputs.ring, finding.start) - 1)

        events = []
        if kind == "structure" and is_interpolated(state.inputs.activity):
            kind = ""
        if kind and not (drifts or (held and not told) or (stays and not known)):
            quiet = known and (behaviours.teaching or not self._tuning.alert_on_known)
            events.append(self._event(kind, behaviour, quiet))
        is_alarm = bool(events) and not events[0].known
        if is_alarm:
            fire(state.alarm, state.scan.best.score)
        elif not held:
            gate.release(state.gate)
            reset_alarm(state.alarm, most=0.5)
        drift.note_change(state.last_change, finding, self._after, self._now, self._age)

        start = self._regime_start()
        is_new = match is None and not drifts
        exact = is_new or (match is not None and match.fit == Fit.SAME)
        abrupt = is_new and destination.is_abrupt and not pinned
        rows.enter(behaviours, behaviour, start, exact=exact, abrupt=abrupt)
        if match is None or not (known or stays):
            keeping.begin_episode(state.memory, state.envelope, behaviour, pinned)
        elif not is_back:
            rows.note_straying(behaviours, self._now)
        note_switch(state.envelope, is_back)
        self._begin_regime(start, match, is_alarm, known)
        return events

    def _wanted_kind(self) -> tuple[str, bool]:
        """The first of its kinds that the settings want; and whether `min_shift` ruled one out."""
        tuning, kinds = self._tuning, self._finding.kinds
        wanted = [kind for kind in kinds if tuning.kinds >> CHANGE_KINDS.index(kind) & 1]
        count = self._now - self._first
        slight = "structure" in wanted and _is_slight(
            tuning.min_shift, self._before, self._after, count
        )
        return next((kind for kind in wanted if not (slight and kind == "structure")), ""), slight

    def _origin(self) -> Origin:
        state = self._state
        if state.memory.behaviours.teaching:
            return Origin.LEARNED
        return Origin.UNLEARNED if state.envelope.paused else Origin.RAISED

    def _new_behaviour(self) -> Behaviour:
        state, here = self._state, self._here
        # While it fires, whatever else the series does belongs to that alarm.
        number = here.number if self._is_held else rows.next_number(state.memory.behaviours)
        behaviour = keeping.add_behaviour(
            state.memory, state.envelope, number, self._origin(), self._tuning.pinned
        )
        if self._is_held:
            behaviour.judge(here.verdict)
        return behaviour

    def _event(self, kind: str, behaviour: Behaviour, known: bool) -> Event:
        inputs, finding, before, after = (
            self._state.inputs,
            self._finding,
            self._before,
            self._after,
        )
        lags = finding.moved_lags(before, after) if "structure" in finding.kinds else ()
        start = index_of(inputs.ring, finding.start)
        last_seen = None if behaviour.place == self._here.place else behaviour.last_seen
        return Event(
            kind,
            inputs.ring.count - 1,
            start,
            lags,
            tuple(before.tolist()),
            tuple(after.tolist()),
            describe_change(inputs, finding, kind, lags, before, after, self._companion),
            known,
            behaviour.number,
            None if last_seen is None else max(0, min(last_seen, start - 1)),
        )

    def _regime_start(self) -> int:
        """A little after the change's own, which is only an estimate."""
        repeats = self._state.inputs.ring.repeats
        return max(self._first + BLOCK // 2, self._now - repeats if repeats >= STILL else 0)

    def _begin_regime(self, start: int, match: Match | None, is_alarm: bool, known: bool) -> None:
        state, now, window = self._state, self._now, self._tuning.window
        regime = state.inputs.regime
        if self._tuning.pinned and is_alarm and not known and regime.has_baseline:
            correct_pacf(regime, self._before)
            await_recovery(state.scan, self._finding.span // BLOCK, regime.maturity > 0)
            freeze(regime)
            gate.settle(state.gate, now, now + window)
            return
        # Few values may only seem alike, and the remembered baseline will soon tell.
        seems = match and match.fit == Fit.ALIKE and match.behaviour.place != self._here.place
        if match and (match.fit == Fit.SAME or (seems and self._finding.count <= BRIEF)):
            resume_regime(state, match.behaviour.signature, start)
        else:
            # What looked like a drift may be a long cycle, which a longer baseline would hold.
            start_regime(state, start, 4 * self._age // BLOCK * drift.is_slow(self._finding), known)
        if is_alarm or (self._is_held and match is None):
            gate.settle(state.gate, now, max(start + window, now + 2 * BLOCK))


def _is_slight(min_shift: float, before: Floats, after: Floats, count: int) -> bool:
    """Whether no lag moved by `min_shift`, with room for the error of a short stretch."""
    error = np.sqrt((1 - after**2) / count)
    return bool(min_shift and (abs(after - before) - 2 * error).max() < min_shift)
