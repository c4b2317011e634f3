"""What each column of a table is for: time, values, the series' name, labels, or nothing."""

from dataclasses import dataclass, field

from lpacfd.errors import InputError
from lpacfd.formats.table import names
from lpacfd.formats.table.cells import read_number
from lpacfd.formats.table.dialect import Dialect
from lpacfd.formats.table.lines import Kind
from lpacfd.formats.table.options import TableOptions, option
from lpacfd.formats.table.quality_columns import QualityColumn, find_quality
from lpacfd.formats.table.survey import Survey
from lpacfd.formats.table.timing import Timing, find_timing, is_epoch
from lpacfd.formats.table.value_columns import ValueColumn, value_columns
from lpacfd.formats.text import quoted

_ENOUGH_TO_JUDGE = 20


class Doubt(str):
    """A note which says that the table's readings may not have been found at all."""


@dataclass
class Layout:
    separator: str
    header: list[str]
    """Its cells as written, by which a repeat of it is known; empty if there is none."""
    names: list[str]
    timing: Timing | None
    values: list[ValueColumn] = field(default_factory=list)
    series: int | None = None
    """In a long table, the column that names each row's series. That has the first of `values`.
    The others are further readings that only some rows have."""
    labels: list[int] = field(default_factory=list)
    qualities: dict[QualityColumn, list[int]] = field(default_factory=dict)
    """Each with the positions in `values` of the columns that it speaks of."""
    index: int | None = None
    is_text: list[bool] = field(default_factory=list)
    min_fields: int = 0
    picked_series: tuple[str, ...] = ()
    excluded_series: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    @property
    def row_readings(self) -> int:
        """How many readings a bad row counts for."""
        return len(self.values) if self.series is None else 1


def find_layout(dialect: Dialect, options: TableOptions, text: bytes, complete: bool) -> Layout:
    titles = _titles(dialect.names)
    surveys = [Survey(dialect, place, title) for place, title in enumerate(titles)]
    parts = (part for whole in options.columns for part in {whole, *whole.split(",")})
    picked = {n for part in parts if not {"*", "?"} & set(part) for n in names.find(part, titles)}
    for survey in surveys:
        survey.is_picked = survey.place in picked
        survey.is_excluded = bool(options.exclude) and names.fits_any(options.exclude, survey.name)
    notes = list(dialect.notes)
    timing = find_timing(surveys, options, text[dialect.rows[0].start :], complete, notes)
    header = dialect.header.cells if dialect.header else []
    layout = Layout(dialect.separator, header, titles, timing, notes=notes)
    labels = names.find_all("label_columns", options.label_columns, titles)
    taken = {*labels, *(timing.columns if timing else ())}
    free = [survey for survey in surveys if survey.place not in taken]
    if index := next((survey for survey in free if _is_index(survey, free)), None):
        free.remove(index)
        layout.index = index.place

    series, value = _long_form(free, dialect)
    marks = find_quality(free, is_long=series is not None)
    free = [survey for survey in free if all(mark.place != survey.place for mark in marks)]
    times = surveys[timing.columns[-1]].cells if timing else None
    if not (series and value):
        values = _wide_form(free, options, titles)
    elif (further := _further_readings(free, series, value, times)) and _is_measurement(series):
        values = _wide_form([value, *further], options, titles)
        free = [survey for survey in free if survey not in (value, *further)]
    else:
        values = [value, *(survey for survey in further if survey.is_picked or not value.is_picked)]
        free = [s for s in free if s is not series and not _is_attribute(s, value)]
        layout.series, layout.excluded_series = series.place, options.exclude
        picked_further = tuple(survey.name for survey in further if survey.is_picked)
        layout.picked_series = () if value.is_picked else options.columns + picked_further
    free = [survey for survey in free if survey not in values and not survey.is_excluded]
    if not options.label_columns:
        labels = [survey.place for survey in free if _is_label(survey, times, series)]
    if dialect.header is None and len(values) == 1:
        titles[values[0].place] = "value"

    layout.labels = labels
    layout.values = value_columns(values, surveys, options, dialect.separator)
    layout.qualities = {mark: mark.covers(values, marks) for mark in marks}
    read = {*(timing.columns if timing else ()), *(survey.place for survey in values)}
    layout.is_text = [s.place not in read and s.kind in (Kind.TEXT, Kind.MISSING) for s in surveys]
    # Behind an empty margin, a line that begins with # is a comment.
    layout.is_text[0] &= surveys[0].is_named or surveys[0].kind is Kind.TEXT
    # Spreadsheets leave out empty cells at a row's end, but only remarks may be missing so.
    needed = [s.place for s in surveys if not layout.is_text[s.place] or s.place in labels]
    layout.min_fields = max([*needed, layout.series or 0]) + 1
    if layout.series is not None:
        own = max(layout.series, values[0].place, *(timing.columns if timing else ())) + 1
        is_entity = names.stem(values[0].name) == "state"
        layout.min_fields = max(own, 0 if is_entity else min(layout.min_fields, dialect.shortest))
    if complete and not header and len(dialect.rows) == 1 and len(values) > _ENOUGH_TO_JUDGE:
        notes.append("each column is a series; if the one row is, write a value on each line")
    _note_roles(layout, [s for s in free if s.place not in labels], options)
    if not options.columns and len(dialect.rows) >= _ENOUGH_TO_JUDGE:
        notes += _doubts(values, free, has_times=timing is not None)
    return layout


