"""Does what a look has left pending, in order."""

import math

from lpacfd.detect.detectors.scan.detector import end_recovery
from lpacfd.detect.diagnose.excursion import Return
from lpacfd.detect.diagnose.wording import describe_recovery
from lpacfd.detect.event import Event
from lpacfd.detect.memory import behaviours as rows
from lpacfd.detect.memory.keeping import LONGEST_SIGNATURE, take_signature, visit_start
from lpacfd.detect.memory.recognition import Fit, recognise
from lpacfd.detect.pacf.flags import take_crossings
from lpacfd.detect.policy import gate
from lpacfd.detect.policy.alarm import reset_alarm
from lpacfd.detect.respond.candidates import diagnose, diagnose_scan
from lpacfd.detect.respond.change import Change
from lpacfd.detect.respond.destination import BRIEF, Destination, find_destination
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.ring import index_of
from lpacfd.detect.state.layout import CROSSING, RECOVERY, SIGNATURE, State
from lpacfd.stats.rolling import BLOCK


def respond(state: State, pending: int, companion: str) -> list[Event]:
    """`companion` is the name of one that sees a drift, if any does."""
    inputs, events = state.inputs, []
    if pending & CROSSING:
        events = take_crossings(state.flags, inputs.tuning, state.window.pacf, inputs.ring.count)
    if pending == CROSSING:
        return events
    if pending & RECOVERY:
        events.append(_recover(state))

    finding = diagnose(state, pending)
    if finding:
        companion = ""
    elif companion and state.scan.best.blocks:
        finding = diagnose_scan(state)
    if not finding:
        return events + _look_over(state) if pending & SIGNATURE else events
    take_signature(state.memory, inputs, max(finding.start, finding.oldest) - BLOCK // 2)
    if destination := find_destination(state, finding, trusted=bool(companion)):
        return events + Change(state, finding, companion).conclude(destination)
    gate.defer(state.gate)
    return events


def _look_over(state: State) -> list[Event]:
    """Take the present behaviour's signature, unless it turns out to have been over at once."""
    inputs, behaviours = state.inputs, state.memory.behaviours
    now, here, first = inputs.ring.stored, rows.present(behaviours), visit_start(behaviours, inputs)
    if behaviours.was_abrupt:
        others = [each for each in rows.remembered(behaviours) if each.number != here.number]
        match = recognise(inputs, others, now - first)
        if match and match.fit == Fit.SAME:
            finding = Return(inputs, now - behaviours.entered)
            return Change(state, finding).conclude(Destination(match))
    # The latest blocks may hold a change that is yet to be found.
    take_signature(state.memory, inputs, now - MARGIN - 2 * BLOCK)
    stages = (first + BRIEF * (not here.signature.blocks), first + LONGEST_SIGNATURE, math.inf)
    rows.look_again(behaviours, next(stage for stage in stages if stage > now))
    return []


def _recover(state: State) -> Event:
    """End the firing of a pinned series that has been back at its baseline for long enough."""
    inputs, behaviours = state.inputs, state.memory.behaviours
    ring, here = inputs.ring, rows.present(behaviours)
    start = ring.stored - MARGIN - state.scan.evidence.sums.clear * BLOCK
    take_signature(state.memory, inputs, start - BLOCK)
    here.leave(index_of(ring, start) - 1)
    known = (each for each in rows.remembered(behaviours) if each.is_known(pinned=True))
    baseline = max(known, key=lambda each: each.last_seen or 0, default=here)
    rows.enter(behaviours, baseline, start, exact=False, abrupt=False)
    end_recovery(state.scan)
    reset_alarm(state.alarm, most=0.5)
    gate.release(state.gate)
    before, after = tuple(state.last_change.pacf.tolist()), tuple(inputs.regime.pacf.tolist())
    summary = describe_recovery(ring.stored - start)
    return Event("recovered", ring.count - 1, index_of(ring, start), (), before, after, summary)
