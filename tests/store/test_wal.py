"""SQLite's WAL-reset bug needs a checkpoint that starts on a fully moved log, beside a writer."""

import contextlib
import random
import struct

from lpacfd.store import wal
from lpacfd.store.database import Database


def test_no_checkpoint_starts_on_a_fully_moved_log_while_a_commit_could_reset_it(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(wal.WalKeeper, "_run", lambda _: None)
    dice, passes = random.Random(0), []

    def commit():
        with database.transaction() as connection:
            connection.execute("INSERT INTO probe VALUES (zeroblob(5000))")

    def watch(statement):
        if "wal_checkpoint" in statement:
            locked = database.writing.locked()
            # SQLite's index of the log: the frames that it holds, and those that are moved.
            index.seek(0)
            frames, moved = struct.unpack("=16xI76xI", index.read(100))
            passes.append((locked, moved < frames))
            if not locked and dice.random() < 0.5:
                commit()

    with contextlib.closing(Database(tmp_path)) as database:
        database.open("normal")
        keeper = database._keeper
        keeper._connection.set_trace_callback(watch)
        with (tmp_path / "lpacfd.db-shm").open("rb", buffering=0) as index:
            for _ in range(100):
                dice.choice(
                    [commit, commit, keeper._catch_up, keeper._catch_up, database.make_room]
                )()
    assert set(passes) == {(True, True), (True, False), (False, True)}
