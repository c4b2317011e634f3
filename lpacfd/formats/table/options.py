"""What a user may say about a table. Whatever is not said is found out from its first rows."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Struct

from lpacfd.errors import InputError
from lpacfd.formats.text import checked_encoding, quoted
from lpacfd.units import NS

TIME_UNITS = {
    "ns": 1,
    "us": 1_000,
    "ms": 1_000_000,
    "s": NS,
    "min": 60 * NS,
    "h": 3600 * NS,
    "d": 86_400 * NS,
    "excel": 86_400 * NS,
}
ONE_COLUMN = "\n"
"""Stands for the separator of a table that has none."""

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DELIMITERS["none"] = ONE_COLUMN
_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}
_REPEATABLE = {"column": "columns", "exclude": "exclude", "label_column": "label_columns"}
_MAX_PATTERN = 80


class TableOptions(Struct, frozen=True, kw_only=True):
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    label_columns: tuple[str, ...] = ()
    labels: dict[str, str] = {}
    time_column: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    """The header's line, counted from 1; 0 if there is none."""
    sheet: str | None = None
    """Of a workbook: a name, a glob, or a number from 1."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"date_order: {quoted(self.date_order or '')} is not dmy, mdy or ymd")
        if self.decimal is not None and self.decimal not in _DECIMALS:
            raise InputError(f"decimal: {quoted(self.decimal)} is neither point nor comma")
        if self.delimiter not in (None, *_DELIMITERS, *"\t !$%&*,/:;=@^|~"):
            raise InputError(
                f"delimiter: {quoted(self.delimiter or '')} is not a sign such as |, "
                "nor comma, semicolon, tab, space or none"
            )
        if self.header is not None and self.header < 0:
            raise InputError("header: must be the number of a line, or 0 for no header")
        if self.encoding is not None:
            checked_encoding(self.encoding)
        if self.time_format is not None and self.time_format not in TIME_UNITS:
            _check_pattern(self.time_format)
        self.zone()

    @property
    def separator(self) -> str | None:
        return _DELIMITERS.get(self.delimiter or "", self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMALS.get(self.decimal or "")

    def zone(self, default: tzinfo = UTC) -> tzinfo:
        try:
            return default if self.timezone is None else ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            shown = quoted(self.timezone or "")
            raise InputError(f"timezone: {shown} is not a zone such as Europe/Berlin") from None


def option(name: str) -> str:
    """An option as a message names it, for a URL or a config and for the command line."""
    return f"`{name}` (--{name.replace('_', '-').removesuffix('s')})"


def parse_labels(pairs: Iterable[str]) -> dict[str, str]:
    labels = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"label: {quoted(pair)} is not NAME=VALUE, such as site=north")
        labels[name.strip()] = value.strip()
    return labels


def options_from_query(
    query: Iterable[tuple[str, str]], charset: str | None = None
) -> TableOptions:
    """From a URL's parameters. `charset` is that of the request's Content-Type."""
    lists: dict[str, list[str]] = {"labels": [], **{name: [] for name in _REPEATABLE.values()}}
    single: dict[str, Any] = {}
    for written, value in query:
        name = written.lower().replace("-", "_")
        name = "labels" if name == "label" else _REPEATABLE.get(name, name)
        if name in lists:
            lists[name].append(value)
        elif name not in TableOptions.__struct_fields__:
            known = ", ".join(TableOptions.__struct_fields__)
            raise InputError(f"unknown parameter {quoted(written)}; a table takes {known}")
        elif name != "header":
            single[name] = value
        elif re.fullmatch(r"[0-9]{1,9}", value):
            single[name] = int(value)
        else:
            raise InputError("header: must be the number of a line, or 0 for no header")
    # Clients declare these two by default, whatever they send, and both are detected anyway.
    if charset and checked_encoding(charset) not in ("utf-8", "iso8859-1", "ascii"):
        single.setdefault("encoding", charset)
    labels = parse_labels(lists.pop("labels"))
    single.update({name: tuple(values) for name, values in lists.items()})
    return TableOptions(labels=labels, **single)


def _check_pattern(pattern: str) -> None:
    try:
        if "%" not in pattern or len(pattern) > _MAX_PATTERN:
            raise ValueError
        datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(pattern), pattern)
    except (ValueError, re.error):
        raise InputError(
            f"time_format: {quoted(pattern)} is neither a unit ({', '.join(TIME_UNITS)}) "
            "nor a pattern such as '%d.%m.%Y %H:%M'"
        ) from None
