"""JSON of any size in little memory: a long list is decoded a slice at a time, as it is read."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec

from lpacfd.arrays import as_array
from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.json.brackets import end_of_items
from lpacfd.formats.text import decode_narrow

SLICE_BYTES = 128 * 1024

_BLANK = re.compile(rb"[ \t\r\n]*+")
_MEMBER_NAME = re.compile(rb'[ \t\r\n]*+("(?:[^"\\]++|\\.)*+")[ \t\r\n]*+:[ \t\r\n]*+')
_CLOSERS = {b"[": b"]", b"{": b"}"}


class BadJson(InputError):
    def __init__(self, reason: str, offset: int) -> None:
        super().__init__(reason)
        self.offset = offset

    def place(self, text: bytes) -> tuple[int, int]:
        """Line and column, counted from 1."""
        line_start = text.rfind(b"\n", 0, self.offset) + 1
        return text.count(b"\n", 0, line_start) + 1, self.offset - line_start + 1


@dataclass(frozen=True)
class LongList:
    """Stands for a list that is too long to decode at once. It may be read more than once."""

    reader: "JsonReader"
    start: int
    end: int
    length: int

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.reader.list_slices(self.start, self.end))


class JsonReader:
    """Reads UTF-8 whose depth has been checked. An object, its long lists aside, is held whole."""

    def __init__(self, text: bytes, max_object_bytes: int) -> None:
        self._text = text
        self._array = as_array(text)
        self._max_object_bytes = max(max_object_bytes, 2 * SLICE_BYTES)
        self._lengths: dict[int, int] = {}

    def documents(self) -> Iterator[Any]:
        """One value, or several in a row as `jq` prints them. Each is valid to its end."""
        at = self._skip_blank(0)
        while at < len(self._text):
            end = self._end_of_value(at)
            yield self._value(at, end)
            at = self._skip_blank(end)

    def list_slices(self, start: int, end: int) -> Iterator[list[Any]]:
        for first, last in self._slices(start, end):
            if last - first > SLICE_BYTES:
                yield [self._value(first, last)]
            else:
                yield self._decode(first, last, b"[", b"]")

    def _end_of_value(self, start: int) -> int:
        size = len(self._text)
        if (closer := _CLOSERS.get(self._text[start : start + 1])) is None:
            return size
        end = end_of_items(self._array, start + 1, size, size)
        if self._text[end : end + 1] != closer:
            if end - start <= SLICE_BYTES:
                self._decode(start, end + 1)  # which names the first fault more exactly
            raise BadJson(f"Expecting {closer.decode()!r}", end)
        return end + 1

    def _value(self, start: int, end: int) -> Any:
        start = self._skip_blank(start)
        opener = self._text[start : start + 1]
        if end - start <= SLICE_BYTES or opener not in _CLOSERS:
            return self._decode(start, end)
        closed = self._end_of_value(start)
        if self._skip_blank(closed) < end:
            raise BadJson("Expecting ',' delimiter", closed)
        if closed - start <= SLICE_BYTES:
            return self._decode(start, closed)
        if self._skip_blank(start + 1) == closed - 1:
            return [] if opener == b"[" else {}
        return self._long_list(start, closed) if opener == b"[" else self._object(start, closed)

    def _long_list(self, start: int, end: int) -> LongList:
        # Counting decodes every item, so a fault anywhere is raised before any item is used.
        if start not in self._lengths:
            self._lengths[start] = sum(map(len, self.list_slices(start, end)))
        return LongList(self, start, end, self._lengths[start])

    def _object(self, start: int, end: int) -> dict[str, Any]:
        members: dict[str, Any] = {}
        held = 0
        for first, last in self._slices(start, end):
            name = _MEMBER_NAME.match(self._text, first, last)
            if name and last - first > SLICE_BYTES and self._text.startswith(b"[", name.end()):
                members[self._decode(*name.span(1))] = self._value(name.end(), last)
                held += name.end() - first
            elif (held := held + last - first) <= self._max_object_bytes:
                members |= self._decode(first, last, b"{", b"}")
            if held > self._max_object_bytes:
                raise TooLarge(
                    f"the JSON object at byte {start} has more than {self._max_object_bytes:,} "
                    "bytes outside its lists (limits.max_line_bytes)"
                )
        return members

    def _slices(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Runs of whole items between a pair of brackets. Only a lone item exceeds SLICE_BYTES."""
        at = start
        while at < end - 1:
            first = at + 1
            at = end_of_items(self._array, first, end, SLICE_BYTES)
            if self._skip_blank(first) >= at:
                raise BadJson("Expecting value", at)
            yield first, at

    def _decode(self, start: int, end: int, opener: bytes = b"", closer: bytes = b"") -> Any:
        return decode(b"".join((opener, self._text[start:end], closer)), start - len(opener))

    def _skip_blank(self, start: int) -> int:
        blank = _BLANK.match(self._text, start)
        return blank.end() if blank else start


def decode(text: bytes, offset: int = 0) -> Any:
    """Also takes NaN and Infinity, which Python's own encoder writes, and Windows-1252."""
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, UnicodeDecodeError):
        characters = decode_narrow(text)
    try:
        return json.loads(characters, parse_int=_integer)
    except json.JSONDecodeError as error:
        position = len(characters[: error.pos].encode())
        raise BadJson(error.msg.removesuffix(" at"), offset + position) from None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 30 else float(digits)
