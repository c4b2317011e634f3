"""Moves SQLite's write-ahead log into the database on a thread of its own.

SQLite would do so inside a commit, and the push that happened to cause it would wait for the disk.

SQLite 3.7.0 to 3.51.2 can damage the file if a checkpoint starts on a log that is all moved, while
another connection's commit starts that log over (the "WAL-reset" bug). A log that holds an unmoved
commit cannot start over. So only the keeper checkpoints, and it holds the writer up unless it knows
of such a commit.
"""

import contextlib
import sqlite3
import threading

SYNC_SECONDS = 10.0
"""No commit waits longer than this to be synced: it is what a power cut can cost."""

_MIB = 1024 * 1024
_BACKLOG_BYTES = 4 * _MIB
RESTART_BYTES = 16 * _MIB


class WalKeeper:
    def __init__(self, connection: sqlite3.Connection, writing: threading.Lock) -> None:
        """`connection` becomes the keeper's own. The writer holds `writing` in a transaction."""
        self._connection = connection
        self._writing = writing
        (self._page_size,) = connection.execute("PRAGMA page_size").fetchone()
        self._moving = threading.Lock()
        self._version_moved: int | None = None
        self._written = 0
        self._moved = 0
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="wal", daemon=True)
        self._thread.start()

    def wrote(self, size: int) -> None:
        self._written += size
        if self.behind:
            self._wake.set()

    @property
    def behind(self) -> bool:
        """Writes that can wait should wait."""
        return self._written - self._moved >= _BACKLOG_BYTES

    def move_all(self) -> None:
        """Call between transactions."""
        with self._moving, self._writing:
            self._move()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        self._connection.close()

    def _run(self) -> None:
        while True:
            self._wake.wait(SYNC_SECONDS)
            self._wake.clear()
            if self._closing:
                return
            written = self._written
            if written > self._moved:
                # A failing disk is for the writer to meet and to report.
                with contextlib.suppress(sqlite3.Error):
                    self._catch_up()
                self._moved = written

    def _catch_up(self) -> None:
        with self._moving:
            has_news = self._version_moved not in (None, self._version())
            # The file starts over only once all of it is moved, which a busy writer prevents.
            # So it is held up then too, but only for what it added during the first pass.
            if not has_news or self._move() >= RESTART_BYTES:
                with self._writing:
                    self._move()

    def _move(self) -> int:
        """Returns the length of the write-ahead log."""
        self._version_moved = None
        _, pages, _ = self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        # Read afterwards, since the pass may have moved commits that came as it began.
        self._version_moved = self._version()
        return int(pages * self._page_size)

    def _version(self) -> int:
        """Changes with each commit of another connection."""
        return int(self._connection.execute("PRAGMA data_version").fetchone()[0])