def _titles(written: list[str]) -> list[str]:
    """Unique, so that two columns of one name never merge into one series."""
    titles: dict[str, None] = {}
    for place, name in enumerate(written, 1):
        title = name or f"column{place}"
        while title in titles:
            title = f"{title} (column {place})"
        titles[title] = None
    return list(titles)


def _is_index(survey: Survey, free: list[Survey]) -> bool:
    if survey.is_picked or survey.kind is not Kind.NUMBER or not survey.is_whole:
        return False
    if not any(other is not survey and other.kind is not Kind.TEXT for other in free):
        return False
    stem, has_header = names.stem(survey.name), survey.dialect.header is not None
    if not survey.is_named:
        enough = has_header or len(survey.values) > 2
        return survey.place == 0 and (has_header or (enough and survey.counts_rows))
    if stem == "id" and len(survey.values) < _ENOUGH_TO_JUDGE and survey.place > 0:
        return False
    return stem == "unnamed 0" or (stem in names.INDEX and survey.counts_rows)


def _long_form(free: list[Survey], dialect: Dialect) -> tuple[Survey | None, Survey | None]:
    """The columns of the series' name and of its value, if each row is one reading."""
    by_stem = {names.stem(survey.name): survey for survey in reversed(free)}
    numbers = [survey for survey in free if survey.kind is Kind.NUMBER]
    if dialect.header is None:
        texts = [survey for survey in free if survey.kind is Kind.TEXT]
        return (texts[0], numbers[0]) if len(texts) == len(numbers) == 1 else (None, None)
    candidates = (by_stem[stem] for stem in names.SERIES if stem in by_stem)
    series = next((s for s in candidates if s is by_stem.get("series") or not s.numbers), None)
    value = next((survey for survey in free if names.stem(survey.name) in names.VALUE), None)
    if series is by_stem.get("entity id"):
        value = value or by_stem.get("state")
    elif series is by_stem.get("series") and len(others := set(numbers) - {series}) == 1:
        value = value or others.pop()
    return (series, value) if series and value else (None, None)


def _further_readings(
    free: list[Survey], series: Survey, value: Survey, times: tuple[str, ...] | None
) -> list[Survey]:
    """In a long table, the other columns of numbers that move within a series."""

    def is_reading(survey: Survey) -> bool:
        if not _holds_values(survey) or _tells_time(survey):
            return False
        if survey.is_picked or _is_attribute(survey, value):
            return True
        pairs = {pair for pair in zip(series.cells, survey.cells, strict=True) if pair[1]}
        moves = len(pairs) > len({name for name, _ in pairs})
        is_remark = names.last_word(survey.name) in names.REMARK
        return moves and not is_remark and not _is_label(survey, times, series)

    others = (survey for survey in free if survey not in (series, value) and not survey.is_excluded)
    return [survey for survey in others if is_reading(survey)]


def _is_measurement(series: Survey) -> bool:
    """InfluxDB 1 heads a measurement's column `name`, and `value` is then one field of several."""
    return series.name == "name" and "time" in series.dialect.names


def _is_attribute(survey: Survey, value: Survey) -> bool:
    """Home Assistant has them beside the state of some entities, as a thermostat's temperature."""
    if names.stem(value.name) != "state":
        return False
    return not any(
        cell and read_number(v) for cell, v in zip(survey.cells, value.cells, strict=True)
    )


def _tells_time(survey: Survey) -> bool:
    """A second time, or the milliseconds beside a date."""
    stem = names.time_stem(survey.name)
    return stem in names.TIME or stem in names.TIME_PARTS


