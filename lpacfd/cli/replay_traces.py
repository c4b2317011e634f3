"""What the monitors saw during a replay, thinned so that any recording fits in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from lpacfd.engine.engine import Engine, Outcome
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.history import History
from lpacfd.engine.rules import Rule
from lpacfd.plot.parts import RESOLUTION
from lpacfd.readings.batch import Batch
from lpacfd.readings.keys import SeriesKey
from lpacfd.readings.limits import Limits

# Half of the shortest history that the engine keeps, so that it is read before it is overwritten.
_PIECE = 512
_POINTS_IN_ALL, _FEWEST_POINTS = 2_000_000, 200


class Trace:
    """One series: the highest and lowest point of each stretch, a PACF for each, and events."""

    def __init__(self) -> None:
        self.count = 0
        self.window = 0
        self.timed = False
        self.index = np.empty(0, np.int64)
        self.times = np.empty(0, np.int64)
        self.values = np.empty(0)
        self.frame_index = np.empty(0, np.int64)
        self.frame_pacf = np.empty((0, 0), np.float32)
        self.events: list[SeriesEvent] = []

    def extend(self, history: History, points: int) -> None:
        """Take what is new in `history`, and keep about as many `points` as are asked for."""
        seen = max(self.count - history.first_index, 0)
        end = history.first_index + len(history.values)
        self.index = np.append(self.index, np.arange(history.first_index + seen, end))
        self.times = np.append(self.times, history.times[seen:])
        self.values = np.append(self.values, history.values[seen:])
        new = history.frame_index >= self.count
        self.frame_index = np.append(self.frame_index, history.frame_index[new])
        earlier = self.frame_pacf.reshape(len(self.frame_pacf), history.frame_pacf.shape[1])
        self.frame_pacf = np.concatenate([earlier, history.frame_pacf[new]])
        self.count, self.window, self.timed = end, history.window, history.timed
        if len(self.index) > 2 * points:
            self._thin(1 << (2 * end // points).bit_length())

    def _thin(self, stretch: int) -> None:
        _, firsts, sizes = np.unique(self.index // stretch, return_index=True, return_counts=True)
        kept = np.zeros(len(self.index), bool)
        kept[[0, -1]] = True
        for extreme in (np.minimum, np.maximum):
            found = np.flatnonzero(
                self.values == extreme.reduceat(self.values, firsts).repeat(sizes)
            )
            kept[found[np.searchsorted(found, firsts)]] = True
        self.index, self.times, self.values = self.index[kept], self.times[kept], self.values[kept]
        _, firsts = np.unique(self.frame_index // stretch, return_index=True)
        self.frame_index, self.frame_pacf = self.frame_index[firsts], self.frame_pacf[firsts]


class Tracer:
    """Runs the batches through an engine of its own, pausing often to copy out its history."""

    def __init__(self, rules: Sequence[Rule], limits: Limits) -> None:
        self._engine = Engine([structs.replace(rule, history=True) for rule in rules], limits)
        self._traces: dict[SeriesKey, Trace] = {}
        self._copied = np.zeros(0, np.int64)

    def add(self, batch: Batch, arrival: int) -> None:
        for piece in _pieces(batch):
            self._take(self._engine.ingest(piece, arrival), _PIECE)

    def finish(self) -> dict[SeriesKey, Trace]:
        self._take(self._engine.flush(), 1)
        return self._traces

    def _take(self, outcome: Outcome, least: int) -> None:
        """Keep the events, and the history of each series with at least `least` new points."""
        # No series is ever removed, so each keeps its place in the fleet.
        fleet = self._engine.fleet()
        if added := len(fleet) - len(self._copied):
            self._traces.update({key: Trace() for key in fleet.keys[-added:]})
            self._copied = np.pad(self._copied, (0, added))
        points = min(max(_POINTS_IN_ALL // max(len(fleet), 1), _FEWEST_POINTS), 2 * RESOLUTION)
        for place in np.flatnonzero(fleet.count - self._copied >= least):
            key = fleet.keys[place]
            self._traces[key].extend(self._engine.history(key), points)
            self._copied[place] = fleet.count[place]
        for event in outcome.events:
            if event.kind != "crossing":
                self._traces[event.key].events.append(event)


def _pieces(batch: Batch) -> Iterator[Batch]:
    """The batch in parts that hold at most _PIECE readings of any one series."""
    by_series = np.argsort(batch.series, kind="stable")
    sizes = np.bincount(batch.series)
    numbers = np.empty(len(batch), np.int64)
    numbers[by_series] = (
        np.arange(len(batch)) - (np.cumsum(sizes) - sizes).repeat(sizes)
    ) // _PIECE
    parts = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    for number, part in enumerate(parts):
        yield replace(batch.select(part), continues=batch.continues or number > 0)
