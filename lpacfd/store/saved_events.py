"""Events and their snapshots.

Crossings and known changes have quotas of their own, so that they never evict an alarm.
"""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence

import msgspec

from lpacfd.config.schema import Storage
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.history import History
from lpacfd.errors import InputError
from lpacfd.readings.keys import series_id, split_key
from lpacfd.store.packing import insert_rows, pack, unpack

_EVENT = msgspec.json.Decoder(SeriesEvent)
_SNAPSHOT = msgspec.msgpack.Decoder(bytes)
_OTHER, _CROSSING, _KNOWN = range(3)
"""The quotas, as the column `crossing` holds them."""
_LARGEST = 2**63 - 1
_COLUMNS = "id, series_id, name, kind, crossing, time, stored, clock, event"
_EVENT_BYTES = 4096  # mostly the pages of the indexes that it touches

_DROP_SURPLUS = """
DELETE FROM events WHERE crossing = ?1 AND position <= (
    SELECT position FROM events WHERE crossing = ?1 ORDER BY position DESC LIMIT 1 OFFSET ?2)
"""
_DROP_OLD = """
DELETE FROM events WHERE position < coalesce(
    (SELECT position FROM events WHERE clock >= ? ORDER BY position LIMIT 1), ?)
"""


def add(
    connection: sqlite3.Connection, events: Iterable[SeriesEvent], now: int, clock: float
) -> int:
    """Returns about their size. One that is stored already, being sent again, keeps its place."""
    rows = [
        (
            event.id,
            series_id(event.key),
            split_key(event.key)[0],
            event.kind,
            _CROSSING if event.kind == "crossing" else _KNOWN if event.known else _OTHER,
            event.time,
            now,
            clock,
            msgspec.json.encode(event).decode(),
        )
        for event in events
    ]
    insert_rows(connection, f"INSERT OR IGNORE INTO events ({_COLUMNS}) VALUES {{}}", rows)
    return _EVENT_BYTES * len(rows)


def add_snapshots(connection: sqlite3.Connection, snapshots: Mapping[str, History]) -> int:
    """By event id. One whose event has gone is dropped. Returns their size."""
    rows = [(pack(history.to_bytes()), event_id) for event_id, history in snapshots.items()]
    connection.executemany(
        "REPLACE INTO snapshots SELECT position, ? FROM events WHERE id = ?", rows
    )
    return sum(len(blob) for blob, _ in rows)


class Retention:
    """Drops the events that are too many or too old."""

    def __init__(self) -> None:
        self._counted_under: Storage | None = None

    def forget_counts(self) -> None:
        """Counting walks an index, so it is done only after this, or under new settings."""
        self._counted_under = None

    def enforce(self, connection: sqlite3.Connection, storage: Storage, clock: float) -> None:
        if storage != self._counted_under:
            for crossing, kept in enumerate(
                (storage.max_changes, storage.max_crossings, storage.max_changes)
            ):
                connection.execute(_DROP_SURPLUS, (crossing, min(kept, _LARGEST)))
            self._counted_under = storage
        # Age counts from when an event was stored: a recording from last year keeps its events.
        # It counts on the engine's clock, since the host's may be wrong by years for a moment.
        oldest = connection.execute("SELECT clock FROM events ORDER BY position LIMIT 1").fetchone()
        if oldest and oldest[0] < (cutoff := clock - storage.retention):
            connection.execute(_DROP_OLD, (cutoff, _LARGEST))


def select(
    connection: sqlite3.Connection,
    kinds: Sequence[str] = (),
    series: str | None = None,
    since: int | None = None,
    after: str | None = None,
    limit: int = 1000,
    until: int | None = None,
    known: bool | None = None,
) -> list[SeriesEvent]:
    """As `Service.events`."""
    terms = ["TRUE"]
    values: list[object] = []
    if kinds := list(set(kinds)):
        terms.append(f"kind IN ({', '.join('?' * len(kinds))})")
        values += kinds
        if "crossing" not in kinds:
            terms.append(f"crossing IN ({_OTHER}, {_KNOWN})")
    if known is not None:
        terms.append(f"crossing {'=' if known else '!='} {_KNOWN}")
    if series is not None:
        terms.append("(series_id = ? OR name = ?)")
        values += [_storable(series)] * 2
    for term, time in (("time >= ?", since), ("time <= ?", until)):
        if time is not None:
            terms.append(term)
            values.append(max(-_LARGEST, min(time, _LARGEST)))
    if after is not None:
        query = "SELECT position FROM events WHERE id = ?"
        if not (found := connection.execute(query, (_storable(after),)).fetchone()):
            raise InputError(f"after: no stored event has the id {after[:80]!r}")
        terms.append("position > ?")
        values += found
    order = "DESC" if since is None and after is None else "ASC"
    rows = connection.execute(
        f"""SELECT event FROM events WHERE position IN (
            SELECT position FROM events WHERE {" AND ".join(terms)}
            ORDER BY position {order} LIMIT ?) ORDER BY position""",
        (*values, max(0, min(limit, _LARGEST))),
    )
    return [_EVENT.decode(text) for (text,) in rows]


def last_of(
    connection: sqlite3.Connection, series_ids: Iterable[str], known: bool
) -> dict[str, SeriesEvent]:
    query = f"""SELECT event FROM events INDEXED BY events_by_series
        WHERE series_id = ? AND crossing = {_KNOWN if known else _OTHER}
        ORDER BY position DESC LIMIT 1"""
    return {
        wanted: _EVENT.decode(text)
        for wanted in series_ids
        for (text,) in connection.execute(query, (_storable(wanted),))
    }


def find(
    connection: sqlite3.Connection, event_id: str
) -> tuple[SeriesEvent, History | None] | None:
    query = "SELECT event, history FROM events LEFT JOIN snapshots USING (position) WHERE id = ?"
    row = connection.execute(query, (_storable(event_id),)).fetchone()
    if row is None:
        return None
    text, blob = row
    history = None if blob is None else History.from_bytes(unpack(blob, _SNAPSHOT, "a snapshot"))
    return _EVENT.decode(text), history


def _storable(text: str) -> str:
    """A query string can spell a lone surrogate, which SQLite cannot be given."""
    return text.encode(errors="replace").decode()
