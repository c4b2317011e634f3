"""One open file, read on as it grows."""

import os
from collections.abc import Iterable, Iterator

from lpacfd.errors import InputError
from lpacfd.formats.recording import RecordingReader
from lpacfd.formats.table.roles import Layout
from lpacfd.readings.batch import Batch
from lpacfd.sources.file.bookmark import WITNESS_BYTES, Bookmark, fingerprint

_CHUNK_BYTES = 1024 * 1024

Marked = Iterator[tuple[Batch, Bookmark]]
"""Batches, each with the place just behind it."""


class Overwritten(Exception):
    """The bytes that were read are no longer those in the file."""


class Tail:
    def __init__(self, file: int, reader: RecordingReader) -> None:
        self.file = file
        self.reader = reader
        self.read_bytes = 0
        self._witness = b""
        self._sample = 0
        self._layout: Layout | None = None

    def resume(self, bookmark: Bookmark) -> None:
        """Read the beginning again for its layout alone, then go on from the bookmark."""
        # The sample may reach into a further table, whose layout is not yet the bookmark's.
        for _ in self._read_again(bookmark.sample):
            if self.read_bytes - self.reader.unread_bytes >= bookmark.offset:
                break
        if not self.reader.is_settled:
            raise InputError("with these options, no rows of numbers are found at its beginning")
        self.reader.skip_to(bookmark.line, bookmark.is_mid_line)
        self._layout = self.reader.table.layout
        if rows := self.reader.table.rows:
            rows.clock.latest = bookmark.latest_time
        self.read_bytes, self._sample = bookmark.offset, bookmark.sample
        size = min(bookmark.offset, WITNESS_BYTES)
        self._witness = os.pread(self.file, size, bookmark.offset - size)

    def read_on(self) -> Marked:
        """Whole lines up to the file's present end."""
        while chunk := self._next_chunk(self.file):
            self.read_bytes += len(chunk)
            self._witness = (self._witness + chunk)[-WITNESS_BYTES:]
            if not self.reader.is_settled:
                self._sample = self.read_bytes
            if self.read_bytes == len(chunk) and chunk.startswith(b"\x1f\x8b"):
                raise InputError("a gzip file cannot be followed; use `lpacfd replay`")
            yield from self._marked(self.reader.feed(chunk))
            if len(chunk) < _CHUNK_BYTES:
                yield from self._marked(self.reader.flush())
            if self.reader.is_document:
                raise InputError("JSON can be followed only with a whole record on each line")
        if self.read_bytes % _CHUNK_BYTES == 0 and self.read_bytes:
            yield from self._marked(self.reader.flush())

    def finish(self) -> Marked:
        """Nothing more will be written, so a last line without its end is whole."""
        if self.reader.unread_bytes:
            yield from self._marked(self.reader.read_to_end(()))

    def goes_on_in(self, other: int) -> bool:
        """Whether that is a longer copy of this file, as rsync and editors leave one."""
        try:
            self._next_chunk(other)
        except Overwritten:
            return False
        size = min(self.read_bytes, WITNESS_BYTES)
        return size > 0 and os.pread(other, size, 0) == os.pread(self.file, size, 0)

    def _read_again(self, size: int) -> Iterator[Batch]:
        for start in range(0, size, _CHUNK_BYTES):
            chunk = os.pread(self.file, min(_CHUNK_BYTES, size - start), start)
            self.read_bytes += len(chunk)
            yield from self.reader.feed(chunk)
        yield from self.reader.flush()

    def _next_chunk(self, file: int) -> bytes:
        # One read checks the old bytes and fetches the new, so no truncation can come between.
        overlap = len(self._witness)
        data = os.pread(file, overlap + _CHUNK_BYTES, self.read_bytes - overlap)
        if not data.startswith(self._witness):
            raise Overwritten
        return data[overlap:]

    def _marked(self, batches: Iterable[Batch]) -> Marked:
        for batch in batches:
            offset = self.read_bytes - self.reader.unread_bytes
            line, is_mid_line = self.reader.place
            rows = self.reader.table.rows
            if rows and rows.layout is not self._layout:
                self._layout, self._sample = rows.layout, max(self._sample, self.read_bytes)
            yield (
                batch,
                Bookmark(
                    offset=offset,
                    line=line,
                    is_mid_line=is_mid_line,
                    fingerprint=fingerprint(self.file, offset),
                    sample=self._sample,
                    header=self.reader.table.last_header,
                    latest_time=rows.clock.latest if rows else None,
                ),
            )
