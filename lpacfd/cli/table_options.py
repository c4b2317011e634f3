"""What the commands that read a recording share: the table's options, and opening the file."""

from __future__ import annotations

import contextlib
import os
import stat
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import click

from lpacfd.errors import InputError

if TYPE_CHECKING:
    from lpacfd.formats.table import TableOptions

F = TypeVar("F", bound=Callable[..., Any])

_CHUNK_BYTES = 2 * 1024 * 1024

_OPTIONS = (
    click.option(
        "--column",
        "columns",
        metavar="C",
        multiple=True,
        help="Read only this column or series: a name, a glob, or a number from 1. Repeatable.",
    ),
    click.option("--exclude", metavar="C", multiple=True, help="Leave this one out. Repeatable."),
    click.option(
        "--label-column",
        "label_columns",
        metavar="C",
        multiple=True,
        help="A column that tells series apart. Repeatable.",
    ),
    click.option(
        "--label",
        "labels",
        metavar="NAME=VALUE",
        multiple=True,
        help="Give every series this label. Repeatable.",
    ),
    click.option("--time-column", metavar="C", help="The column of times, DATE,TIME, or none."),
    click.option(
        "--time-format",
        metavar="F",
        help="A unit (s, ms, us, ns, min, h, d, excel) or a pattern such as '%d.%m.%Y %H:%M'.",
    ),
    click.option("--date-order", metavar="dmy|mdy|ymd", help="How to read 01/02/2026."),
    click.option("--timezone", metavar="ZONE", help="The zone of times that have none."),
    click.option("--delimiter", metavar="D", help="A sign, or comma, semicolon, tab, space, none."),
    click.option("--decimal", metavar="point|comma", help="How to read 1,234 and 1.234."),
    click.option("--encoding", metavar="E", help="A character set, such as cp1251."),
    click.option("--header", metavar="LINE", type=int, help="The header's line, or 0 for none."),
    click.option("--sheet", metavar="S", help="Of a workbook, read only this one."),
)


def table_options(command: F) -> F:
    """Add the options. The command takes them as keywords, for `to_table_options`."""
    for add in reversed(_OPTIONS):
        command = add(command)
    return command


def to_table_options(given: dict[str, Any], base: TableOptions | None = None) -> TableOptions:
    """What the command line does not say is as in `base`."""
    from msgspec.structs import asdict

    from lpacfd.formats.table.options import TableOptions, parse_labels

    settings = asdict(base or TableOptions())
    labels = settings["labels"] | parse_labels(given.get("labels", ()))
    settings |= {name: value for name, value in given.items() if value not in (None, ())}
    return TableOptions(**settings | {"labels": labels})


@dataclass
class Recording:
    name: str
    size: int | None
    """None for a pipe."""
    file: BinaryIO
    bytes_read: int = 0

    def chunks(self) -> Iterator[bytes]:
        try:
            while chunk := self.file.read(_CHUNK_BYTES):
                self.bytes_read += len(chunk)
                yield chunk
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


@contextlib.contextmanager
def open_recording(path: str) -> Iterator[Recording]:
    """`-` is standard input. An `InputError` raised inside gets the file's name."""
    name = "standard input" if path == "-" else click.format_filename(path)
    with contextlib.ExitStack() as stack:
        try:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
        try:
            yield Recording(name, _size_of(file), file)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None


def _size_of(file: BinaryIO) -> int | None:
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
