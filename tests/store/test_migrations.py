import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

from lpacfd.store import schema
from lpacfd.store.database import Database
from lpacfd.store.errors import BadStore, NewerStore
from lpacfd.store.migrations import STEPS

RELEASED = Path(__file__).parent / "fixtures" / "format-1"


@contextlib.contextmanager
def opened(folder):
    folder.mkdir(exist_ok=True)
    with contextlib.closing(Database(folder)) as database:
        database.open("normal")
        yield database.connection


def shape(connection):
    rows = connection.execute("SELECT name, sql FROM sqlite_master ORDER BY name")
    return schema.format_of(connection), rows.fetchall()


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "old")


def test_a_released_store_ends_with_the_tables_of_a_new_one(old, tmp_path):
    with opened(old) as migrated, opened(tmp_path / "new") as new:
        assert shape(migrated) == shape(new)
        assert shape(new)[0] == schema.FORMAT_VERSION


def test_steps_run_in_order_and_once(old, monkeypatch):
    def double(connection):
        connection.execute("UPDATE notes SET text = text || text")

    notes = "CREATE TABLE notes (text); INSERT INTO notes VALUES ('a;b')"
    monkeypatch.setattr(schema, "STEPS", [*STEPS, notes, double])
    for _ in range(2):
        with opened(old) as connection:
            assert connection.execute("SELECT * FROM notes").fetchall() == [("a;ba;b",)]
    monkeypatch.undo()
    with pytest.raises(NewerStore), opened(old):
        pass


def test_a_step_that_fails_leaves_the_store_in_its_old_format(old, monkeypatch):
    with Database(old).reading() as connection:
        before = shape(connection)
    monkeypatch.setattr(schema, "STEPS", [*STEPS, "DROP TABLE log", "DROP TABLE absent"])
    with pytest.raises(sqlite3.OperationalError), opened(old):
        pass
    with Database(old).reading() as connection:
        assert shape(connection) == before


def test_an_empty_file_is_no_fresh_start(tmp_path):
    (tmp_path / "lpacfd.db").touch()
    with pytest.raises(BadStore, match="is empty"), opened(tmp_path):
        pass
    assert (tmp_path / "lpacfd.db").read_bytes() == b""


def test_a_first_start_that_was_cut_short_does_not_stop_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(schema, "STEPS", [*STEPS, "DROP TABLE absent"])
    with pytest.raises(sqlite3.OperationalError), opened(tmp_path):
        pass
    monkeypatch.undo()
    with opened(tmp_path) as connection:
        assert schema.format_of(connection) == schema.FORMAT_VERSION
