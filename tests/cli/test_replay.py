import gzip
import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from lpacfd.cli import main, replay_output
from lpacfd.formats.table import rows
from tests.support.environment import ROOT, data_path
from tests.support.servers import Daemon

CHANGE_AT, LENGTH, START = 3000, 4000, 1_760_000_000
_NOISE = np.random.default_rng(0).normal(size=LENGTH)
VALUES = np.r_[
    lfilter([1], [1, -0.7], _NOISE[:CHANGE_AT]), lfilter([1], [1, 0.7], _NOISE[CHANGE_AT:])
].tolist()
TABLE = "time,flow\n" + "".join(f"{START + n},{value}\n" for n, value in enumerate(VALUES))
RECORDS = [{"series": "flow", "time": START + n, "value": v} for n, v in enumerate(VALUES)]


def replay(data, *arguments):
    return CliRunner().invoke(
        main, ["replay", "-", *map(str, arguments)], data, catch_exceptions=False
    )


def events(data, *arguments):
    result = replay(data, "--json", *arguments)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def changes(found):
    return [event for event in found if event["kind"] not in ("crossing", "recovered")]


def test_the_table_shows_the_change_and_the_drops():
    result = replay(TABLE + f"{START + LENGTH},n/a\nyesterday,1\n")
    head, row, _, summary, dropped = result.stdout.splitlines()
    assert head.split() == ["raised", "began", "kind", "series"]
    assert row.startswith("2025-10-09 09:4") and " structure  flow: " in row
    assert summary.startswith("4,000 readings in 1 series: 1 change (1 structure)")
    assert dropped == "Dropped 2: 1 bad_time, 1 not_a_number."
    assert "line 4002, column 'flow': 'n/a'" in result.stderr
    assert " crossing " in replay(TABLE, "--crossings").stdout


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(TABLE.encode()),
        "".join(f"{json.dumps(record)}\n" for record in RECORDS),
        "".join(f"{json.dumps(record)}\r\n" for record in RECORDS).encode("utf-16"),
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2),
        f"{json.dumps(RECORDS[:9])}\n{json.dumps(RECORDS[9:])}\n",
    ],
    ids=["gzip", "lines", "utf-16 lines", "list", "indented", "lists"],
)
def test_every_form_gives_the_same_events(data):
    expected = events(TABLE)
    assert abs(changes(expected)[0]["start"] - CHANGE_AT) < 50
    assert events(data) == expected


def test_the_newest_row_first_gives_the_same_events(monkeypatch):
    monkeypatch.setattr(rows, "PIECE_READINGS", 700)
    header, *lines = TABLE.splitlines(keepends=True)
    backwards = header + "".join(reversed(lines))
    assert events(backwards) == events(TABLE)
    assert "newest row first" in replay(backwards).stderr


def test_options_apply_to_json_too():
    data = "".join(f"{json.dumps(r)}\n{json.dumps(r | {'series': 'b'})}\n" for r in RECORDS)
    options = ("--column", "flow", "--label", "site=north")
    assert events(data, *options) == events(TABLE, *options) != events(TABLE)


def test_without_times_every_run_prints_the_same():
    data = "".join(f"{value}\n" for value in VALUES)
    assert events(data) == events(data)
    assert replay(data).stdout.splitlines()[1].startswith("reading 3,0")


def test_the_config_applies_with_the_options_of_its_source(tmp_path):
    (tmp_path / "a.csv").write_text(TABLE)
    (tmp_path / "c.yaml").write_text(
        "sources: [{type: file, path: a.csv, table: {labels: {site: north}}}]\n"
        "monitors: [{match: {site: north}, max_lag: 3}]\n"
    )
    arguments = ["replay", str(tmp_path / "a.csv"), "-c", str(tmp_path / "c.yaml"), "--json"]
    first = json.loads(CliRunner().invoke(main, arguments).stdout.splitlines()[0])
    assert (first["labels"], len(first["after"])) == ({"site": "north"}, 3)


def test_a_quiet_replay_says_why():
    result = replay("series,value\nflow,1\nFlow,2\n")
    assert "no changes" in result.stdout
    assert "too few readings" in result.stderr and "almost alike" in result.stderr


def test_names_cannot_steer_the_terminal():
    assert "\x1b]" not in replay(TABLE.replace("flow", "a\x1b]0;b\x07")).output


@pytest.mark.parametrize(
    "data, message",
    [
        ("", "standard input: the table is empty"),
        ("time,flow\n", "no readings"),
        ("time,flow\nnoon,1\n", "line 2, column 'time'.*--time-format"),
        ("time,flow\n01/02/2026,1\n", "--date-order"),
    ],
)
def test_bad_input_exits_with_2(data, message):
    result = replay(data)
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(part in result.stderr for part in message.split(".*"))


def test_a_missing_file_exits_with_2(tmp_path):
    result = CliRunner().invoke(main, ["replay", str(tmp_path / "none.csv")])
    assert result.exit_code == 2 and "none.csv: cannot be read" in result.stderr


def test_a_cut_archive_gives_its_events_and_then_the_error():
    result = replay(gzip.compress(TABLE.encode())[:-500])
    assert result.exit_code == 2
    assert "structure" in result.stdout and "cut short" in result.stderr


def test_a_plot_is_drawn(tmp_path):
    assert replay(TABLE, "--plot", tmp_path / "a.svg").exit_code == 0
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_a_closed_pipe_ends_it_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "lpacfd", "replay", "-", "--json"]
    with open(writing) as closed:
        done = subprocess.run(
            command, input=TABLE.encode(), stdout=closed, stderr=subprocess.PIPE, cwd=ROOT
        )
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_terminal_gets_a_progress_bar(tmp_path, monkeypatch, capsys):
    (tmp_path / "a.csv").write_text(TABLE)
    monkeypatch.setattr(replay_output, "_PATIENCE_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "w") as stderr:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stderr)
            main(["replay", str(tmp_path / "a.csv")], standalone_mode=False)
        assert b"replaying" in shown.read(65536)
    assert "replaying" not in capsys.readouterr().out


def test_events_and_ids_are_those_of_the_daemon(tmp_path):
    pump = data_path("field/pump/valve1_2.csv").read_bytes()
    replayed = events(pump) + events(TABLE)
    with Daemon(tmp_path) as daemon:
        for body in (pump, TABLE.encode()):
            daemon.request("/api/v1/observations", body, {"Content-Type": "text/csv"})
        live = daemon.get("/api/v1/events?limit=1000")["events"]
    assert changes(replayed)
    assert {event["id"]: event for event in live} == {event["id"]: event for event in replayed}
