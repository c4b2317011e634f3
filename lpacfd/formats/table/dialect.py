"""From a table's first lines: its separator, its header, and the line where its rows begin."""

import functools
import re
from collections import Counter
from dataclasses import dataclass
from itertools import dropwhile, islice, pairwise

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.table import names
from lpacfd.formats.table.cells import is_placeholder, read_number
from lpacfd.formats.table.lines import LINE, Kind, Row, kind_of, split_lines
from lpacfd.formats.table.options import ONE_COLUMN, TableOptions, option

_SEPARATORS = ("\t", ";", "|", ",", ONE_COLUMN, " ")
_DECLARED = re.compile(rb'(?:\xef\xbb\xbf)?"?sep=([\t !#-/:;|^~])"?[,;\t ]*+[\r\n]', re.IGNORECASE)
_DECIMAL = re.compile(r"(?<![\w.])\d++[.,]\d")
_SAMPLE_ROWS, _SAMPLE_CELLS, _FEWEST_ROWS = 1000, 6000, 8
_TRIAL_ROWS, _TRIAL_CELLS = 20, 50
_HEADER_WITHIN = 40


@dataclass
class Dialect:
    separator: str
    header: Row | None
    names: list[str]
    """Empty for a column without a name."""
    rows: list[Row]
    """The first rows of data, of which the bad ones may have any width."""
    notes: list[str]

    @functools.cached_property
    def shortest(self) -> int:
        """The fewest fields that many rows have, as rows of a kind that lacks the last columns."""
        widths = Counter(len(row.cells) for row in self.rows if row.has_data)
        many = (width for width, count in widths.items() if count >= max(3, len(self.rows) / 50))
        return min([len(self.names), *many])

    @functools.cached_property
    def columns(self) -> list[tuple[str, ...]]:
        width = len(self.names)
        fitting = [r for r in self.rows if r.used <= width and len(r.cells) >= self.shortest]
        padded = ((row.cells + [""] * width)[:width] for row in fitting or self.rows)
        return list(zip(*padded, strict=True))


def find_dialect(text: bytes, options: TableOptions, max_columns: int) -> Dialect | None:
    """None if there are no rows below the header, or no lines at all."""
    declared = _DECLARED.match(text)
    first_line = options.header or (2 if declared else 1)
    separator = options.separator or (declared[1].decode() if declared else None)
    separator = separator or _find_separator(text, first_line, options)
    rows = _first_table(_sample(text, separator, first_line, max_columns))
    place = 0 if options.header and rows else None
    if options.header is None:
        place = _find_header(rows)
    header = None if place is None else rows[place]
    body = _below_header(rows[place + 1 :]) if place is not None else rows
    if header is None and options.header is None:
        body = body[_first_data(body, lenient=True) :]
    if not body:
        return None
    body = [row for row in body if not row.repeats(header)] or body
    sampled = [row for row in body if not row.cells[0].startswith(("# ", "//"))] or body
    dialect = Dialect(separator, header, _name_columns(header, sampled, separator), body, [])
    if skipped := [row.line for row in rows if row.line < body[0].line and row is not header]:
        span = f"line {skipped[0]}" if len(skipped) == 1 else f"{len(skipped)} lines"
        where = f"the header is on line {header.line}" if header else "there is no header"
        dialect.notes.append(f"skipped {span} of titles or units above the data; {where}")
    return dialect


def _sample(text: bytes, separator: str, first_line: int, max_columns: int) -> list[Row]:
    rows: list[Row] = []
    cells = 0
    for row in split_lines(text, separator, max_columns):
        if row.line < first_line:
            continue
        if len(row.cells) > max_columns:
            if len(rows) > 1:
                continue
            raise TooLarge(
                f"line {row.line} has more than {max_columns:,} columns; if it is one series, "
                "write a value on each line"
            )
        rows.append(row)
        cells += len(row.cells)
        if len(rows) >= _SAMPLE_ROWS or (cells >= _SAMPLE_CELLS and len(rows) >= _FEWEST_ROWS):
            break
    return rows


def _first_table(rows: list[Row]) -> list[Row]:
    """The rows before a second header, lest a short table pass for the title of a long one."""
    header, column, count = None, 0, 0
    for place, row in enumerate(rows):
        if row.has_data:
            count += row.kinds[column : column + 1] in ([Kind.DATE], [Kind.NUMBER])
        elif header and count and row.is_another_header(header, header.cells[column]):
            if count >= 3 or len(set(row.cells) & set(header.cells) - {""}) > 1:
                return rows[:place]
            header, column, count = row, row.cells.index(header.cells[column]), 0
        elif not (header and count) and place < _HEADER_WITHIN:
            stems = [names.time_stem(cell) in names.TIME for cell in row.cells[:_TRIAL_CELLS]]
            if any(stems):
                header, column, count = row, stems.index(True), 0
    return rows


