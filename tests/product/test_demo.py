import os
import re
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

from lpacfd.engine.engine import Engine
from lpacfd.readings.keys import series_key
from lpacfd.sources.pump_house import (
    CYCLE_SECONDS,
    FAULT_AFTER_SECONDS,
    FAULTY,
    STOPPING_MACHINE,
    Simulation,
    is_stopped,
)
from lpacfd.units import NS
from tests.support.environment import ROOT, program, wait_for
from tests.support.servers import Daemon

BEGAN = 1_800_000_000 * NS


def test_one_pump_stops_and_starts_unpaged_and_a_bearing_pages_at_constant_level_and_spread():
    simulation, engine = Simulation(BEGAN), Engine()
    history = simulation.history()
    assert engine.ingest(history, BEGAN).events == []
    batch = simulation.readings_until(600)
    events = engine.ingest(batch, BEGAN + 600 * NS).events
    (change,) = [event for event in events if event.is_alarm]
    assert change.key == series_key(FAULTY.name, {"machine": FAULTY.machine})
    assert change.kind == "structure"
    assert FAULT_AFTER_SECONDS < (change.time - BEGAN) / NS < 20

    stopping = series_key(FAULTY.name, {"machine": STOPPING_MACHINE})
    known = [(e.time - BEGAN) / NS for e in events if e.known and e.key == stopping]
    assert [*map(is_stopped, known)] == [True, False] * (600 // CYCLE_SECONDS)
    assert known[0] < FAULT_AFTER_SECONDS

    own = batch.series == batch.keys.index(change.key)
    faulty = batch.times >= BEGAN + FAULT_AFTER_SECONDS * NS
    before = history.values[history.series == history.keys.index(change.key)]
    after = batch.values[own & faulty]
    assert np.mean(after) == pytest.approx(np.mean(before), abs=0.1 * FAULTY.spread)
    assert np.std(after) == pytest.approx(np.std(before), rel=0.1)


def run(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def as_wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder / "dist", ROOT, cwd=folder)
    return next((folder / "dist").glob("*.whl"))


def as_git_url(folder):
    # A repository of the working tree, so that what is not yet committed is tested too.
    shutil.copytree(ROOT / "lpacfd", folder / "repo" / "lpacfd")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder / "repo")
    git = [program("git"), "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for action in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run(*git, *action, cwd=folder / "repo")
    return f"git+{(folder / 'repo').as_uri()}"


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Only what the package declares is installed in it, so a missing dependency shows."""
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_the_demo_works_when_installed_outside_the_checkout(package, venv, tmp_path):
    run(venv / "bin" / "pip", "uninstall", "--yes", "lpacfd", cwd=tmp_path)
    run(venv / "bin" / "pip", "install", "--no-compile", package(tmp_path), cwd=tmp_path)
    installed = sysconfig.get_path("purelib", "venv", {"base": str(venv)})
    assert os.path.exists(f"{installed}/lpacfd/py.typed")

    demo = Daemon(tmp_path, command="demo")
    demo.command[:3] = [str(venv / "bin" / "lpacfd")]
    del demo.env["PYTHONPATH"]
    with demo:
        wait_for(lambda: re.search("structure change in .*pump-2", demo.log), "the change")
        assert "known change in pump-1, so no alert" in demo.log
        assert b"<html" in demo.request("/").body
        assert demo.stop() == 0
