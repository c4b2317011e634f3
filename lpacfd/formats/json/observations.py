"""Pushed JSON and JSON Lines: records with `series`, `labels`, and a `value` or `values`."""

import codecs
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, tzinfo
from itertools import islice
from typing import Any, cast

import numpy as np

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.json.brackets import check_depth
from lpacfd.formats.json.slices import SLICE_BYTES, BadJson, JsonReader, LongList, decode
from lpacfd.formats.text import SNIFF_BYTES, find_encoding, quoted
from lpacfd.formats.times import parse_time
from lpacfd.readings.batch import NO_TIME, Batch, BatchBuilder, Drops, Reason
from lpacfd.readings.keys import SeriesKey, series_key
from lpacfd.readings.limits import Limits

PIECE_READINGS = 65_536

_KEYS = frozenset({"series", "labels", "time", "value", "times", "values"})
_EXAMPLE = '{"series": "flow", "value": 1.5}'
_MAX_HELD_CHARACTERS = 8 * 1024 * 1024
# From the first character that is not blank, since a loop over blank lines would be slow.
_FILLED_LINE = re.compile(rb"\s*+([^\n]*+)")
_EMPTY_LIST = object()
_MAX_EMPTY_LISTS = 10_000


def parse_json(body: bytes, limits: Limits, zone: tzinfo = UTC) -> Batch:
    """A record or a list of records, as one batch."""
    return _Collector(zone, math.inf).whole(_json_records(body, limits))


def parse_json_lines(body: bytes, limits: Limits, zone: tzinfo = UTC, first_line: int = 1) -> Batch:
    """A record on each line, as one batch."""
    return _Collector(zone, math.inf).whole(_line_records(body, limits, first_line))


def read_json(body: bytes, limits: Limits, zone: tzinfo = UTC) -> Iterator[Batch]:
    """In pieces of bounded size. A body that is not valid JSON raises before the first."""
    return _Collector(zone, PIECE_READINGS).pieces(_json_records(body, limits))


def read_json_lines(body: bytes, limits: Limits, zone: tzinfo = UTC) -> Iterator[Batch]:
    return _Collector(zone, PIECE_READINGS).pieces(_line_records(body, limits, 1))


def as_utf8(body: bytes) -> bytes:
    """Without a byte-order mark, and converted if it is UTF-16 or UTF-32 as PowerShell writes."""
    encoding, mark_length = find_encoding(body[:SNIFF_BYTES])
    is_wide = body.count(0, 0, SNIFF_BYTES) * 4 >= len(body[:SNIFF_BYTES])
    # Stray bytes that only look like a mark must not cost the lines behind them.
    if encoding is None or encoding == "utf-8" or not is_wide:
        return body[3:] if body.startswith(codecs.BOM_UTF8) else body
    return body[mark_length:].decode(encoding, errors="replace").encode()


Placed = tuple[str, int, Any]
"""A record, or the error that stands for it, behind its place: "line" or "record", and which."""


def _json_records(body: bytes, limits: Limits) -> Iterator[Placed]:
    text = as_utf8(body)
    check_depth(text, limits.max_json_depth)
    reader = JsonReader(text, limits.max_line_bytes)
    try:
        # The first pass finds a fault while nothing has been handed out yet. It is kept short,
        # since nothing can interrupt it.
        count = 0
        for document in islice(reader.documents(), PIECE_READINGS):
            count += 1
            if not isinstance(document, dict | list | LongList):
                raise InputError(f"expected a record such as {_EXAMPLE}, or a list of records")
        if not count:
            raise InputError(f"the body is empty; expected a record such as {_EXAMPLE}")
        records = _flatten([document] if count == 1 else reader.documents())
        for number, record in enumerate(records, 1):
            yield "record", number, record
    except BadJson as error:
        line, column = error.place(text)
        raise InputError(f"not valid JSON at line {line}, column {column}: {error}") from None