def _wide_form(free: list[Survey], options: TableOptions, titles: list[str]) -> list[Survey]:
    for place in names.find_all("exclude", options.exclude, titles):
        for survey in free:
            survey.is_excluded |= survey.place == place
    if options.columns:
        picked = set(names.find_all("columns", options.columns, titles))
        values = [
            survey
            for survey in free
            if survey.is_picked or (survey.place in picked and survey.kind is not Kind.TEXT)
        ]
    else:
        values = [survey for survey in free if _holds_values(survey)]
        values = [survey for survey in values if not _is_identity(survey)] or values
    values = [survey for survey in values if not survey.is_excluded]
    if not values:
        raise InputError(_no_values(free, titles))
    return values


def _holds_values(survey: Survey) -> bool:
    if names.stem(survey.name) in names.VALUE:
        return True
    if names.stem(survey.name) == "x value":
        return False  # LabVIEW's axis, which may be empty, or be repeated for each channel
    if survey.kind is Kind.MISSING:
        if survey.dialect.header and not survey.is_named and not any(survey.cells):
            return False  # a margin, or what precedes the first bar of a drawn table
        word = names.last_word(survey.name)
        return word not in names.REMARK and word not in names.IDENTITY and word not in names.TIME
    return survey.kind is Kind.NUMBER


def _is_identity(survey: Survey) -> bool:
    named = names.last_word(survey.name) == "id" or names.stem(survey.name) in names.IDENTITY
    return named and survey.is_whole


def _is_label(survey: Survey, times: tuple[str, ...] | None, series: Survey | None) -> bool:
    """Goes by the name where it can, so that a short table gives the same series as a long one."""
    if survey.kind is Kind.DATE or _tells_time(survey):
        return False
    if _is_identity(survey):
        return True
    if names.last_word(survey.name) in names.REMARK or not survey.is_whole:
        return False
    if survey.kind is not Kind.TEXT and series is None:
        return False
    if survey.kind is Kind.TEXT and survey.is_switch:
        return False
    cells = survey.cells
    rows = list(zip(series.cells if series else [""] * len(cells), times or cells, strict=True))
    if times and len(set(rows)) < len(set(zip(rows, cells, strict=True))):
        return True  # it tells apart readings of the same time
    if series is None and len(cells) >= _ENOUGH_TO_JUDGE and 10 * cells.count("") > 9 * len(cells):
        return False  # a logger's mark on the odd row
    if survey.kind is Kind.NUMBER:
        return len({(row[0], cell) for row, cell in zip(rows, cells, strict=True)}) == len(
            {row[0] for row in rows}
        )
    return len(cells) < _ENOUGH_TO_JUDGE or 10 * len(set(cells)) < 9 * len(cells)


def _no_values(free: list[Survey], titles: list[str]) -> str:
    texts = [survey for survey in free if survey.kind is Kind.TEXT and not survey.is_excluded]
    if not texts:
        return f"no column of readings is left; the columns are {names.listed(titles)}"
    cell = next(cell for cell in texts[-1].cells if cell and not read_number(cell))
    return (
        f"found no column of numbers: line {texts[-1].line_of(cell)}, column "
        f"{quoted(texts[-1].name)} has {quoted(cell)}; check {option('delimiter')}, "
        f"or pick a column with {option('columns')}"
    )


def _doubts(values: list[Survey], others: list[Survey], has_times: bool) -> list[Doubt]:
    """As of a log, whose only plain numbers are its times or a counter, and not its readings."""
    clocks = [s for s in values if is_epoch(s) and s.values == sorted(s.values)]
    if not all(s in clocks or s.counts_rows or len(set(s.values)) < 2 for s in values):
        return []
    for survey in (survey for survey in others if survey.kind is Kind.TEXT):
        numbered = [cell for cell in dict.fromkeys(survey.cells) if any(map(str.isdigit, cell))]
        if 4 * len(numbered) > len(survey.cells):
            cause = f"{quoted(survey.name)} has text such as {quoted(numbered[0])}"
            return [Doubt(f"the plain numbers only count or stand still, and {cause}")]
    if clocks and not has_times:
        return [Doubt(f"{quoted(clocks[0].name)} looks like times, and no other number moves")]
    return []


def _note_roles(layout: Layout, unused: list[Survey], options: TableOptions) -> None:
    if layout.labels and not options.label_columns and layout.series is None:
        labels = names.listed([layout.names[place] for place in layout.labels])
        layout.notes.append(f"{labels} holds labels, so each of its values has series of its own")
    if layout.series is None and options.columns:
        return
    if left_out := [survey.name for survey in unused if survey.kind is not Kind.MISSING]:
        layout.notes.append(
            f"left out {names.listed(left_out)}; to tell series apart by a column, "
            f"name it in {option('label_columns')}"
        )
