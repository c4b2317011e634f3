"""Takes a table's text in pieces of any size, and gives batches in flat memory."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, tzinfo

from msgspec.structs import replace

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.table.decoding import PIECE_BYTES, Decoder
from lpacfd.formats.table.dialect import find_dialect
from lpacfd.formats.table.lines import MAX_COLUMNS, Row
from lpacfd.formats.table.newest_first import MemoryStack, oldest_first
from lpacfd.formats.table.options import TableOptions, option
from lpacfd.formats.table.roles import Layout, find_layout
from lpacfd.formats.table.rows import RowReader
from lpacfd.formats.table.sections import NextHeader, before_open_settings, without_settings
from lpacfd.formats.table.timing import UnsettledDates
from lpacfd.readings.batch import MAX_PROBLEMS, Batch, BatchBuilder, Reason
from lpacfd.readings.limits import Limits
from lpacfd.readings.repeated_hour import HourPlacer

SAMPLE_BYTES = 256 * 1024
LOOK_AHEAD_BYTES = 32 * 1024 * 1024
"""How far a table is searched for a date that shows whether the day or the month comes first."""

_LONGEST_LINE = 2**29  # positions in a piece are 32-bit
_LINE_END = re.compile(rb"[\r\n]")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")


class TableReader:
    """Its input is the output of a `Decoder`. The result does not depend on how that is split."""

    def __init__(self, options: TableOptions, limits: Limits, zone: tzinfo = UTC) -> None:
        self.line = 1
        """The number of the first line that is `held`."""
        self.notes: list[str] = []
        """What a user should know of how the table is read."""
        self.is_mid_line = False
        """The rest of a line that was too long is being passed over."""
        self.last_header: list[str] = []
        """The columns' names. If set beforehand, they serve a table that has none of its own."""
        self.keeps_placeholders = False
        self.rows: RowReader | None = None
        """For the latest table, since a file may have several. None until its layout is known."""
        self._next_header: NextHeader | None = None
        self._is_between_tables = False
        self._has_settings = False
        self._options, self._limits, self._zone = options, limits, options.zone(zone)
        self._max_line = min(limits.max_line_bytes, _LONGEST_LINE)
        self._held = bytearray()
        self._sample_size = SAMPLE_BYTES
        self._after_cr = False

    @property
    def layout(self) -> Layout | None:
        return self.rows.layout if self.rows else None

    @property
    def held(self) -> bytes:
        """The text that is in no batch yet."""
        return bytes(self._held)

    def feed(self, text: bytes) -> Iterator[Batch]:
        if self.is_mid_line:
            if not (end := _LINE_END.search(text)):
                return
            text, self.is_mid_line = text[end.start() :], False
        self._held += text
        yield from self._read_tables(self._settle_if_enough, final=False)

    def flush(self) -> Iterator[Batch]:
        """No more is coming for now, so make do with a short sample if it has a row of data."""
        yield from self._read_tables(
            lambda: self._settle(_whole_lines(self._held), patient=True), final=False
        )

    def finish(self) -> Iterator[Batch]:
        yield from self._read_tables(self._settle_at_last, final=True)

    def skip_to(self, line: int, is_mid_line: bool) -> None:
        """What is fed next is from further on in the same table."""
        self._held.clear()
        self.line, self.is_mid_line, self._after_cr = line, is_mid_line, False
        self._is_between_tables = False

    def _read_tables(self, settle: Callable[[], bool], final: bool) -> Iterator[Batch]:
        while True:
            try:
                if (self.rows is None or self._is_between_tables) and not settle():
                    return
            except InputError as error:
                if not self._is_between_tables:
                    raise
                raise type(error)(
                    f"in the table whose header is line {self.line}: {error}"
                ) from None
            yield from self._drain(final)
            if not self._is_between_tables:
                return

    def _settle_if_enough(self) -> bool:
        while len(self._held) >= self._sample_size:
            if self._settle_on_sample():
                return True
        return False

    def _settle_at_last(self) -> bool:
        if self._settle(self.held, complete=True):
            return True
        if not self._held.strip():
            raise InputError("the table is empty")
        if self.rows is None and len(self._held.strip().splitlines()) > 1:
            raise InputError(
                f"found no rows of numbers; is this a table? Check {option('delimiter')}"
            )
        self.notes.append("the table has no rows of numbers")
        return False

    def _settle_on_sample(self) -> bool:
        sample, last_try = _whole_lines(self._held[: self._sample_size]), self._is_last_try()
        try:
            if (last_try or sample.count(b"\n") + sample.count(b"\r") > 8) and self._settle(sample):
                return True
        except UnsettledDates:
            if last_try:
                raise
        if self._sample_size - len(sample) > self._max_line:
            raise TooLarge(
                f"a line is longer than {self._max_line:,} bytes (limits.max_line_bytes)"
            )
        if last_try:
            raise InputError(f"found no rows of numbers in the first {len(sample):,} bytes")
        self._sample_size *= 2
        return False

    def _is_last_try(self) -> bool:
        return self._sample_size >= max(LOOK_AHEAD_BYTES, 2 * self._max_line)

    def _settle(self, text: bytes, complete: bool = False, patient: bool = False) -> bool:
        """If `patient`, text that may all be a title is no error yet."""
        if len(_BINARY.findall(text, 0, 4096)) > 40:
            raise InputError(f"this is not text; if it is, name its {option('encoding')}")
        columns = max(MAX_COLUMNS, self._limits.max_series + self._limits.max_labels)
        text, written, options = without_settings(text), text, self._options_here()
        if self._has_settings or text is not written:
            self._has_settings, text = True, text if complete else before_open_settings(text)
        dialect = find_dialect(text, options, columns)
        if dialect is None or (patient and not any(row.has_data for row in dialect.rows)):
            return False
        first = dialect.rows[0]
        if max(map(len, text[: first.start].splitlines()), default=0) > self._max_line:
            raise TooLarge(
                f"the header is longer than {self._max_line:,} bytes (limits.max_line_bytes)"
            )
        if dialect.header is None and len(self.last_header) == len(dialect.names):
            dialect.header, dialect.names = Row(0, 0, self.last_header), self.last_header
        self.last_header = dialect.names if dialect.header else []
        layout = find_layout(dialect, options, text, complete)
        self.rows = RowReader(layout, options, self._max_line, self._zone)
        self.rows.keeps_placeholders = self.keeps_placeholders
        time_title = layout.timing and dialect.names[layout.timing.columns[0]]
        self._next_header = NextHeader(dialect, time_title) if time_title else None
        notes = layout.notes
        if not options.encoding and not _is_utf8(text[:SAMPLE_BYTES]):
            notes.append(
                "the text is not UTF-8, and is read as Windows-1252; if names look wrong, "
                f"set {option('encoding')}"
            )
        self.notes += [note for note in notes if note not in self.notes][: 20 - len(self.notes)]
        del self._held[: first.start]
        self.line += first.line - 1
        self._is_between_tables, self._sample_size = False, SAMPLE_BYTES
        return True

    def _options_here(self) -> TableOptions:
        """A further table begins with its header, and is spelled as the one before."""
        if (layout := self.layout) is None:
            return self._options
        order = layout.timing.order if layout.timing else None
        return replace(self._options, header=1, delimiter=layout.separator, date_order=order)

    def _drain(self, final: bool) -> Iterator[Batch]:
        size = PIECE_BYTES + self._max_line
        while self.rows and self._held:
            if self._after_cr and self._held.startswith(b"\n"):
                del self._held[0]
            self._after_cr = False
            is_rest = final and len(self._held) <= size
            text = self.held + b"\n" if is_rest else _whole_lines(self._held[:size])
            if self._has_settings:
                text = without_settings(text)
                text = text if is_rest else before_open_settings(text)
            header_at = self._next_header.find(text) if self._next_header else None
            text, is_whole, taken = text[:header_at], is_rest or header_at is not None, 0
            for batch, end, self.line in self.rows.read(text, self.line, is_whole):  # noqa: B020
                del self._held[: end - taken]
                taken, self._after_cr = end, text[end - 1] == ord("\r")
                yield batch  # also an empty one, so that the caller can give up
            if header_at is not None:
                self._is_between_tables, self._after_cr = True, False
                return
            if not taken:
                if len(self._held) <= self._max_line:
                    return
                yield self._drop_long_line(self.rows.layout.row_readings)

    def _drop_long_line(self, readings: int) -> Batch:
        end = _LINE_END.search(self._held)
        del self._held[: end.start() if end else None]
        self.is_mid_line = end is None
        return long_line(self.line, self._max_line, readings)


