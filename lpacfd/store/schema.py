"""The store's format. docs/internals.md describes it; every later release must open it."""

import contextlib
import sqlite3

from lpacfd import __version__
from lpacfd.store.errors import BadStore, NewerStore
from lpacfd.store.migrations import STEPS, run_script

FORMAT_VERSION = len(STEPS)
APPLICATION_ID = int.from_bytes(b"LPCF")


def migrate(connection: sqlite3.Connection, target: int | None = None) -> None:
    """Take a blank or older store to today's format, or to `target`. All or nothing."""
    target = len(STEPS) if target is None else target
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version == target:
        return
    with connection:
        connection.execute("BEGIN")
        for step in STEPS[version:target]:
            if callable(step):
                step(connection)
            else:
                run_script(connection, step)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {target}")


def format_of(connection: sqlite3.Connection) -> int:
    """Raises unless this is a whole store of ours, in today's format or an older one."""
    (owner,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if owner == APPLICATION_ID and version > len(STEPS):
        raise NewerStore(
            f"has format {version}, from a newer release; lpacfd {__version__} reads"
            f" formats up to {len(STEPS)}"
        )
    columns = _columns(connection)
    if (owner, version) == (0, 0) and not columns:
        raise BadStore("is empty")
    if owner != APPLICATION_ID or version < 1:
        raise BadStore("belongs to some other program")
    with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as model:
        migrate(model, version)
        lacking = _columns(model) - columns
    if lacking:
        raise BadStore(f"is damaged (its table {min(lacking)[0].decode()} is not whole)")
    return int(version)


def check_pages(connection: sqlite3.Connection) -> None:
    """Read the whole file, and check its structure. Blobs carry checksums of their own."""
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise BadStore(f"is damaged ({verdict.splitlines()[-1]})")


def _columns(connection: sqlite3.Connection) -> set[tuple[bytes, bytes]]:
    """As (table, column). Bytes, since a damaged name need not be text."""
    return set(
        connection.execute(
            """SELECT CAST(tables.name AS BLOB), CAST(columns.name AS BLOB)
            FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns"""
        )
    )
