"""A switch to other `monitors`, by a reload or at a start. No baseline is lost to it.

A series that the new rules cannot continue is put aside, and taken up again if its rules return.
The engine switches at once. The store follows in one transaction, before anything more is logged.
"""

import logging
import sqlite3
from collections.abc import Sequence

from lpacfd.engine.engine import Engine
from lpacfd.engine.rules import Rule
from lpacfd.engine.series_table import SeriesTable
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.runtime.recovery import Standing
from lpacfd.service import SeriesChanges
from lpacfd.store import displaced, saved_series
from lpacfd.store import log as store_log
from lpacfd.store.displaced import Displaced

log = logging.getLogger(__name__)


class Switch:
    """What the store has yet to learn of one switch, or of several while its disk was full."""

    def __init__(self, standing: Standing) -> None:
        self.keys: dict[SeriesKey, None] = {}
        """The series that the log so far must not be replayed into."""
        self._standing = standing
        self._aside: list[Displaced] = []
        self._taken_up: set[int] = set()

    def to(
        self, rules: tuple[Rule, ...], connection: sqlite3.Connection, clock: float
    ) -> SeriesChanges:
        """Reads the store, but does not write it."""
        standing, engine = self._standing, self._standing.engine
        lost, standing.void, standing.rules = standing.void, [], rules
        engine.reconfigure(rules, engine.limits, lost.append)
        afresh = dict.fromkeys(saved.key for saved in lost)
        self._aside += [Displaced(saved, clock) for saved in lost]
        self.keys |= afresh
        resumed = self._take_up(afresh, connection, clock)
        changes = SeriesChanges([key for key in afresh if key not in resumed], list(resumed))
        for sentence in explain_changes(changes):
            log.warning("%s", sentence)
        return changes

    def store(self, connection: sqlite3.Connection, sequence: int) -> int:
        """`sequence` is the log entry that removes `keys`. Returns the size of what was written."""
        engine = self._standing.engine
        present = [key for key in self.keys if key in engine]
        for key in present:
            engine.skip_through(key, sequence)
        saved_series.delete(connection, self.keys)
        displaced.delete(connection, self._taken_up)
        displaced.write_rules(connection, self._standing.rules or ())
        size = displaced.add(connection, self._aside)
        return size + saved_series.save(connection, list(map(engine.dump, present)))

    def _take_up(
        self, afresh: dict[SeriesKey, None], connection: sqlite3.Connection, clock: float
    ) -> dict[SeriesKey, None]:
        engine = self._standing.engine
        resumed: dict[SeriesKey, None] = {}

        def is_wanted(position: int | None, key: SeriesKey, description: str) -> bool:
            is_vacant = key not in resumed and (key in afresh or key not in engine)
            return (
                is_vacant and position not in self._taken_up and engine.continues(key, description)
            )

        def take_up(each: Displaced) -> None:
            engine.take_up(each.saved, clock - each.since)
            resumed[each.saved.key] = self.keys[each.saved.key] = None

        for each in displaced.read(connection, is_wanted):
            assert each.position is not None
            take_up(each)
            self._taken_up.add(each.position)
        waiting, self._aside = self._aside, []
        for each in waiting:
            if is_wanted(None, each.saved.key, each.saved.description):
                take_up(each)
            else:
                self._aside.append(each)
        return resumed


def foresee(connection: sqlite3.Connection, rules: Sequence[Rule]) -> SeriesChanges:
    """What a switch would do to a store, which a daemon may be using."""
    connection.execute("BEGIN")
    continues = Engine(rules).continues
    if (former := displaced.read_rules(connection)) is None:
        stored = {saved.key: saved.description for saved in saved_series.read(connection)}
        aside = []
    else:
        blueprint_for = SeriesTable(former).blueprint_for
        keys = _current_keys(connection)
        stored = {key: found.description for key in keys if (found := blueprint_for(key))}
        aside = displaced.index(connection)
    going_on = {key for key, description in stored.items() if continues(key, description)}
    resumed = {key: None for _, key, text in aside if key not in going_on and continues(key, text)}
    afresh = [key for key in stored if key not in going_on and key not in resumed]
    return SeriesChanges(afresh, list(resumed))


def _current_keys(connection: sqlite3.Connection) -> set[SeriesKey]:
    saved, logged = saved_series.keys(connection), set[SeriesKey]()
    for _, entry in store_log.read(connection, store_log.progress(connection).checkpointed):
        if isinstance(entry, store_log.Readings):
            logged.update(entry.keys)
        elif isinstance(entry, store_log.Command) and entry.action == "remove":
            logged.difference_update(entry.keys)
    return logged.union(saved)


def explain_changes(changes: SeriesChanges) -> list[str]:
    afresh = (
        "start afresh under these settings, or are ignored. Their baselines are kept for "
        f"{displaced.KEPT}, and come back if their settings do"
    )
    resumed = "go on from the baselines that they had under these settings"
    return [
        f"{len(keys):,} series, such as {display_name(min(keys))}, {what}"
        for keys, what in ((changes.afresh, afresh), (changes.resumed, resumed))
        if keys
    ]
