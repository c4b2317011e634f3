"""What line protocol and remote write share: a compiled scanner fills columns, a piece at a time.

A scanner is called as `scan(text, cursor, unit, max_bytes, spans, times, values, faults)` and
returns how many rows it filled. `cursor[0]` is how far it has read; the rest is its own.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from lpacfd.arrays import Floats, Ints, as_array
from lpacfd.formats.key_cache import HEAD, MAX_NAME_BYTES, MAX_ROWS, KeyCache, Refused
from lpacfd.formats.times import MAX_SECONDS, UNIT_NAMES, UNIT_NS, likely_unit
from lpacfd.jit.decorators import inlined
from lpacfd.readings.batch import Batch, Drops, Reason
from lpacfd.readings.keys import SeriesKey
from lpacfd.readings.limits import Limits
from lpacfd.units import NS

NAME_BYTES = MAX_NAME_BYTES // 2
"""A piece ends once its names reach this size, and no one line or series may bring more."""

FAULT_KINDS = 10
_CACHED_NAMES = (65_536, 2_000_000)
# One for each thread that parses. With fewer, concurrent senders would keep meeting an empty cache.
_IDLE_WORKSPACES = 4
_MAX_TIME = MAX_SECONDS * NS

Place = Callable[[int], str]
"""Words for where a byte is. It is asked about bytes in rising order."""


class _Workspace:
    def __init__(self, cache: KeyCache, rows: int) -> None:
        self.cache = cache
        self.spans = np.empty((rows, 4), np.int64)
        self.times = np.empty(rows, np.int64)
        self.values = np.empty(rows)


class ScanningParser(ABC):
    """Remembers the series that it has seen. Several threads may use one at once."""

    def __init__(self, limits: Limits, piece_rows: int = MAX_ROWS) -> None:
        self.limits = limits
        self._piece_rows = min(piece_rows, MAX_ROWS)
        self._idle: list[_Workspace] = []

    @abstractmethod
    def _decode(self, head: bytes, tail: bytes) -> SeriesKey | Refused:
        """The key of a name that is not in the cache."""

    @abstractmethod
    def _explain(self, kind: int, culprit: bytes, unit: int) -> Refused:
        """A fault in words, from the bytes that the scanner noted."""

    def _complete(self, body: bytes, spans: Ints, values: Floats) -> None:  # noqa: B027
        """Fill in the values that the scanner left open."""

    def _pieces(
        self, scan: Callable[..., int], body: bytes, unit: int, place: Place
    ) -> Iterator[Batch]:
        text, cursor = as_array(body), np.zeros(4, np.int64)
        max_bytes = min(self.limits.max_line_bytes, len(body))
        while (start := cursor[0]) < len(body):
            work = self._borrow()
            faults = np.zeros((FAULT_KINDS, 3), np.int64)
            rows = scan(text, cursor, unit, max_bytes, work.spans, work.times, work.values, faults)
            batch, found = self._batch(body, work, rows)
            # After an error the workspace is not given back, since its cache may be half written.
            if len(self._idle) < _IDLE_WORKSPACES:
                self._idle.append(work)
            del work
            for kind, (count, at, end) in enumerate(faults.tolist()):
                if count:
                    found.append(
                        (at, count, self._explain(kind, body[at : min(end, at + 200)], unit))
                    )
            batch.drops = _account(found, place)
            batch.continues = bool(start)
            yield batch

    def _borrow(self) -> _Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            fewest, most = _CACHED_NAMES
            size = min(max(2 * self.limits.max_series, fewest), most)
            return _Workspace(KeyCache(self._decode, size), self._piece_rows)

    def _batch(
        self, body: bytes, work: _Workspace, rows: int
    ) -> tuple[Batch, list[tuple[int, int, Refused]]]:
        """The readings, and for each refused name its first byte, its readings and the cause."""
        spans, times, values = work.spans[:rows], work.times[:rows], work.values[:rows]
        self._complete(body, spans, values)
        keys, series, refused = work.cache.resolve(body, spans)
        if not refused:
            return Batch(keys, series, times.copy(), values.copy()), []
        _, firsts, counts = np.unique(series, return_index=True, return_counts=True)
        found = [(int(spans[firsts[c], HEAD]), int(counts[c]), why) for c, why in refused.items()]
        good = np.ones(len(keys), np.bool_)
        good[list(refused)] = False
        kept, codes = good[series], (np.cumsum(good) - 1).astype(np.int32)
        keys = [key for code, key in enumerate(keys) if code not in refused]
        return Batch(keys, codes[series[kept]], times[kept], values[kept]), found

    def _too_many_labels(self, count: int) -> Refused | None:
        """The engine would refuse them too, but only after a key was built for every field."""
        if count <= self.limits.max_labels:
            return None
        return Reason.BAD_NAME, f"more than {self.limits.max_labels} labels (limits.max_labels)"


def _account(found: list[tuple[int, int, Refused]], place: Place) -> Drops:
    drops, harmless = Drops(), Drops()
    for at, count, (reason, cause) in sorted(found):
        # Text fields are everyday, so what the sender has to mend is named first.
        into = harmless if reason == Reason.NOT_A_NUMBER else drops
        into.add(reason, f"{place(at)}: {cause}" if into.wants_problem else None, count)
    drops.merge(harmless)
    return drops


@inlined
def note_fault(faults: Ints, kind: int, start: int, end: int, count: int) -> None:
    """Count dropped readings, and keep where the first of each kind is written."""
    if faults[kind, 0] == 0:
        faults[kind, 1], faults[kind, 2] = start, end
    faults[kind, 0] += count


@inlined
def fits_unit(stamp: int, unit: int) -> bool:
    """False if it is out of range, or lies in 1970 but in 2001 to 2096 by a coarser unit."""
    if not math.fabs(float(stamp) * unit) < _MAX_TIME:
        return False
    return not (
        (unit < NS and NS <= stamp < 4 * NS)
        or (unit < 1_000_000 and 1_000 * NS <= stamp < 4_000 * NS)
        or (unit < 1_000 and 1_000_000 * NS <= stamp < 4_000_000 * NS)
    )


def unit_fault(stamp: int, unit: int) -> tuple[str, str | None]:
    """Why `fits_unit` refused the stamp, and the unit that it is likely to be in."""
    names = {size: UNIT_NAMES[name] for name, size in UNIT_NS.items()}
    name = {**names, 60 * NS: "minutes", 3600 * NS: "hours"}[unit]
    fault = "in 1970" if abs(stamp) * unit < _MAX_TIME // 2 else "out of range"
    likely = likely_unit(stamp)
    hint = f"; it looks like {UNIT_NAMES[likely]}" if likely else ""
    return f"as {name}, the time {stamp} is {fault}{hint}", likely
