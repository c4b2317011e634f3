"""Which columns hold a table's times, and how those are spelled."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from itertools import pairwise

from lpacfd.errors import InputError
from lpacfd.formats.table import names
from lpacfd.formats.table.cells import read_number
from lpacfd.formats.table.dates import Written, read_date
from lpacfd.formats.table.lines import Kind
from lpacfd.formats.table.options import TIME_UNITS, TableOptions, option
from lpacfd.formats.table.survey import Survey
from lpacfd.formats.text import quoted
from lpacfd.formats.times import MAX_SECONDS, UNIT_NAMES, civil_time, likely_unit
from lpacfd.units import NS

EXCEL_EPOCH = -25_569 * 86_400 * NS

_COUNT = re.compile(r"[+-]?(?:\d{1,30}(?:[.,]\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d\d?)?", re.ASCII)
_HINT_OF_TIME = re.compile("time|date|stamp|^clock$|epoch|unix|utc|created| at$| ts$")
_EARLIEST_EPOCH = 3e8  # seconds: a smaller count is time since a start, not since 1970
_EARLIEST_DAY = 1900_01_01
_EXCEL_DAYS = (10_000, 80_000)
_DATE_WORDS = ("date", "datum", "fecha", "datetime")
_PERIODS = ("year", "quarter", "month", "week", "period")
_UNIT_WORDS = {**UNIT_NAMES, "min": "minutes", "h": "hours", "d": "days"}
_LOOKED_AT = 50


class UnsettledDates(InputError):
    """Day and month could be either way round. More of the table may tell."""


@dataclass(frozen=True)
class Timing:
    columns: tuple[int, ...]
    unit: str | None = None
    """Set if times are written as a count of this unit."""
    order: str | None = None
    pattern: str | None = None
    precision: str = "day"
    """As in `Written`, or `count` for numbers that are not dates."""
    template: str | None = None
    """Makes one date of the cells, if year, month and so on have a column each."""
    zone: tzinfo | None = None
    """The one that the header names."""

    def read(self, cells: Sequence[str]) -> tuple[int, bool]:
        """Nanoseconds since 1970, and whether that is by a local clock."""
        if not all(cells):
            raise InputError("the time is missing")
        text = " ".join(cells)
        try:
            return self._read(self.template.format(*cells) if self.template else text)
        except (ValueError, OverflowError) as error:
            raise InputError(f"cannot read the time {quoted(text)}: {error}") from None

    def _read(self, text: str) -> tuple[int, bool]:
        if self.pattern:
            return _by_pattern(text, self.pattern)
        if self.unit and _COUNT.fullmatch(text):
            return _count(text, self.unit), self.unit == "excel"
        if (written := read_date(text)) and self._expects(written):
            if written.needs_order and not self.order:
                raise ValueError(f"day or month may come first; set {option('date_order')}")
            return written.time(self.order)
        if _COUNT.fullmatch(text) and (count := float(text.replace(",", "."))) > _EARLIEST_EPOCH:
            return _count(text, likely_unit(count) or "ns"), False
        raise ValueError(f"it is in no known spelling; give its own with {option('time_format')}")

    def _expects(self, written: Written) -> bool:
        """A time that was cut short, as `2026-03` or `08:15`, must not pass for a whole one."""
        return written.precision == self.precision or (
            written.precision == "day" and self.precision != "count"
        )


def find_timing(
    surveys: list[Survey], options: TableOptions, text: bytes, complete: bool, notes: list[str]
) -> Timing | None:
    """`text` is all of the table's rows that have come, which are searched for a telling date."""
    titles = [survey.name for survey in surveys]
    if options.time_column is None:
        chosen = _find_columns(surveys, options)
    elif options.time_column.lower() == "none" and options.time_column not in titles:
        chosen = []
    else:
        chosen = [surveys[n] for n in names.find_all("time_column", [options.time_column], titles)]
    if not chosen:
        return None
    first, spelled = chosen[0], options.time_format
    zone = names.time_zone(chosen[-1].name) or names.time_zone(first.name)
    timing = Timing(tuple(survey.place for survey in chosen), order=options.date_order, zone=zone)
    if spelled and spelled not in TIME_UNITS:
        return replace(timing, pattern=spelled)
    if len(chosen) > 1 and names.stem(first.name) == "year":
        return _from_parts(timing, chosen)
    if spelled or (len(chosen) == 1 and first.kind is Kind.NUMBER and not _are_dates(first)):
        return _from_counts(timing, first, spelled, notes)
    dates = [date for cell in first.cells[:_LOOKED_AT] if (date := read_date(cell))]
    precision = Counter(date.precision for date in dates).most_common(1)[0][0] if dates else "day"
    if precision == "clock":
        notes.append(f"{quoted(first.name)} has no dates, so its first day is taken as 1970-01-01")
    if dates and (unknown := dates[0].unknown_zone) and not options.timezone:
        notes.append(f"{unknown} is the name of several time zones; set {option('timezone')}")
    unordered = [date for date in dates if date.needs_order]
    if 2 * len(unordered) >= len(dates) > 0 and not timing.order:
        timing = replace(timing, order=_find_order(first, unordered[0], text, complete))
    return replace(timing, precision=precision)


