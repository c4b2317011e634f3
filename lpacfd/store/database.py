"""The SQLite file: read-only until all of it has proved sound, then written in transactions."""

import contextlib
import os
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path

from lpacfd.store import schema
from lpacfd.store.errors import BadStore, DiskFault, store_errors
from lpacfd.store.folder import DATABASE_NAME
from lpacfd.store.wal import RESTART_BYTES, WalKeeper

_MAGIC = b"SQLite format 3\0"
_PAGE_BYTES = 4096
_PROBE_BYTES = 2 * 1024 * 1024


class Database:
    """One thread writes to it. With no folder it lives in memory."""

    def __init__(self, folder: Path | None) -> None:
        self.path = folder.absolute() / DATABASE_NAME if folder else None
        self.writing = threading.Lock()
        """Held in a transaction. Whoever writes outside one must hold it too; wal.py says why."""
        self._keeper: WalKeeper | None = None
        self._writer: sqlite3.Connection | None = None
        self._opened: list[tuple[Path, os.stat_result]] = []

    @property
    def connection(self) -> sqlite3.Connection:
        assert self._writer is not None, "the database is not open for writing"
        return self._writer

    def exists(self) -> bool:
        """Whether there is a store to restore. Raises if there is a file that is no such thing."""
        if self.path is None:
            return False
        if not _size(self.path):
            if _size(self._beside("-wal")):
                raise BadStore("is missing or empty, but its write-ahead log is there")
            if self.path.exists():
                raise BadStore("is empty, as after a failed copy or a fault of the disk")
            return False
        with self.path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise BadStore("is damaged, or is not a database")
        with self.reading() as connection:
            schema.format_of(connection)
        return True

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A connection that cannot change the file. Any thread may ask for one."""
        with store_errors():
            if self.path is None:
                # Memory has only the one connection, which is lent between transactions.
                with self.writing:
                    yield self.connection
            else:
                with contextlib.closing(self._connect("ro")) as connection:
                    yield connection

    def check(self) -> None:
        with self.reading() as connection:
            schema.check_pages(connection)

    def open(self, sync: str) -> None:
        """Open for writing, and create the store or bring it to today's format."""
        with store_errors(), contextlib.ExitStack() as undo:
            if self.path and not self.exists():
                self._create(self.path)
            writer = undo.enter_context(contextlib.closing(self._connect("rw")))
            for setting in (
                "journal_mode = WAL",
                "wal_autocheckpoint = 0",
                f"journal_size_limit = {2 * RESTART_BYTES}",
                "foreign_keys = ON",
                # Some builds overwrite freed pages, which would double what the log writes.
                "secure_delete = OFF",
                "temp_store = MEMORY",
                "cache_size = -8192",
            ):
                writer.execute(f"PRAGMA {setting}")
            schema.migrate(writer)
            if self.path:
                mover = undo.enter_context(contextlib.closing(self._connect("rw")))
                self._opened = [(path, path.stat()) for path in (self.path, self._beside("-wal"))]
                self._keeper = WalKeeper(mover, self.writing)
            undo.pop_all()
        self._writer = writer
        self.set_sync(sync)
        self.wrote(_PAGE_BYTES)

    def _create(self, path: Path) -> None:
        """Under another name first, so that an empty file is never a start that was cut short."""
        draft = self._beside(".new")
        try:
            draft.unlink(missing_ok=True)
            with contextlib.closing(sqlite3.connect(draft, isolation_level=None)) as connection:
                connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
                connection.execute("PRAGMA journal_mode = MEMORY")
                schema.migrate(connection)
                connection.execute("PRAGMA journal_mode = WAL")
            draft.replace(path)
        except OSError as error:
            raise DiskFault(f"the state cannot be written ({error.strerror})") from error

    def set_sync(self, sync: str) -> None:
        full = sync == "full"
        self.connection.execute(f"PRAGMA synchronous = {'FULL' if full else 'NORMAL'}")
        # On macOS a plain fsync stops at the drive's cache.
        self.connection.execute(f"PRAGMA fullfsync = {int(full)}")

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing. Raises `DiskFault` or `BadStore`."""
        connection = self.connection
        changes = connection.total_changes
        with self.writing, store_errors():
            connection.execute("BEGIN")
            try:
                yield connection
                connection.execute("COMMIT")
            finally:
                if connection.in_transaction:
                    connection.execute("ROLLBACK")
        if connection.total_changes != changes:
            self.wrote(2 * _PAGE_BYTES)

    def wrote(self, size: int) -> None:
        """Tell of blobs just committed, since SQLite does not say how much it has written."""
        if self._keeper:
            self._keeper.wrote(size)

    @property
    def behind(self) -> bool:
        """The disk has yet to catch up with what was committed."""
        return self._keeper is not None and self._keeper.behind

    def make_room(self) -> None:
        """Empty the write-ahead log, so that the space it holds can be used again."""
        if self._keeper:
            with store_errors():
                self._keeper.move_all()

    def check_in_place(self) -> None:
        """SQLite goes on writing to a file that was deleted, which no restart would find."""
        for path, opened in self._opened:
            with contextlib.suppress(OSError):
                if os.path.samestat(path.stat(), opened):
                    continue
            raise DiskFault(f"{path.name} was removed or replaced; put it back, or restart lpacfd")

    def probe(self) -> None:
        """Raises `DiskFault` unless the disk takes a write of some size."""
        for statement in (
            f"REPLACE INTO probe (rowid, filler) VALUES (1, zeroblob({_PROBE_BYTES}))",
            "DELETE FROM probe",
        ):
            self.make_room()
            with self.transaction() as connection:
                connection.execute(statement)

    def is_out_of_room(self) -> bool:
        return self.path is not None and shutil.disk_usage(self.path.parent).free < _PROBE_BYTES

    def size(self) -> int:
        """Bytes on disk. Any thread may ask."""
        return _size(self.path) + _size(self._beside("-wal")) if self.path else 0

    def close(self, *, sound: bool = True) -> None:
        if self._writer is None:
            return
        with contextlib.ExitStack() as stack:
            if self.path and not sound:
                # The last connection to close rewrites the file, unless it is read-only.
                with contextlib.suppress(sqlite3.Error):
                    last = stack.enter_context(contextlib.closing(self._connect("ro")))
                    last.execute("PRAGMA user_version")
            if self._keeper:
                self._keeper.close()
            self._writer.close()
        self._writer = self._keeper = None

    def _connect(self, mode: str) -> sqlite3.Connection:
        address = f"{self.path.as_uri()}?mode={mode}" if self.path else ":memory:"
        return sqlite3.connect(
            address, uri=True, timeout=1, isolation_level=None, check_same_thread=False
        )

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self.path}{suffix}")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
