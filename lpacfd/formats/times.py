"""Times as machines write them, RFC 3339 and seconds since 1970, to exact nanoseconds."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal

from lpacfd.errors import InputError
from lpacfd.formats.text import quoted
from lpacfd.readings.batch import RepeatedTime
from lpacfd.units import NS

MAX_SECONDS = 9_200_000_000
"""Nanoseconds in 64 bits reach this far to each side of 1970: from 1678 to 2261."""

UNIT_NS = {"s": NS, "ms": 1_000_000, "us": 1_000, "ns": 1}
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}

OFFSET_PATTERN = r"Z|UTC|GMT|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?(?: UTC)?"

_ISO = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)"
    rf"(?:[T _](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?({OFFSET_PATTERN})?)?",
    re.ASCII | re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d{1,3})?", re.ASCII)
_OFFSET = re.compile(r"([+-])(\d\d?):?(\d\d)?(?!\d)")
_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)


def parse_time(value: str | int | float, zone: tzinfo = UTC) -> int:
    """Nanoseconds since 1970. `zone` is that of a time written without an offset."""
    if isinstance(value, int) and abs(value) > 10**30:
        raise InputError("the time is far too large to be seconds since 1970")
    text = str(value).strip()
    if _NUMBER.fullmatch(text):
        return epoch_time(text, "s")
    if not (match := _ISO.fullmatch(text)):
        raise InputError(
            f"time {quoted(text)} is neither RFC 3339, such as 2026-03-01T08:00:00Z, "
            "nor seconds since 1970"
        )
    *fields, fraction, offset = match.groups()
    try:
        return civil_time([int(field or 0) for field in fields], fraction, offset, zone)
    except ValueError as error:
        raise InputError(f"time {quoted(text)} is impossible: {error}") from None


def epoch_time(number: str, unit: str) -> int:
    """Goes by the digits, so that 0.1 s is exactly 100 ms whether sent as text or as a float."""
    if not _NUMBER.fullmatch(number):
        raise InputError(f"time {quoted(number)} is not a number of {UNIT_NAMES[unit]}")
    exact = Decimal(number)
    if abs(exact) * UNIT_NS[unit] < MAX_SECONDS * NS:
        return int(exact * UNIT_NS[unit])
    likely = likely_unit(float(exact))
    hint = f"; it looks like {UNIT_NAMES[likely]} ({likely})" if likely else ""
    raise InputError(f"time {number} is too large to be {UNIT_NAMES[unit]} since 1970{hint}")


def likely_unit(number: float) -> str | None:
    """The coarsest unit in which this is a time before the year 2262."""
    fitting = (unit for unit, size in UNIT_NS.items() if abs(number) * size < MAX_SECONDS * NS)
    return next(fitting, None)


def civil_time(fields: list[int], fraction: str | None, offset: str | None, zone: tzinfo) -> int:
    """From [year, month, day, hour, minute, second]. Raises ValueError if there is no such time."""
    year, month, day, hour, minute, second = fields
    # A leap second, and 24:00 for the end of a day, are times that `datetime` refuses.
    carried = 1 if second == 60 else 86_400 if (hour, minute, second) == (24, 0, 0) else 0
    local = datetime(year, month, day, hour - carried // 3600, minute, second - (second == 60))
    seconds = (local - _EPOCH) // _SECOND + carried
    if abs(seconds) >= MAX_SECONDS:
        raise ValueError("the year must be between 1679 and 2260")
    first, second = [_offset_seconds(offset)] * 2 if offset else zone_offsets(local, zone)
    time = (seconds - first) * NS + int((fraction or "")[:9].ljust(9, "0"))
    if first > second:
        time = RepeatedTime(time)
        time.length = (first - second) * NS
    return time


def zone_offsets(local: datetime, zone: tzinfo) -> tuple[int, int]:
    """By how many seconds the zone's clocks are ahead of UTC when they show this time, and when
    they show it a second time, as they do for an hour in autumn."""
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed // _SECOND, fixed // _SECOND
    first, second = zone.utcoffset(local), zone.utcoffset(local.replace(fold=1))
    return (first or timedelta()) // _SECOND, (second or timedelta()) // _SECOND


def _offset_seconds(offset: str) -> int:
    if not (match := _OFFSET.search(offset)):
        return 0
    hours, minutes = int(match[2]), int(match[3] or 0)
    if hours > 23 or minutes > 59:
        raise ValueError(f"{offset} is no offset from UTC")
    return (hours * 3600 + minutes * 60) * (-1 if match[1] == "-" else 1)
