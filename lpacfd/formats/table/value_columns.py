"""How the numbers in a column of readings are spelled: their decimal mark, and their unit."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass

from lpacfd.errors import InputError
from lpacfd.formats.prefixes import rescale
from lpacfd.formats.table.cells import read_number
from lpacfd.formats.table.lines import Kind
from lpacfd.formats.table.options import TableOptions, option
from lpacfd.formats.table.survey import Survey
from lpacfd.formats.text import quoted

_MULTIPLES = {"": 1.0, "K": 1e3, "k": 1e3, "Mil": 1e6, "M": 1e6, "Bil": 1e9, "Tri": 1e12}
"""What a dashboard puts behind a large number that has no unit."""


@dataclass(frozen=True)
class ValueColumn:
    place: int
    mark: str | None
    """The decimal mark, if the table has shown it."""
    unit: str
    """What its cells end in, as `°C`."""
    usual: float
    """The size of the numbers that have that unit."""

    @property
    def needs_its_unit(self) -> bool:
        """Beside `1.03 K`, a plain `950` cannot be taken as it stands."""
        return _MULTIPLES.get(self.unit, 1) > 1

    def in_its_unit(self, value: float, unit: str) -> float:
        """NaN for a unit that differs from the column's by more than a prefix."""
        if (converted := rescale(value, unit, self.unit)) is not None:
            return converted if math.isfinite(converted) else math.nan
        # Among numbers of its own size, `293 K` is in kelvins and no multiple.
        if {unit, self.unit} <= _MULTIPLES.keys() and not _are_alike(value, self.usual):
            return float(f"{value * _MULTIPLES[unit] / _MULTIPLES[self.unit]:.15g}")
        return math.nan if unit else value


def value_columns(
    values: list[Survey], surveys: list[Survey], options: TableOptions, separator: str
) -> list[ValueColumn]:
    shown = {survey.place: _shown_mark(survey) for survey in surveys if survey.kind is Kind.NUMBER}
    everywhere = set(shown.values()) - {None}
    common = everywhere.pop() if len(everywhere) == 1 else None
    columns = []
    for survey in values:
        mark = options.decimal_mark or shown.get(survey.place) or common
        mark, unit = mark or _likely_mark(survey, separator), _unit(survey)
        columns.append(ValueColumn(survey.place, mark, unit, _usual(survey, unit)))
    return columns


def _unit(survey: Survey) -> str:
    """That of most cells. If they have it both with a prefix and without, the one without."""
    units = [unit for unit, _ in Counter(n.unit for n in survey.numbers).most_common()]
    if len(units) < 2:
        return "".join(units)
    if "" in units and units[0] in _MULTIPLES:
        return units[0] if _are_alike(_usual(survey, ""), _usual(survey, units[0])) else ""
    return min((unit for unit in units if rescale(1, unit, units[0])), key=len)


def _usual(survey: Survey, unit: str) -> float:
    return statistics.median_low([abs(n.value) for n in survey.numbers if n.unit == unit] or [0])


def _are_alike(value: float, usual: float) -> bool:
    return usual / 2 <= abs(value) <= 2 * usual


def _shown_mark(survey: Survey) -> str | None:
    marks = Counter(n.mark for n in survey.numbers if n.mark and not n.doubtful)
    return marks.most_common(1)[0][0] if marks else None


def _likely_mark(survey: Survey, separator: str) -> str | None:
    """For a column that has only whole numbers, and such as `1.234` or `1,234`."""
    doubtful = [cell for cell in survey.cells if (n := read_number(cell)) and n.doubtful]
    if not doubtful:
        return None
    marks = {number.mark for number in survey.numbers if number.doubtful}
    near_thousand = any(100 <= abs(n.value) < 1000 for n in survey.numbers if not n.mark)
    if marks == {"."} and not (near_thousand and separator == ";"):
        return "."
    if marks == {","} and separator == ";" and not near_thousand:
        return ","
    raise InputError(
        f"line {survey.line_of(doubtful[0])}, column {quoted(survey.name)}: {quoted(doubtful[0])} "
        f"is ambiguous: its sign could mark decimals or thousands; set {option('decimal')} to "
        "point or comma"
    )
