"""A file's bytes, as they come, to text in which separators and digits are single ASCII bytes."""

import codecs
import zlib
from collections.abc import Iterator

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.text import SNIFF_BYTES, find_encoding

PIECE_BYTES = 2 * 1024 * 1024

_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_WHOLE = ", which can be replayed or pushed as it is, but neither followed nor gzipped"
_NOT_TEXT = {
    b"PK\x03\x04": f"a zip archive or an Excel workbook{_WHOLE}",
    b"\xd0\xcf\x11\xe0": f"an Excel workbook{_WHOLE}",
    b"PAR1\x15": f"a Parquet file{_WHOLE}",
    b"RIFF": f"a WAV file or other media{_WHOLE}",
    b"\xfd7zXZ\x00": "compressed with xz; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"TDSm": "a TDMS file; export it as CSV",
    b"MATLAB 5.0 MAT": "a MATLAB file; export it as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"fLaC": "a FLAC file; convert it to WAV",
    b"\x93NUMPY": "a NumPy array; save it with numpy.savetxt",
    b"SQLite format 3": "a SQLite database; export it as CSV",
    b"%PDF-": "a PDF document",
    _GZIP: "compressed twice; unpack it first",
}


class Decoder:
    """Undoes gzip, and converts a marked or named encoding to UTF-8. Other text passes as it is."""

    def __init__(self, encoding: str | None = None, max_unpacked: float = float("inf")) -> None:
        self.encoding = encoding
        self.is_gzip: bool | None = None
        self.is_damaged = False
        self._max_unpacked = max_unpacked
        self._unpacked = 0
        self._inflater = zlib.decompressobj(_GZIP_WINDOW)
        self._packed = b""
        self._beginning: bytes | None = b""
        self._converter: codecs.IncrementalDecoder | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Pieces of bounded size, however large `data` is or unpacks to."""
        if self.is_gzip is None:
            data = self._packed = self._packed + data
            if data in (b"", _GZIP[:1]):
                return
            self.is_gzip, self._packed = data.startswith(_GZIP), b""
        for start in range(0, len(data), PIECE_BYTES):
            piece = data[start : start + PIECE_BYTES]
            for plain in self._inflate(piece) if self.is_gzip else [piece]:
                yield self._convert(plain)

    def flush(self) -> bytes:
        """Decide on the encoding now, although little has come."""
        has_line = any(end in (self._beginning or b"") for end in (b"\n", b"\r"))
        return self._convert(b"", hurry=True) if has_line else b""

    def finish(self) -> bytes:
        if self.is_gzip and not self._inflater.eof:
            self.is_damaged = True
            raise InputError("the gzip data ends early; the file was cut short")
        return self._convert(self._packed, hurry=True, final=True)

    def unread_bytes(self, held: bytes) -> int:
        """How many of the file's bytes are in `held`, the end of its text, or are still here."""
        waiting = len(self._packed) + len(self._beginning or b"")
        if self._converter is None:
            return waiting + len(held)
        text = held.decode(errors="replace")
        size = len(text.encode(self.encoding or "utf-8", errors="replace"))
        return waiting + size + len(self._converter.getstate()[0])

    def skip(self) -> None:
        """What comes next is from elsewhere in the same file."""
        if self._converter is not None:
            self._converter.reset()

    def _inflate(self, packed: bytes) -> Iterator[bytes]:
        # In small steps, since the end of each member copies all the input that is left.
        for start in range(0, len(packed), 16_384):
            rest, full = packed[start : start + 16_384], False
            while rest or full:
                if self._inflater.eof:
                    if not (rest := rest.lstrip(b"\0")):
                        break
                    self._inflater = zlib.decompressobj(_GZIP_WINDOW)
                try:
                    plain = self._inflater.decompress(rest, PIECE_BYTES)
                except zlib.error as error:
                    self.is_damaged = True
                    raise InputError(f"the gzip data is damaged: {error}") from None
                rest = self._inflater.unused_data or self._inflater.unconsumed_tail
                full = len(plain) == PIECE_BYTES
                self._unpacked += len(plain)
                if self._unpacked > self._max_unpacked:
                    raise TooLarge(
                        f"the table unpacks to more than {self._max_unpacked:,} bytes "
                        "(limits.max_decompressed_bytes)"
                    )
                if plain:
                    yield plain

    def _convert(self, data: bytes, hurry: bool = False, final: bool = False) -> bytes:
        if self._beginning is not None:
            data = self._beginning = self._beginning + data
            if len(data) < SNIFF_BYTES and not hurry:
                return b""
            data = self._begin(data)
        if self._converter is None:
            return data
        return self._converter.decode(data, final).encode(errors="replace")

    def _begin(self, data: bytes) -> bytes:
        for magic, what in _NOT_TEXT.items():
            if data.startswith(magic):
                raise InputError(f"this is no text, but {what}")
        self.encoding, mark_length = find_encoding(data[:SNIFF_BYTES], self.encoding)
        if self.encoding not in (None, "utf-8"):
            self._converter = codecs.getincrementaldecoder(self.encoding or "")("replace")
        self._beginning = None
        return data[mark_length:]
