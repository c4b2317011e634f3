"""Asks the processor for a series' memory before its points are fed.

Even a thousand series outgrow its cache, and waiting for memory costs more than the monitors do.
Each address is read from memory that was asked for earlier: a series' row leads to the head of its
state, and that to the rest.
"""

from lpacfd.detect.signal.ring import slot_of
from lpacfd.detect.state.layout import State
from lpacfd.engine.point_times import prefetch_time
from lpacfd.engine.row import ROW, Row, Rows, buffer_of
from lpacfd.jit.decorators import inlined
from lpacfd.jit.pointers import AHEAD, CACHE_LINE, address_of, prefetch, prefetch_span
from lpacfd.jit.records import offset_of
from lpacfd.stats.rolling import BLOCK

_ROW_SIZE = ROW.itemsize
_WARM_LENGTH_AT = 8 * offset_of(State, "warm_length")


@inlined
def reaches_look(row: Row, count: int) -> bool:
    """Whether so many more points complete a block."""
    return bool(row["count"] % BLOCK + count >= BLOCK)


@inlined
def prefetch_ahead(rows: Rows, points: Rows, position: int, done: int) -> int:
    """For the points that follow `position`, from `done` on. Returns the next `done`."""
    last = len(points) - 1
    while done < min(position + AHEAD, len(points)):
        slot, count = points[done]["slot"], 1
        while count < BLOCK and done + count <= last and points[done + count]["slot"] == slot:
            count += 1
        if done == 0 or points[done - 1]["slot"] != slot:
            # With one point each, rows follow so fast that the processor sees them coming.
            if count > 1:
                far = points[min(done + 2 * AHEAD, last)]["slot"]
                prefetch_span(address_of(rows) + far * _ROW_SIZE, _ROW_SIZE)
            _prefetch_head(rows[points[min(done + AHEAD, last)]["slot"]], count)
            _prefetch_body(rows[slot], count)
        done += count
    return done


@inlined
def _prefetch_head(row: Row, count: int) -> None:
    prefetch_span(row["monitor_at"], CACHE_LINE)
    if reaches_look(row, count):
        prefetch(row["monitor_at"] + _WARM_LENGTH_AT)


@inlined
def _prefetch_body(row: Row, count: int) -> None:
    """What so many points are written to and, if they reach a look, what that is sure to read."""
    state = State(buffer_of(row))
    ring = state.inputs.ring
    prefetch_span(address_of(ring.values) + 8 * ring.slot, 8 * count)
    prefetch_time(row)
    if row["keeps_values"]:
        prefetch(row["values_at"] + 8 * (row["count"] & (row["history_size"] - 1)))
    if reaches_look(row, count):
        prefetch_span(row["monitor_at"], 8 * state.warm_length)
        # The values that enter the window, and those that leave it.
        for age in (3 * BLOCK, row["window"] + 2 * BLOCK):
            first = slot_of(ring, ring.stored - age)
            prefetch_span(address_of(ring.values) + 8 * first, 8 * 4 * BLOCK)


@inlined
def prefetch_tables(row: Row) -> None:
    """Just before a look. Most read only the first scales' rows, and not at once."""
    state = State(buffer_of(row))
    sums, ring = state.scan.evidence.sums, state.inputs.ring
    width = 8 * len(sums.totals)
    # The processor drops part of a long run of requests.
    prefetch_span(row["monitor_at"], 8 * state.warm_length)
    prefetch_span(address_of(state.scan.evidence.variance.values), 4 * width)
    prefetch_span(address_of(sums.checkpoints), 8 * width)
    prefetch_span(address_of(sums.squares), 3 * width)
    prefetch(address_of(ring.gaps) + 8 * (ring.slot // BLOCK))
    prefetch_span(row["frames_at"], 4 * CACHE_LINE)
