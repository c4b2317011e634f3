"""Whole lines of a table whose layout is known, to batches."""

import math
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from lpacfd.arrays import Codes, Flags, Floats, Ints
from lpacfd.errors import InputError
from lpacfd.formats.table import names, passes, time_kernel
from lpacfd.formats.table.cells import cell_text, read_number
from lpacfd.formats.table.clocks import LocalClock
from lpacfd.formats.table.options import TIME_UNITS, TableOptions, option
from lpacfd.formats.table.passes import FAULT, LINE, TOO_LONG
from lpacfd.formats.table.roles import Layout
from lpacfd.formats.table.value_columns import ValueColumn
from lpacfd.formats.text import quoted
from lpacfd.readings.batch import NO_TIME, Batch, Drops, Reason
from lpacfd.readings.keys import SeriesKey, series_key

PIECE_READINGS = 131_072

_PIECE_CELLS = 4 * PIECE_READINGS
_CACHED_BYTES = 8 * 1024 * 1024
_ORDERS = {"dmy": time_kernel.DAY_FIRST, "mdy": time_kernel.MONTH_FIRST}

RowFault = tuple[Reason, str]


class _Piece:
    """Some rows, cut into cells, and which of them are still good."""

    def __init__(self, text: bytes, spans: Codes, rows: Ints, layout: Layout) -> None:
        self.text, self.spans, self.rows = text, spans, rows
        self.buffer = np.frombuffer(text, np.uint8)
        self.good: Flags = rows[:, FAULT] == 0
        self.drops = Drops()
        self._layout = layout

    def raw(self, row: int, column: int) -> bytes:
        return self.text[self.spans.item(row, column, 0) : self.spans.item(row, column, 1)]

    def cell(self, row: int, column: int) -> str:
        return cell_text(self.raw(row, column))

    def group(self, columns: Ints) -> tuple[Codes, Codes]:
        """Rows with the same cells in these columns get one number. Also each group's first row."""
        count = len(self.rows)
        groups, firsts = np.zeros(count, np.int32), np.zeros(count + 1, np.int32)
        slots = np.full(1 << (2 * count).bit_length(), -1, np.int32)
        found = passes.group_rows(self.buffer, self.spans, columns, slots, groups, firsts)
        return groups, firsts[:found]

    def place(self, row: int, column: int | None = None) -> str:
        line = f"line {self.rows[row, LINE]}"
        return line if column is None else f"{line}, column {quoted(self._layout.names[column])}"

    def drop(self, row: int, column: int | None, reason: Reason, cause: str) -> None:
        self.good[row] = False
        problem = f"{self.place(row, column)}: {cause}" if self.drops.wants_problem else None
        self.drops.add(reason, problem, self._layout.row_readings)


