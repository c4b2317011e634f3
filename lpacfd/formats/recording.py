"""A file or a pipe that holds a table, JSON Lines or line protocol, read as its bytes come."""

import functools
import re
from collections.abc import Iterable, Iterator
from datetime import tzinfo

import numpy as np

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.influx.line_protocol import (
    LineProtocol,
    is_line_protocol,
    precision_unit,
    without_statements,
)
from lpacfd.formats.json.observations import parse_json_lines, read_json
from lpacfd.formats.table import TableOptions, TableReader
from lpacfd.formats.table.decoding import Decoder
from lpacfd.formats.table.names import is_wanted
from lpacfd.formats.table.reader import long_line
from lpacfd.formats.time_axis import TimeAxis
from lpacfd.readings.batch import Batch, Reason
from lpacfd.readings.keys import series_key, split_key
from lpacfd.readings.limits import Limits

_PEEK_BYTES = 4096
_PIECE_BYTES = 1024 * 1024
_JSON_LINES = re.compile(rb'(?:[^\n]*+\n){0,3}?\s*+(?:\{[ \t]*+"|\[[ \t]*+\{[^\n]*+\n\s*+\[)')
_JSON_DOCUMENT = re.compile(rb'\s*+(?:\[\s*+[{\]]|\{[ \t\r]*+\n\s*+")')
_WHOLE_LINE = re.compile(rb"[^\s{\[][ \t]*+[\r\n]")
_SEVERAL_LISTS = re.compile(rb"[^\n]*+(?<=[\]\r])\n\[")
# A parser has megabytes of tables, which are not worth making for each pushed file.
_parser_for = functools.lru_cache(maxsize=2)(LineProtocol)


class _JsonLines:
    def __init__(self, limits: Limits, zone: tzinfo) -> None:
        self.line = 1
        self.is_mid_line = False
        self.held = b""
        self._limits, self._zone = limits, zone

    def feed(self, text: bytes) -> Iterator[Batch]:
        if self.is_mid_line:
            _, newline, text = text.partition(b"\n")
            self.is_mid_line, self.line = not newline, self.line + bool(newline)
        self.held += text
        while (end := self.held.rfind(b"\n", 0, _PIECE_BYTES) + 1) or (
            end := self.held.find(b"\n") + 1
        ):
            yield from self._take(end)
        if len(self.held) > self._limits.max_line_bytes:
            self.held, self.is_mid_line = b"", True
            yield long_line(self.line, self._limits.max_line_bytes, 1)

    def flush(self) -> Iterable[Batch]:
        return ()

    def finish(self) -> Iterator[Batch]:
        yield from self._take(len(self.held))

    def skip_to(self, line: int, is_mid_line: bool) -> None:
        self.held, self.line, self.is_mid_line = b"", line, is_mid_line

    def _take(self, end: int) -> Iterator[Batch]:
        text = self.held[:end]
        batches = self._parse(text)
        # The lines stay held until their last batch, so that no bookmark passes any of them.
        yield from batches[:-1]
        self.held, self.line = self.held[end:], self.line + text.count(b"\n")
        yield from batches[-1:]

    def _parse(self, text: bytes) -> list[Batch]:
        return [parse_json_lines(text, self._limits, self._zone, self.line)]


class _InfluxLines(_JsonLines):
    def __init__(self, limits: Limits, zone: tzinfo, precision: str) -> None:
        super().__init__(limits, zone)
        self._parser, self._unit = _parser_for(limits), precision_unit(precision)

    def _parse(self, text: bytes) -> list[Batch]:
        text = text if b"\n" in text else text.replace(b"\r", b"\n")
        return list(self._parser.read(without_statements(text), self._unit, self.line))


class _JsonDocument(_JsonLines):
    """One list of records, or records that are indented. It is read once it has ended."""

    def feed(self, text: bytes) -> Iterator[Batch]:
        self.held += text
        if len(self.held) > self._limits.max_decompressed_bytes:
            raise TooLarge(
                f"a JSON document may have {self._limits.max_decompressed_bytes:,} bytes "
                "(limits.max_decompressed_bytes); write a record on each line instead"
            )
        return iter(())

    def finish(self) -> Iterator[Batch]:
        text, self.held = self.held, b""
        return read_json(text, self._limits, self._zone)


