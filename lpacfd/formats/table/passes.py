"""The compiled passes over a table's text: cut it into cells, read numbers, group equal labels.

Every index is checked against the buffer's length, so any bytes are safe. `spans[row, column]`
is where a cell begins and ends, without its quotes and the blanks around it.
"""

import math

import numpy as np

from lpacfd.arrays import Bytes, Codes, Flags, Floats, Ints
from lpacfd.formats.numbers import scan_number
from lpacfd.jit.decorators import kernel, lean

LINE, START, FAULT = range(3)
"""The columns of `rows`. FAULT is 0, TOO_LONG, or the number of fields if that is wrong."""
TOO_LONG = -1

_UNFINISHED = -1
_MAX_LINES_IN_CELL = 32
_MAX_PROBES = 16
_LF, _CR, _SPACE, _QUOTE, _HASH, _UPPER_A, _UPPER_Z = b'\n\r "#AZ'

inlined = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


@inlined
def bounds(spans: Codes, row: int, column: int) -> tuple[int, int]:
    # Adding 0 widens them to 64 bits, or each callee would be compiled a second time.
    return int(spans[row, column, 0]) + 0, int(spans[row, column, 1]) + 0


@inlined
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@inlined
def _is_blank(byte: int, delimiter: int) -> bool:
    """Control characters count too: a power cut leaves NULs in a file."""
    return byte <= _SPACE and not _ends_line(byte) and (byte != delimiter or delimiter == _SPACE)


@inlined
def _skip_blanks(buffer: Bytes, at: int, delimiter: int) -> int:
    while at < len(buffer) and _is_blank(buffer[np.uint64(at)], delimiter):
        at += 1
    return at


@inlined
def _closing_quote(buffer: Bytes, at: int, max_lines: int) -> tuple[int, int]:
    """Its position and the line ends before it; -1 if there is none, or the buffer's length."""
    lines = 0
    while at < len(buffer):
        byte = buffer[np.uint64(at)]
        if byte == _QUOTE:
            if at + 1 == len(buffer) or buffer[at + 1] != _QUOTE:
                break
            at += 1
        elif _ends_line(byte) and not (byte == _LF and buffer[at - 1] == _CR):
            lines += 1
            if lines > max_lines:
                return -1, 0
        at += 1
    return at, lines