def _find_separator(text: bytes, first_line: int, options: TableOptions) -> str:
    """The one that leaves the least text which is neither a number nor a time."""
    starts = [
        match.start()
        for match in islice(LINE.finditer(text), first_line - 1, first_line + _SAMPLE_ROWS)
        if match[1].strip(b" \t,;")
    ]
    if not starts:
        return ","
    # The head holds the header; the tail is below any title, however long.
    head = text[starts[0] : starts[_HEADER_WITHIN] if len(starts) > _HEADER_WITHIN else None]
    tail = text[starts[-min(len(starts), _TRIAL_ROWS)] :]
    present = [mark for mark in _SEPARATORS if mark == ONE_COLUMN or mark.encode() in tail]
    trials = {mark: _trial(tail, mark, _TRIAL_ROWS) for mark in present}
    confirmed = [mark for mark in present if mark != " " and _has_header(head, mark, trials[mark])]
    unread = {mark: _unread_share(trials[mark]) for mark in confirmed or present}
    # Spaces also stand inside names, so they separate only where nothing else does.
    if any(unread[mark] < 1 and _width(trials[mark]) > 1 for mark in unread if mark != " "):
        unread.pop(" ", None)
    best = [mark for mark, share in unread.items() if share <= min(unread.values()) + 1e-9]
    if len(best) == 1 or best[0] != "," or ONE_COLUMN not in best or unread[","] == 1:
        return (
            best[0] if best != [ONE_COLUMN, " "] else _one_or_two(" ", head, trials[" "], options)
        )
    return _one_or_two(",", head, trials[","], options)


def _trial(text: bytes, separator: str, count: int) -> list[Row]:
    rows = islice(split_lines(text, separator, _TRIAL_CELLS), count)
    return [Row(row.line, row.start, row.cells[:_TRIAL_CELLS]) for row in rows]


def _has_header(head: bytes, separator: str, rows: list[Row]) -> bool:
    """Whether a line is as wide as the data, and has a name such as `time` or `value`."""
    if (width := _width(rows)) < 2:
        return False
    wide = (row for row in _trial(head, separator, _HEADER_WITHIN) if row.used == width)
    return any(not row.has_data and any(map(names.is_keyword, row.cells)) for row in wide)


def _unread_share(rows: list[Row]) -> float:
    """The mean share of text in a row, by its characters. A row with no data is all text."""
    shares = []
    for row in rows:
        size = sum(map(len, row.cells)) + len(row.cells) - 1
        text = sum(len(cell) for cell in row.cells if kind_of(cell) is Kind.TEXT)
        shares.append(text / size if row.has_data else 1)
    return sum(shares) / len(shares) if shares else 1


def _one_or_two(mark: str, head: bytes, rows: list[Row], options: TableOptions) -> str:
    """`12,5` and `1 234` are one number or two. The header tells, or else their look."""
    above = _trial(head, mark, _HEADER_WITHIN)
    data = [row for row in rows if row.has_data]
    if _width(rows) == 1 or len({len(row.cells) for row in data}) > 1:
        return ONE_COLUMN
    if options.header != 0 and (header := [row for row in above if not row.has_data]):
        return mark if any(len(row.cells) == _width(rows) for row in header) else ONE_COLUMN
    if mark == " " or options.decimal_mark:
        return ONE_COLUMN if options.decimal_mark == mark else mark
    if any(re.match(r"0\d", row.cells[1]) or row.cells[0] == "-0" for row in data):
        return ONE_COLUMN
    firsts = [read_number(row.cells[0]) for row in data]
    rising = len(data) > 2 and all(a and b and a.value < b.value for a, b in pairwise(firsts))
    if _width(rows) > 2 or rising or len(data[0].cells[0]) >= len("1760000000"):
        return mark
    raise InputError(
        f"{','.join(data[0].cells)!r} could be two columns, or one with a decimal comma; "
        f"set {option('decimal')} to point or comma"
    )


def _width(rows: list[Row]) -> int:
    """That of most rows of data; of two as common, the later."""
    widths = Counter(len(row.cells) for row in reversed(rows) if row.has_data)
    return widths.most_common(1)[0][0] if widths else len(rows[-1].cells) if rows else 0


