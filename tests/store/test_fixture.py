"""State folders that releases have written. If a test here fails, migrate: never edit a fixture.

The log is replayed by today's detector, which may be tuned differently. So a series with logged
readings is compared only on what tuning cannot move, and any other on everything.
"""

import contextlib
import gzip
import json
import shutil
import sqlite3
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from lpacfd import local_pacf
from lpacfd.detect.state.formats import STATE_VERSION
from lpacfd.detect.state.layout import describe_layout
from lpacfd.engine.blueprint import Blueprint, saved_settings
from lpacfd.engine.rules import Rule
from lpacfd.engine.saved import TRACK_VERSION, Description
from lpacfd.store.folder import DATABASE_NAME
from lpacfd.store.saved_incidents import Selection
from lpacfd.store.schema import FORMAT_VERSION
from tests.store.make_fixture import contents, key_of, running, send
from tests.support.feeds import signal_of
from tests.support.webhook import Webhook

FIXTURES = sorted((Path(__file__).parent / "fixtures").glob("*/"))

TUNED = {"score", "baseline", "crossings", "frame_score"}
"""What a replay may arrive at differently."""
DEFAULTS = {"false_alarm_every"}
"""What comes from today's defaults, and not from the store."""


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def old(request, tmp_path, monkeypatch):
    state = shutil.copytree(request.param, tmp_path / "state")
    config = (state / "config.yaml").read_text()
    expected = json.loads(gzip.decompress((state / "expected.json.gz").read_bytes()))
    with Webhook() as told, Webhook() as owed:
        monkeypatch.setenv("TOLD_URL", told.url)
        monkeypatch.setenv("OWED_URL", owed.url)
        yield SimpleNamespace(open=lambda: running(state, config), told=told, owed=owed, **expected)


def assert_holds(found, wanted, skipped=(), where=""):
    """A later release may add keys, and round differently."""
    if isinstance(wanted, dict):
        for key in wanted.keys() - skipped:
            assert_holds(found[key], wanted[key], skipped, f"{where}.{key}")
    elif isinstance(wanted, list):
        assert len(found) == len(wanted), where
        for place, pair in enumerate(zip(found, wanted, strict=True)):
            assert_holds(*pair, skipped, f"{where}[{place}]")
    else:
        assert found == wanted or found == pytest.approx(wanted, rel=0, abs=2e-6), where


def stored_rows(folder, query):
    address = f"{(folder / DATABASE_NAME).as_uri()}?immutable=1"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as connection:
        return [value for (value,) in connection.execute(query)]


def test_todays_format_has_a_fixture_and_no_layout_moved_without_a_new_version():
    versions = set()
    track = msgspec.json.decode(Blueprint(Rule()).description, type=Description).track
    for folder in FIXTURES:
        (version,) = stored_rows(folder, "PRAGMA user_version")
        for text in stored_rows(folder, "SELECT description FROM descriptions"):
            stored = msgspec.json.decode(text, type=Description)
            versions.add((version, stored.monitor_version, stored.track_version))
            if stored.monitor_version == STATE_VERSION:
                assert stored.monitor == describe_layout(saved_settings(stored))
            if stored.track_version == TRACK_VERSION:
                assert stored.track == track
    assert (FORMAT_VERSION, STATE_VERSION, TRACK_VERSION) in versions


def test_everything_comes_back_and_again_once_this_release_has_saved_it(old):
    for _ in range(2):
        with old.open() as runtime:
            found = contents(runtime)
        assert found["series"].keys() == old.series.keys()
        for name, wanted in old.series.items():
            skipped = DEFAULTS | TUNED if name in old.logged else DEFAULTS
            assert_holds(found["series"][name], wanted, skipped, name)
        for part in ("events", "snapshots", "cursors", "firing"):
            assert_holds(found[part], getattr(old, part), where=part)


def test_alerts_that_were_owed_arrive_and_an_open_one_ends_under_its_id(old):
    def in_order(notices):
        return sorted(notices, key=lambda notice: (notice["id"], notice["status"]))

    with old.open() as runtime:
        owed = old.owed.wait(len(old.notices))
        # The words are chosen when a notice is sent, and tell if its incident has ended by then.
        assert_holds(in_order(owed), in_order(old.notices), {"description", "text"})
        send(runtime, {"pinned": signal_of(2, 5000)}, old.next_reading)
        heard = old.told.wait(1)[0]
    (fired,) = (notice for notice in old.notices if notice["series"] == "pinned")
    assert (heard["id"], heard["resolution"]) == (fired["id"], "recovered")


def test_its_incidents_are_in_the_history_by_their_times(old):
    with old.open() as runtime:
        found = runtime.desk.incidents(Selection(since=1, until=2**62, causes=("change",))).result()
    changes = {notice["id"] for notice in old.notices if notice["event"]}
    assert changes <= {incident.id for incident in found.incidents}
    assert any(incident.is_open for incident in found.incidents)


def test_a_series_goes_on_from_its_window_and_its_baseline(old):
    def changes(runtime):
        events = runtime.events(series="plain").result()
        return [event for event in events if event.is_change]

    taken = np.array(old.series["plain"]["history"]["values"])
    steady = signal_of(3, 100)
    with old.open() as runtime:
        receipt = send(runtime, {"plain": np.append(taken[-5:], steady)}, old.next_reading - 5)
        assert (receipt.accepted, receipt.drops.counts) == (100, {"duplicate": 5})
        pacf = runtime.inspect(lambda engine: engine.describe(key_of("plain"))["pacf"]).result()
        direct = local_pacf(np.append(taken, steady), window=256).pacf[-1]
        np.testing.assert_allclose(pacf, direct, atol=1e-8)
        assert changes(runtime) == []

        send(runtime, {"plain": signal_of(4, 800, 0)}, old.next_reading + 100)
        assert changes(runtime)[0].kind == "structure"
