"""From the store back to a running engine. Nothing here writes, so a bad store is left as it is."""

import logging
import sqlite3
from dataclasses import dataclass, field

from lpacfd.config.schema import Config
from lpacfd.engine.engine import Engine
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.rules import Rule
from lpacfd.engine.saved import SavedSeries
from lpacfd.errors import LpacfdError
from lpacfd.readings.keys import SeriesKey
from lpacfd.runtime.entries import Unsettled, apply_entry, weight
from lpacfd.store import log as store_log
from lpacfd.store import saved_series as store_series
from lpacfd.store.displaced import read_rules
from lpacfd.store.errors import BadStore

log = logging.getLogger(__name__)


@dataclass
class Standing:
    """Where the engine stands in relation to the store."""

    engine: Engine
    sequence: int = 0
    """The last log entry."""
    cursors: dict[str, str] = field(default_factory=dict)
    unsettled: Unsettled = field(default_factory=Unsettled)
    unsaved_weight: int = 0
    """Of the entries that no checkpoint has yet set out to cover."""
    unsaved_since: float | None = None
    """The clock of the first of those."""
    rules: tuple[Rule, ...] | None = None
    """The engine's rules, unless the store did not say which its series ran under."""
    void: list[SavedSeries] = field(default_factory=list)
    """Stored series that the engine's rules could not continue."""
    raised_again: dict[SeriesKey, SeriesEvent] = field(default_factory=dict)
    """Each series' last change in the replay of entries whose events were stored already."""

    def advance(self, entry: store_log.Entry) -> None:
        self.sequence += 1
        self.unsaved_weight += weight(entry)
        if self.unsaved_since is None:
            self.unsaved_since = entry.clock
        if isinstance(entry, store_log.Readings) and entry.cursor is not None:
            self.cursors[entry.source] = entry.cursor


def recover(connection: sqlite3.Connection, config: Config) -> Standing:
    """Under the rules of the last run, so that all it learned is there when the config's apply."""
    progress, rules = store_log.progress(connection), read_rules(connection)
    engine = Engine(config.monitors if rules is None else rules, config.limits)
    standing = Standing(engine, progress.checkpointed, store_log.cursors(connection))
    standing.rules, standing.void = rules, _restore_series(connection, engine)
    for sequence, entry in store_log.read(connection, progress.checkpointed):
        standing.advance(entry)
        settled = sequence <= progress.settled
        results = Unsettled() if settled else standing.unsettled
        try:
            apply_entry(engine, entry, sequence, results)
        except MemoryError:
            raise
        except Exception:
            # It may be what ended the last run, and must not end every later one too.
            log.exception("Skipping log entry %d, which the engine cannot take", sequence)
        if settled:
            standing.raised_again |= {each.key: each for each in results.events if each.is_alarm}
    if standing.sequence < progress.settled:
        raise BadStore(f"is damaged (log entry {standing.sequence + 1} is missing)")
    engine.clock = max(engine.clock, progress.clock)
    return standing


def _restore_series(connection: sqlite3.Connection, engine: Engine) -> list[SavedSeries]:
    """Returns those that the engine's rules cannot continue."""
    void = []
    for saved in store_series.read(connection):
        try:
            if not engine.restore(saved):
                void.append(saved)
        except (LpacfdError, ValueError, TypeError) as error:
            raise BadStore(f"holds a series that this release cannot read ({error})") from error
    return void