def long_line(line: int, max_bytes: int, readings: int) -> Batch:
    nothing = BatchBuilder()
    cause = f"longer than {max_bytes:,} bytes (limits.max_line_bytes)"
    nothing.drops.add(Reason.TOO_LARGE, f"line {line}: {cause}", readings)
    return nothing.build()


def read_table(
    data: bytes | Iterable[bytes],
    options: TableOptions | None = None,
    limits: Limits | None = None,
    zone: tzinfo = UTC,
) -> Iterator[Batch]:
    """A request's body or a file's chunks. The first batch's problems begin with the notes.

    A table that cannot be understood raises `InputError` before the first batch.
    """
    options, limits = options or TableOptions(), limits or Limits()
    reader = TableReader(options, limits, zone)
    # A body is held to the limit on what it unpacks to; a file may be of any size.
    most = limits.max_decompressed_bytes if isinstance(data, bytes) else float("inf")
    chunks = [data] if isinstance(data, bytes) else data
    yield from as_request(_read_all(reader, Decoder(options.encoding, most), chunks), reader.notes)


def as_request(batches: Iterable[Batch], notes: list[str]) -> Iterator[Batch]:
    """A pushed file's batches: oldest first, as pieces of one request, and led by the notes."""
    batches = oldest_first(batches, MemoryStack(), notes)
    first = next(batches, None)
    first = BatchBuilder().build() if first is None else first
    first.drops.problems = (notes + first.drops.problems)[:MAX_PROBLEMS]
    hours = HourPlacer()
    yield hours.place(first)
    for batch in batches:
        batch.continues = True
        yield hours.place(batch)


def _read_all(reader: TableReader, decoder: Decoder, chunks: Iterable[bytes]) -> Iterator[Batch]:
    for chunk in chunks:
        for text in decoder.feed(chunk):
            yield from reader.feed(text)
    yield from reader.feed(decoder.finish())
    yield from reader.finish()


def warm_up() -> None:
    """Load or compile the kernels, so that no sender waits for them."""
    for table in (b'series,time,value\n"a",2026-03-01T08:00:00Z,1\n', b"time,value\n1,1\n"):
        list(read_table(table))


def _whole_lines(text: bytes | bytearray) -> bytes:
    last = text.rfind(b"\n")
    return bytes(memoryview(text)[: max(last, text.rfind(b"\r", last + 1)) + 1])


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError as error:
        return error.reason == "unexpected end of data"
    return True
