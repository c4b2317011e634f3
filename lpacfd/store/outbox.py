"""The tables of incidents, and of what each receiver is still owed. The caller commits."""

import sqlite3
from collections.abc import Collection, Mapping

import msgspec

from lpacfd.store.incident import Incident

SCHEMA = """
CREATE TABLE IF NOT EXISTS incidents (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    is_open INTEGER NOT NULL,
    body TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS outbox (
    incident TEXT NOT NULL,
    receiver TEXT NOT NULL,
    announced_at INTEGER,
    PRIMARY KEY (incident, receiver)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS alerted_events (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE
);
"""

REMEMBERED_EVENTS = 50_000

_DROP_SETTLED = """
DELETE FROM incidents
WHERE NOT is_open AND NOT EXISTS (SELECT 1 FROM outbox WHERE incident = incidents.id)
"""
_decode = msgspec.json.Decoder(Incident).decode


class Outbox:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def is_new(self, event_id: str) -> bool:
        """Remember the event. False if it was seen before, as when readings are replayed."""
        added = self._execute("INSERT OR IGNORE INTO alerted_events (id) VALUES (?)", (event_id,))
        if not added.rowcount:
            return False
        oldest = (added.lastrowid or 0) - REMEMBERED_EVENTS
        self._execute("DELETE FROM alerted_events WHERE position <= ?", (oldest,))
        return True

    def open_incidents(self) -> list[Incident]:
        rows = self._execute("SELECT body FROM incidents WHERE is_open ORDER BY position")
        # Fetched first: a cursor that an error left open would keep its connection from closing.
        return [_decode(body) for (body,) in rows.fetchall()]

    def owed(self, receiver: str) -> list[tuple[Incident, int | None]]:
        """Oldest first, each with the time at which the receiver heard that it fired."""
        rows = self._execute(
            "SELECT body, announced_at FROM outbox JOIN incidents ON incident = id"
            " WHERE receiver = ? ORDER BY position",
            (receiver,),
        )
        return [(_decode(body), announced_at) for body, announced_at in rows.fetchall()]

    def save(self, incident: Incident, receivers: Collection[str]) -> list[str]:
        """Store the incident, as owed to these receivers too. Returns all that it is owed to."""
        self._execute(
            "INSERT INTO incidents (id, is_open, body) VALUES (?, ?, ?)"
            " ON CONFLICT (id) DO UPDATE SET is_open = excluded.is_open, body = excluded.body",
            (incident.id, incident.is_open, msgspec.json.encode(incident).decode()),
        )
        for receiver in receivers:
            self._execute(
                "INSERT OR IGNORE INTO outbox (incident, receiver) VALUES (?, ?)",
                (incident.id, receiver),
            )
        self._drop_if_settled(incident.id)
        rows = self._execute("SELECT receiver FROM outbox WHERE incident = ?", (incident.id,))
        return [receiver for (receiver,) in rows]

    def settle(self, receiver: str, progress: Mapping[str, int | None]) -> None:
        for incident_id, announced_at in progress.items():
            row = (incident_id, receiver)
            if announced_at is None:
                self._execute("DELETE FROM outbox WHERE incident = ? AND receiver = ?", row)
                self._drop_if_settled(incident_id)
            else:
                self._execute(
                    "UPDATE outbox SET announced_at = ? WHERE incident = ? AND receiver = ?",
                    (announced_at, *row),
                )

    def keep_only(self, receivers: Collection[str]) -> dict[str, int]:
        """Forget every other receiver. Returns how many incidents each of those was owed."""
        counts = self._execute("SELECT receiver, count(*) FROM outbox GROUP BY receiver")
        gone = {receiver: count for receiver, count in counts if receiver not in receivers}
        for receiver in gone:
            self._execute("DELETE FROM outbox WHERE receiver = ?", (receiver,))
        if gone:
            self._execute(_DROP_SETTLED)
        return gone

    def _drop_if_settled(self, incident_id: str) -> None:
        self._execute(f"{_DROP_SETTLED} AND id = ?", (incident_id,))
