"""When a silent series turns stale, and when it expires."""

import numpy as np

from lpacfd.arrays import Ints
from lpacfd.engine.row import Row, Rows
from lpacfd.jit.decorators import lean
from lpacfd.units import NS

STALE_SECONDS, STALE_INTERVALS = 300.0, 10.0
EXPIRE_SECONDS, EXPIRE_STALE_SPELLS = 7 * 86400.0, 10.0


@lean
def patience(row: Row) -> float:
    """The seconds without a reading after which the series is stale."""
    # Until a step and its lateness have passed, a cell's readings may still be on their way.
    pace = max(row["usual_interval"], row["step"] / NS, row["lateness"] / NS)
    seconds = max(STALE_SECONDS, STALE_INTERVALS * pace, row["max_gap"])
    if row["holds"]:
        seconds = max(seconds, row["fill_limit"] * (row["step"] / NS))
    return float(row["stale_after"] or seconds)


@lean
def age_rows(rows: Rows, clock: float, stale: Ints, expired: Ints) -> tuple[int, int]:
    """Mark and list the slots that have just turned stale, and list those that have expired."""
    stale_count = expired_count = 0
    for slot in range(len(rows)):
        row = rows[slot]
        if not row["used"]:
            continue
        stale_after = patience(row)
        expire_after = row["expire_after"] or max(EXPIRE_SECONDS, EXPIRE_STALE_SPELLS * stale_after)
        silence = clock - row["seen"]
        if silence > expire_after:
            expired[expired_count] = slot
            expired_count += 1
        elif silence > stale_after and not row["stale"]:
            row["stale"] = True
            row["dirty"] = True
            stale[stale_count] = slot
            stale_count += 1
    return stale_count, expired_count


def age(rows: Rows, clock: float) -> tuple[list[int], list[int]]:
    stale, expired = np.empty((2, len(rows)), np.int64)
    stale_count, expired_count = age_rows(rows, float(clock), stale, expired)
    return stale[:stale_count].tolist(), expired[:expired_count].tolist()
