"""A file of several tables, one below the other, and the blocks of settings between them."""

import re
from collections.abc import Iterator
from itertools import islice, takewhile

from lpacfd.formats.table.dialect import Dialect
from lpacfd.formats.table.lines import split_lines

# Instruments such as LabVIEW's end their settings with this. Those look much like rows of a table.
_END_OF_SETTINGS = re.compile(rb"\*End_of_Header\*++[^\r\n]*+(?![\r\n]++[-+.\d])")
_AS_BLANKS = bytes(byte if byte in b"\r\n" else ord(" ") for byte in range(256))
_LINE_END = re.compile(rb"[\r\n]|\Z")
_LONGEST_SETTINGS = 64 * 1024
_MOST_REMEMBERED = 100
_MAX_BLOCKS = 50_000  # more than a piece of any real file holds


def without_settings(text: bytes) -> bytes:
    """Each block of settings turned to spaces, so that all else keeps its place."""
    parts, at = [], 0
    for end in (match.end() for match in islice(_END_OF_SETTINGS.finditer(text), _MAX_BLOCKS)):
        start = _block_start(text, at, end)
        parts += [text[at:start], text[start:end].translate(_AS_BLANKS)]
        at = end
    return b"".join([*parts, text[at:]]) if parts else text


def before_open_settings(text: bytes) -> bytes:
    """Without the lines at its end that may be a block of settings whose own end has not come."""
    return text[: _block_start(text, 0, len(text))]


def _block_start(text: bytes, earliest: int, end: int) -> int:
    """Settings begin with a word, where rows and the blank line above the block do not."""
    lines = text[max(earliest, end - _LONGEST_SETTINGS) : end].splitlines(keepends=True)
    wordy = takewhile(lambda line: line[:1].isalpha() or line[:1] == b"*", reversed(lines))
    return end - sum(map(len, wordy))


class NextHeader:
    """Finds a header with other columns, by the name that this table has for its times."""

    def __init__(self, dialect: Dialect, time_title: str) -> None:
        self._separator, self._title = dialect.separator, time_title
        self._header = dialect.header
        title = re.escape(time_title.encode())
        edge = re.escape(f'{dialect.separator}\r\n" '.encode())
        # The title comes first, since a search for plain text is many times quicker.
        self._cell = re.compile(b"%b(?<![^%b]%b)(?![^%b])" % (title, edge, title, edge))
        self._known: set[bytes] = set()

    def find(self, text: bytes) -> int | None:
        """Where its line begins. The headers of a few empty tables are passed over as bad rows."""
        empty_tables = 0
        for start, line in self._lines(text):
            if line in self._known:
                continue
            row = next(split_lines(line + b"\n", self._separator), None)
            if not (row and row.is_another_header(self._header, self._title)):
                if len(self._known) < _MOST_REMEMBERED:
                    self._known.add(line)
            elif empty_tables < _MOST_REMEMBERED and self._is_empty(text, start + len(line)):
                empty_tables += 1
            else:
                return start
        return None

    def _is_empty(self, text: bytes, below: int) -> bool:
        rows = split_lines(text[below : below + 4096] + b"\n", self._separator)
        row = next((row for row in rows if not row.cells[0].startswith("#")), None)
        return row is not None and self._title in row.cells and not row.has_data

    def _lines(self, text: bytes) -> Iterator[tuple[int, bytes]]:
        # Most pieces lack even the title's first letter, which is far quicker to look for.
        at = 0 if self._title.encode()[:1] in text else len(text)
        while cell := self._cell.search(text, at):
            start = max(text.rfind(end, at, cell.start()) for end in (b"\n", b"\r")) + 1
            at = end.start() if (end := _LINE_END.search(text, cell.end())) else len(text)
            yield start, text[start:at]