def _line_records(body: bytes, limits: Limits, first_line: int) -> Iterator[Placed]:
    text, number = as_utf8(body), first_line
    for match in _FILLED_LINE.finditer(text):
        number += text.count(b"\n", match.start(), match.start(1))
        if not match[1]:
            return
        line = text[text.rfind(b"\n", 0, match.start(1)) + 1 : match.end()]
        try:
            line = line.removeprefix(codecs.BOM_UTF8).rstrip()
            for record in _flatten(_documents_on(line or b"[]", limits)):
                yield "line", number, record
        except BadJson as error:
            yield (
                "line",
                number,
                InputError(f"not valid JSON at column {error.offset + 1}: {error}"),
            )
        except TooLarge as error:
            yield "line", number, error


def _documents_on(line: bytes, limits: Limits) -> list[Any]:
    if len(line) > limits.max_line_bytes:
        raise TooLarge(f"longer than {limits.max_line_bytes:,} bytes (limits.max_line_bytes)")
    check_depth(line, limits.max_json_depth)
    if len(line) <= SLICE_BYTES and b"}{" not in line and b"}\r{" not in line:
        return [decode(line)]
    # `curl -d @file` leaves out the newlines, and old Macs end a line with a return.
    return list(JsonReader(line, limits.max_line_bytes).documents())


def _flatten(documents: Iterable[Any]) -> Iterator[Any]:
    for document in documents:
        if isinstance(document, list | LongList):
            yield from document or [_EMPTY_LIST]
        else:
            yield document