def _find_columns(surveys: list[Survey], options: TableOptions) -> list[Survey]:
    usable = [survey for survey in surveys if survey.kind is not Kind.MISSING]
    picked = [survey for survey in usable if survey.kind is Kind.NUMBER and survey.is_picked]
    usable = [survey for survey in usable if survey not in picked and not survey.is_excluded]
    if len(surveys) == 1:
        return []
    named = [survey for survey in usable if names.time_stem(survey.name) in names.TIME]
    dated = [survey for survey in usable if survey.kind is Kind.DATE]
    # An `obs_date` of 20260301 is a date, but a `flow_to_date` of 2026 is no year.
    titled = named + [
        survey
        for survey in usable
        if names.last_word(survey.name) in _DATE_WORDS and survey.median > _EARLIEST_DAY
    ]
    dated += [survey for survey in titled if survey.kind is Kind.NUMBER and _are_dates(survey)]
    dated.sort(key=lambda survey: survey not in named)
    clocks = [survey for survey in dated if _has(survey, "hour") and not _has(survey, "year")]
    days = [survey for survey in dated if survey not in clocks]
    if stamps := [survey for survey in days if _has(survey, "hour")]:
        return stamps[:1]
    if days and clocks:
        return [days[0], clocks[0]]
    counts = [survey for survey in named if survey.kind is Kind.NUMBER and survey not in dated]
    if epochs := [survey for survey in counts if is_epoch(survey)]:
        return epochs[:1]
    if named[1:] and options.time_format and options.time_format not in TIME_UNITS:
        return named[:2]
    if found := days or clocks or counts or named:
        return found[:1]
    by_stem = {names.stem(survey.name): survey for survey in usable}
    if "year" in by_stem and "quarter" in by_stem:
        return [by_stem["year"], by_stem["quarter"]]
    missing = [part not in by_stem for part in names.CALENDAR]
    if (known := missing.index(True) if any(missing) else len(missing)) > 1:
        return [by_stem[part] for part in names.CALENDAR[:known]]
    return [survey for survey in usable if _counts_time(survey, surveys)][:1]


def _counts_time(survey: Survey, surveys: list[Survey]) -> bool:
    """Whether a column of numbers that is not plainly called the time is that nonetheless."""
    if survey.kind is not Kind.NUMBER or sum(s.kind is not Kind.TEXT for s in surveys) < 2:
        return False
    stem, steps = names.time_stem(survey.name), [b - a for a, b in pairwise(survey.values)]
    if 20 * sum(step < 0 for step in steps) > len(steps):
        return False
    if is_epoch(survey):
        unnamed_first = survey.place == 0 and not survey.is_named
        return unnamed_first or stem in names.MAYBE_TIME or bool(_HINT_OF_TIME.search(stem))
    if survey.name == "T" and len(steps) < _LOOKED_AT:
        return False
    if stem in names.MAYBE_TIME:
        return any(step > 0 for step in steps) or (survey.name == "t" and not steps)
    # The first column of a file without a header, if it rises as evenly as a clock.
    even = len(steps) > 2 and min(steps) > 0 and max(steps) <= 1.5 * min(steps)
    return even and survey.place == 0 and not survey.is_named and not survey.counts_rows


def _has(survey: Survey, part: str) -> bool:
    dates = (read_date(cell) for cell in survey.cells[:_LOOKED_AT])
    return any(date and date.parts.get(part) for date in dates)


def is_epoch(survey: Survey) -> bool:
    unit = likely_unit(survey.median)
    return unit is not None and survey.median * TIME_UNITS[unit] >= _EARLIEST_EPOCH * NS


def _are_dates(survey: Survey) -> bool:
    """Whether a column of numbers is such as 20260301, 202603 or 2026."""
    words = names.stem(survey.name).split()
    allowed = {"day"} | {word for word in ("month", "year") if word in words}
    if any(word in _DATE_WORDS for word in words):
        allowed |= {"month", "year"}
    cells = [cell for cell in survey.cells if read_number(cell)]
    for cell in cells[:_LOOKED_AT] + cells[-1:]:
        date = read_date(cell)
        if date is None or date.precision not in allowed:
            return False
        # Twelve digits that begin with 17 are as likely to be milliseconds.
        if date.precision == "day" and not cell.startswith(("19", "20")):
            return False
        try:
            date.time(None)
        except ValueError:
            return False
    return True


