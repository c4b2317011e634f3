"""The second pass over a batch: points go to their monitors, and into each series' record."""

from typing import Any

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.kernels import OUT_PACF, advance, mark_gap, read_out, set_budget
from lpacfd.detect.pacf.window import LIVE
from lpacfd.detect.state.layout import State
from lpacfd.engine.point_times import note_times, times_fit
from lpacfd.engine.prefetching import prefetch_ahead, prefetch_tables, reaches_look
from lpacfd.engine.row import Row, Rows, buffer_of
from lpacfd.jit.decorators import lean
from lpacfd.jit.pointers import array_at
from lpacfd.stats.rolling import BLOCK

LOOK_EVERY = BLOCK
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
    prefetched = position
    while position < len(points):
        first = points[position]
        slot: Any = np.int64(first["slot"])
        row = rows[slot]
        state = buffer_of(row)
        prefetched = prefetch_ahead(rows, points, position, prefetched)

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

        if reaches_look(row, end - position):
            prefetch_tables(row)
        end = position + advance(state, values[position:end])
        record(rows, points, values, position, end, clock, out)
        position = end
        if State(state).pending or 0 < row["snapshot_due"] <= row["count"]:
            return slot, position, position
    return -1, position, position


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