@kernel(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
def scan_cell(
    buffer: Bytes, at: int, delimiter: int, may_span: bool, final: bool
) -> tuple[int, int, int, int]:
    """The cell's start and end, where the separator or line end behind it is, and the line ends
    inside it. A quote that is not properly closed is an ordinary character."""
    size = len(buffer)
    start = _skip_blanks(buffer, at, delimiter)
    stop, after, lines = start, -1, 0
    if start < size and buffer[np.uint64(start)] == _QUOTE:
        stop, lines = _closing_quote(buffer, start + 1, _MAX_LINES_IN_CELL if may_span else 0)
        if stop == size and not final:
            return start, start, size, _UNFINISHED
        if 0 <= stop < size:
            behind = _skip_blanks(buffer, stop + 1, delimiter)
            spaced = delimiter == _SPACE and behind > stop + 1
            if (
                behind == size
                or buffer[behind] == delimiter
                or _ends_line(buffer[behind])
                or spaced
            ):
                start, after = start + 1, stop + 1 if spaced else behind
    if after < 0:
        after, lines = start, 0
        while after < size:
            byte = buffer[np.uint64(after)]
            if byte == delimiter:
                break
            if byte < _SPACE and (_ends_line(byte) or delimiter == _SPACE):
                break
            after += 1
        stop = after
        while stop > start and buffer[np.uint64(stop - 1)] <= _SPACE:
            stop -= 1
    if delimiter == _SPACE:
        behind = _skip_blanks(buffer, after, delimiter)
        after = behind if behind == size or _ends_line(buffer[behind]) else after
    return start, stop, after, lines


@inlined
def _next_line(buffer: Bytes, at: int) -> int:
    while at < len(buffer) and not _ends_line(buffer[np.uint64(at)]):
        at += 1
    pair = at + 1 < len(buffer) and buffer[np.uint64(at)] == _CR and buffer[at + 1] == _LF
    return min(at + 1 + pair, len(buffer))


@lean
def split_rows(
    buffer: Bytes,
    at: int,
    line: int,
    delimiter: int,
    min_fields: int,
    max_bytes: int,
    final: bool,
    is_text: Flags,
    spans: Codes,
    rows: Ints,
) -> tuple[int, int, int]:
    """Cut whole lines into rows until either ends. Returns the count, next position and line.

    Only a cell of text may hold a line break. A faulty row is only its first line, so that a
    stray quote cannot swallow the rows behind it.
    """
    count, width, size = 0, len(is_text), len(buffer)
    while at < size and count < len(rows):
        # A comment, unless it could be a name or a spreadsheet's #N/A.
        if buffer[np.uint64(at)] == _HASH and not is_text[0]:  # noqa: SIM102
            if at + 1 == size or not _UPPER_A <= buffer[at + 1] <= _UPPER_Z:
                at, line = _next_line(buffer, at), line + 1
                continue
        fields = filled = lines = 0
        after = at - 1
        while True:
            may_span = fields < width and is_text[fields]
            start, stop, after, inner = scan_cell(buffer, after + 1, delimiter, may_span, final)
            if inner == _UNFINISHED:
                if size - at <= max_bytes:
                    return count, at, line
                filled = width + 1
                break
            if fields < width:
                spans[count, fields, 0], spans[count, fields, 1] = start, stop
            fields += 1
            lines += inner
            # In a single column, "" is how an empty value is told from a blank line.
            if stop > start or (width == 1 and fields == 1 and stop < after):
                filled = fields
            if after >= size or _ends_line(buffer[np.uint64(after)]):
                break
        fault = 0
        if fields < min_fields or filled > width:
            fault = max(fields, 1)
        if after - at > max_bytes:
            fault = TOO_LONG
        for column in range(fields, width):
            spans[count, column, 0] = spans[count, column, 1] = at
        rows[count, LINE], rows[count, START], rows[count, FAULT] = line, at, fault
        count += filled > 0
        spoiled = fault != 0 and filled > 0
        at = _next_line(buffer, at if spoiled else after)
        line += 1 if spoiled else 1 + lines
    return count, at, line


@lean
def scan_values(buffer: Bytes, spans: Codes, columns: Ints, marks: Ints, values: Floats) -> int:
    """Read the columns, each with its decimal mark. Returns how many cells were left as NaN."""
    unread = 0
    for row in range(len(values)):
        for place in range(len(columns)):
            start, stop = bounds(spans, row, columns[place])
            value, end = scan_number(buffer, start, stop, marks[place])
            if end != stop or stop == start:
                value = math.nan
                unread += 1
            values[row, place] = value
    return unread


@lean
def group_rows(
    buffer: Bytes, spans: Codes, columns: Ints, slots: Codes, groups: Codes, firsts: Codes
) -> int:
    """Number the rows by their cells in `columns`, note each group's first row, and count them.

    `slots` is a hash table of -1, a power of two in size. Text that is crafted to collide only
    splits a group in two, which does no harm.
    """
    count, mask = 0, len(slots) - 1
    for row in range(len(groups)):
        digest = np.uint64(0xCBF29CE484222325)
        for column in columns:
            for at in range(spans[row, column, 0], spans[row, column, 1]):
                digest = (digest ^ np.uint64(buffer[np.uint64(at)])) * np.uint64(0x100000001B3)
            digest *= np.uint64(0x9E3779B97F4A7C15)
        slot, group = np.int64(digest >> np.uint64(40)), count
        for probe in range(_MAX_PROBES):
            found = slots[(slot + probe) & mask]
            if found < 0:
                slots[(slot + probe) & mask] = count
                break
            if _same_cells(buffer, spans, columns, row, firsts[found]):
                group = found
                break
        groups[row] = group
        if group == count:
            firsts[count] = row
            count += 1
    return count


@inlined
def _same_cells(buffer: Bytes, spans: Codes, columns: Ints, row: int, other: int) -> bool:
    for column in columns:
        start, twin = spans[row, column, 0], spans[other, column, 0]
        length = spans[row, column, 1] - start
        if length != spans[other, column, 1] - twin:
            return False
        for offset in range(length):
            if buffer[np.uint64(start + offset)] != buffer[np.uint64(twin + offset)]:
                return False
    return True
