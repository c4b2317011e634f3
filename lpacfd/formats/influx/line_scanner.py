"""The compiled pass over InfluxDB line protocol: `measurement,tag=a field=1,other=2i 1760000000`.

It finds where names are written but does not read them; `line_protocol` does, once for each.
"""

# Numba compiles `in` to a loop, which is too slow for each byte.
# ruff: noqa: SIM109

import math

import numpy as np

from lpacfd.arrays import Bytes, Floats, Ints
from lpacfd.formats.key_cache import HEAD, HEAD_END, TAIL, TAIL_END
from lpacfd.formats.numbers import scan_number
from lpacfd.formats.scanning import NAME_BYTES, fits_unit, note_fault
from lpacfd.jit.decorators import exact, inlined, lean
from lpacfd.jit.words import word_at
from lpacfd.readings.batch import NO_TIME
from lpacfd.units import NS

# Faults are counted by kind, so each kind has one reason.
NO_FIELDS, BAD_FIELD, BAD_VALUE, OPEN_QUOTE, STRAY_FIELD = range(5)
BAD_STAMP, WRONG_UNIT, TOO_LONG, TOO_WIDE, TEXT = range(5, 10)
_FINE, _NUMBER = -1, -2

_NEWLINE, _RETURN, _TAB, _SPACE, _COMMA, _EQUALS, _QUOTE, _BACKSLASH = b'\n\r\t ,="\\'
_HASH, _POINT, _PLUS, _MINUS, _ZERO, _E, _I, _U = b"#.+-0eiu"
_LOWER_CASE = 0x20
_WORDS = (b"t", b"true", b"f", b"false", b"nan", b"inf", b"infinity")
_PACKED_WORDS = np.array([int.from_bytes(word) for word in _WORDS])
_MAX_TENTH = (2**63 - 1) // 10 - 1

# Eight bytes are tested at once. These have the same value in each.
_ZEROS, _PAST_SPACES, _TO_TOP, _TOP_BITS = (
    np.uint64(int.from_bytes(bytes([byte] * 8))) for byte in (_ZERO, _SPACE + 1, 0x80 - 10, 0x80)
)


@lean
def scan_lines(
    text: Bytes,
    cursor: Ints,
    unit: int,
    max_bytes: int,
    spans: Ints,
    times: Ints,
    values: Floats,
    faults: Ints,
) -> int:
    """A number that is too hard to round here is left as NaN. A `unit` of 0 goes by size.

    A string may hold newlines. But if its line proves bad, the quote was probably never closed,
    so reading goes on at the first newline. The work stays linear: read afresh, a line from the
    middle of such a run has its quotes the other way round, and so starts no run of its own.
    """
    size, at = len(text), int(cursor[0])
    rows = name_bytes = 0
    while at < size and name_bytes < NAME_BYTES:
        if _is_blank(_byte(text, at)) or _byte(text, at) == _NEWLINE:
            at += 1
            continue
        start, first_row = at, rows
        if _byte(text, at) == _HASH:
            at = _end_of_line(text, at)
            continue

        head_end = _end_of_head(text, start)
        at = _skip_blanks(text, head_end)
        fault = NO_FIELDS if _byte(text, at) == _NEWLINE else _FINE
        fields = weight = first_text = 0
        while fault == _FINE:
            name = at
            at = name_end = _end_of_field_name(text, name)
            if name_end == name or _byte(text, name_end) != _EQUALS:
                fault = BAD_FIELD
                break
            value, at, kind = _scan_value(text, name_end + 1)
            fields += 1
            if kind == TEXT:
                first_text = first_text or name
            elif kind != _NUMBER:
                fault = kind
            else:
                if rows < len(values):
                    spans[rows, HEAD], spans[rows, HEAD_END] = start, head_end
                    spans[rows, TAIL], spans[rows, TAIL_END] = name, name_end
                    values[rows] = value
                rows += 1
                weight += head_end - start + name_end - name
            if _byte(text, at) != _COMMA:
                break
            at += 1

        time = NO_TIME
        stamp_at = _skip_blanks(text, at)
        if fault == _FINE and _byte(text, stamp_at) == _NEWLINE:
            at = stamp_at
        elif fault == _FINE:
            stamp, at, fault = _scan_stamp(text, stamp_at)
            stamp_unit = unit or unit_by_size(stamp)
            if fault == _FINE and fits_unit(stamp, stamp_unit):
                time = stamp * stamp_unit
            elif fault == _FINE:
                fault = WRONG_UNIT
            elif _has_equals(text, stamp_at):
                fault = STRAY_FIELD

        is_whole = fault in (_FINE, WRONG_UNIT) and at - start <= max_bytes
        numbers = rows - first_row
        if not is_whole:
            at = _end_of_line(text, start)
            if at - start > max_bytes or fault in (_FINE, WRONG_UNIT):
                fault = TOO_LONG
        elif numbers > len(values) or weight > NAME_BYTES:
            fault = TOO_WIDE
        if fault != _FINE:
            rows = first_row
            culprit = stamp_at if fault in (STRAY_FIELD, BAD_STAMP, WRONG_UNIT) else start
            note_fault(faults, fault, culprit, at, fields if is_whole else 1)
        elif rows > len(values):
            rows, at = first_row, start
            break
        else:
            for row in range(first_row, rows):
                times[row] = time
            name_bytes += weight
            if fields > numbers:
                note_fault(faults, int(TEXT), first_text, at, fields - numbers)
    cursor[0] = at
    return rows