class RowReader:
    def __init__(
        self, layout: Layout, options: TableOptions, max_line_bytes: int, zone: tzinfo
    ) -> None:
        self.layout = layout
        self.keeps_placeholders = False
        """If set, they stay in the batch as NaN, besides being counted."""
        has_dates = not layout.timing or layout.timing.precision != "clock"
        if layout.timing and layout.timing.zone and not options.timezone:
            zone = layout.timing.zone
        self.clock = LocalClock(zone, has_dates)
        self._labels = options.labels
        self._max_line_bytes = max_line_bytes
        self._is_text = np.array(layout.is_text)
        self._value_columns = np.array([column.place for column in layout.values], np.int64)
        self._marks = np.array([ord(column.mark or ".") for column in layout.values], np.int64)
        key_columns = [*([] if layout.series is None else [layout.series]), *layout.labels]
        self._key_columns = np.array(key_columns, np.int64)
        self._keys: dict[tuple[bytes, ...], list[SeriesKey] | RowFault] = {}
        self._unwanted: set[SeriesKey] = set()
        """Readings that the options leave out of a long table's rows, of which they keep others."""
        self._cached_bytes = 0
        self._seen_comma = layout.separator == ";"

    def read(self, text: bytes, line: int, final: bool) -> Iterator[tuple[Batch, int, int]]:
        """Each batch, with the position and the line that it reaches. It stops short of a row
        whose quoted cell may go on."""
        layout, at = self.layout, 0
        buffer, width = np.frombuffer(text, np.uint8), len(layout.names)
        size = min(PIECE_READINGS // len(layout.values), _PIECE_CELLS // width, len(text) // 2)
        spans, rows = np.empty((size + 1, width, 2), np.int32), np.empty((size + 1, 3), np.int64)
        form = (ord(layout.separator), layout.min_fields, self._max_line_bytes, final)
        while at < len(text):
            count, end, line = passes.split_rows(
                buffer, at, line, *form, self._is_text, spans, rows
            )
            if end == at:
                return
            at = end
            yield self._batch(_Piece(text, spans[:count], rows[:count], layout)), at, line

    def _batch(self, piece: _Piece) -> Batch:
        self._drop_faulty(piece)
        values = np.empty((len(piece.rows), len(self._value_columns)))
        unread = passes.scan_values(
            piece.buffer, piece.spans, self._value_columns, self._marks, values
        )
        if slow := [at for at, column in enumerate(self.layout.values) if column.needs_its_unit]:
            values[:, slow], unread = math.nan, True
        if unread or self.layout.index is not None:
            self._drop_other_rows(piece, values)
        times, local = self._read_times(piece)
        groups, keys = self._read_keys(piece)
        absent = self._find_absent(piece, values, groups, keys)
        missing = self._read_odd_values(piece, values, absent) if unread else 0
        if not piece.good.all():
            good = piece.good
            values, times, local, groups = values[good], times[good], local[good], groups[good]
            absent = None if absent is None else absent[good]
        width = values.shape[1]
        repeated = self.clock.to_utc(times, local) if self.layout.timing else {}
        series, readings = groups, values.ravel()
        if width > 1:
            series = (groups[:, None] * np.int32(width) + np.arange(width, dtype=np.int32)).ravel()
            times = np.repeat(times, width)
        batch = Batch(keys, series, times, readings, piece.drops, repeated=repeated)
        if missing and not self.keeps_placeholders:
            absent = np.isnan(values) if absent is None else np.isnan(values) | absent
        return batch if absent is None else batch.select(~absent.ravel())

    def _find_absent(
        self, piece: _Piece, values: Floats, groups: Codes, keys: list[SeriesKey]
    ) -> Flags | None:
        """The cells that give no reading, whatever their number. The losses are counted."""
        layout = self.layout
        has_further = layout.series is not None and len(layout.values) > 1
        if not (layout.qualities or has_further) or not keys:
            return None
        absent = np.zeros(values.shape, np.bool_) | ~piece.good[:, None]
        if has_further:
            bounds = piece.spans[:, self._value_columns[1:]]
            absent[:, 1:] |= bounds[..., 0] == bounds[..., 1]
            unwanted = np.array([key in self._unwanted for key in keys])
            excluded = unwanted.reshape(-1, len(layout.values))[groups] & ~absent
            piece.drops.add(Reason.EXCLUDED, None, int(excluded.sum()))
            absent |= excluded
        for mark, covered in layout.qualities.items():
            alike, firsts = piece.group(np.array([mark.place], np.int64))
            is_bad = np.array([mark.is_bad(piece.cell(row, mark.place)) for row in firsts.tolist()])
            bad = is_bad[alike][:, None] & ~absent[:, covered]
            for row in np.flatnonzero(bad.any(axis=1))[:1].tolist():
                cause = f"marked {quoted(piece.cell(row, mark.place))}"
                problem = f"{piece.place(row, mark.place)}: {cause}"
                piece.drops.add(Reason.BAD_QUALITY, problem, int(bad.sum()))
            absent[:, covered] |= bad
        return absent

    def _drop_faulty(self, piece: _Piece) -> None:
        width, readings = len(self.layout.names), self.layout.row_readings
        faults = piece.rows[:, FAULT]
        faulty = np.flatnonzero(faults)
        for row in faulty[faults[faulty] == TOO_LONG].tolist():
            cause = f"longer than {self._max_line_bytes:,} bytes (limits.max_line_bytes)"
            piece.drop(row, None, Reason.TOO_LARGE, cause)
        wrong = faulty[faults[faulty] > 0]
        for row in wrong[:100].tolist():
            if not piece.raw(row, 0).startswith((b"#", b"```")):
                fields = f"{faults[row]} field{'s' * int(faults[row] > 1)}"
                piece.drop(row, None, Reason.MALFORMED, f"has {fields}, but the table has {width}")
        piece.drops.add(Reason.MALFORMED, None, len(wrong[100:]) * readings)

    def _drop_other_rows(self, piece: _Piece, values: Floats) -> None:
        """Rows that are not readings: the header again, totals, and the fence of pasted text."""
        layout = self.layout
        starts = piece.spans[:, 0]
        first = piece.buffer[np.minimum(starts[:, 0], len(piece.buffer) - 1)]
        wordy = (starts[:, 1] > starts[:, 0]) & (first > ord("9")) & ~self._is_text[0]
        blank = np.asarray(np.isnan(values).all(axis=1))
        suspects = np.flatnonzero(piece.good & (wordy | blank))
        header = [cell.casefold() for cell in layout.header if cell]
        known = {*header, *names.TOTAL, "```"}
        begins = [piece.text[a:b] for a, b in starts[suspects].tolist()]
        telling = {raw for raw in set(begins) if cell_text(raw).casefold().rstrip(":") in known}
        for row, raw in zip(suspects.tolist(), begins, strict=True):
            if raw not in telling and (raw or not blank[row] or layout.index != 0):
                continue
            cells = (piece.cell(row, column).casefold() for column in range(len(layout.names)))
            found = [cell for cell in cells if cell]
            if found == header or found == ["```"]:
                piece.good[row] = False
            elif sorted(found) == sorted(header):
                raise InputError(f"{piece.place(row)}: the columns change their order here")
            elif found and found[0].rstrip(":") in names.TOTAL and not self._is_text[0]:
                piece.drop(row, None, Reason.MALFORMED, "a row of totals is no reading")

    def _read_times(self, piece: _Piece) -> tuple[Ints, Flags]:
        timing, count = self.layout.timing, len(piece.rows)
        times, local = np.full(count, NO_TIME), np.zeros(count, np.bool_)
        if timing is None:
            return times, local
        if timing.unit and timing.unit != "excel":
            unit = TIME_UNITS[timing.unit]
            time_kernel.scan_counts(piece.buffer, piece.spans, timing.columns[0], unit, times)
        elif not (timing.unit or timing.pattern or timing.template) and len(timing.columns) <= 2:
            order = _ORDERS.get(timing.order or "", time_kernel.YEAR_FIRST_ONLY)
            order = time_kernel.CLOCK_ONLY if timing.precision == "clock" else order
            columns = np.array(timing.columns, np.int64)
            time_kernel.scan_dates(piece.buffer, piece.spans, columns, order, times, local)
        previous: list[bytes] = []
        outcome: tuple[int, bool] | str = ""
        for row in np.flatnonzero(piece.good & (times == NO_TIME)).tolist():
            if (cells := [piece.raw(row, column) for column in timing.columns]) != previous:
                previous = cells
                try:
                    outcome = timing.read([cell_text(cell) for cell in cells])
                except InputError as error:
                    outcome = str(error)
            if isinstance(outcome, str):
                piece.drop(row, timing.columns[0], Reason.BAD_TIME, outcome)
            else:
                times[row], local[row] = outcome
        return times, local

    def _read_keys(self, piece: _Piece) -> tuple[Codes, list[SeriesKey]]:
        """Each row's group, and for each group in turn the keys of its value columns."""
        columns = self._key_columns
        if self._cached_bytes > _CACHED_BYTES:
            self._keys, self._unwanted, self._cached_bytes = {}, set(), 0
        if not len(columns):
            only, groups = self._keys_of(()), np.zeros(len(piece.rows), np.int32)
            return groups, list(only) if isinstance(only, list) and piece.good.any() else []
        groups, firsts = piece.group(columns)
        found = len(firsts)
        # Only groups with a good row get keys, and are numbered anew.
        used = np.flatnonzero(np.bincount(groups[piece.good], minlength=found))
        numbers = np.full(found, -1, np.int32)
        keys: list[SeriesKey] = []
        refused: dict[int, RowFault] = {}
        bounds = piece.spans[firsts[used]][:, columns].tolist()
        for group, cells in zip(used.tolist(), bounds, strict=True):
            outcome = self._keys_of(tuple([piece.text[start:stop] for start, stop in cells]))
            if isinstance(outcome, list):
                numbers[group] = len(keys) // len(outcome)
                keys += outcome
            else:
                refused[group] = outcome
        if refused:
            self._drop_refused(piece, groups, refused, found)
        return numbers[groups], keys

    def _drop_refused(
        self, piece: _Piece, groups: Codes, refused: dict[int, RowFault], found: int
    ) -> None:
        for refusal in set(refused.values()):
            is_refused = np.zeros(found, np.bool_)
            is_refused[[group for group, why in refused.items() if why == refusal]] = True
            rows = np.flatnonzero(piece.good & is_refused[groups])
            place = piece.place(int(rows[0]), self.layout.series)
            problem = f"{place}: {refusal[1]}" if refusal[1] else None
            piece.drops.add(refusal[0], problem, len(rows) * self.layout.row_readings)
            piece.good[rows] = False

    def _keys_of(self, cells: tuple[bytes, ...]) -> list[SeriesKey] | RowFault:
        if (known := self._keys.get(cells)) is None:
            known = self._keys[cells] = self._make_keys([cell_text(cell) for cell in cells])
            self._cached_bytes += (sum(map(len, cells)) + 100) * len(self.layout.values)
        return known

    def _make_keys(self, cells: list[str]) -> list[SeriesKey] | RowFault:
        layout = self.layout
        if any(cell.startswith('"') and cell.count('"') == 1 for cell in cells):
            return Reason.MALFORMED, "a quote is opened and never closed"
        titles = [names.label_name(layout.names[column]) for column in self._key_columns]
        columns = [layout.names[column.place] for column in layout.values]
        if layout.series is None:
            labels = dict(zip(titles, cells, strict=True)) | self._labels
            return [series_key(column, labels) for column in columns]
        if not (name := cells[0]):
            return Reason.MALFORMED, "the series' name is missing"
        labels = dict(zip(titles[1:], cells[1:], strict=True)) | self._labels
        keys = [series_key(name, labels)]
        keys += [series_key(column, {titles[0]: name} | labels) for column in columns[1:]]
        picked = layout.picked_series
        if names.fits_any(layout.excluded_series, name):
            return Reason.EXCLUDED, ""
        if picked and not names.fits_any(picked, name):
            wanted = [False, *(names.fits_any(picked, column) for column in columns[1:])]
            if not any(wanted):
                return Reason.EXCLUDED, ""
            self._unwanted.update(key for key, keep in zip(keys, wanted, strict=True) if not keep)
        return keys

    def _read_odd_values(self, piece: _Piece, values: Floats, absent: Flags | None) -> int:
        """Read in Python what the kernel left, and count what is no number at all."""
        rows, places = np.nonzero(
            np.isnan(values) & (piece.good[:, None] if absent is None else ~absent)
        )
        bounds = piece.spans[rows, self._value_columns[places]]
        written = np.flatnonzero(bounds[:, 1] > bounds[:, 0])
        known: dict[tuple[int, bytes], float] = {}
        found = []
        for place, (start, stop) in zip(
            places[written].tolist(), bounds[written].tolist(), strict=True
        ):
            cell = (place, piece.text[start:stop])
            if (value := known.get(cell)) is None:
                value = known[cell] = self._value(cell_text(cell[1]), self.layout.values[place])
            found.append(value)
        values[rows[written], places[written]] = found
        missing = np.flatnonzero(np.isnan(values[rows, places]))
        for at in missing[:3].tolist():
            row, column = int(rows[at]), self.layout.values[places[at]]
            cause = _why_no_number(piece.cell(row, column.place), column)
            piece.drops.add(Reason.NOT_A_NUMBER, f"{piece.place(row, column.place)}: {cause}")
        piece.drops.add(Reason.NOT_A_NUMBER, None, len(missing[3:]))
        return len(missing)

    def _value(self, text: str, column: ValueColumn) -> float:
        number = read_number(text)
        if number is None:
            return math.nan
        if column.mark:
            return column.in_its_unit(number.read_with(column.mark), number.unit)
        self._seen_comma |= number.mark == "," and not number.doubtful
        unsettled = number.doubtful and number.mark == "," and not self._seen_comma
        return math.nan if unsettled else column.in_its_unit(number.value, number.unit)


def _why_no_number(text: str, column: ValueColumn) -> str:
    number = read_number(text)
    if number is None:
        return f"{quoted(text)} is not a number" if text else "the cell is empty"
    if not math.isfinite(column.in_its_unit(number.value, number.unit)):
        return f"{quoted(text)} is not in the unit of the column's other cells"
    return f"{quoted(text)} could have decimals or thousands; set {option('decimal')}"
