"""The tables of what each receiver is still owed, and of the ids in use. The caller commits."""

import sqlite3
from collections.abc import Collection, Mapping

from lpacfd.store.incident import Incident
from lpacfd.store.saved_incidents import IS_OLD, decode

REMEMBERED_EVENTS = 50_000


class Outbox:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def is_new(self, event_id: str) -> bool:
        """Remember the id. False if it was seen before, as when readings are replayed."""
        added = self._execute("INSERT OR IGNORE INTO alerted_events (id) VALUES (?)", (event_id,))
        if not added.rowcount:
            return False
        oldest = (added.lastrowid or 0) - REMEMBERED_EVENTS
        self._execute("DELETE FROM alerted_events WHERE position <= ?", (oldest,))
        return True

    def owed(self, receiver: str) -> list[tuple[Incident, int | None]]:
        """Oldest first, each with the time at which the receiver heard that it fired."""
        rows = self._execute(
            "SELECT body, announced_at FROM outbox JOIN incidents ON incident = id"
            " WHERE receiver = ? ORDER BY position",
            (receiver,),
        )
        return [(decode(body), announced_at) for body, announced_at in rows.fetchall()]

    def owe(self, incident_id: str, receivers: Collection[str]) -> list[str]:
        """The incident is owed to these receivers too. Returns all that it is owed to."""
        for receiver in receivers:
            self._execute(
                "INSERT OR IGNORE INTO outbox (incident, receiver) VALUES (?, ?)",
                (incident_id, receiver),
            )
        rows = self._execute("SELECT receiver FROM outbox WHERE incident = ?", (incident_id,))
        return [receiver for (receiver,) in rows]

    def settle(self, receiver: str, progress: Mapping[str, int | None]) -> None:
        for incident_id, announced_at in progress.items():
            row = (incident_id, receiver)
            if announced_at is None:
                self._execute("DELETE FROM outbox WHERE incident = ? AND receiver = ?", row)
            else:
                self._execute(
                    "UPDATE outbox SET announced_at = ? WHERE incident = ? AND receiver = ?",
                    (announced_at, *row),
                )

    def counts(self) -> dict[str, int]:
        """How many incidents each receiver is owed."""
        return dict(self._execute("SELECT receiver, count(*) FROM outbox GROUP BY receiver"))

    def write_off(self, receiver: str, seconds: float) -> None:
        """The receiver is no longer owed the incidents that ended this long ago."""
        self._execute(
            "DELETE FROM outbox WHERE receiver = ?"
            f" AND (SELECT {IS_OLD} FROM incidents WHERE id = incident)",
            (receiver, seconds),
        )
