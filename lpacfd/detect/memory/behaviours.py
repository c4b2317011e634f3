"""The behaviours that a series has had: one row each, of a fixed number."""

import enum
import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.envelope import BOUNDS
from lpacfd.detect.memory.signature import Signature, signature_length
from lpacfd.detect.settings import MonitorSettings
from lpacfd.jit.records import Record, full_length, run

# Room for a stop, six speeds and a few faults. Each costs about 650 bytes.
MOST_BEHAVIOURS = 12
# A state that is cut short grows by so many rows at a time.
_ROWS_AT_ONCE = 3
_NUMBER, _ORIGIN, _VERDICT, _VISITS, _LAST_SEEN, _EPISODE = range(6)
_SIGNATURE = _EPISODE + BOUNDS
NEVER = -1


class Origin(enum.IntEnum):
    """How a behaviour came to be remembered."""

    UNUSED = 0
    LEARNED = 1
    """The series began with it, or it was part of its history."""
    RAISED = 2
    UNLEARNED = 3
    """It was raised while nothing could be learned."""


class Verdict(enum.IntEnum):
    NONE = 0
    NORMAL = 1
    FAULT = 2


def _length(settings: MonitorSettings) -> int:
    return MOST_BEHAVIOURS * (_SIGNATURE + signature_length(settings.max_lag))


class Behaviours(Record):
    due: float
    """The position at which the present behaviour is next looked over."""
    current: int
    """Its row."""
    entered: int
    """The position at which the series entered it."""
    is_exact: bool = True
    """False if the series is only near it, so that its signature must not be retaken."""
    was_abrupt: bool
    """Whether it is new, and came so suddenly that a return to a known one would be plain."""
    strayed_at: float = -math.inf
    """The position of the last change that was put down to unrest."""
    brief_ones: int
    """How many were over before they had a signature."""
    episode_of: int = NEVER
    """The row that the envelope's episode belongs to."""
    numbered: int
    teaching: bool
    rows: Floats = run(_length, cold=True)


class Behaviour:
    """A view of one row."""

    def __init__(self, behaviours: Behaviours, place: int) -> None:
        self.place = place
        self.row = row = _table(behaviours)[place]
        self.episode = row[_EPISODE:_SIGNATURE]
        """The envelope of what the series did when it was raised."""

    @property
    def signature(self) -> Signature:
        return Signature(self.row[_SIGNATURE:])

    @property
    def number(self) -> int:
        """As in `Event.behaviour`. Those that followed each other in one incident share it."""
        return int(self.row[_NUMBER])

    @property
    def origin(self) -> Origin:
        return Origin(int(self.row[_ORIGIN]))

    @property
    def verdict(self) -> Verdict:
        return Verdict(int(self.row[_VERDICT]))

    @property
    def visits(self) -> int:
        return int(self.row[_VISITS])

    @property
    def last_seen(self) -> int | None:
        """The index of its last reading, before the present visit."""
        return None if self.row[_LAST_SEEN] == NEVER else int(self.row[_LAST_SEEN])

    def is_known(self, pinned: bool) -> bool:
        if self.verdict:
            return self.verdict == Verdict.NORMAL
        return self.origin == Origin.LEARNED or (self.origin == Origin.RAISED and not pinned)

    def judge(self, verdict: Verdict) -> None:
        self.row[_VERDICT] = verdict

    def set_origin(self, origin: Origin) -> None:
        self.row[_ORIGIN] = origin

    def leave(self, index: int) -> None:
        self.row[_LAST_SEEN] = index


def _table(behaviours: Behaviours) -> Floats:
    return behaviours.rows.reshape(-1, full_length(behaviours, "rows") // MOST_BEHAVIOURS)


def room_needed(behaviours: Behaviours, more: int) -> int:
    """The length of the rows that are in use, and of at least so many more."""
    table = _table(behaviours)
    used = int(table[:, _ORIGIN].nonzero()[0].max(initial=0)) + 1
    rows = -(-(used + more) // _ROWS_AT_ONCE) * _ROWS_AT_ONCE
    return min(rows, MOST_BEHAVIOURS) * len(table[0])


def remembered(behaviours: Behaviours) -> list[Behaviour]:
    places = np.flatnonzero(_table(behaviours)[:, _ORIGIN]).tolist()
    return [Behaviour(behaviours, place) for place in places]


def present(behaviours: Behaviours) -> Behaviour:
    """The one that the series is in, or near. The first is made when it is first asked for."""
    behaviour = Behaviour(behaviours, behaviours.current)
    if not behaviour.origin:
        _start(behaviour, next_number(behaviours), Origin.LEARNED)
        behaviour.row[_VISITS] = 1
    return behaviour


def next_number(behaviours: Behaviours) -> int:
    behaviours.numbered += 1
    return behaviours.numbered


def least_missed(behaviours: Behaviours) -> Behaviour:
    """An unused row, or else the behaviour to forget first: unreviewed, seen once, and long ago."""
    table = _table(behaviours)
    keys = table[:, _LAST_SEEN], table[:, _VISITS] > 1, table[:, _VERDICT] > 0
    order = np.lexsort((*keys, table[:, _ORIGIN] > 0)).tolist()
    return Behaviour(behaviours, next(place for place in order if place != behaviours.current))


def replace(behaviours: Behaviours, old: Behaviour, number: int, origin: Origin) -> Behaviour:
    if behaviours.episode_of == old.place:
        behaviours.episode_of = NEVER
    _start(old, number, origin)
    return old


def _start(behaviour: Behaviour, number: int, origin: Origin) -> None:
    behaviour.row[:] = 0
    behaviour.row[[_NUMBER, _ORIGIN, _LAST_SEEN]] = number, origin, NEVER
    behaviour.row[_EPISODE:_SIGNATURE] = -math.inf


def enter(
    behaviours: Behaviours, behaviour: Behaviour, position: int, *, exact: bool, abrupt: bool
) -> None:
    behaviour.row[_VISITS] += 1
    behaviours.current, behaviours.entered = behaviour.place, position
    behaviours.is_exact, behaviours.was_abrupt, behaviours.due = exact, abrupt, 0


def look_again(behaviours: Behaviours, position: float) -> None:
    behaviours.due, behaviours.was_abrupt = position, False


def note_straying(behaviours: Behaviours, position: int) -> None:
    behaviours.strayed_at = position


def note_brief_one(behaviours: Behaviours) -> None:
    behaviours.brief_ones += 1


def assign_episode(behaviours: Behaviours, behaviour: Behaviour) -> None:
    behaviours.episode_of = behaviour.place


def set_teaching(behaviours: Behaviours, teaching: bool) -> None:
    behaviours.teaching = teaching


def reset_behaviours(behaviours: Behaviours, position: int) -> None:
    """Forget all that no one has reviewed. What follows `position` is the first behaviour."""
    table = _table(behaviours)
    table[table[:, _VERDICT] == 0] = 0
    behaviours.episode_of, behaviours.brief_ones = NEVER, 0
    first = replace(behaviours, least_missed(behaviours), next_number(behaviours), Origin.LEARNED)
    enter(behaviours, first, position, exact=True, abrupt=False)
