"""The second pass over a batch: points go to their monitors, and into each series' record."""

from typing import Any

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.kernels import OUT_PACF, advance, mark_gap, read_out, set_budget
from lpacfd.detect.pacf.window import LIVE
from lpacfd.detect.signal.ring import slot_of
from lpacfd.detect.state.layout import State
from lpacfd.engine.arena import CACHE_LINE
from lpacfd.engine.point_times import note_times, prefetch_time, times_fit
from lpacfd.engine.row import Row, Rows, buffer_of
from lpacfd.jit.decorators import inlined, lean
from lpacfd.jit.pointers import AHEAD, address_of, array_at, prefetch

LOOK_EVERY = 16
PEAK_SECONDS = 90.0
"""How long a score is held, so that even a scrape once a minute sees it."""

GAPS_KEPT = 32
ANCHOR_STRIDES = (256, 4096, 65536)
ANCHORS_KEPT = 32

TOO_NARROW = -1


@lean
def feed_points(
    rows: Rows, points: Rows, values: Floats, position: int, clock: float, out: Floats
) -> tuple[int, int, int]:
    """Feed from `position` until a series needs Python. Returns (its slot or -1, position, end).

    Points from position to end are for a series with companions, and are not yet fed. An end of
    TOO_NARROW asks for the series to be made wide first.
    """
    while position < len(points):
        first = points[position]
        slot: Any = np.int64(first["slot"])
        row = rows[slot]
        state = buffer_of(row)
        coming = points[min(position + AHEAD, len(points) - 1)]["slot"]
        if coming != slot:
            _prefetch_series(rows[coming])
            _prefetch_ring(rows[points[min(position + AHEAD // 2, len(points) - 1)]["slot"]])

        limit = min(len(points), position + LOOK_EVERY - row["count"] % LOOK_EVERY)
        end = position + 1
        while end < limit:
            point = points[end]
            if point["slot"] != slot or point["after_gap"] or point["paced"]:
                break
            end += 1
        if not times_fit(row, points, position, end):
            return slot, position, TOO_NARROW
        if first["after_gap"]:
            mark_gap(state)
            gaps = array_at(row["gaps_at"], GAPS_KEPT, np.int64)
            gaps[row["gap_count"] % GAPS_KEPT] = row["count"]
            row["gap_count"] += 1
        if first["paced"]:
            set_budget(state, budget(row))
        if row["has_companions"]:
            return slot, position, end

        if end < len(points) and points[end]["slot"] != slot:
            _prefetch_look(rows, points, end)
        end = position + advance(state, values[position:end])
        record(rows, points, values, position, end, clock, out)
        position = end
        if State(state).pending or 0 < row["snapshot_due"] <= row["count"]:
            return slot, position, position
    return -1, position, position


@inlined
def _prefetch_series(row: Row) -> None:
    prefetch_time(row)
    if row["keeps_values"]:
        prefetch(row["values_at"] + 8 * (row["count"] & (row["history_size"] - 1)))
    for line in range(2):
        prefetch(row["monitor_at"] + CACHE_LINE * line)


@inlined
def _prefetch_ring(row: Row) -> None:
    ring = State(buffer_of(row)).inputs.ring
    prefetch(address_of(ring.values) + 8 * ring.slot)


@inlined
def _prefetch_look(rows: Rows, points: Rows, first: int) -> None:
    """If the series whose points begin at `first` will reach a look, ask for what that reads."""
    row = rows[points[first]["slot"]]
    last = first + LOOK_EVERY - 1 - row["count"] % LOOK_EVERY
    if last >= len(points) or points[last]["slot"] != points[first]["slot"]:
        return
    state = State(buffer_of(row))
    ring = state.inputs.ring
    for offset in range(0, 8 * state.warm_length, CACHE_LINE):
        prefetch(row["monitor_at"] + offset)
    # The values that enter the window, and those that leave it.
    for back in range(0, 3 * LOOK_EVERY, CACHE_LINE // 8):
        for age in (back, back + row["window"] - LOOK_EVERY):
            prefetch(address_of(ring.values) + 8 * slot_of(ring, ring.stored - age))


@lean
def budget(row: Row) -> float:
    """The false-alarm budget in readings, for a series whose spacing is known."""
    readings: float = max(row["budget_readings"], row["budget_seconds"] / row["spacing"])
    return readings


@lean
def record(
    rows: Rows, points: Rows, values: Floats, start: int, end: int, clock: float, out: Floats
) -> None:
    """Remember points of one series that its monitor has taken, up to the next look at most."""
    row = rows[points[start]["slot"]]
    size, index = row["history_size"], row["count"]
    if index % ANCHOR_STRIDES[0] == 0:
        anchors = array_at(row["anchors_at"], len(ANCHOR_STRIDES) * ANCHORS_KEPT, np.int64)
        for level in range(len(ANCHOR_STRIDES)):
            stride = ANCHOR_STRIDES[level]
            if index % stride == 0:
                place = level * ANCHORS_KEPT + index // stride % ANCHORS_KEPT
                anchors[place] = points[start]["time"]
    note_times(row, points, start, end)
    if row["keeps_values"]:
        shift = (index & (size - 1)) - start
        kept = array_at(row["values_at"], size, np.float64)
        for position in range(start, end):
            kept[position + shift] = values[position]
    row["count"] += end - start
    if row["count"] % LOOK_EVERY == 0:
        _look(row, clock, out)


@lean
def _look(row: Row, clock: float, out: Floats) -> None:
    buffer = buffer_of(row)
    state = State(buffer)
    row["status"] = state.window.status
    row["was_live"] = row["was_live"] or row["status"] == LIVE
    score = state.alarm.score
    if score >= min(row["peak"], 1.0) or clock - row["peak_at"] > PEAK_SECONDS:
        row["peak"] = score
        row["peak_at"] = clock

    every = row["frame_every"]
    if row["keeps_history"] and row["count"] & (every - 1) == 0:
        kept, lags = row["history_size"] // every, row["max_lag"] if row["keeps_pacf"] else 0
        frames = array_at(row["frames_at"], kept * (lags + 1), np.float32)
        at = ((row["count"] // every - 1) & (kept - 1)) * (lags + 1)
        frames[at], pacf = score, state.window.pacf
        if lags > 0 and state.window.rolled != state.inputs.ring.stored:
            read_out(buffer, out)
            pacf = out[OUT_PACF:]
        for lag in range(lags):
            frames[at + 1 + lag] = pacf[lag]
