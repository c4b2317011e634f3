"""One series as Python sees it: its monitor, its rings, and what can be read from them."""

import hashlib
from typing import Any

import numpy as np

from lpacfd.arrays import Floats, Ints
from lpacfd.detect.event import Event
from lpacfd.detect.monitor import Monitor
from lpacfd.detect.pacf.window import exact_pacf
from lpacfd.detect.state.layout import State
from lpacfd.engine.arena import Block
from lpacfd.engine.blueprint import FRAMES, Blueprint
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.history import History
from lpacfd.engine.monitoring import ANCHOR_STRIDES, ANCHORS_KEPT, GAPS_KEPT
from lpacfd.engine.row import RINGS, Row, copy_fields
from lpacfd.readings.keys import SeriesKey, series_id


class Series:
    __slots__ = ("block", "blueprint", "id", "key", "monitor", "rings")

    def __init__(
        self, key: SeriesKey, blueprint: Blueprint, monitor: Monitor, block: Block
    ) -> None:
        """It goes on from the monitor's state, at the start of `block`. The rings follow that."""
        self.key = key
        self.id = series_id(key)
        self.blueprint = blueprint
        self.block = block
        state = np.ndarray(monitor.state.shape, np.float64, block)
        monitor.move_into(state)
        self.monitor = monitor
        self.rings: np.ndarray[Any, Any] = np.ndarray((), blueprint.rings, block, state.nbytes)

    def time_of(self, row: Row, index: int) -> int:
        """Exact for a point that is still in the ring; interpolated from anchors before that."""
        count, size, times = int(row["count"]), self.blueprint.history_size, self.rings["times"]
        index = min(max(index, 0), count - 1)
        oldest = max(count - size, 0)
        if index >= oldest:
            return int(times[index % size])
        known = {oldest: int(times[oldest % size])}
        for stride, anchors in zip(ANCHOR_STRIDES, self.rings["anchors"].tolist(), strict=True):
            last = (count - 1) // stride
            for number in range(max(last - ANCHORS_KEPT + 1, 0), last + 1):
                known[number * stride] = anchors[number % ANCHORS_KEPT]
        before = max((at for at in known if at <= index), default=min(known))
        after = min(at for at in known if at > max(index, before))
        return known[before] + (known[after] - known[before]) * (index - before) // (after - before)

    def stamp(self, row: Row, event: Event) -> SeriesEvent:
        time, timed = self.time_of(row, event.index), bool(row["timed"])
        lags = tuple(map(int, event.lags))
        # Arrival times differ between runs, so they are no part of the identity.
        content = (self.key, event.kind, event.index, event.start, lags, time if timed else None)
        rounded = "".join(f"{value:.3f}" for value in event.after)
        return SeriesEvent(
            id=hashlib.blake2b(f"{content!a}{rounded}".encode(), digest_size=8).hexdigest(),
            key=self.key,
            kind=event.kind,
            index=event.index,
            start=event.start,
            time=time,
            start_time=self.time_of(row, event.start),
            timed=timed,
            lags=lags,
            before=tuple(event.before),
            after=tuple(event.after),
            summary=event.summary,
            known=event.known,
            behaviour=event.behaviour,
            last_seen=None if event.last_seen is None else self.time_of(row, event.last_seen),
        )

    def values(self, row: Row) -> Floats:
        return self.rings["values"][self._places(row)]

    def history(self, row: Row) -> History:
        count, size, rule = int(row["count"]), self.blueprint.history_size, self.blueprint.rule
        places = self._places(row)
        first = count - len(places)
        every = size // FRAMES
        # A frame before the first full window has no PACF to show.
        first_frame = max(first, rule.window + rule.difference - 1) // every
        frame_numbers = np.arange(first_frame, count // every)
        frames = self.rings["frames"][frame_numbers % FRAMES]
        frame_index = (frame_numbers + 1) * every - 1
        pacf, inputs = np.empty(rule.max_lag), State(self.monitor.state).inputs
        for place in np.flatnonzero(np.isnan(frames[:, 1])).tolist():
            end = int(frame_index[place]) + 1
            exact_pacf(inputs.ring, inputs.tuning.tapered, end - rule.window, end, pacf)
            frames[place, 1:] = pacf
        gaps = np.sort(self.rings["gaps"][: min(int(row["gap_count"]), GAPS_KEPT)])
        return History(
            first_index=first,
            times=self.rings["times"][places],
            values=self.rings["values"][places],
            gaps=gaps[gaps > first],
            frame_index=frame_index,
            frame_pacf=np.ascontiguousarray(frames[:, 1:]),
            frame_score=np.ascontiguousarray(frames[:, 0]),
            band=float(self.monitor.band),
            window=rule.window,
            timed=bool(row["timed"]),
        )

    def adopt_rings(self, row: Row, old: np.ndarray[Any, Any]) -> None:
        """Take over the rings of another release, or of another `lateness` or `history`."""
        copy_fields(old, self.rings, RINGS)
        if any(old[name].shape != self.rings[name].shape for name in ("times", "values", "frames")):
            row["history_from"] = row["count"]
        stamped, size = int(row["stamped"]), self.blueprint.recent_size
        old_size = len(old["recent_times"])
        numbers = np.arange(max(stamped - size, 0), stamped)
        sources = np.maximum(numbers, stamped - old_size) % old_size
        for name in ("recent_times", "recent_values"):
            self.rings[name][numbers % size] = old[name][sources]

    def _places(self, row: Row) -> Ints:
        """Where the points that are kept lie in the rings, oldest first."""
        count, size, rule = int(row["count"]), self.blueprint.history_size, self.blueprint.rule
        first = max(count - size, int(row["history_from"])) if rule.history else count
        return np.arange(first, count) % size