class _Collector:
    def __init__(self, zone: tzinfo, piece_readings: float) -> None:
        self._zone = zone
        self._piece_readings = piece_readings
        self._builder = BatchBuilder()
        self._work = 0
        self._keys: dict[tuple[Any, ...], SeriesKey] = {}
        self._held_characters = 0
        self._last_time: tuple[Any, int] = (None, NO_TIME)
        self._unknown_keys: set[str] = set()
        self._place = ("record", 0)
        self._empty_lists = 0

    def whole(self, records: Iterable[Placed]) -> Batch:
        (batch,) = self.pieces(records)
        return batch

    def pieces(self, records: Iterable[Placed]) -> Iterator[Batch]:
        continues = False
        for _ in self._take(records):
            crowded = self._held_characters > _MAX_HELD_CHARACTERS
            if self._work >= self._piece_readings or (crowded and self._piece_readings < math.inf):
                yield self._build(continues)
                continues = True
        if self._work or not continues:
            yield self._build(continues)

    def _build(self, continues: bool) -> Batch:
        batch = self._builder.build()
        batch.continues = continues
        self._builder, self._keys = BatchBuilder(), {}
        self._work = self._held_characters = 0
        return batch

    def _take(self, records: Iterable[Placed]) -> Iterator[None]:
        """Pauses after each record, and after each stretch of a long one."""
        for unit, number, record in records:
            # An empty list is a poll that found nothing, but they may not go on for ever.
            self._empty_lists = self._empty_lists + 1 if record is _EMPTY_LIST else 0
            if 0 < self._empty_lists <= _MAX_EMPTY_LISTS:
                continue
            self._place = unit, number
            self._work += 1
            try:
                record = self._checked(record)
                key = self._key(record)
                if "values" in record:
                    yield from self._add_many(key, record)
                else:
                    self._add(key, record["value"], record.get("time"))
            except InputError as error:
                values = record.get("values") if isinstance(record, dict) else None
                count = len(values) if isinstance(values, list | LongList) else 1
                reason = Reason.TOO_LARGE if isinstance(error, TooLarge) else Reason.MALFORMED
                self._drops.add(reason, self._problem(str(error)), max(count, 1))
            yield None

    def _checked(self, record: Any) -> dict[str, Any]:
        if isinstance(record, InputError):
            raise record
        if record is _EMPTY_LIST:
            raise InputError(f"more than {_MAX_EMPTY_LISTS:,} empty lists in a row")
        if not isinstance(record, dict):
            raise InputError(f"expected a record such as {_EXAMPLE}, not {_shown(record)}")
        if not record.keys() <= _KEYS:
            record = {key.strip().lower(): member for key, member in record.items()} | record
        if not isinstance(record.get("series"), str) or not record["series"]:
            raise InputError(f'"series" must give the name, as in {_EXAMPLE}')
        if ("value" in record) == ("values" in record):
            raise InputError('expected either "value" or "values"')
        if record.get("times" if "value" in record else "time") is not None:
            raise InputError('"time" goes with "value", and "times" with "values"')
        if not record.keys() <= _KEYS:
            self._note_unknown(record)
        return cast(dict[str, Any], record)

    def _note_unknown(self, keys: Iterable[str]) -> None:
        """Extra keys do no harm, unless one is `timestamp` or `tags` and was meant to count."""
        for key in keys:
            if len(self._unknown_keys) >= 3:
                return
            if key.strip().lower() not in _KEYS and key not in self._unknown_keys:
                self._unknown_keys.add(key)
                note = f"ignored the key {quoted(key)}; known are {', '.join(sorted(_KEYS))}"
                self._drops.merge(Drops(problems=[self._problem(note)]))

    def _key(self, record: dict[str, Any]) -> SeriesKey:
        labels = {} if record.get("labels") is None else record["labels"]
        if not isinstance(labels, dict):
            raise InputError('"labels" must be an object such as {"site": "north"}')
        if not all(type(value) is str for value in labels.values()):
            labels = {label: _label_text(label, value) for label, value in labels.items()}
        written = (record["series"], *labels.items())
        if (key := self._keys.get(written)) is None:
            key = self._keys[written] = series_key(record["series"], labels)
            self._held_characters += len(key) + 50 * len(labels)
        return key

    def _add_many(self, key: SeriesKey, record: dict[str, Any]) -> Iterator[None]:
        values, times = record["values"], record.get("times")
        if not isinstance(values, list | LongList):
            raise InputError('"values" must be a list of numbers')
        if not (
            times is None or (isinstance(times, list | LongList) and len(times) == len(values))
        ):
            raise InputError(f'"times" must be a list as long as "values" ({len(values):,})')
        remaining_values, remaining_times = iter(values), iter(times or ())
        while stretch := list(islice(remaining_values, PIECE_READINGS // 4)):
            self._work += len(stretch)
            if times is None and _are_finite_numbers(stretch):
                self._builder.extend(key, stretch)
            else:
                for value in stretch:
                    self._add(key, value, next(remaining_times, None), times is not None)
            yield None

    def _add(self, key: SeriesKey, value: Any, time: Any, needs_time: bool = False) -> None:
        number = value if type(value) is float else _number(value)
        if not math.isfinite(number):
            problem = self._problem(f"the value {_shown(value)} is not a finite number")
            self._drops.add(Reason.NOT_A_NUMBER, problem)
        elif time is None and not needs_time:
            self._builder.add(key, number)
        else:
            try:
                self._builder.add(key, number, self._time(time))
            except InputError as error:
                self._drops.add(Reason.BAD_TIME, self._problem(str(error)))

    def _time(self, written: Any) -> int:
        if type(written) not in (str, int, float):
            raise InputError(f"the time must be text or a number, not {_shown(written)}")
        # Records that follow each other often share a time.
        if written != self._last_time[0]:
            self._last_time = written, parse_time(written, self._zone)
        return self._last_time[1]

    @property
    def _drops(self) -> Drops:
        return self._builder.drops

    def _problem(self, cause: str) -> str:
        return f"{self._place[0]} {self._place[1]}: {cause}"


def _number(value: Any) -> float:
    """NaN for all but a number, or one in quotes."""
    if type(value) is int or (type(value) is str and value.isascii() and "_" not in value):
        try:
            return float(value)
        except (ValueError, OverflowError):
            pass
    return math.nan


def _are_finite_numbers(values: list[Any]) -> bool:
    try:
        plain = set(map(type, values)) <= {float, int}
        return plain and bool(np.isfinite(np.array(values, np.float64)).all())
    except OverflowError:
        return False


def _label_text(label: str, value: Any) -> str:
    if isinstance(value, dict | list | LongList):
        raise InputError(f"the label {quoted(label)} must be text, not {_shown(value)}")
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _shown(value: Any) -> str:
    if isinstance(value, dict | list | LongList):
        return "{…}" if isinstance(value, dict) else "[…]"
    if isinstance(value, str):
        return quoted(value)
    return "null" if value is None else str(value).lower()[:40]
