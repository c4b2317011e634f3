"""`lpacfd run` as a process: starting, stopping, and what it keeps."""

import json
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from lpacfd.store.folder import default_folder
from tests.support.environment import ROOT, wait_for
from tests.support.feeds import events_of, record, run_to_exit, series_of, signal_of, url_of
from tests.support.servers import Daemon

JSON = {"Content-Type": "application/json"}
CHANGING = signal_of(1, 5000, 3000)


def test_with_no_config_state_is_kept_in_the_users_folder_through_both_signals(tmp_path):
    daemon = Daemon(tmp_path)
    del daemon.command[-2:]
    daemon.env["XDG_STATE_HOME"] = str(tmp_path / "xdg")
    daemon.env.pop("STATE_DIRECTORY", None)
    with daemon:
        daemon.push([record("pump\x1b[2J\n", CHANGING)])
        series, events = series_of(daemon), events_of(daemon)
        (change,) = events_of(daemon, "structure")
        snapshot = daemon.get(f"/api/v1/events/{change['id']}")
        assert snapshot["snapshot"]["values"]
        assert daemon.stop(signal.SIGINT) == 0
        assert (tmp_path / "xdg" / "lpacfd" / "lpacfd.db").exists()

        daemon.start()
        assert (series_of(daemon), events_of(daemon)) == (series, events)
        assert daemon.get(f"/api/v1/events/{change['id']}") == snapshot
        assert daemon.stop(signal.SIGTERM) == 0
    (line,) = [line for line in daemon.log.splitlines() if change["id"] in line]
    assert r"pump\x1b[2J\n changed" in line
    assert change["summary"] in line


def test_the_default_folder_follows_systemd_then_xdg_then_home(monkeypatch):
    places = {"STATE_DIRECTORY": "/var/lib/a:/b", "XDG_STATE_HOME": "/x", "HOME": "/h"}
    for name, value in places.items():
        monkeypatch.setenv(name, value)
    for name, folder in zip(
        places, ("/var/lib/a", "/x/lpacfd", "/h/.local/state/lpacfd"), strict=True
    ):
        assert str(default_folder()) == folder
        monkeypatch.delenv(name)


def test_under_load_a_full_queue_is_503_and_sigterm_keeps_just_what_was_acknowledged(tmp_path):
    values = signal_of(2, 2000).tolist()
    refusals = []

    def push_until_closed(name):
        body, taken = json.dumps({"series": name, "values": values}).encode(), 0
        while True:
            try:
                reply = daemon.request("/api/v1/observations", body, JSON)
            except OSError:
                return taken
            if reply.status == 200:
                taken += reply.json()["accepted"]
            else:
                refusals.append(reply)

    names = [f"s{number}" for number in range(8)]
    config = {"limits": {"max_queued_readings": 2000}, "storage": {"sync": "full"}}
    with ThreadPoolExecutor(len(names)) as pool, Daemon(tmp_path, config) as daemon:
        senders = [pool.submit(push_until_closed, name) for name in names]
        wait_for(lambda: refusals and len(series_of(daemon)) == len(names), "a full queue")
        assert daemon.metric("lpacfd_refused_batches_total")[0] > 0
        assert daemon.stop() == 0
        taken = {name: sender.result() for name, sender in zip(names, senders, strict=True)}
        daemon.start()
        assert {name: each["count"] for name, each in series_of(daemon).items()} == taken
    assert {(reply.status, reply.headers["Retry-After"]) for reply in refusals} == {(503, "1")}
    assert "queue is full" in refusals[0].json()["error"]


def test_a_port_in_use_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_to_exit(Daemon(tmp_path, port=taken.getsockname()[1]))
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert "already in use" in line


def test_relearn_and_delete_survive_a_kill_and_a_second_daemon_is_refused(tmp_path):
    with Daemon(tmp_path) as daemon:
        daemon.push([record(name, CHANGING[:2500]) for name in ("kept", "relearned", "deleted")])
        second = run_to_exit(Daemon(tmp_path))
        (line,) = second.stderr.splitlines()
        assert second.returncode == 1
        assert "another lpacfd is using the state folder" in line

        assert daemon.request(f"{url_of('relearned')}/relearn", b"").status < 300
        assert daemon.request(url_of("deleted"), method="DELETE").status < 300
        series = series_of(daemon)
        assert series.keys() == {"kept", "relearned"}
        assert series["relearned"] != series["kept"]
        daemon.stop(signal.SIGKILL)
        assert series_of(daemon.start()) == series


def test_a_renamed_device_turns_stale_then_expires_and_frees_its_slot(tmp_path):
    def monitors(**old):
        rules = [{"match": {"topic": "z/old"}, **old}]
        return {"limits": {"max_series": 2}, "monitors": rules}

    def push(topic):
        values = signal_of(3, 300).tolist()
        return daemon.push([{"series": "t", "labels": {"topic": topic}, "values": values}])

    with Daemon(tmp_path, monitors(stale_after="300ms")) as daemon:
        push("z/old"), push("z/new")
        status = {"name": "lpacfd_series_status", "topic": "z/old"}
        wait_for(lambda: daemon.metric(**status, status="stale") == [1], "old to turn stale")
        assert daemon.metric("lpacfd_pacf", topic="z/old") == []
        assert len(daemon.metric("lpacfd_pacf", topic="z/new")) == 10
        assert push("z/third")["dropped"] == {"series_limit": 300}

        daemon.stop(signal.SIGKILL)
        assert daemon.start().metric(**status, status="stale") == [1]
        daemon.write_config(monitors(stale_after="300ms", expire_after="1s"))
        assert daemon.request("/-/reload", b"").status == 200
        wait_for(lambda: daemon.metric(**status) == [], "old to expire")
        assert push("z/third")["accepted"] == 300


def test_downtime_makes_no_series_stale(tmp_path):
    with Daemon(tmp_path) as daemon:
        daemon.push([record("flow", CHANGING[:300])])
        assert daemon.stop() == 0
        # Its clocks wake up a day later.
        later = (
            "import time; wall, ticks = time.time_ns, time.monotonic;"
            "time.time_ns = lambda: wall() + 86400 * 10**9;"
            "time.monotonic = lambda: ticks() + 86400;"
            "from lpacfd.cli import main; main()"
        )
        daemon.command[1:3] = ["-c", later]
        assert daemon.start().metric("lpacfd_series_status", status="stale") == [0]


def test_crossings_never_evict_changes_and_old_events_go(tmp_path):
    storage = {"max_crossings": 3, "max_changes": 2}
    with Daemon(tmp_path, {"storage": storage}) as daemon:
        daemon.push([record(name, CHANGING) for name in "abc"])
        daemon.push([record("noise", signal_of(4, 100_000))])
        assert series_of(daemon)["noise"]["crossings"] > 3
        wait_for(lambda: len(events_of(daemon)) == 5, "the surplus to go")
        assert [event["series"] for event in events_of(daemon, "structure")] == ["b", "c"]

        daemon.write_config({"storage": storage | {"retention": "1ms"}})
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: events_of(daemon) == [], "the events to age")


def test_the_first_start_says_that_it_compiles_and_can_be_stopped_meanwhile(tmp_path):
    daemon = Daemon(tmp_path)
    daemon.env["NUMBA_CACHE_DIR"] = str(tmp_path / "empty")
    daemon.is_ready = lambda: "Compiling" in daemon.log
    with daemon:
        wait_for(lambda: "compiling" in daemon.request("/-/ready").json()["error"], "the reason")
        assert daemon.request("/-/healthy").status == 200
        assert daemon.stop() == 0


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "lpacfd", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "aiohttp", "scipy", "river"}
