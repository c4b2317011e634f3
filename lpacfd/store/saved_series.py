"""Checkpoints: one row a series, each stamped with the last log entry that it includes."""

import functools
import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
from msgspec.structs import replace

from lpacfd.engine.saved import SavedSeries
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.errors import BadStore
from lpacfd.store.packing import insert_rows, pack, unpack

_DECODER = msgspec.msgpack.Decoder(SavedSeries)


def save(connection: sqlite3.Connection, series: Sequence[SavedSeries]) -> int:
    """Returns the size of what was written."""
    rows = [(key, blob) for key, _, blob in pack_series(connection, series)]
    insert_rows(
        connection,
        "INSERT INTO series VALUES {} ON CONFLICT (key) DO UPDATE SET saved = excluded.saved",
        rows,
    )
    return sum(len(blob) for _, blob in rows)


def read(connection: sqlite3.Connection) -> Iterator[SavedSeries]:
    known = descriptions(connection)
    for row, blob in connection.execute("SELECT rowid, saved FROM series ORDER BY rowid"):
        yield unpack_series(blob, known, f"series {row}")


def keys(connection: sqlite3.Connection) -> list[SeriesKey]:
    return [SeriesKey(key.decode()) for (key,) in connection.execute("SELECT key FROM series")]


def pack_series(
    connection: sqlite3.Connection, series: Sequence[SavedSeries]
) -> list[tuple[bytes, str, memoryview]]:
    """As key, digest and blob. A description is stored here, once, under its digest."""
    connection.executemany(
        "INSERT OR IGNORE INTO descriptions VALUES (?, ?)",
        [(_digest(text), text) for text in {saved.description for saved in series}],
    )
    brief = (replace(saved, description=_digest(saved.description)) for saved in series)
    return [(saved.key.encode(), saved.description, pack(saved)) for saved in brief]


def unpack_series(blob: bytes, known: Mapping[str, str], what: str) -> SavedSeries:
    saved = unpack(blob, _DECODER, what)
    if saved.description not in known:
        raise BadStore(f"is damaged (the description of {what} cannot be read)")
    return replace(saved, description=known[saved.description])


def descriptions(connection: sqlite3.Connection) -> dict[str, str]:
    """By digest. Those are worked out afresh, so a damaged description is not found."""
    texts = connection.execute("SELECT CAST(description AS BLOB) FROM descriptions")
    return {_digest(text): text for text in (data.decode(errors="replace") for (data,) in texts)}


def delete(connection: sqlite3.Connection, keys: Iterable[SeriesKey]) -> None:
    connection.executemany("DELETE FROM series WHERE key = ?", [(key.encode(),) for key in keys])


@functools.lru_cache(maxsize=256)
def _digest(description: str) -> str:
    return hashlib.blake2b(description.encode(), digest_size=16).hexdigest()