@exact
def unit_by_size(stamp: int) -> int:
    """As InfluxDB 3 guesses it: the coarsest in which the time is before the year 2128."""
    unit = NS
    while unit > 1 and abs(stamp) >= 5 * NS * (NS // unit):
        unit //= 1000
    return unit


@inlined
def _byte(text: Bytes, at: int) -> int:
    """The text reads as if newlines followed it, so no loop can run off its end."""
    return int(text[np.uint64(at)]) if at < len(text) else _NEWLINE


@inlined
def _is_blank(byte: int) -> bool:
    return byte == _SPACE or byte == _RETURN or byte == _TAB


@inlined
def _ends_value(byte: int) -> bool:
    return byte == _COMMA or byte == _NEWLINE or _is_blank(byte)


@inlined
def _skip_blanks(text: Bytes, at: int) -> int:
    while _is_blank(_byte(text, at)):
        at += 1
    return at


@exact
def _end_of_line(text: Bytes, at: int) -> int:
    while _byte(text, at) != _NEWLINE:
        at += 1
    return at


@exact
def _has_equals(text: Bytes, at: int) -> bool:
    """In the rest of the line."""
    while _byte(text, at) != _NEWLINE and _byte(text, at) != _EQUALS:
        at += 1
    return _byte(text, at) == _EQUALS


@inlined
def _end_of_head(text: Bytes, at: int) -> int:
    """The first newline, or space with no backslash before it. The byte at `at` is neither."""
    while at + 8 <= len(text):
        word = word_at(text, at)
        if (word - _PAST_SPACES) & ~word & _TOP_BITS:  # some byte is a space or less
            break
        at += 8
    while _byte(text, at) != _NEWLINE:
        if _byte(text, at) == _SPACE and _byte(text, at - 1) != _BACKSLASH:
            break
        at += 1
    return at


@inlined
def _end_of_field_name(text: Bytes, at: int) -> int:
    while _byte(text, at) != _NEWLINE:
        byte = _byte(text, at)
        stops = byte == _EQUALS or byte == _COMMA or byte == _SPACE
        if stops and _byte(text, at - 1) != _BACKSLASH:
            break
        at += 1
    return at


@inlined
def _scan_value(text: Bytes, start: int) -> tuple[float, int, int]:
    """The value, where it ends, and _NUMBER, TEXT or a fault."""
    # A bare constant would have the function compiled once more, for that value.
    value, at = scan_number(text, start, len(text), int(np.int64(_POINT)))
    if at > start and _ends_value(_byte(text, at)):
        return value, at, _NUMBER
    if _byte(text, start) == _QUOTE:
        at, kind = _scan_string(text, start)
        return 0.0, at, kind
    end, kind = _classify(text, start)
    return value if at > start else math.nan, end, kind


@exact
def _scan_string(text: Bytes, start: int) -> tuple[int, int]:
    at, escaped = start + 1, False
    while at < len(text) and (escaped or _byte(text, at) != _QUOTE):
        escaped = _byte(text, at) == _BACKSLASH and not escaped
        at += 1
    if at < len(text) and _ends_value(_byte(text, at + 1)):
        return at + 1, TEXT
    return at, OPEN_QUOTE


@exact
def _classify(text: Bytes, start: int) -> tuple[int, int]:
    """For a value that is no plain float: an integer, a hard number, a word, or nonsense."""
    unsigned = _skip_sign(text, start)
    at = _skip_digits(text, unsigned)
    suffix = _byte(text, at)
    if at > unsigned and (suffix == _I or (suffix == _U and unsigned == start)):
        return at + 1, _NUMBER if _ends_value(_byte(text, at + 1)) else BAD_VALUE

    has_point = suffix == _POINT
    at = _skip_digits(text, at + 1) if has_point else at
    if at - unsigned > int(has_point):
        if _byte(text, at) | _LOWER_CASE == _E:
            exponent = _skip_sign(text, at + 1)
            at = _skip_digits(text, exponent)
            if at == exponent:
                return at, BAD_VALUE
        return at, _NUMBER if _ends_value(_byte(text, at)) else BAD_VALUE

    at, word = unsigned, 0
    while at < unsigned + 8 and 0x40 < _byte(text, at) < 0x7B:
        word = word << 8 | _byte(text, at) | _LOWER_CASE
        at += 1
    for known in range(len(_PACKED_WORDS)):
        if word == _PACKED_WORDS[known] and _ends_value(_byte(text, at)):
            return at, TEXT
    return at, BAD_VALUE


@inlined
def _skip_sign(text: Bytes, at: int) -> int:
    return at + int(_byte(text, at) == _MINUS or _byte(text, at) == _PLUS)


@inlined
def _skip_digits(text: Bytes, at: int) -> int:
    while 0 <= _byte(text, at) - _ZERO <= 9:
        at += 1
    return at


@inlined
def _scan_stamp(text: Bytes, start: int) -> tuple[int, int, int]:
    """The whole number that ends the line, the line's end, and _FINE or BAD_STAMP."""
    negative = _byte(text, start) == _MINUS
    at = digits_from = start + int(negative)
    stamp = 0
    while at + 8 <= min(len(text), digits_from + 16):
        digits = word_at(text, at) ^ _ZEROS
        if (digits | digits + _TO_TOP) & _TOP_BITS:
            break
        stamp = stamp * 10**8 + _join_digits(digits)
        at += 8
    while 0 <= _byte(text, at) - _ZERO <= 9 and stamp <= _MAX_TENTH:
        stamp = stamp * 10 + (_byte(text, at) - _ZERO)
        at += 1
    end = _skip_blanks(text, at)
    fault = _FINE if at > digits_from and _byte(text, end) == _NEWLINE else BAD_STAMP
    return -stamp if negative else stamp, end, fault


@inlined
def _join_digits(digits: np.uint64) -> int:
    """Eight digits, one a byte and the first lowest, are joined in pairs three times over."""
    digits = (digits * np.uint64(10) + (digits >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    digits = (digits * np.uint64(100) + (digits >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    digits = (digits * np.uint64(10_000) + (digits >> np.uint64(32))) & np.uint64(0xFFFFFFFF)
    return int(np.int64(digits))
