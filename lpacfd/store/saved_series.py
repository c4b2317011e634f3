"""Checkpoints: one row a series, each stamped with the last log entry that it includes."""

import functools
import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence

import msgspec
from msgspec.structs import replace

from lpacfd.engine.saved import SavedSeries
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.errors import BadStore
from lpacfd.store.packing import insert_rows, pack, unpack

_DECODER = msgspec.msgpack.Decoder(SavedSeries)


def save(connection: sqlite3.Connection, series: Sequence[SavedSeries]) -> int:
    """Returns the size of what was written. A description is stored once, under its digest."""
    connection.executemany(
        "INSERT OR IGNORE INTO descriptions VALUES (?, ?)",
        [(_digest(text), text) for text in {saved.description for saved in series}],
    )
    rows = [
        (saved.key.encode(), pack(replace(saved, description=_digest(saved.description))))
        for saved in series
    ]
    insert_rows(
        connection,
        "INSERT INTO series VALUES {} ON CONFLICT (key) DO UPDATE SET saved = excluded.saved",
        rows,
    )
    return sum(len(blob) for _, blob in rows)


def read(connection: sqlite3.Connection) -> Iterator[SavedSeries]:
    # Digests are worked out afresh, so a damaged description is not found.
    texts = connection.execute("SELECT CAST(description AS BLOB) FROM descriptions")
    descriptions = {
        _digest(text): text for text in (data.decode(errors="replace") for (data,) in texts)
    }
    for row, blob in connection.execute("SELECT rowid, saved FROM series ORDER BY rowid"):
        saved = unpack(blob, _DECODER, f"series {row}")
        if saved.description not in descriptions:
            raise BadStore(f"is damaged (the description of series {row} cannot be read)")
        yield replace(saved, description=descriptions[saved.description])


def delete(connection: sqlite3.Connection, keys: Iterable[SeriesKey]) -> None:
    connection.executemany("DELETE FROM series WHERE key = ?", [(key.encode(),) for key in keys])


@functools.lru_cache(maxsize=256)
def _digest(description: str) -> str:
    return hashlib.blake2b(description.encode(), digest_size=16).hexdigest()
