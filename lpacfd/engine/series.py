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
from lpacfd.engine.point_times import read_times
from lpacfd.engine.row import RINGS, Row, copy_fields
from lpacfd.jit.decorators import lean
from lpacfd.readings.keys import SeriesKey, series_id


class Series:
    __slots__ = ("blueprint", "id", "key", "monitor", "rings")

    def __init__(self, key: SeriesKey, blueprint: Blueprint, monitor: Monitor) -> None:
        self.key = key
        self.id = series_id(key)
        self.blueprint = blueprint
        self.monitor = monitor
        self.rings: np.ndarray[Any, Any] = blueprint.empty_rings

    @property
    def size(self) -> int:
        """In bytes."""
        return self.monitor.state.nbytes + self.rings.nbytes

    def move_into(self, block: Block, length: int) -> None:
        """Keep so many numbers of the monitor's state at the block's start, and the rings next."""
        state = np.ndarray(length, np.float64, block)
        self.monitor.move_into(state)
        block.data[state.nbytes : state.nbytes + self.rings.nbytes] = self.rings.tobytes()
        self.rings = np.ndarray((), self.rings.dtype, block, state.nbytes)

    def times(self, row: Row, count: int) -> Ints:
        """Those of the latest points, oldest first."""
        times = np.empty(count, np.int64)
        read_times(row, times)
        return times

    def time_of(self, row: Row, index: int) -> int:
        """Exact for a point that is still in the ring; interpolated from anchors before that."""
        count = int(row["count"])
        index = min(max(index, 0), count - 1)
        oldest = max(count - self.blueprint.history_size, index)
        known = {oldest: int(self.times(row, count - oldest)[0])}
        if index == oldest:
            return known[index]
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
        indexes = np.arange(self._first_kept(row), row["count"])
        own = self.blueprint.keeps_values
        ring = self.rings["values"] if own else State(self.monitor.state).inputs.ring.values
        values: Floats = ring[indexes % len(ring)]
        return values

    def history(self, row: Row) -> History:
        count, size, rule = int(row["count"]), self.blueprint.history_size, self.blueprint.rule
        first, every = self._first_kept(row), size // FRAMES
        # A frame before the first full window has no PACF to show.
        first_frame = max(first, rule.window + rule.difference - 1) // every
        frame_numbers = np.arange(first_frame, count // every if rule.history else 0)
        frames = self.rings["frames"][frame_numbers % FRAMES]
        frame_index = (frame_numbers + 1) * every - 1
        pacf = frames[:, 1:]
        if not self.blueprint.keeps_pacf:
            pacf = np.empty((len(frames), rule.max_lag))
            _read_frames(self.monitor.state, frame_index, pacf)
        gaps = np.sort(self.rings["gaps"][: min(int(row["gap_count"]), GAPS_KEPT)])
        return History(
            first_index=first,
            times=self.times(row, count - first),
            values=self.values(row),
            gaps=gaps[gaps > first],
            frame_index=frame_index,
            frame_pacf=np.ascontiguousarray(pacf, np.float32),
            frame_score=np.ascontiguousarray(frames[:, 0]),
            band=float(self.monitor.band),
            window=rule.window,
            timed=bool(row["timed"]),
        )

    def adopt_rings(self, row: Row, old: np.ndarray[Any, Any]) -> None:
        """Take over the rings of another release, or of another `lateness` or `history`."""
        copy_fields(old, self.rings, RINGS)
        frames = self.rings["frames"]
        if len(old["frames"]) == len(frames):
            frames[:] = old["frames"][:, : frames.shape[1]]
        else:
            row["history_from"] = row["count"]
        if len(times := old["times"]):
            row["point_time"] = times[(row["count"] - 1) % len(times)]
        stamped, size = int(row["stamped"]), self.blueprint.recent_size
        old_size = len(old["recent_times"])
        numbers = np.arange(max(stamped - size, 0), stamped)
        sources = np.maximum(numbers, stamped - old_size) % old_size
        for name in ("recent_times", "recent_values"):
            self.rings[name][numbers % size] = old[name][sources]

    def _first_kept(self, row: Row) -> int:
        """The index of the oldest point in the history."""
        count, size, rule = int(row["count"]), self.blueprint.history_size, self.blueprint.rule
        return max(count - size, int(row["history_from"])) if rule.history else count


@lean
def _read_frames(buffer: Floats, last_points: Ints, pacf: Floats) -> None:
    """The PACF of the window that ends with each of these points."""
    inputs = State(buffer).inputs
    for frame in range(len(last_points)):
        end = last_points[frame] + 1
        exact_pacf(inputs.ring, inputs.tuning.tapered, end - inputs.tuning.window, end, pacf[frame])
