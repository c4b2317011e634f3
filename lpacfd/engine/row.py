"""What the kernels know of a series: one row of the series table, and its block of rings.

Each series owns its arrays, whatever their size, and the row holds their addresses. So one
compiled loop serves series of any settings, and adding a series moves no other's state.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpacfd.arrays import Floats
from lpacfd.jit.decorators import step
from lpacfd.jit.pointers import array_at

Row = Any
"""One record of ROW; numpy's types cannot say so."""
Rows = NDArray[np.void]

STATUSES = ("warming", "live", "flat", "stale", "out_of_range")
"""By the monitor's codes, and then the two that only the engine knows."""
STALE, OUT_OF_RANGE_STATUS = STATUSES.index("stale"), STATUSES.index("out_of_range")

# Times are nanoseconds since 1970. `seen` and `peak_at` are on the engine's clock.
_TRACK = [
    # Order
    ("stamped", "i8"),  # timestamped readings put in the `recent` rings so far
    ("held", "i8"),  # how many of the newest of those still wait for late ones
    ("digested", "i8"),  # long batches put in `digests` so far
    ("first_stamp", "i8"),
    ("newest", "i8"),
    ("skew", "i8"),  # how far the sender's clock was ahead of ours
    ("closed_until", "i8"),  # the grid before this time was flushed
    ("in_run", "?"),  # the message at hand set `newest`, so it may repeat that time
    # Spacing
    ("timed", "?"),
    ("started", "?"),
    ("broken", "?"),  # a gap lies before the next point
    ("has_total", "?"),
    ("has_point", "?"),
    ("status", "i1"),
    ("last_time", "i8"),
    ("usual_interval", "f8"),  # seconds; near the 90th percentile
    ("intervals", "i8"),
    ("interval_sum", "f8"),
    ("spacing", "f8"),  # mean seconds between points, or 0 until known
    ("last_total", "f8"),
    # Grid
    ("cell", "i8"),
    ("cell_count", "i8"),
    ("cell_value", "f8"),
    ("point_cell", "i8"),
    ("point_value", "f8"),
    # Record
    ("count", "i8"),
    ("point_time", "i8"),  # that of the newest point
    ("history_from", "i8"),
    ("gap_count", "i8"),
    ("peak", "f8"),
    ("peak_at", "f8"),
    ("snapshot_due", "i8"),
    ("snapshot_event", "u8"),
    ("last_change", "i8"),
    ("changes", "i8", (3,)),
    ("known_changes", "i8"),
    ("crossings", "i8"),
    ("seen", "f8"),
    ("was_live", "?"),
    ("only_past", "?"),  # it has had history, and no live reading yet
    ("stale", "?"),
    ("out_of_range", "?"),  # for as long as would make it stale, no reading has been valid
    ("invalid_from", "i8"),  # the time of the first in the present run of those, or NO_TIME
]
TRACK = np.dtype(_TRACK, align=True)
"""The part of a row that is saved. It comes first, so it is a prefix of the row's bytes.

It is restored by field name, and so are the rings. A field that a stored series lacks has the value
of `Blueprint.row`. A field whose meaning changes needs a new name.
"""

_SETTINGS = [
    ("step", "i8"),
    ("lateness", "i8"),
    ("fill_limit", "i8"),
    ("max_gap", "f8"),
    ("low", "f8"),
    ("high", "f8"),
    ("window", "i8"),
    ("first_pacf", "i8"),  # the count of points at which the window is full
    ("max_lag", "i8"),
    ("metric_lags", "i8"),
    ("budget_readings", "f8"),
    ("budget_seconds", "f8"),
    ("stale_after", "f8"),
    ("expire_after", "f8"),
    ("recent_size", "i8"),
    ("history_size", "i8"),
    ("frame_every", "i8"),
    ("monitor_size", "i8"),
    ("takes_last", "?"),
    ("holds", "?"),
    ("counter", "?"),
    ("keeps_history", "?"),
    ("keeps_values", "?"),
    ("keeps_pacf", "?"),
    ("keeps_fingerprints", "?"),
    ("wide", "?"),
    ("has_companions", "?"),
    ("alert_on_stale", "?"),
    ("alert_on_flat", "?"),
    ("alert_on_out_of_range", "?"),
    ("used", "?"),
]
RINGS = (
    "recent_times",
    "recent_values",
    "fingerprints",
    "digests",
    "times",
    "intervals",
    "values",
    "frames",
    "gaps",
    "anchors",
)
_ADDRESSES = [(f"{name}_at", "i8") for name in ("monitor", *RINGS)]
_BOOKKEEPING = [("sequence", "i8"), ("group", "i4"), ("dirty", "?")]

ROW = np.dtype([*_TRACK, *_SETTINGS, *_ADDRESSES, *_BOOKKEEPING], align=True)

SIGNS_OF_LIFE = ("seen", "stale", "out_of_range", "invalid_from")
"""What is true of the sensor, under whatever settings its readings are taken."""


@step
def buffer_of(row: Row) -> Floats:
    """The state of the series' monitor."""
    return array_at(row["monitor_at"], row["monitor_size"], np.float64)


def copy_fields(source: Row, target: Row, names: Iterable[str]) -> None:
    """Copy those of the fields that the source has too, in the same shape."""
    known = source.dtype.fields
    for name in names:
        if name in known and known[name][0].shape == target.dtype[name].shape:
            target[name] = source[name]
