"""Who may write the state, and how it comes through a change of layout."""

import ast
import collections
import gzip
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from lpacfd import Monitor
from lpacfd.detect.detectors.contract import Candidate
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.state import formats
from lpacfd.detect.state.layout import State, describe_layout
from lpacfd.detect.step import DETECTORS
from lpacfd.errors import InputError
from lpacfd.jit.records import Record, field_names
from tests.detect.helpers import JAGGED, SMOOTH, changes, series
from tests.support.environment import ROOT

SOURCES = {path: ast.parse(path.read_text()) for path in (ROOT / "lpacfd/detect").rglob("*.py")}
FIXTURES = sorted((Path(__file__).parent / "fixtures").glob("monitors-*.pickle.gz"))


def test_todays_layout_is_listed_as_a_format():
    names = field_names(State)
    assert formats.FORMATS[formats.STATE_VERSION] == names, f"add a format of: {' '.join(names)}"


def test_a_field_is_written_only_by_the_module_that_declares_it():
    owners = collections.defaultdict(set)
    for kind in Record.__subclasses__():
        for name in kind._fields:
            owners[name].add(ROOT / f"{kind.__module__.replace('.', '/')}.py")
    # Each detector has a `Candidate` of its own.
    for name in Candidate._fields:
        owners[name] |= {Path(module.__file__) for module in DETECTORS.values()}
    trespasses = []
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(getattr(node, "ctx", None), ast.Store):
                target = node.value if isinstance(node, ast.Subscript) else node
                ours = isinstance(target, ast.Attribute) and target.attr in owners
                if ours and ast.unparse(target.value) != "self" and path not in owners[target.attr]:
                    trespasses.append(f"{path.name}: {ast.unparse(node)}")
    assert not trespasses


def test_no_two_constants_share_a_name():
    names = collections.Counter(
        node.id
        for tree in SOURCES.values()
        for statement in tree.body
        if isinstance(statement, ast.Assign)
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id.isupper()
    )
    assert len(names) > 50
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    ("key", "value"),
    [("window", 1024), ("kernel", "rectangular"), ("difference", 1), ("baseline", "pinned")],
)
def test_a_state_from_other_settings_is_refused(key, value):
    with pytest.raises(InputError, match=f"^state: .*`{key}` differs"):
        Monitor.from_settings(MonitorSettings(**{key: value}), Monitor().state)


@pytest.mark.parametrize("state", [[], [np.nan], [5.0] * 9, [-2.0] * 9, np.zeros(4000), [[1.0]]])
def test_what_is_no_state_is_refused(state):
    with pytest.raises(InputError, match=r"^state: "):
        Monitor.from_settings(MonitorSettings(), np.array(state))


def test_a_newer_state_asks_for_an_upgrade():
    state = Monitor().state
    State(state).stamp -= 1
    with pytest.raises(InputError, match="newer lpacfd"):
        Monitor.from_settings(MonitorSettings(), state)


def test_a_new_field_takes_its_default_and_a_removed_one_is_dropped(monkeypatch):
    monitor = Monitor()
    monitor.update_many([np.nan, *series(1, (SMOOTH, 1000))])
    saved, earlier = monitor.state.copy(), formats.STATE_VERSION
    names = [re.sub(r"\.skipped$", ".gone", name) for name in field_names(State)]
    monkeypatch.setitem(formats.FORMATS, earlier, names)
    monkeypatch.setattr("lpacfd.detect.state.migration.STATE_VERSION", earlier + 1)
    migrated = Monitor.from_settings(monitor.settings, saved)
    assert (monitor.skipped, migrated.skipped) == (1, 0)
    differing = np.flatnonzero(migrated.state != saved).tolist()
    assert differing == [describe_layout(monitor.settings)["inputs.ring.skipped"][0]]


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.name)
def test_pickled_monitors_of_each_release_go_on_from_their_baselines(path):
    """Each took 3,000 readings of SMOOTH. Never rewrite a fixture: migrate."""
    for blob, pacf, baseline in pickle.loads(gzip.decompress(path.read_bytes())):
        monitor = pickle.loads(blob)
        assert (monitor.count, monitor.status, monitor.firing) == (3000, "live", False)
        np.testing.assert_allclose(monitor.pacf, pacf, atol=1e-12)
        assert monitor.baseline_pacf.tolist() == baseline
        later = series(2, (SMOOTH, 100), (JAGGED, 250))
        assert not changes(later[: 8 + monitor.settings.difference], monitor)
        np.testing.assert_allclose(State(monitor.state).window.pacf, monitor.pacf, atol=1e-8)
        (event,) = changes(later[monitor.count - 3000 :], monitor)
        assert event.kind == "structure"
        assert event.start == pytest.approx(3100, abs=40)
