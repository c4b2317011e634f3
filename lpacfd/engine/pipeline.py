"""Drives the two compiled passes over a batch, and does what they stop for."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lpacfd.arrays import Codes, Ints
from lpacfd.detect.event import CHANGE_KINDS, Event
from lpacfd.detect.kernels import OUT_PACF
from lpacfd.engine import order as verdicts
from lpacfd.engine.admission import Admitted, short_name
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.grid import POINT
from lpacfd.engine.history import History
from lpacfd.engine.monitoring import TOO_NARROW, feed_points, record
from lpacfd.engine.points import JOB, ROOM, group_by_series, make_points
from lpacfd.engine.row import Row
from lpacfd.engine.series import Series
from lpacfd.engine.series_table import SeriesTable
from lpacfd.readings.batch import NO_TIME, Batch, Reason, Receipt
from lpacfd.units import NS, rfc3339

# Few enough that the points stay in the processor's cache between the passes.
_POINTS = 8192 + ROOM
_MUCH_FILLING = 256
_NO_MESSAGES: Codes = np.empty(0, np.int32)
_NO_ARRIVALS: Ints = np.empty(0, np.int64)

_DROPS = {
    verdicts.NOT_A_NUMBER: (Reason.NOT_A_NUMBER, "{value} is not a finite number"),
    verdicts.DUPLICATE: (Reason.DUPLICATE, "the reading of {time} has been sent before"),
    verdicts.LATE: (
        Reason.LATE,
        "the reading of {time} came after a later one; send oldest first, set `lateness`, or "
        "give a label to each device that shares this name",
    ),
    verdicts.TIME_TAKEN: (
        Reason.LATE,
        "another value has come for {time} already; send finer times, or give a label to each "
        "device that shares this name",
    ),
    verdicts.BEFORE_UNTIMED: (
        Reason.LATE,
        "the reading of {time} is older than the live feed; to load the past, add history=true",
    ),
    verdicts.FUTURE: (
        Reason.FUTURE,
        "{time} is in the future by this host's clock, which says {now}; check that clock, the "
        "sender's, and `timezone`",
    ),
    verdicts.OUT_OF_RANGE: (Reason.OUT_OF_RANGE, "{value} is outside `valid_range`"),
}


@dataclass(slots=True)
class Outcome:
    receipt: Receipt = field(default_factory=Receipt)
    events: list[SeriesEvent] = field(default_factory=list)
    """Each series' events are in order; series follow one another."""
    snapshots: dict[str, History] = field(default_factory=dict)
    """By event id. A later snapshot of the same event replaces the first."""


class Pipeline:
    def __init__(self, table: SeriesTable) -> None:
        self._table = table
        self._points = np.zeros(_POINTS, POINT)
        self._values = np.zeros(_POINTS)

    def run(
        self,
        admitted: Admitted,
        *,
        arrival: int,
        max_future: int,
        clock: float,
        sequence: int,
        meanwhile: Callable[[], None],
        flushing: bool = False,
    ) -> Outcome:
        batch, slots, rows = admitted.batch, admitted.slots, self._table.rows
        outcome = Outcome()
        outcome.receipt.drops.merge(batch.drops)
        order = np.empty(len(batch), np.int32)
        starts = np.zeros(len(slots) + 1, np.int32)
        order = order[: group_by_series(rows, slots, batch.series, sequence, order, starts)]
        jobs = np.zeros(1, JOB)
        job = jobs[0]
        job["arrival"], job["max_future"], job["clock"] = arrival, max_future, clock
        job["continues"], job["flushing"] = batch.continues, flushing
        messages = _NO_MESSAGES if batch.messages is None else batch.messages
        arrivals = _NO_ARRIVALS if batch.arrivals is None else batch.arrivals
        columns = (order, slots, batch.series, batch.times, batch.values, messages, arrivals)
        while (position := job["position"]) < len(order):
            count = make_points(rows, jobs, *columns, self._points, self._values)
            self._feed(count, float(clock), outcome, quietly=batch.history)
            if count - (job["position"] - position) > _MUCH_FILLING:
                meanwhile()
        _account(job, batch, outcome.receipt)
        return outcome

    def _feed(self, count: int, clock: float, outcome: Outcome, quietly: bool) -> None:
        rows, points, values = self._table.rows, self._points[:count], self._values
        out = np.empty(OUT_PACF + 2 * self._table.widest)
        position = 0
        while position < count:
            slot, position, end = feed_points(rows, points, values, position, clock, out)
            if slot < 0:
                break
            if end == TOO_NARROW:
                self._table.widen(slot)
                continue
            self._table.make_room(slot)
            series = self._table.series[slot]
            if end > position:
                events = series.monitor.update_many(values[position:end])
                record(rows, points, values, position, end, clock, out)
                position = end
            else:
                events = series.monitor.take_events()
            _settle(series, rows[slot], [] if quietly else events, clock, outcome)


def _settle(series: Series, row: Row, events: list[Event], clock: float, outcome: Outcome) -> None:
    """Count a series' new events, and take the snapshots that are due."""
    notable = any(event.kind != "crossing" for event in events)
    if row["snapshot_due"] and (notable or row["snapshot_due"] <= row["count"]):
        outcome.snapshots[f"{int(row['snapshot_event']):016x}"] = series.history(row)
        row["snapshot_due"] = 0
    for event in events:
        stamped = series.stamp(row, event)
        outcome.events.append(stamped)
        if event.kind == "crossing":
            row["crossings"] += 1
            continue
        row["known_changes"] += event.known
        if stamped.is_alarm:
            row["changes"][CHANGE_KINDS.index(event.kind)] += 1
            row["last_change"] = stamped.time
            row["peak"], row["peak_at"] = max(series.monitor.score, 1.0), clock
        if row["keeps_history"]:
            outcome.snapshots[stamped.id] = series.history(row)
        if row["keeps_history"] and not event.known:
            # Again once the window has moved past the change, which is then still in the ring.
            row["snapshot_due"] = row["count"] + row["history_size"] * 3 // 8
            row["snapshot_event"] = int(stamped.id, 16)


def _account(job: Row, batch: Batch, receipt: Receipt) -> None:
    counts = job["verdicts"].tolist()
    receipt.accepted = counts[verdicts.ACCEPTED]
    for verdict, (reason, wording) in _DROPS.items():
        if counts[verdict]:
            example = job["examples"][verdict]
            time = int(batch.times[example])
            problem = wording.format(
                value=batch.values[example],
                now=rfc3339(job["arrival"] // NS * NS),
                time="now" if time == NO_TIME else rfc3339(time),
            )
            name = short_name(batch.keys[batch.series[example]])
            receipt.drops.add(reason, f"{name}: {problem}", counts[verdict])
