"""What the first rows show of one column."""

import re
import statistics
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from lpacfd.formats.table.cells import Number, read_number
from lpacfd.formats.table.dialect import Dialect
from lpacfd.formats.table.lines import Kind, kind_of

_SWITCH_WORDS = frozenset({"true", "false", "on", "off", "yes", "no", "open", "closed"})


@dataclass(eq=False)
class Survey:
    dialect: Dialect
    place: int
    name: str
    is_picked: bool = False
    """By its name or number, and not merely by a glob."""
    is_excluded: bool = False

    @property
    def cells(self) -> tuple[str, ...]:
        return self.dialect.columns[self.place]

    @property
    def is_named(self) -> bool:
        return bool(self.dialect.names[self.place])

    @cached_property
    def kind(self) -> Kind:
        """A sensor that mostly says `offline` in words of its own still has a column of numbers."""
        kinds = Counter(map(kind_of, set(self.cells)))
        numbers, dates, texts = kinds[Kind.NUMBER], kinds[Kind.DATE], kinds[Kind.TEXT]
        if dates and dates >= max(numbers, texts):
            return Kind.DATE
        if numbers and (numbers >= texts or (texts <= 3 and not self.is_whole)):
            return Kind.NUMBER
        return Kind.TEXT if texts else Kind.MISSING

    @cached_property
    def numbers(self) -> list[Number]:
        return [number for cell in self.cells if (number := read_number(cell))]

    @cached_property
    def values(self) -> list[float]:
        return [number.value for number in self.numbers]

    @cached_property
    def median(self) -> float:
        return statistics.median_low(self.values) if self.values else 0.0

    @property
    def is_whole(self) -> bool:
        return not any(number.mark or number.unit or number.value % 1 for number in self.numbers)

    @property
    def is_switch(self) -> bool:
        words = {cell.lower() for cell in self.cells if kind_of(cell) is Kind.TEXT}
        return words <= _SWITCH_WORDS

    @property
    def counts_rows(self) -> bool:
        """Whether it goes up by one a row, but for a few that were taken out."""
        steps = [later - earlier for earlier, later in pairwise(self.values)]
        rising = self.kind is Kind.NUMBER and self.is_whole and all(step > 0 for step in steps)
        return rising and 2 * steps.count(1) >= len(steps)

    @property
    def prefix(self) -> bytes:
        """A pattern for a line up to this column's cell."""
        mark = re.escape(self.dialect.separator)
        cell = rf'[ ]*+(?:"[^"\r\n]*+"|[^{mark}\r\n]*+){mark}'
        return rf'(?:^|\r)(?:{cell}){{{self.place}}}[ "]*+(?:[A-Z][a-z]{{2}},? )?'.encode()

    def line_of(self, cell: str) -> int:
        rows = self.dialect.rows
        found = (row.line for row in rows if row.cells[self.place : self.place + 1] == [cell])
        return next(found, rows[0].line)
