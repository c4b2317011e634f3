"""A slip in `monitors`, at a reload or at a start, costs no baseline once it is undone."""

import shutil
from pathlib import Path

import pytest

from lpacfd.config.load import config_from_mapping
from lpacfd.config.schema import Config
from lpacfd.runtime.clock import RunClock
from lpacfd.runtime.switch import foresee
from lpacfd.service import SeriesChanges
from lpacfd.store import displaced
from lpacfd.store.errors import DiskFault
from tests.runtime.test_journal import CONFIG, KEYS, RULES, Rig, delivery, refuse
from tests.store.make_fixture import contents, running

SLIP = Config()
SOME = KEYS[:3]


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path / "state") as rig:
        rig.journal.take([delivery(SOME, 0, 1000)])
        yield rig


def described(rig):
    engine = rig.journal.engine
    return {key: engine.describe(key) for key in engine.keys()}  # noqa: SIM118


def restarted(rig, config, saving):
    if saving:
        rig.checkpoints.complete()
    rig.journal.settle()
    shutil.copytree(rig.folder, copy := rig.folder.with_name(f"{rig.folder.name}+"))
    return Rig(copy, config)


@pytest.mark.parametrize("slip", [SLIP, config_from_mapping({"monitors": [{"ignore": True}]})])
def test_series_come_back_with_their_settings_and_outlast_a_kill(rig, slip):
    before = described(rig)
    assert rig.journal.reconfigure(slip, "") == SeriesChanges(SOME, [])
    rig.journal.take([delivery(SOME, 1000)])
    assert rig.journal.reconfigure(CONFIG, "") == SeriesChanges([], SOME)
    assert described(rig) == before

    rig.journal.take([delivery(SOME, 1150)])
    assert described(rig)[KEYS[0]]["count"] == 1150
    assert rig.journal.engine.history(KEYS[0]).gaps.tolist() == [1000]
    with rig.after_crash() as crashed:
        assert crashed.everything() == rig.everything()


@pytest.mark.parametrize("first_saves", [True, False], ids=["stopped", "killed"])
@pytest.mark.parametrize("second_saves", [True, False], ids=["stopped", "killed"])
def test_one_start_without_the_config_costs_nothing(rig, first_saves, second_saves):
    with restarted(rig, SLIP, first_saves) as slipped:
        slipped.journal.take([delivery(SOME, 1000)])
        assert described(slipped)[KEYS[0]]["count"] == 150
        with restarted(slipped, CONFIG, second_saves) as mended:
            assert described(mended) == described(rig)


def test_a_released_store_outlasts_such_a_start_too(tmp_path, monkeypatch):
    released = Path(__file__).parents[1] / "store" / "fixtures" / "format-1"
    state = shutil.copytree(released, tmp_path / "state")
    config = (state / "config.yaml").read_text().partition("alerts:")[0]
    with running(state, "") as runtime:
        assert "watched" not in contents(runtime)["series"]
    with running(state, config) as runtime:
        assert contents(runtime)["series"]["watched"]["count"] == 100


def test_a_slip_and_its_undoing_may_both_meet_a_full_disk(rig, monkeypatch):
    before = described(rig)
    with monkeypatch.context() as patch:
        patch.setattr(displaced, "add", refuse)
        for config in (SLIP, CONFIG):
            rig.journal.reconfigure(config, "")
            with pytest.raises(DiskFault):
                rig.journal.review()
    rig.journal.review()
    with rig.after_crash() as crashed:
        assert described(crashed) == described(rig) == before
    assert rig.count("displaced") == 0


@pytest.mark.parametrize(("days", "resumed"), [(6.9, SOME), (7.1, [])])
def test_displaced_series_are_kept_for_a_week(rig, days, resumed):
    rig.journal.reconfigure(SLIP, "")
    rig.journal.clock = RunClock(days * 86400)
    rig.journal.review()
    assert rig.journal.reconfigure(CONFIG, "").resumed == resumed


def test_a_damaged_spare_stops_nothing(rig):
    rig.journal.reconfigure(SLIP, "")
    rig.journal.review()
    rig.database.connection.execute("UPDATE displaced SET saved = x'00' WHERE position = 1")
    assert rig.journal.reconfigure(CONFIG, "").resumed == SOME[1:]


@pytest.mark.parametrize("saving", [True, False])
def test_what_is_foreseen_is_what_happens(rig, saving):
    wider = config_from_mapping({"monitors": [*RULES[:2], {"window": 128}]})
    for config, expected in [
        (wider, ([KEYS[0]], [])),
        (wider, ([], [])),
        (CONFIG, ([], [KEYS[0]])),
    ]:
        (rig.checkpoints.complete if saving else rig.journal.review)()
        with rig.database.reading() as connection:
            assert foresee(connection, config.monitors) == SeriesChanges(*expected)
        assert rig.journal.reconfigure(config, "") == SeriesChanges(*expected)


def test_a_dead_sensors_incident_outlasts_a_change_of_max_lag(tmp_path):
    rule = {"window": 64, "alert_on_stale": True}
    first, second = (config_from_mapping({"monitors": [rule | {"max_lag": n}]}) for n in (4, 5))

    def incidents(rig):
        rig.journal.review()
        return rig.database.connection.execute("SELECT id, is_open FROM incidents").fetchall()

    with Rig(tmp_path / "state", first) as rig:
        rig.journal.take([delivery(KEYS[:1], 0, 300)])
        rig.journal.engine.sweep(1000)
        rig.checkpoints.complete()
        (opened,) = incidents(rig)
        with rig.after_crash(second) as crashed:
            assert incidents(crashed) == [opened]
        rig.journal.reconfigure(second, "")
        assert incidents(rig) == [opened]
        with rig.after_crash(second) as crashed:
            assert incidents(crashed) == [opened]
