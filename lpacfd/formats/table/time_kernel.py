"""The compiled pass over a time column. It takes the common spellings and leaves the rest, and
every error, to `dates`, which must agree with it."""

import numpy as np

from lpacfd.arrays import Bytes, Codes, Flags, Ints
from lpacfd.formats.table.passes import bounds, inlined
from lpacfd.formats.times import MAX_SECONDS
from lpacfd.jit.decorators import lean
from lpacfd.readings.batch import NO_TIME
from lpacfd.units import NS

YEAR_FIRST_ONLY, DAY_FIRST, MONTH_FIRST, CLOCK_ONLY = range(4)

_ZERO, _POINT, _COMMA, _COLON, _DASH, _PLUS, _SLASH, _SPACE = b"0.,:-+/ "
_T, _Z, _A, _P, _M = b"TZAPM"
_FIRST_YEAR, _LAST_YEAR = 1679, 2260
_MAX_DIGITS = 19
_TENS = 10 ** np.arange(10, dtype=np.int64)
_DAYS_BEFORE = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])


@inlined
def _byte(buffer: Bytes, at: int, stop: int) -> int:
    return int(buffer[np.uint64(at)]) if at < stop else -1


@inlined
def _digits(buffer: Bytes, start: int, stop: int, limit: int) -> tuple[int, int]:
    """The number that the digits before `limit` spell, and where they end.

    A position and not a count, since each constant count would be compiled by itself.
    """
    at, number, stop = start, 0, min(stop, limit)
    while at < stop and 0 <= int(buffer[np.uint64(at)]) - _ZERO <= 9:
        number = number * 10 + int(buffer[np.uint64(at)]) - _ZERO
        at += 1
    return number, at


@inlined
def _fraction(buffer: Bytes, start: int, stop: int) -> tuple[int, int]:
    """In billionths, and 0 unless a decimal mark and a digit stand at `start`."""
    mark = _byte(buffer, start, stop)
    number, at = _digits(buffer, start + 1, stop, start + 10)
    if (mark != _POINT and mark != _COMMA) or at == start + 1:
        return 0, start
    return number * _TENS[10 - (at - start)], at


@lean
def scan_counts(buffer: Bytes, spans: Codes, column: int, unit: int, times: Ints) -> None:
    """Times written as a count of `unit` nanoseconds. Those that it cannot read are NO_TIME."""
    limit = MAX_SECONDS * NS // unit
    whole_seconds, rest = divmod(unit, NS)
    for row in range(len(times)):
        start, stop = bounds(spans, row, column)
        # Nineteen digits fit 64 bits without a sign, so an overflow shows as a negative number.
        whole, at = _digits(buffer, start, stop, start + _MAX_DIGITS)
        part, end = _fraction(buffer, at, stop)
        good = at > start and end == stop and 0 <= whole < limit
        times[row] = whole * unit + part * whole_seconds + part * rest // NS if good else NO_TIME


@lean
def scan_dates(
    buffer: Bytes, spans: Codes, columns: Ints, order: int, times: Ints, local: Flags
) -> None:
    """A date and a time of day, in one column or two. `local` marks those without an offset."""
    for row in range(len(times)):
        at, stop = bounds(spans, row, columns[0])
        times[row], local[row] = NO_TIME, True
        days = 0
        if order != CLOCK_ONLY:
            days, at = _date(buffer, at, stop, order)
            if at < 0 or (len(columns) > 1 and at < stop):
                continue
            if len(columns) > 1:
                at, stop = bounds(spans, row, columns[1])
            elif at == stop:
                times[row] = days * 86_400 * NS
                continue
            elif buffer[at] == _T or buffer[at] == _SPACE:
                at += 1
            else:
                continue
        clock, at = _clock(buffer, at, stop)
        if at < 0:
            continue
        if at < stop:
            offset, at = _offset(buffer, at, stop)
            clock, local[row] = clock - offset * NS, False
        if at == stop:
            times[row] = days * 86_400 * NS + clock


@inlined
def _date(buffer: Bytes, start: int, stop: int, order: int) -> tuple[int, int]:
    """Days since 1970, and where the date ends or -1."""
    first, one = _digits(buffer, start, stop, start + 4)
    mark = _byte(buffer, one, stop)
    month, two = _digits(buffer, one + 1, stop, one + 3)
    year_first = one - start == 4
    last, end = _digits(buffer, two + 1, stop, two + (3 if year_first else 5))
    if not (mark == _DASH or mark == _SLASH or mark == _POINT):  # noqa: SIM109
        return 0, -1
    if _byte(buffer, two, stop) != mark:
        return 0, -1
    year, day = (first, last) if year_first else (last, first)
    if not year_first:
        if order == YEAR_FIRST_ONLY or one - start > 2:
            return 0, -1
        if order == MONTH_FIRST:
            day, month = month, day
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12):
        return 0, -1
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if not 1 <= day <= _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (leap and month == 2):
        return 0, -1
    past = year - 1
    days = past * 365 + past // 4 - past // 100 + past // 400 - 719_162
    return days + _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1, end


@inlined
def _clock(buffer: Bytes, start: int, stop: int) -> tuple[int, int]:
    """Nanoseconds since midnight, and where the time ends or -1."""
    hour, colon = _digits(buffer, start, stop, start + 2)
    minute, at = _digits(buffer, colon + 1, stop, colon + 3)
    if colon == start or _byte(buffer, colon, stop) != _COLON or at != colon + 3:
        return 0, -1
    second = part = 0
    if _byte(buffer, at, stop) == _COLON:
        second, end = _digits(buffer, at + 1, stop, at + 3)
        if end != at + 3:
            return 0, -1
        part, at = _fraction(buffer, end, stop)
    if _byte(buffer, at, stop) == _SPACE and _byte(buffer, at + 2, stop) == _M:
        half = buffer[at + 1]
        if not (1 <= hour <= 12 and (half == _A or half == _P)):  # noqa: SIM109
            return 0, -1
        hour, at = hour % 12 + 12 * (half == _P), at + 3
    if hour > 23 or minute > 59 or second > 59:
        return 0, -1
    return (hour * 3600 + minute * 60 + second) * NS + part, at


@inlined
def _offset(buffer: Bytes, start: int, stop: int) -> tuple[int, int]:
    """Seconds ahead of UTC, and where the offset ends or -1."""
    sign = buffer[np.uint64(start)]
    if sign == _Z:
        return 0, start + 1
    hours, at = _digits(buffer, start + 1, stop, start + 3)
    if (sign != _PLUS and sign != _DASH) or at != start + 3 or hours > 23:
        return 0, -1
    minutes = 0
    if at < stop:
        at += buffer[at] == _COLON
        minutes, end = _digits(buffer, at, stop, at + 2)
        at = end if end == at + 2 and minutes < 60 else -1
    return (hours * 3600 + minutes * 60) * (1 if sign == _PLUS else -1), at