class RecordingReader:
    """All of its batches are one request: readings with equal times are kept."""

    def __init__(self, options: TableOptions, limits: Limits, zone: tzinfo) -> None:
        self.table = TableReader(options, limits, zone)
        """Unused if the text is no table."""
        self.notes = self.table.notes
        self.decoder = Decoder(options.encoding)
        self._options, self._limits, self._zone = options, limits, options.zone(zone)
        self._reader: TableReader | _JsonLines | None = None
        self._peeked = b""
        self._continues = False

    @property
    def is_settled(self) -> bool:
        """Whether the beginning has shown how to read the rest."""
        return isinstance(self._reader, _JsonLines) or self.table.layout is not None

    @property
    def axis(self) -> TimeAxis | None:
        """None if times need no telling, or there are none."""
        return TimeAxis.of(self.table.layout) if self.table.layout else None

    @property
    def is_document(self) -> bool:
        return isinstance(self._reader, _JsonDocument)

    @property
    def unread_bytes(self) -> int:
        """How many of the bytes that were fed are in no batch yet, unless they are gzip."""
        return self.decoder.unread_bytes(self._reader.held if self._reader else self._peeked)

    @property
    def place(self) -> tuple[int, bool]:
        """The line that the unread bytes are on, and whether its start was dropped as too long."""
        return (self._reader.line, self._reader.is_mid_line) if self._reader else (1, False)

    def feed(self, data: bytes) -> Iterator[Batch]:
        for text in self.decoder.feed(data):
            yield from self._take(text)

    def flush(self) -> Iterator[Batch]:
        """No more is coming for now: give all whole lines, without waiting for a larger sample."""
        yield from self._take(self.decoder.flush(), hurry=True)
        if self._reader:
            yield from self._finished(self._reader.flush())

    def read_to_end(self, chunks: Iterable[bytes]) -> Iterator[Batch]:
        try:
            for chunk in chunks:
                yield from self.feed(chunk)
            last = self.decoder.finish()
        except InputError:
            # A damaged archive must not cost the rows that came out of it.
            if self.decoder.is_damaged:
                yield from self.flush()
            raise
        yield from self._take(last, hurry=True, final=True)
        yield from self._finished((self._reader or self.table).finish())

    def skip_to(self, line: int, is_mid_line: bool) -> None:
        """What is fed next is from further on in the same file."""
        self.decoder.skip()
        if self._reader:
            self._reader.skip_to(line, is_mid_line)
        self._continues = True

    def _take(self, text: bytes, hurry: bool = False, final: bool = False) -> Iterator[Batch]:
        if self._reader is None:
            text = self._peeked = self._peeked + text
            if not (len(text) >= _PEEK_BYTES or final or (hurry and _WHOLE_LINE.search(text))):
                return
            self._reader, self._peeked = self._choose(text[:_PEEK_BYTES]), b""
        yield from self._finished(self._reader.feed(text))

    def _choose(self, beginning: bytes) -> TableReader | _JsonLines:
        if _JSON_DOCUMENT.match(beginning) and not _SEVERAL_LISTS.match(beginning):
            return _JsonDocument(self._limits, self._zone)
        if _JSON_LINES.match(beginning):
            return _JsonLines(self._limits, self._zone)
        if self._options.delimiter is None and is_line_protocol(beginning):
            return _InfluxLines(self._limits, self._zone, self._options.time_format or "auto")
        return self.table

    def _finished(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if self._reader is not self.table:
                batch = apply_options(batch, self._options)
            if len(batch) or batch.drops.total:
                batch.continues, self._continues = self._continues, True
                yield batch


def apply_options(batch: Batch, options: TableOptions) -> Batch:
    """Those of a table's options that mean something for other recordings."""
    parts = [split_key(key) for key in batch.keys]
    if options.labels:
        batch.keys = [series_key(name, labels | options.labels) for name, labels in parts]
    if options.columns or options.exclude:
        wanted = [is_wanted(name, options.columns, options.exclude) for name, _ in parts]
        kept = np.array(wanted, np.bool_)[batch.series]
        batch.drops.add(Reason.EXCLUDED, None, int((~kept).sum()))
        return batch.select(kept)
    return batch
