"""The log: all that was done to the engine since the last checkpoint, in order."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.batch import Batch
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.errors import BadStore
from lpacfd.store.incident import Verdict
from lpacfd.store.packing import insert_rows, pack, unpack

Action = Literal["flush", "relearn", "remove", "pause_learning", "resume_learning"]


class Readings(Struct, kw_only=True, omit_defaults=True, tag_field="type", tag="readings"):
    """A batch, with its columns as little-endian bytes."""

    clock: float
    arrival: int
    source: str
    cursor: str | None = None
    keys: list[SeriesKey]
    series: memoryview
    times: memoryview
    values: memoryview
    messages: memoryview | None = None
    continues: bool = False
    history: bool = False
    arrivals: memoryview | None = None

    @classmethod
    def of(cls, batch: Batch, arrival: int, clock: float, source: str, cursor: str | None) -> Self:
        return cls(
            clock=clock,
            arrival=arrival,
            source=source,
            cursor=cursor,
            keys=batch.keys,
            series=_bytes(batch.series, "<i4"),
            times=_bytes(batch.times, "<i8"),
            values=_bytes(batch.values, "<f8"),
            messages=None if batch.messages is None else _bytes(batch.messages, "<i4"),
            continues=batch.continues,
            history=batch.history,
            arrivals=None if batch.arrivals is None else _bytes(batch.arrivals, "<i8"),
        )

    def batch(self) -> Batch:
        return Batch(
            self.keys,
            _column(self.series, "<i4"),
            _column(self.times, "<i8"),
            _column(self.values, "<f8"),
            messages=None if self.messages is None else _column(self.messages, "<i4"),
            continues=self.continues,
            history=self.history,
            arrivals=None if self.arrivals is None else _column(self.arrivals, "<i8"),
        )


class Command(Struct, kw_only=True, tag_field="type", tag="command"):
    clock: float
    action: Action
    keys: list[SeriesKey]


class Lesson(Struct, kw_only=True, tag_field="type", tag="lesson"):
    """A person's verdict on a change, or with None its withdrawal."""

    clock: float
    event: SeriesEvent
    verdict: Verdict | None


Entry = Readings | Command | Lesson

_DECODER: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)


class LogBounds(NamedTuple):
    checkpointed: int = 0
    """Every entry up to this one is part of the saved series."""
    settled: int = 0
    """The events of every entry up to this one are stored."""
    clock: float = 0.0


def append(connection: sqlite3.Connection, first: int, entries: Sequence[Entry]) -> int:
    """Store the entries under `first` and the sequences that follow. Returns their size."""
    blobs = [pack(entry) for entry in entries]
    insert_rows(connection, "INSERT INTO log VALUES {}", list(enumerate(blobs, first)))
    return sum(map(len, blobs))


def read(connection: sqlite3.Connection, after: int) -> Iterator[tuple[int, Entry]]:
    rows = connection.execute("SELECT * FROM log WHERE sequence > ? ORDER BY sequence", (after,))
    for expected, (sequence, blob) in enumerate(rows, after + 1):
        if sequence != expected:
            raise BadStore(f"is damaged (log entry {expected} is missing)")
        yield sequence, unpack(blob, _DECODER, f"log entry {sequence}")


def trim(connection: sqlite3.Connection, through: int, size: int) -> bool:
    """Delete about `size` bytes of the entries up to `through`. True once none is left."""
    query = "SELECT sequence, length(entry) FROM log WHERE sequence <= ? ORDER BY sequence"
    last = through
    rows = connection.execute(query, (through,))
    for sequence, length in rows:
        size -= length + 512
        if size <= 0:
            last = sequence
            break
    rows.close()
    connection.execute("DELETE FROM log WHERE sequence <= ?", (last,))
    return last == through


def progress(connection: sqlite3.Connection) -> LogBounds:
    row = connection.execute("SELECT checkpointed, settled, clock FROM progress").fetchone()
    if row is None or tuple(map(type, row)) != (int, int, float):
        raise BadStore("is damaged (its record of progress cannot be read)")
    return LogBounds(*row)


def mark_settled(connection: sqlite3.Connection, sequence: int, clock: float) -> None:
    connection.execute("UPDATE progress SET settled = ?, clock = ?", (sequence, clock))


def mark_checkpointed(
    connection: sqlite3.Connection, sequence: int, positions: Mapping[str, str]
) -> None:
    """The sources' cursors move to their own table, since the log that held them will go."""
    connection.execute("UPDATE progress SET checkpointed = ?", (sequence,))
    connection.executemany("REPLACE INTO cursors VALUES (?, ?)", positions.items())


def cursors(connection: sqlite3.Connection) -> dict[str, str]:
    return dict(connection.execute("SELECT source, cursor FROM cursors"))


def _bytes(column: NDArray[Any], layout: str) -> memoryview:
    return np.ascontiguousarray(column, layout).view(np.uint8).data


def _column(stored: memoryview, layout: str) -> NDArray[Any]:
    """A copy, in this machine's order of bytes."""
    return np.frombuffer(stored, layout).astype(layout[1:])
