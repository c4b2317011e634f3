"""A full disk, a damaged store and a failing engine, met by the real process."""

import contextlib
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import threading
from pathlib import Path

import pytest

from lpacfd.config.schema import Config
from lpacfd.errors import LpacfdError
from lpacfd.runtime.core import Runtime
from tests.support.environment import wait_for
from tests.support.feeds import digests, events_of, record, run_to_exit, series_of, signal_of
from tests.support.servers import Daemon

JSON = {"Content-Type": "application/json"}
VALUES = signal_of(1, 400_000, 3000)


def send(daemon, *records):
    return daemon.request("/api/v1/observations", json.dumps(records).encode(), JSON)


class SmallDisk:
    """A filesystem of 16 MB that only the daemon sees."""

    def __init__(self, daemon, prepare="true"):
        self.daemon, self.state = daemon, daemon.folder / "state"
        self.state.mkdir()
        script = f'mount -t tmpfs -o size=16m none "$0" && {prepare} && exec "$@"'
        mount = ["unshare", "-rm", "sh", "-c", script]
        if not shutil.which("unshare") or subprocess.call([*mount, self.state, "true"]):
            pytest.skip("this user may not mount a filesystem")
        daemon.command[:0] = [*mount, str(self.state)]

    @property
    def filler(self):
        return Path(f"/proc/{self.daemon.process.pid}/root{self.state}/filler")

    def fill(self):
        with contextlib.suppress(OSError):
            self.filler.write_bytes(bytes(17_000_000))

    def free(self):
        self.filler.unlink()


class Quota:
    """A limit on the size of the daemon's files, which needs no privilege."""

    def __init__(self, daemon):
        if not hasattr(resource, "prlimit"):
            pytest.skip("only Linux can limit another process")
        self.daemon = daemon

    def fill(self, size=300_000):
        limits = (size, resource.RLIM_INFINITY)
        resource.prlimit(self.daemon.process.pid, resource.RLIMIT_FSIZE, limits)

    def free(self):
        self.fill(resource.RLIM_INFINITY)


@pytest.mark.parametrize("kind", [SmallDisk, Quota])
def test_a_full_disk_is_refused_shown_and_survived(kind, tmp_path):
    daemon = Daemon(tmp_path, {"storage": {"checkpoint_every": "50ms"}})
    disk = kind(daemon)
    with daemon:
        daemon.push([record("flow", VALUES[:1000])])
        disk.fill()
        taken = 1000
        while (reply := send(daemon, record("flow", VALUES[taken:][:1000], taken))).status == 200:
            taken += 1000
            assert taken < len(VALUES), "the disk never filled"
        assert (reply.status, reply.headers["Retry-After"]) == (503, "1")
        assert send(daemon, record("new", VALUES[:10])).status == 503
        assert daemon.request("/-/ready").status == 503
        assert daemon.request("/-/healthy").status == 200
        assert daemon.metric("lpacfd_store_up") == [0]
        assert daemon.metric("lpacfd_observations_total") == [taken]
        assert {name: each["count"] for name, each in series_of(daemon).items()} == {"flow": taken}

        disk.free()
        wait_for(daemon.is_ready, "the daemon to recover")
        assert daemon.metric("lpacfd_store_up") == [1]
        assert daemon.push([record("flow", VALUES[taken:][:5000], taken)])["accepted"] == 5000
        daemon.push([record("twin", VALUES[: taken + 5000])])
        series, events = series_of(daemon), events_of(daemon)
        assert series["flow"] == series["twin"]
        flow, twin = ([e["index"] for e in events if e["series"] == n] for n in ("flow", "twin"))
        assert flow == twin != []
        assert daemon.log.count("Refusing readings") == 1
        assert daemon.stop() == 0


def test_a_start_on_a_full_disk_waits_for_room(tmp_path):
    daemon = Daemon(tmp_path)
    disk = SmallDisk(daemon, 'head -c 16M /dev/zero > "$0/filler"')
    daemon.is_ready = lambda: b"waiting for room" in daemon.request("/-/ready").body
    with daemon:
        assert send(daemon, record("flow", VALUES[:300])).status == 503
        disk.free()
        wait_for(lambda: daemon.request("/-/ready").status == 200, "the daemon to recover")
        assert daemon.push([record("flow", VALUES[:300])])["accepted"] == 300
        assert daemon.metric("lpacfd_queue_readings") == [0]


def test_nothing_is_acknowledged_while_the_store_is_not_where_a_restart_would_look(tmp_path):
    with Daemon(tmp_path) as daemon:
        daemon.push([record("flow", VALUES[:300])])
        state = daemon.folder / "state"
        moved = state.rename(tmp_path / "moved")
        wait_for(lambda: not daemon.is_ready(), "the daemon to notice")
        reply = send(daemon, record("flow", VALUES[300:400], 300))
        assert reply.status == 503
        assert b"lpacfd.db was removed or replaced" in reply.body
        moved.rename(state)
        wait_for(daemon.is_ready, "the daemon to recover")
        daemon.push([record("flow", VALUES[300:400], 300)])
        daemon.stop(signal.SIGKILL)
        assert series_of(daemon.start())["flow"]["count"] == 400