def _first_data(rows: list[Row], lenient: bool = False) -> int:
    """The first row that looks like most. If `lenient`, a bad row just above it counts too."""
    width = _width(rows)
    full = [row for row in rows if len(row.cells) == width and row.has_data]
    typed = [
        2 * sum(kind in (Kind.NUMBER, Kind.DATE) for kind in column) > len(column)
        for column in zip(*(row.kinds for row in full[-_TRIAL_ROWS:]), strict=True)
    ]
    clean = (r for r in full if (Kind.TEXT, True) not in zip(r.kinds, typed, strict=True))
    place = rows.index(next(clean, full[0])) if full else len(rows)
    while lenient and place and len(rows[place - 1].cells) == width:
        if rows[place - 1].kinds.count(Kind.TEXT) and not rows[place - 1].has_data:
            break
        place -= 1
    return place


def _find_header(rows: list[Row]) -> int | None:
    width, first_data = _width(rows), _first_data(rows)
    if len(rows) > 1 and width > 1:
        # pandas names its columns 0, 1, 2 and leaves that of the index empty.
        counted = [str(number) for number in range(width)]
        if rows[0].cells == ["", *counted[:-1]] or (width > 2 and rows[0].cells == counted):
            return 0
    used = max((row.used for row in rows[first_data:] if len(row.cells) == width), default=width)
    widest = max((len(row.cells) for row in rows[first_data:] if row.has_data), default=width)
    scores: dict[int, tuple[int, ...]] = {}
    for place, row in enumerate(rows[: max(first_data + 1, _HEADER_WITHIN)]):
        kinds, cells = row.kinds, [cell for cell in row.cells if cell]
        if Kind.TEXT not in kinds or Kind.DATE in kinds:
            continue
        if any(rows[earlier].cells == row.cells for earlier in scores):
            continue
        known = any(map(names.is_keyword, cells[:_TRIAL_CELLS]))
        if Kind.NUMBER in kinds:
            # Channels may be numbered, but `time,1000` above the table is a setting.
            known = names.time_stem(cells[0]) in names.TIME and place < first_data
            if not known:
                continue
        if place > first_data and not (known and len(row.cells) == width):
            continue
        if used > 1 and len(cells) == 1 and row.cells[0] and (len(row.cells) > 1 or not known):
            continue
        # Rows without a comment may end before its column.
        needed = row.used - (names.stem(cells[-1]) in names.REMARK)
        fits = (
            needed <= widest and width <= len(row.cells) + 1 and (width == 1 or len(row.cells) > 1)
        )
        remark = row.cells[0].startswith("#") and ":" in row.cells[0]
        wordy = 2 * sum(map(names.is_unit, cells)) <= len(cells)
        above = place < first_data
        order = place if above and not known else -place
        score = (fits, not remark, Kind.NUMBER not in kinds, known, wordy, len(set(cells)))
        # In a single column, a first value such as `about 1.5` looks much like a name.
        scores[place] = (*score, above, not _DECIMAL.search(cells[0]), order)
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and not scores[best][1]:
        return None
    return best


def _below_header(rows: list[Row]) -> list[Row]:
    """Without the rows of units or dashes that may follow the header."""

    def is_units(row: Row) -> bool:
        cells = [cell for cell in row.cells if cell]
        if len(row.cells) == 1 and is_placeholder(cells[0]):
            return False
        return not row.has_data and 2 * sum(map(names.is_unit, cells)) >= len(cells)

    return list(dropwhile(is_units, rows))


def _name_columns(header: Row | None, rows: list[Row], separator: str) -> list[str]:
    width = _width(rows)
    used = max((row.used for row in rows if len(row.cells) == width), default=1)
    if header is None:
        return [""] * used
    written = [" ".join(cell.split()) for cell in header.cells]
    if separator == " " and written[0] in ("#", "%") and len(written) > width:
        del written[0]
    written[0] = written[0].lstrip("#% ") or written[0]
    while len(written) > used and not written[-1]:
        written.pop()
    if used == len(written) + 1:
        # R leaves its row names without a name, and a space parts a date from its time.
        data = [row for row in rows if len(row.cells) == width and row.has_data]
        if data and separator == " " and data[0].kinds[:2] == [Kind.DATE, Kind.DATE]:
            written.insert(1, "")
        elif len(data) > 2 and all(row.cells[0] == str(n) for n, row in enumerate(data, 1)):
            written.insert(0, "")
    if not any(row.used <= len(written) and len(row.cells) > 1 for row in rows) and width > 1:
        advice = f"check {option('header')} and {option('delimiter')}"
        if separator == ",":
            advice += "; numbers with a decimal comma need quotes, or another separator"
        raise InputError(
            f"line {rows[0].line} has {rows[0].used} fields, but the header on line "
            f"{header.line} has {len(written)}; {advice}"
        )
    return written
