"""The table of mutes. The caller commits."""

import sqlite3

import msgspec
from msgspec import Struct


class Mute(Struct, frozen=True, kw_only=True):
    """Stored as JSON, so a new field needs a default. Times are wall time, in nanoseconds."""

    id: str
    match: dict[str, str]
    note: str
    starts_at: int
    ends_at: int


def save(connection: sqlite3.Connection, mute: Mute) -> None:
    row = (mute.id, msgspec.json.encode(mute).decode())
    connection.execute("REPLACE INTO mutes (id, body) VALUES (?, ?)", row)


def delete(connection: sqlite3.Connection, mute_id: str) -> None:
    connection.execute("DELETE FROM mutes WHERE id = ?", (mute_id,))


def read(connection: sqlite3.Connection) -> list[Mute]:
    rows = connection.execute("SELECT body FROM mutes ORDER BY rowid").fetchall()
    return [msgspec.json.decode(body, type=Mute) for (body,) in rows]
