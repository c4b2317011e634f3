"""The table of incidents, open and ended. The caller commits."""

import sqlite3
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from lpacfd.config.schema import Storage
from lpacfd.store.incident import Incident

decode = msgspec.json.Decoder(Incident).decode

_LARGEST = 2**63 - 1
# Age goes by the time for which the daemon has run, which no wrong date on its host can move.
_CLOCK = "(SELECT clock FROM progress)"
IS_OLD = f"ended_clock < {_CLOCK} - ?"
_DROP_UNOWED = """
DELETE FROM incidents
WHERE NOT is_open AND NOT EXISTS (SELECT 1 FROM outbox WHERE incident = incidents.id)
"""
# Silences have a quota of their own, so that a site's outage evicts no change.
_DROP_SURPLUS = f"""{_DROP_UNOWED} AND (cause = 'change') = ?1 AND position <= (
    SELECT position FROM incidents WHERE (cause = 'change') = ?1
    ORDER BY position DESC LIMIT 1 OFFSET ?2)
"""


@dataclass(frozen=True)
class Selection:
    """None and () leave a filter out. An incident is in a span if it was open during it."""

    since: int | None = None
    until: int | None = None
    is_open: bool | None = None
    reviewed: bool | None = None
    causes: tuple[str, ...] = ()
    keep: Callable[[Incident], bool] | None = None
    offset: int = 0
    limit: int = 100


class Selected(NamedTuple):
    incidents: list[Incident]
    total: int
    """How many match, whatever the offset and limit."""


def save(connection: sqlite3.Connection, incident: Incident) -> None:
    connection.execute(
        f"""INSERT INTO incidents (id, is_open, body, cause, starts_at, ends_at, reviewed)
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (id) DO UPDATE
        SET is_open = ?2, body = ?3, starts_at = ?5, ends_at = ?6, reviewed = ?7,
            ended_clock = CASE WHEN NOT ?2 THEN coalesce(ended_clock, {_CLOCK}) END""",
        (
            incident.id,
            incident.is_open,
            msgspec.json.encode(incident).decode(),
            incident.cause,
            incident.starts_at,
            incident.ends_at,
            incident.review is not None,
        ),
    )


def find(connection: sqlite3.Connection, ids: Iterable[str]) -> list[Incident]:
    query = "SELECT body FROM incidents WHERE id = ?"
    return [
        decode(body)
        for wanted in filter(str.isascii, dict.fromkeys(ids))
        for (body,) in connection.execute(query, (wanted,)).fetchall()
    ]


def read_open(connection: sqlite3.Connection) -> list[Incident]:
    rows = connection.execute("SELECT body FROM incidents WHERE is_open ORDER BY position")
    # Fetched first: a cursor that an error left open would keep its connection from closing.
    return [decode(body) for (body,) in rows.fetchall()]


def select(connection: sqlite3.Connection, wanted: Selection) -> Selected:
    """Newest first."""
    filters = {
        "(is_open OR ends_at >= ?)": wanted.since,
        "starts_at <= ?": wanted.until,
        "is_open = ?": wanted.is_open,
        "reviewed = ?": wanted.reviewed,
        "instr(?, cause)": " ".join(wanted.causes) or None,
    }
    terms = {term: value for term, value in filters.items() if value is not None}
    values = [v if isinstance(v, str) else max(-_LARGEST, min(v, _LARGEST)) for v in terms.values()]
    rows = f"FROM incidents WHERE {' AND '.join(terms) or 'TRUE'} ORDER BY position DESC"
    if wanted.keep:
        bodies = connection.execute(f"SELECT body {rows}", values).fetchall()
        kept = list(filter(wanted.keep, (decode(body) for (body,) in bodies)))
        return Selected(kept[wanted.offset : wanted.offset + wanted.limit], len(kept))
    (total,) = connection.execute(f"SELECT count(*) {rows}", values).fetchone()
    page = f"SELECT body {rows} LIMIT ? OFFSET ?"
    bodies = connection.execute(page, [*values, wanted.limit, wanted.offset]).fetchall()
    return Selected([decode(body) for (body,) in bodies], total)


def prune(connection: sqlite3.Connection, storage: Storage) -> None:
    """Drop those that are too old or too many, unless they are open or owed to a receiver."""
    connection.execute(f"{_DROP_UNOWED} AND {IS_OLD}", (float(storage.retention),))
    for is_change in (False, True):
        connection.execute(_DROP_SURPLUS, (is_change, min(storage.max_changes, _LARGEST)))
