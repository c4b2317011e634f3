"""The `file` and `stdin` sources."""

import json
import os
import random
import signal
import subprocess
from itertools import pairwise

import pytest

from tests.sources.helpers import (
    RecordingSink,
    account,
    documented_configs,
    running,
    series_of,
    source_status,
    values_of,
)
from tests.support.environment import wait_for
from tests.support.servers import Daemon


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture
def sink():
    return RecordingSink()


def follow(path, sink, **table):
    return running({"type": "file", "path": str(path), "table": table}, sink)


def append(path, text):
    with open(path, "ab") as file:
        file.write(text.encode() if isinstance(text, str) else text)


def expect(sink, values):
    wait_for(lambda: len(sink.values) >= len(values), f"{len(values)} readings", 60)
    assert sink.values == values
    assert not sink.drops


def test_a_missing_file_is_waited_for_and_half_a_line_too(log, sink):
    with follow(log, sink):
        wait_for(lambda: "waiting for" in sink.detail)
        append(log, "time,fl")
        wait_for(lambda: sink.up)
        append(log, "ow\n1,1.5\n2,2")
        expect(sink, [1.5])
        append(log, "7.5\n")
        expect(sink, [1.5, 27.5])
    assert sink.readings[1] == ("flow", 2 * 10**9, 27.5)


def test_a_renamed_file_is_read_until_the_writer_moves_on(log, sink):
    old = log.with_suffix(".old")
    append(log, "flow\n1.5\n")
    with follow(log, sink):
        expect(sink, [1.5])
        log.rename(old)
        log.touch()
        append(old, "2\n")
        expect(sink, [1.5, 2])
        append(old, "3")
        append(log, "4\n")
        expect(sink, [1.5, 2, 3, 4])
    assert {name for name, _, _ in sink.readings} == {"flow"}


@pytest.mark.parametrize("new", ["flow\n7\n", "flow\n7\n8.25\n9.25\n"], ids=["shorter", "longer"])
def test_an_overwritten_file_is_read_from_its_start(log, sink, new):
    append(log, "flow\n1.5\n2.5\n")
    with follow(log, sink):
        expect(sink, [1.5, 2.5])
        log.write_text(new)
        expect(sink, [1.5, 2.5, *map(float, new.split()[1:])])


def test_a_longer_copy_in_its_place_repeats_nothing(log, sink):
    copy = log.with_suffix(".part")
    append(log, "flow\n1.5\n2")
    with follow(log, sink):
        expect(sink, [1.5])
        copy.write_text("flow\n1.5\n2.5\n3\n")
        copy.replace(log)
        expect(sink, [1.5, 2.5, 3])


@pytest.mark.parametrize("rotated", ["log.csv.1", "log-20260301.csv"])
def test_a_file_that_was_rotated_during_a_stop_is_finished_first(log, sink, rotated):
    append(log, "flow\n1.5\n")
    with follow(log, sink):
        expect(sink, [1.5])
    append(log, "2\n")
    log.with_name(rotated).write_bytes(log.read_bytes())
    log.with_name("log.csv.2").write_text("flow\n0.5\n9\n")
    log.write_text("3\n4\n")
    with follow(log, sink):
        expect(sink, [1.5, 2, 3, 4])
    assert {name for name, _, _ in sink.readings} == {"flow"}


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "cp1252", "json"])
def test_restarts_at_any_byte_lose_and_repeat_nothing(log, sink, form):
    values = [n + 0.5 for n in range(60)]
    if form == "json":
        data = "".join(f"{json.dumps({'series': 'é', 'value': v})}\n" for v in values).encode()
    else:
        rows = "".join(f'"é\r\nb";{value}\r\n'.replace(".", ",") for value in values)
        data = f"Pump\r\nsite;flow\r\n{rows}".encode(form)
    cuts = [0, *sorted(random.Random(form).sample(range(len(data)), 12)), len(data)]
    for start, end in pairwise(cuts):
        append(log, data[start:end])
        with follow(log, sink):
            wait_for(lambda: sink.up)
    expect(sink, values)


@pytest.mark.parametrize("mood", ["refuse", "fail"])
def test_refused_readings_are_offered_again(log, sink, mood):
    append(log, "flow\n1.5\n")
    sink.mood = mood
    with follow(log, sink):
        wait_for(lambda: sink.turned_away > 1)
    with follow(log, sink):
        sink.mood = "take"
        expect(sink, [1.5])


def test_an_ambiguous_file_waits_for_the_row_that_settles_it(log, sink):
    append(log, "time,flow\n12/02/2026,1.5\n")
    with follow(log, sink):
        wait_for(lambda: "date_order" in sink.detail)
        assert not sink.up
        append(log, "13/02/2026,2.5\n")
        expect(sink, [1.5, 2.5])


def test_a_named_pipe_is_refused_without_blocking(log, sink):
    os.mkfifo(log)
    with follow(log, sink):
        wait_for(lambda: "type stdin" in sink.detail)


class PipedDaemon(Daemon):
    def start(self):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(
                self.command, env=self.env, stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0
            )
        return self


def test_the_documented_configs_through_a_reload_and_a_kill(tmp_path):
    sources = [config["sources"][0] for config in documented_configs("files.md")]
    with PipedDaemon(tmp_path, {"sources": sources}) as daemon:
        wait_for(daemon.is_ready, "the daemon", 400)
        pump = daemon.folder / "pump.csv"
        append(pump, "Current;anomaly;changepoint\r\n1,5;0;0\r\nn/a;0;0\r\n")
        assert account(daemon, "file", 2) == (1, {"not_a_number": 1})

        daemon.process.stdin.write(b"time,flow\n1,7.5\n2,8")
        assert account(daemon, "stdin", 1) == (1, {})
        daemon.write_config({"sources": sources, "timezone": "Europe/Berlin"})
        assert daemon.request("/-/reload", b"").status == 200
        daemon.process.stdin.write(b".5\n3,9")
        daemon.process.stdin.close()
        wait_for(lambda: "ended" in source_status(daemon, "stdin")["detail"])
        assert values_of(daemon, series_of(daemon)["flow"]) == [7.5, 8.5, 9]

        daemon.stop(signal.SIGKILL)
        append(pump, "2,5;0;0\r\n")
        wait_for(daemon.start().is_ready, "the daemon", 400)
        ((name, current),) = series_of(daemon, machine="pump1").items()
        wait_for(lambda: len(values_of(daemon, current)) > 1)
        assert (name, values_of(daemon, current)) == ("Current", [1.5, 2.5])
        assert daemon.stop() == 0
        daemon.process.stdin.close()


def test_a_restart_goes_on_by_the_header_that_it_had_reached(log, sink):
    append(log, "time,a\n1,1\n2,2\n3,3\ntime,b,a\n4,4,5\n")
    for more in ("5,6,7\ntime,c\n", "6,8\n", "7,9\n"):
        with follow(log, sink):
            wait_for(lambda: sink.up)
        append(log, more)
    with follow(log, sink):
        expect(sink, [*range(1, 10)])
    assert "".join(name for name, _, _ in sink.readings) == "aaababacc"