@pytest.fixture(scope="module")
def sound_state(tmp_path_factory):
    """With a checkpoint in the database, and a log entry in its write-ahead log."""
    with Daemon(tmp_path_factory.mktemp("sound")) as daemon:
        daemon.push([record(name, VALUES[:4000]) for name in "abc"])
        assert daemon.stop() == 0
        daemon.start().push([record("a", VALUES[4000:5000], 4000)])
    return daemon.folder / "state"


def execute(path, statement):
    """The reader closes last, so that the write-ahead log stays, as it does after a crash."""
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as reader:
        reader.execute("PRAGMA user_version").fetchall()
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.executescript(statement)


def flip_a_stored_bit(path):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        saved = bytearray(connection.execute("SELECT saved FROM series").fetchone()[0])
        saved[len(saved) // 2] ^= 1
        connection.execute("UPDATE series SET saved = ? WHERE rowid = 1", (saved,))


def scribble_on_an_index(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        query = "SELECT rootpage FROM sqlite_master WHERE name = 'events_by_name'"
        (page,) = connection.execute(query).fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (flip_a_stored_bit, "is damaged (series 1 cannot be read)"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "from a newer release"),
    ],
    ids=["damaged", "newer"],
)
def test_a_bad_store_is_one_line_and_is_left_as_it_is(damage, words, sound_state, tmp_path):
    daemon = Daemon(tmp_path)
    state = shutil.copytree(sound_state, daemon.folder / "state")
    damage(state / "lpacfd.db")
    before = digests(state)
    done = run_to_exit(daemon)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert words in line
    assert str(state / "lpacfd.db") in line
    assert digests(state) == before


DAMAGE = {
    "garbage": (lambda path: path.write_bytes(b"not a database" * 999), "is damaged"),
    "cut": (lambda path: os.truncate(path, path.stat().st_size // 2), "is damaged"),
    "emptied": (lambda path: os.truncate(path, 0), "is missing or empty"),
    "index": (scribble_on_an_index, "is damaged"),
    "foreign": ("PRAGMA application_id = 7", "some other program"),
    "column": ("ALTER TABLE cursors RENAME cursor TO curser", "table cursors is not whole"),
    "entry": ("UPDATE log SET entry = x'00'", "log entry 2 cannot be read"),
    "hole": ("UPDATE log SET sequence = 3", "log entry 2 is missing"),
    "progress": ("UPDATE progress SET clock = 'soon'", "record of progress"),
    "text": ("INSERT INTO cursors VALUES ('a', CAST(x'ff' AS TEXT))", "cannot be read"),
    "description": ("UPDATE descriptions SET description = '{}'", "description of series 1"),
    "incident": ("UPDATE incidents SET body = '{'", "incident cannot be read"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_each_kind_of_damage_is_found_before_anything_is_written(kind, sound_state, tmp_path):
    damage, words = DAMAGE[kind]
    state = shutil.copytree(sound_state, tmp_path / "state")
    damage(state / "lpacfd.db") if callable(damage) else execute(state / "lpacfd.db", damage)
    before = digests(state)
    runtime = Runtime(Config(), state, load=Config, on_event=print)
    others = set(threading.enumerate())
    runtime.start("")
    with pytest.raises(LpacfdError, match=words):
        runtime.stop()
    wait_for(lambda: set(threading.enumerate()) <= others, "the engine's thread to end")
    assert digests(state) == before


_WITH_A_BUG = """
from lpacfd.cli import main
from lpacfd.engine.engine import Engine

def feed(engine, admitted, *rest, real=Engine.feed, **named):
    if "poison" in admitted.batch.keys:
        raise ZeroDivisionError("a bug")
    return real(engine, admitted, *rest, **named)

Engine.feed = feed
main()
"""


def test_a_failing_engine_ends_the_process_and_does_not_stop_the_next_start(tmp_path):
    daemon = Daemon(tmp_path)
    daemon.command[1:3] = ["-c", _WITH_A_BUG]
    with daemon:
        daemon.push([record("flow", VALUES[:300])])
        assert send(daemon, record("poison", VALUES[:1])).status == 503
        assert daemon.process.wait(60) == 1
        assert "ZeroDivisionError: a bug" in daemon.log
        assert series_of(daemon.start())["flow"]["count"] == 300
        assert "Skipping log entry 2" in daemon.log
        assert daemon.stop(signal.SIGTERM) == 0
