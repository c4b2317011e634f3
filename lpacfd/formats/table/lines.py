"""Some lines of a table as rows of cells, in Python, for finding out what the table is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from itertools import dropwhile

import numpy as np

from lpacfd.formats.table.cells import cell_text, is_placeholder, read_number, remembered, tidy
from lpacfd.formats.table.dates import read_date
from lpacfd.formats.table.passes import scan_cell
from lpacfd.formats.text import decode_narrow

MAX_COLUMNS = 16_384
"""As in Excel. `limits.max_series` raises it."""

LINE = re.compile(rb"([^\r\n]*+)(?:\r\n?|\n|\Z)")

_MAX_BLANK_LINES = 5000


class Kind(Enum):
    MISSING = 0
    NUMBER = 1
    DATE = 2
    TEXT = 3


@dataclass(eq=False)
class Row:
    line: int
    start: int
    cells: list[str]

    @cached_property
    def kinds(self) -> list[Kind]:
        return list(map(kind_of, self.cells))

    @cached_property
    def has_data(self) -> bool:
        return Kind.NUMBER in self.kinds or Kind.DATE in self.kinds

    @cached_property
    def used(self) -> int:
        """Its fields, without the empty ones at its end."""
        return len(list(dropwhile(lambda cell: not cell, reversed(self.cells))))

    def repeats(self, header: "Row | None") -> bool:
        return header is not None and header._titles == self._titles

    def is_another_header(self, header: "Row | None", time_title: str) -> bool:
        """A header that a power cut has broken off is a bad row, and begins no table."""
        is_header = time_title in self.cells and len(self._titles) > 1 and not self.has_data
        if not is_header or header is None:
            return False
        *whole, last = self._titles
        old = header._titles[: len(self._titles)]
        is_cut = old[:-1] == whole and old[-1] != last and old[-1].startswith(last)
        return not (is_cut or self.repeats(header))

    @cached_property
    def _titles(self) -> list[str]:
        return [cell.casefold().lstrip("#% ") for cell in self.cells if cell]


@remembered
def kind_of(cell: str) -> Kind:
    if number := read_number(cell):
        return Kind.DATE if number.unit and read_date(cell) else Kind.NUMBER
    return Kind.MISSING if is_placeholder(cell) else Kind.DATE if read_date(cell) else Kind.TEXT


def split_lines(text: bytes, separator: str, max_columns: int = MAX_COLUMNS) -> Iterator[Row]:
    """The rows that are not blank, cut as the compiled pass cuts them. Blank lines are slow to
    pass over here, so very many end the search."""
    buffer, at, line, blank = np.frombuffer(text, np.uint8), 0, 1, 0
    while at < len(text) and blank < _MAX_BLANK_LINES and (match := LINE.match(text, at)):
        start, first_line, at, line = at, line, match.end(), line + 1
        if b'"' in match[1]:
            cells: list[str] = []
            after = start - 1
            while len(cells) <= max_columns and (
                not cells or text[after : after + 1] not in b"\r\n"
            ):
                first, last, after, lines = scan_cell(buffer, after + 1, ord(separator), True, True)
                cells.append(cell_text(text[first:last]))
                line += lines
            at = end.end() if (end := LINE.match(text, after)) else len(text)
        else:
            mark = None if separator == " " else separator.encode()
            cells = [tidy(decode_narrow(cell)) for cell in match[1].split(mark, max_columns)]
        if any(cells) and not cells[0].startswith("```"):
            yield Row(first_line, start, cells)
        else:
            blank += 1 + len(cells) // 20
