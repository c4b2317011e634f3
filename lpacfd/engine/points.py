"""The first pass over a batch: readings are grouped by series, checked and turned into points."""

import math
from typing import Any

import numpy as np

from lpacfd.arrays import Codes, Floats, Ints
from lpacfd.engine.grid import close_cell, is_valid, place
from lpacfd.engine.order import (
    ACCEPTED,
    NOT_A_NUMBER,
    OUT_OF_RANGE,
    is_due,
    is_newest,
    offer,
    oldest_held,
    prefetch_recent,
)
from lpacfd.engine.repeats import LONG_RUN, is_resent
from lpacfd.engine.row import Rows
from lpacfd.engine.rules import MAX_FILL
from lpacfd.jit.decorators import lean
from lpacfd.jit.pointers import AHEAD
from lpacfd.readings.batch import NO_TIME

JOB = np.dtype(
    [
        ("arrival", "i8"),
        ("max_future", "i8"),
        ("clock", "f8"),
        ("continues", "?"),
        ("flushing", "?"),  # each "reading" only names a series whose buffers are to be emptied
        ("offered", "?"),  # the reading at `position` is in, but its points are not all out
        ("opening", "?"),  # the reading at `position` is the first of its series in the batch
        ("resent", "?"),  # all of this series' readings in the batch have come before
        ("position", "i8"),
        ("verdicts", "i8", (OUT_OF_RANGE + 1,)),
        ("examples", "i8", (OUT_OF_RANGE + 1,)),  # the first reading to get each verdict
    ],
    align=True,
)

ROOM = 2 * (MAX_FILL + 1)
"""Free points that one reading may need: two cells, each after a filled gap."""


@lean
def group_by_series(
    rows: Rows, slots: Codes, series: Codes, sequence: int, order: Codes, starts: Codes
) -> int:
    """Fill `order` with the readings' positions, series by series, and return how many.

    A series that has already seen log entry `sequence` is left out. `starts` is zeroed scratch.
    """
    for code in range(len(slots)):
        # Of the codes that name one series, the last stands for all.
        if slots[code] >= 0:
            row = rows[slots[code]]
            row["group"] = -1 if 0 < sequence <= row["sequence"] else code
    for code in series:
        starts[rows[slots[code]]["group"] + 1] += 1
    total = 0
    for code in range(len(slots)):
        size = starts[code + 1]
        starts[code + 1] = total
        total += size
        if size > 0:
            row = rows[slots[code]]
            row["sequence"] = max(row["sequence"], sequence)
            row["dirty"] = True
    for position in range(len(series)):
        group = rows[slots[series[position]]]["group"]
        if group >= 0:
            order[starts[group + 1]] = position
            starts[group + 1] += 1
    return total


@lean
def make_points(
    rows: Rows,
    jobs: Rows,
    order: Codes,
    slots: Codes,
    series: Codes,
    times: Ints,
    readings: Floats,
    messages: Codes,
    arrivals: Ints,
    points: Rows,
    values: Floats,
) -> int:
    """Go on from the job's position as far as can be done in one pass; return the points made."""
    job = jobs[0]
    # Not a literal, for which each callee would be compiled once more.
    count = own_from = int(np.int64(0))
    usual_run = min(max(len(order) // len(slots), 1), AHEAD)
    for position in range(job["position"], len(order)):
        job["position"] = position
        if count + ROOM > len(points):
            return count
        reading = order[position]
        slot: Any = np.int64(slots[series[reading]])
        row = rows[slot]
        if not (job["offered"] or job["flushing"]):
            previous = order[position - 1]
            job["opening"] = position == 0 or slots[series[previous]] != slot
            if job["opening"]:
                job["resent"], own_from = False, count
                far = position + LONG_RUN - 1
                is_long = far < len(order) and slots[series[order[far]]] == slot
                if is_long and times[reading] != NO_TIME:
                    job["resent"] = is_resent(row, order, position, slots, series, times, readings)
                in_first_message = len(messages) == 0 or messages[reading] == 0
                row["in_run"] = row["in_run"] and job["continues"] and in_first_message
                coming = rows[slots[series[order[min(position + AHEAD, len(order) - 1)]]]]
                prefetch_recent(coming, usual_run)
            elif len(messages) > 0 and messages[previous] != messages[reading]:
                row["in_run"] = False

            time, value = times[reading], readings[reading]
            verdict = ACCEPTED
            if not math.isfinite(value):
                verdict = NOT_A_NUMBER
            elif time == NO_TIME:
                row["timed"] = False
                arrival = arrivals[reading] if len(arrivals) > 0 else job["arrival"]
                count = place(row, slot, arrival, value, points, values, count)
            elif not (is_newest(row, time) or row["keeps_fingerprints"] or count == own_from):
                # It may repeat one of the series' points, which must be in its record to be found.
                return count
            else:
                verdict = offer(row, job, time, value)
            if verdict == ACCEPTED:
                row["seen"] = job["clock"]
                row["stale"] = row["only_past"] = False
                verdict = ACCEPTED if is_valid(row, value) else OUT_OF_RANGE
            if job["verdicts"][verdict] == 0:
                job["examples"][verdict] = reading
            job["verdicts"][verdict] += 1

        job["offered"] = True
        while row["held"] > 0:
            time, value = oldest_held(row)
            if not (job["flushing"] or is_due(row, time)):
                break
            if count + ROOM > len(points):
                return count
            row["held"] -= 1
            row["timed"] = True
            count = place(row, slot, time, value, points, values, count)
        if job["flushing"] and row["cell_count"] > 0:
            count = close_cell(row, slot, points, values, count)
            if row["timed"]:
                row["closed_until"] = (row["cell"] + 1) * row["step"]
        job["offered"] = False
    job["position"] = len(order)
    return count