def _from_parts(timing: Timing, chosen: list[Survey]) -> Timing:
    if names.stem(chosen[1].name) == "quarter":
        mark = "" if chosen[1].kind is Kind.TEXT else "Q"
        return replace(timing, template="{}-" + mark + "{}", precision="quarter")
    pieces = ["{}", "-{}", "-{}", " {}:00" if len(chosen) == 4 else " {}", ":{:0>2}", ":{:0>2}"]
    precision = "month" if len(chosen) == 2 else "day"
    return replace(timing, template="".join(pieces[: len(chosen)]), precision=precision)


def _from_counts(timing: Timing, survey: Survey, given: str | None, notes: list[str]) -> Timing:
    timing, title = replace(timing, columns=timing.columns[:1]), quoted(survey.name)
    unit = given or names.time_unit(survey.name)
    if not unit and _counts_days(survey):
        unit = "excel"
        notes.append(f"{title} is read as a spreadsheet's count of days")
    elif not unit:
        unit = likely_unit(survey.median) or "ns"
        if not is_epoch(survey) and names.stem(survey.name) not in _PERIODS:
            notes.append(f"{title} is taken to count seconds; if not, set {option('time_format')}")
    dated = unit == "excel" or survey.median * TIME_UNITS[unit] >= _EARLIEST_EPOCH * NS
    return replace(timing, unit=unit, precision="day" if dated else "count")


def _counts_days(survey: Survey) -> bool:
    """As a spreadsheet does: it is called a date, or its long decimals are whole seconds."""
    if not _EXCEL_DAYS[0] < survey.median < _EXCEL_DAYS[1]:
        return False
    if set(names.stem(survey.name).split()) & set(_DATE_WORDS):
        return True
    decimals = max(len(repr(value).partition(".")[2]) for value in survey.values)
    off_by = max(abs((value % 1 * 86_400 + 0.5) % 1 - 0.5) for value in survey.values)
    return decimals >= 6 and off_by < 0.05


def _find_order(survey: Survey, first: Written, text: bytes, complete: bool) -> str:
    mark, digits = first.parts["mark"] or "", len(first.parts["year"] or "")
    sign = re.escape(mark)
    spelling = rf"(?<![\d{sign}])(\d\d?){sign}(\d\d?){sign}(\d{{{digits}}})(?![\d{sign}])"
    # A date in a title or a remark may be spelled otherwise, so only this column is searched.
    found = re.findall(survey.prefix + spelling.encode(), text, re.MULTILINE)
    found = found or re.findall(spelling.encode(), "\n".join(survey.cells).encode())
    dates = Counter(found)
    day_first = sum(n for (a, b, _), n in dates.items() if 12 < int(a) <= 31 and int(b) <= 12)
    month_first = sum(n for (a, b, _), n in dates.items() if 12 < int(b) <= 31 and int(a) <= 12)
    example = next(cell for cell in survey.cells if read_date(cell))
    place = f"line {survey.line_of(example)}, column {quoted(survey.name)}: {quoted(example)}"
    if digits == 2 and mark != "." and not month_first:
        firsts, lasts = {date[0] for date in dates}, {date[2] for date in dates}
        if len(firsts) <= len(lasts) and all(int(last) <= 31 for last in lasts):
            raise UnsettledDates(
                f"{place} could begin with the day, the month or the year; "
                f"set {option('date_order')} to dmy, mdy or ymd"
            )
    if day_first > 10 * month_first or (mark == "." and not month_first):
        return "dmy"
    if month_first > 10 * day_first:
        return "mdy"
    if complete and all(int(date[0]) == int(date[1]) for date in dates):
        return "dmy"
    raise UnsettledDates(
        f"{place} is ambiguous: the day or the month could come first; "
        f"set {option('date_order')} to dmy or mdy"
    )


def _count(text: str, unit: str) -> int:
    exact = Decimal(text.replace(",", "."))
    if abs(exact) * TIME_UNITS[unit] >= MAX_SECONDS * NS:
        likely = likely_unit(float(exact))
        hint = f"; it looks like {UNIT_NAMES[likely]}" if likely else ""
        raise ValueError(f"it is too large to be {_UNIT_WORDS.get(unit, 'days')}{hint}")
    time = int(exact * TIME_UNITS[unit])
    if unit != "excel":
        return time
    if exact < 0:
        raise ValueError("a spreadsheet's count of days is not negative")
    # Days hold a time only roughly: round to what their decimals can tell, at best milliseconds.
    decimals = len(re.split("[.,]", text)[-1])
    grain = 10**6 if decimals >= 9 else NS
    return (time + grain // 2) // grain * grain + EXCEL_EPOCH


def _by_pattern(text: str, pattern: str) -> tuple[int, bool]:
    try:
        moment = datetime.strptime(text[:200], pattern)
    except ValueError:
        raise ValueError(f"it does not fit {quoted(pattern)}") from None
    local = moment.tzinfo is None
    moment = moment if local else moment.astimezone(UTC)
    return civil_time(list(moment.timetuple()[:6]), f"{moment.microsecond:06}", None, UTC), local
