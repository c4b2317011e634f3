"""Saves the series that have changed, a slice at a time, and trims the log behind them."""

from collections import deque
from dataclasses import dataclass

from lpacfd.engine.saved import SavedSeries
from lpacfd.readings.keys import SeriesKey
from lpacfd.runtime.journal import Journal
from lpacfd.store import log, saved_series

_MIB = 1024 * 1024
SLICE_BYTES = _MIB
_TRIM_BYTES = 4 * _MIB
LOG_WEIGHT = 128 * _MIB
"""A log this heavy starts a checkpoint, unless the series themselves weigh more."""


@dataclass
class _Round:
    through: int
    """The last log entry that the round is sure to cover."""
    since: float
    keys: deque[SeriesKey]
    saved: bool = False


class Checkpointer:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._standing = journal.standing
        self._round: _Round | None = None

    @property
    def under_way(self) -> bool:
        return self._round is not None

    @property
    def age(self) -> float:
        """Seconds for which the oldest entry that is in no checkpoint has waited."""
        current, since = self._round, self._standing.unsaved_since
        if current and not current.saved:
            since = current.since
        return 0.0 if since is None else self._journal.clock.now() - since

    @property
    def overdue(self) -> bool:
        """The log grows faster than it is trimmed, so slices may no longer give way."""
        return self._standing.unsaved_weight >= self._allowance() // 2

    def begin_if_due(self) -> None:
        if self._round is None and self._standing.unsaved_since is not None:
            aged = self.age >= self._journal.config.storage.checkpoint_every
            if aged or self._standing.unsaved_weight >= self._allowance():
                self.begin()

    def begin(self) -> None:
        """Takes over from a round that is under way."""
        standing = self._standing
        since = self._journal.clock.now() - self.age
        self._round = _Round(standing.sequence, since, deque(standing.engine.dirty_keys()))
        standing.unsaved_weight, standing.unsaved_since = 0, None

    def step(self) -> None:
        """A few milliseconds of work. After a `DiskFault` the same step can be tried again."""
        current = self._round
        assert current is not None
        if current.keys:
            self._save_slice(current.keys)
        elif not current.saved:
            with self._journal.settling() as connection:
                log.mark_checkpointed(connection, current.through, self._standing.cursors)
            current.saved = True
        else:
            with self._journal.database.transaction() as connection:
                done = log.trim(connection, current.through, _TRIM_BYTES)
            if done:
                self._round = None

    def complete(self) -> None:
        self.begin()
        while self.under_way:
            self.step()

    def _save_slice(self, keys: deque[SeriesKey]) -> None:
        engine = self._standing.engine
        dumps: list[SavedSeries] = []
        size = 0
        while keys and size < SLICE_BYTES:
            if (key := keys.popleft()) in engine:
                dumps.append(saved := engine.dump(key))
                size += len(saved.monitor) + len(saved.history)
        try:
            with self._journal.settling() as connection:
                written = saved_series.save(connection, dumps)
        except BaseException:
            keys.extend(saved.key for saved in dumps)
            raise
        self._journal.database.wrote(written)
        for saved in dumps:
            engine.mark_saved(saved.key, saved.sequence)

    def _allowance(self) -> int:
        return max(LOG_WEIGHT, self._standing.engine.state_bytes)
