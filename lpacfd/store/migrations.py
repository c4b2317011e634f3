"""The steps from a blank file to today's format. A new store takes them all, an old one the rest.

To change the format, append a step to `STEPS`. A step that has been released is never edited.
"""

import sqlite3
from collections.abc import Callable

Step = str | Callable[[sqlite3.Connection], None]
"""SQL, or a function for what SQL cannot say. It runs inside a transaction, and must not commit."""

_FIRST_TABLES = """
CREATE TABLE progress (
    checkpointed INTEGER NOT NULL,
    settled INTEGER NOT NULL,
    clock REAL NOT NULL
);
INSERT INTO progress VALUES (0, 0, 0.0);

CREATE TABLE log (sequence INTEGER PRIMARY KEY, entry BLOB NOT NULL);
CREATE TABLE cursors (source TEXT PRIMARY KEY, cursor TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE descriptions (digest TEXT PRIMARY KEY, description TEXT NOT NULL);
CREATE TABLE series (key BLOB NOT NULL UNIQUE, saved BLOB NOT NULL);

CREATE TABLE events (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    series_id TEXT NOT NULL,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    crossing INTEGER NOT NULL,
    time INTEGER NOT NULL,
    stored INTEGER NOT NULL,
    event TEXT NOT NULL
);
CREATE INDEX events_by_class ON events (crossing);
CREATE INDEX events_by_series ON events (series_id, crossing);
CREATE INDEX events_by_name ON events (name, crossing);
CREATE TABLE snapshots (
    position INTEGER PRIMARY KEY REFERENCES events ON DELETE CASCADE,
    history BLOB NOT NULL
);

CREATE TABLE probe (filler BLOB);

CREATE TABLE incidents (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    is_open INTEGER NOT NULL,
    body TEXT NOT NULL
);
CREATE TABLE outbox (
    incident TEXT NOT NULL,
    receiver TEXT NOT NULL,
    announced_at INTEGER,
    PRIMARY KEY (incident, receiver)
) WITHOUT ROWID;
CREATE TABLE alerted_events (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE
);
"""

_INCIDENT_HISTORY_AND_MUTES = """
ALTER TABLE incidents ADD COLUMN cause TEXT;
ALTER TABLE incidents ADD COLUMN starts_at INTEGER;
ALTER TABLE incidents ADD COLUMN ends_at INTEGER;
ALTER TABLE incidents ADD COLUMN ended_clock REAL;
ALTER TABLE incidents ADD COLUMN reviewed INTEGER NOT NULL DEFAULT 0;
UPDATE incidents SET
    cause = json_extract(body, '$.cause'),
    starts_at = json_extract(body, '$.starts_at'),
    ends_at = json_extract(body, '$.ends_at'),
    ended_clock = CASE WHEN NOT is_open THEN (SELECT clock FROM progress) END
WHERE json_valid(body);
CREATE INDEX incidents_by_state ON incidents (reviewed, cause, is_open, starts_at, ends_at);

CREATE TABLE mutes (id TEXT PRIMARY KEY, body TEXT NOT NULL);
"""

_DISPLACED_SERIES_AND_EVENT_AGES = """
CREATE TABLE monitors (rules BLOB NOT NULL);
CREATE TABLE displaced (
    position INTEGER PRIMARY KEY,
    since REAL NOT NULL,
    key BLOB NOT NULL,
    digest TEXT NOT NULL,
    saved BLOB NOT NULL
);
CREATE INDEX displaced_by_age ON displaced (since);

ALTER TABLE events ADD COLUMN clock REAL NOT NULL DEFAULT 0;
UPDATE events
SET clock = (SELECT clock FROM progress) - ((SELECT max(stored) FROM events) - stored) / 1e9;
"""

_LESSONS_IN_THE_LOG = "-- No table changes, but an older release cannot read the log's new entries"

STEPS: list[Step] = [
    _FIRST_TABLES,
    _INCIDENT_HISTORY_AND_MUTES,
    _DISPLACED_SERIES_AND_EVENT_AGES,
    _LESSONS_IN_THE_LOG,
]
"""A store's format is the number of steps that it has taken."""


def run_script(connection: sqlite3.Connection, script: str) -> None:
    """As `executescript`, which would commit first."""
    statement = ""
    for part in script.split(";"):
        statement += f"{part};"
        if sqlite3.complete_statement(statement):
            connection.execute(statement)
            statement = ""
