"""Which series the mutes cover. No I/O and no clock."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from lpacfd.engine.rules import Rule
from lpacfd.readings.keys import SeriesKey, series_id, split_key
from lpacfd.store.saved_mutes import Mute


class MuteSurvey(NamedTuple):
    """What has come about since the last one was adopted."""

    muted: set[SeriesKey]
    released: set[SeriesKey]
    lapsed: list[str]
    """The ids of the mutes that are over."""


class Muting:
    def __init__(self) -> None:
        self.mutes: dict[str, Mute] = {}
        self.keys: set[SeriesKey] = set()
        """The series that are muted, and whose learning has been paused."""
        self.ids: frozenset[str] = frozenset()
        """Of those series. Any thread may read it."""
        self._covered: dict[str, set[SeriesKey]] = {}
        self._surveyed: set[SeriesKey] = set()

    def count(self, mute_id: str) -> int:
        return len(self._covered.get(mute_id, ()))

    def survey_new(self, keys: list[SeriesKey], now: int) -> MuteSurvey:
        """Of series that have just been made."""
        active = (mute for mute in self.mutes.values() if now < mute.ends_at)
        return MuteSurvey(set().union(*(_covered(mute, keys) for mute in active)), set(), [])

    def survey(self, list_keys: Callable[[], list[SeriesKey]], now: int) -> MuteSurvey:
        """Each series is matched against each mute only once."""
        present = set(list_keys()) if self.mutes else set()
        new, self._surveyed = present - self._surveyed, present
        self._covered = {
            mute.id: (self._covered[mute.id] & present) | _covered(mute, new)
            if mute.id in self._covered
            else _covered(mute, present)
            for mute in self.mutes.values()
        }
        lapsed = [mute.id for mute in self.mutes.values() if now >= mute.ends_at]
        muted = set().union(*(keys for name, keys in self._covered.items() if name not in lapsed))
        return MuteSurvey(muted - self.keys, self.keys - muted, lapsed)

    def take_stock(self, paused: Collection[SeriesKey]) -> None:
        """Series that come from the store are as they were saved, whatever the mutes now say."""
        self.adopt(MuteSurvey(set(paused), self.keys.difference(paused), []))

    def adopt(self, survey: MuteSurvey) -> None:
        self.keys |= survey.muted
        self.keys -= survey.released
        if survey.muted or survey.released:
            self.ids = frozenset(map(series_id, self.keys))


def _covered(mute: Mute, keys: Collection[SeriesKey]) -> set[SeriesKey]:
    if not keys:
        return set()
    # A search for plain text rules most of a large fleet out, at a twentieth of the cost.
    literal = max((text for text in mute.match.values() if not set(text) & set("*?[")), default="")
    rule = Rule(match=mute.match)
    return {key for key in keys if literal in key and rule.matches(*split_key(key))}
