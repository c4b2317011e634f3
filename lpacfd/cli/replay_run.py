"""Drives the engine for `replay`, on a thread of its own while the next batch is parsed."""

from __future__ import annotations

import pickle
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import IO, TYPE_CHECKING

from lpacfd.config.schema import Config
from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.engine.engine import Engine, Outcome
from lpacfd.engine.events import SeriesEvent
from lpacfd.errors import InputError, LpacfdError
from lpacfd.readings.batch import NO_TIME, Batch, Receipt
from lpacfd.recordings.understanding import check_doubts, check_understood

if TYPE_CHECKING:
    from lpacfd.cli.replay_picture import ReplayPicture


class DiskStack:
    """Batches in a temporary file, so that a recording of any length can be turned round."""

    def __init__(self) -> None:
        self._starts: list[int] = []

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile()

    def push(self, batch: Batch) -> None:
        try:
            self._starts.append(self._file.tell())
            pickle.dump(batch, self._file)
            self._file.flush()
        except OSError as error:
            raise LpacfdError(f"cannot write a temporary file: {error.strerror}") from error

    def drain(self) -> Iterator[Batch]:
        with self._file as file:
            for start in reversed(self._starts):
                file.seek(start)
                yield pickle.load(file)


class Replay:
    def __init__(self, config: Config) -> None:
        self.engine = Engine(config.monitors, config.limits)
        self.receipt = Receipt()
        self.kinds: Counter[str] = Counter()
        self.picture: ReplayPicture | None = None
        self.has_times = False

    def events(self, batches: Iterable[Batch]) -> Iterator[list[SeriesEvent]]:
        """Those of each batch, oldest first. A fault in the file is raised after them."""
        with ThreadPoolExecutor(1, "engine") as thread:
            running: Future[Outcome] | None = None
            fault = None
            try:
                for batch in batches:
                    previous, running = running, thread.submit(self._ingest, batch)
                    yield self._account(previous.result()) if previous else []
            except InputError as error:
                fault = error
            if running:
                yield self._account(running.result())
                yield self._account(self.engine.flush())
            if fault:
                raise fault

    def check_outcome(self, notes: list[str]) -> None:
        conditions = map(self.engine.condition, self.engine.keys())
        is_watched = any(condition and condition.was_live for condition in conditions)
        check_understood(self.receipt, len(self.engine), is_watched, notes)
        if not any(self.kinds[kind] for kind in (*CHANGE_KINDS, "known")):
            check_doubts(notes)

    def _ingest(self, batch: Batch) -> Outcome:
        # The present tells which times are in the future. Readings without times would be given
        # it too, so they arrive at 1970 instead, and every run prints the same.
        is_timed = len(batch) > 0 and batch.times.max() > NO_TIME
        arrival = time.time_ns() if is_timed else 0
        self.has_times |= bool(is_timed)
        if self.picture:
            self.picture.add(batch, arrival)
        return self.engine.ingest(batch, arrival)

    def _account(self, outcome: Outcome) -> list[SeriesEvent]:
        self.receipt.merge(outcome.receipt)
        self.kinds.update(event.tally for event in outcome.events)
        return sorted(outcome.events, key=lambda event: (event.time, event.index, event.key))
