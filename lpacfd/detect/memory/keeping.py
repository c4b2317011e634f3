"""Keeps the behaviours and the envelope in step, through changes, reviews and history."""

import math

import numpy as np

from lpacfd.detect.detectors import envelope as envelopes
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.detectors.envelope import BOUNDS, Envelope
from lpacfd.detect.memory import behaviours as rows
from lpacfd.detect.memory.behaviours import NEVER, Behaviour, Behaviours, Origin, Verdict
from lpacfd.detect.memory.recognition import Fit, Match
from lpacfd.detect.memory.unrest import Unrest, reset_unrest
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.ring import FEWEST_BLOCKS_KEPT
from lpacfd.jit.records import Record
from lpacfd.stats.rolling import BLOCK

# A signature is taken from the first so many values of a visit at most, all of which every ring
# holds. It is never retaken once it has that many, so wear cannot creep into it.
LONGEST_SIGNATURE = (FEWEST_BLOCKS_KEPT - 8) * BLOCK


class Memory(Record):
    behaviours: Behaviours
    unrest: Unrest


def visit_start(behaviours: Behaviours, inputs: Inputs) -> int:
    """A baseline leaves out the way into its regime. A constant has none."""
    return max(behaviours.entered, inputs.regime.start if inputs.regime.has_baseline else 0)


def take_signature(memory: Memory, inputs: Inputs, end: int) -> None:
    """Take the present behaviour's from the values up to `end`, if they are more than it has."""
    behaviours, ring = memory.behaviours, inputs.ring
    signature = rows.present(behaviours).signature
    oldest = max(end - LONGEST_SIGNATURE, ring.stored - len(ring.values) + BLOCK)
    first = max(visit_start(behaviours, inputs) + MARGIN, oldest)
    longer = end - first > 1.5 * BLOCK * signature.blocks + BLOCK
    if behaviours.is_exact and longer and not signature.is_constant:
        signature.take(ring, first, end)


def add_behaviour(
    memory: Memory, envelope: Envelope, number: int, origin: Origin, pinned: bool
) -> Behaviour:
    _save_episode(memory, envelope)
    old = rows.least_missed(memory.behaviours)
    if old.origin and old.is_known(pinned):
        envelopes.keep(envelope, old.episode)
    return rows.replace(memory.behaviours, old, number, origin)


def begin_episode(memory: Memory, envelope: Envelope, behaviour: Behaviour, pinned: bool) -> None:
    """While the features still show a behaviour that is not known, its episode goes on."""
    if envelope.episode_until and not envelope.episode_is_known and behaviour.is_known(pinned):
        return
    _save_episode(memory, envelope)
    rows.assign_episode(memory.behaviours, behaviour)
    envelopes.begin_episode(envelope, behaviour.is_known(pinned))


def _save_episode(memory: Memory, envelope: Envelope) -> None:
    if memory.behaviours.episode_of != NEVER:
        episode = Behaviour(memory.behaviours, memory.behaviours.episode_of).episode
        np.maximum(episode, envelope.episode, out=episode)


def raised_before(memory: Memory, envelope: Envelope, inputs: Inputs) -> Match | None:
    """A behaviour that is not known, and that broke the same record as is broken now."""
    _save_episode(memory, envelope)
    bound, pinned = envelope.bound, inputs.tuning.pinned
    value = inputs.features.values[bound % (BOUNDS // 2)] * (1 if bound < BOUNDS // 2 else -1)
    halfway = value / 2 + envelope.known[bound] / 2
    unknown = (each for each in rows.remembered(memory.behaviours) if not each.is_known(pinned))
    return next(
        (Match(each, Fit.SAME_RECORD) for each in unknown if each.episode[bound] >= halfway), None
    )


def judge(memory: Memory, envelope: Envelope, number: int, verdict: Verdict, pinned: bool) -> bool:
    """False if no behaviour of that number is remembered."""
    judged = [each for each in rows.remembered(memory.behaviours) if each.number == number]
    for behaviour in judged:
        behaviour.judge(verdict)
    refresh_envelope(memory, envelope, pinned)
    return bool(judged)


def refresh_envelope(memory: Memory, envelope: Envelope, pinned: bool) -> None:
    _save_episode(memory, envelope)
    known = [each for each in rows.remembered(memory.behaviours) if each.is_known(pinned)]
    episodes = np.max([np.full(BOUNDS, -math.inf), *(each.episode for each in known)], axis=0)
    current = memory.behaviours.episode_of in (each.place for each in known)
    envelopes.set_known(envelope, episodes, current)


def forget(memory: Memory, envelope: Envelope, now: int, pinned: bool) -> None:
    """All but what was reviewed."""
    _save_episode(memory, envelope)
    rows.reset_behaviours(memory.behaviours, now)
    reset_unrest(memory.unrest)
    envelopes.forget(envelope)
    refresh_envelope(memory, envelope, pinned)


def take_over(
    memory: Memory,
    envelope: Envelope,
    other: Memory,
    other_envelope: Envelope,
    pinned: bool,
    recording: int,
) -> None:
    """Know what another monitor of the same series knows. Its behaviours get negative numbers."""
    envelopes.take_over(envelope, other_envelope)
    reset_unrest(memory.unrest, max(memory.unrest.value, other.unrest.value))
    rows.present(memory.behaviours)
    for theirs in rows.remembered(other.behaviours):
        if theirs.is_known(False) and theirs.signature.blocks:
            # A number must be exact as a float.
            number = -(
                recording % 2**32 * 2**20 + theirs.number * rows.MOST_BEHAVIOURS + theirs.place
            )
            held = (each for each in rows.remembered(memory.behaviours) if each.number == number)
            ours = next(held, None)
            if ours is None and not rows.least_missed(memory.behaviours).verdict:
                ours = add_behaviour(memory, envelope, number, Origin.LEARNED, pinned)
            if ours is not None:
                ours.signature.row[:] = theirs.signature.row
