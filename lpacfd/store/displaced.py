"""The monitors that the stored series run under, and the series that other monitors displaced."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec

from lpacfd.engine.rules import Rule
from lpacfd.engine.saved import SavedSeries
from lpacfd.readings.keys import SeriesKey
from lpacfd.store import saved_series
from lpacfd.store.errors import BadStore
from lpacfd.store.packing import insert_rows
from lpacfd.units import Duration

log = logging.getLogger(__name__)

KEPT = Duration(7 * 86400)
"""On the engine's clock."""

_DROP_OLD = """
DELETE FROM displaced WHERE position IN (SELECT position FROM displaced WHERE since < ? LIMIT 200)
"""


class Displaced(NamedTuple):
    saved: SavedSeries
    since: float
    position: int | None = None
    """Its row, once it has one."""


def read_rules(connection: sqlite3.Connection) -> tuple[Rule, ...] | None:
    """None for a store that does not say, or whose rules this release would not accept."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'monitors'").fetchone():
        return None
    for (text,) in connection.execute("SELECT CAST(rules AS BLOB) FROM monitors").fetchall():
        try:
            return msgspec.msgpack.decode(text, type=tuple[Rule, ...], dec_hook=_as_type)
        except (msgspec.DecodeError, ValueError):
            break
    return None


def _as_type(kind: type, value: object) -> object:
    return kind(value)


def write_rules(connection: sqlite3.Connection, rules: Sequence[Rule]) -> None:
    packed = msgspec.msgpack.encode(rules, enc_hook=float)
    connection.execute("REPLACE INTO monitors (rowid, rules) VALUES (1, ?)", (packed,))


def add(connection: sqlite3.Connection, series: Sequence[Displaced]) -> int:
    """Returns the size of what was written."""
    packed = saved_series.pack_series(connection, [each.saved for each in series])
    rows = [(each.since, *row) for each, row in zip(series, packed, strict=True)]
    insert_rows(connection, "INSERT INTO displaced (since, key, digest, saved) VALUES {}", rows)
    return sum(len(blob) for *_, blob in packed)


def index(connection: sqlite3.Connection) -> list[tuple[int, SeriesKey, str]]:
    """Position, key and description, oldest first."""
    known = saved_series.descriptions(connection)
    rows = connection.execute("SELECT position, key, digest FROM displaced ORDER BY position")
    return [
        (position, SeriesKey(key.decode(errors="replace")), known[digest])
        for position, key, digest in rows
        if digest in known
    ]


def read(
    connection: sqlite3.Connection, wanted: Callable[[int, SeriesKey, str], bool]
) -> Iterator[Displaced]:
    """`wanted` is asked of each entry of the `index`. A damaged one is only a spare: it is left."""
    known = saved_series.descriptions(connection)
    for position, key, description in index(connection):
        if wanted(position, key, description):
            query = "SELECT saved, since FROM displaced WHERE position = ?"
            blob, since = connection.execute(query, (position,)).fetchone()
            try:
                saved = saved_series.unpack_series(blob, known, f"displaced series {position}")
            except BadStore as error:
                log.warning("The store %s, so that series starts afresh", error)
            else:
                yield Displaced(saved, since, position)


def delete(connection: sqlite3.Connection, positions: Iterable[int]) -> None:
    connection.executemany("DELETE FROM displaced WHERE position = ?", zip(positions))


def drop_old(connection: sqlite3.Connection, clock: float) -> None:
    """A few at a time, so call it often."""
    connection.execute(_DROP_OLD, (clock - KEPT,))
