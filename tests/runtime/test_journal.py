"""The journal in this process, so that a crash can be put between any two of its steps."""

import shutil

import numpy as np
import pytest

from lpacfd.alerts.alerting import Alerting
from lpacfd.config.load import config_from_mapping
from lpacfd.readings.batch import BatchBuilder
from lpacfd.readings.keys import series_id, series_key
from lpacfd.runtime import checkpoint
from lpacfd.runtime.checkpoint import Checkpointer
from lpacfd.runtime.inbox import Delivery
from lpacfd.runtime.journal import Journal
from lpacfd.runtime.startup import read_store
from lpacfd.store import log, saved_events
from lpacfd.store.database import Database
from lpacfd.store.errors import DiskFault
from lpacfd.units import NS
from tests.support.feeds import START, signal_of

KEYS = [series_key(name) for name in ("plain", "grid", "pinned", "untimed", "fifth", "sixth")]
RULES = [
    {"match": {"series": "grid"}, "window": 64, "step": "3s", "lateness": "4s"},
    {"match": {"series": "pinned"}, "window": 64, "baseline": "pinned"},
    {"window": 64},
]
CONFIG = config_from_mapping({"monitors": RULES, "limits": {"max_series": 5}})


class Rig:
    def __init__(self, folder, config=CONFIG):
        self.folder, self.database = folder, Database(folder)
        folder.mkdir(exist_ok=True)
        standing = read_store(self.database, config)
        self.database.open("normal")
        alerting = Alerting(self.database.connection, config)
        self.journal = Journal(self.database, standing, alerting, config, lambda _: None)
        self.checkpoints = Checkpointer(self.journal)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.database.close()

    def after_crash(self, config=CONFIG):
        """The daemon that would start from the files as they are now."""
        copy = self.folder.with_name("crashed")
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(self.folder, copy)
        return Rig(copy, config)

    def everything(self):
        self.journal.settle()
        engine = self.journal.engine
        return (
            {key: engine.dump(key) for key in engine.keys()},  # noqa: SIM118
            saved_events.select(self.database.connection, limit=10**9),
            self.database.connection.execute("SELECT * FROM snapshots").fetchall(),
            self.journal.standing.cursors,
            self.journal.alerting.firing_ids(),
        )

    def count(self, table):
        return self.database.connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def delivery(keys, first, length=150):
    builder = BatchBuilder()
    for key in keys:
        seed = [KEYS.index(key), first]
        values = signal_of(seed, length)
        values = (5 * signal_of(seed, length, 0) if first // 3000 % 2 else values).tolist()
        times = [(START + first + n) * NS for n in range(length)]
        builder.extend(key, values, None if key == KEYS[3] else times)
    return Delivery(builder.build(), "test", str(first), (START + first + length) * NS)


@pytest.mark.parametrize("seed", range(3))
def test_a_crash_between_any_two_steps_gives_the_same_series_and_events(
    seed, tmp_path, monkeypatch
):
    monkeypatch.setattr(checkpoint, "SLICE_BYTES", 1)
    dice, first = np.random.default_rng(seed), 0
    with Rig(tmp_path / "state") as rig:
        for _ in range(120):
            some = [key for key in KEYS if dice.random() < 0.8]
            step = dice.choice(6, p=[0.5, 0.3, 0.08, 0.04, 0.04, 0.04])
            if step == 0:
                rig.journal.take([delivery(some, first), delivery(KEYS[:3], first + 100)])
                first += 250
            elif step == 1:
                (rig.checkpoints.step if rig.checkpoints.under_way else rig.checkpoints.begin)()
            elif step == 2:
                rig.journal.settle()
            else:
                action = ("flush", "relearn", "remove")[step - 3]
                rig.journal.command(action, [KEYS[dice.integers(len(KEYS))]])
            if dice.random() < 0.2:
                with rig.after_crash() as crashed:
                    assert crashed.everything() == rig.everything()
        assert any(event.is_change for event in rig.everything()[1])


def test_a_checkpoint_empties_the_log_and_keeps_the_cursor(tmp_path):
    with Rig(tmp_path / "state") as rig:
        rig.journal.take([delivery(KEYS[:2], 0), delivery(KEYS[:2], 150)])
        assert (rig.count("log"), rig.count("series")) == (2, 0)
        rig.checkpoints.complete()
        assert (rig.count("log"), rig.count("series")) == (0, 2)
        with rig.after_crash() as crashed:
            assert crashed.journal.standing.cursors == {"test": "150"}
            assert crashed.journal.standing.sequence == 2


def test_a_heavy_log_starts_a_checkpoint_before_its_time(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "LOG_WEIGHT", 100_000)
    with Rig(tmp_path / "state") as rig:
        for number, due in enumerate([False, True]):
            rig.journal.take([delivery(KEYS[:1], 3000 * number, 3000)])
            rig.checkpoints.begin_if_due()
            assert rig.checkpoints.under_way == due


def test_series_that_a_reload_voids_do_not_come_back_from_the_log(tmp_path):
    wider = config_from_mapping({"monitors": [*RULES[:2], {"window": 128}]})
    with Rig(tmp_path / "state") as rig:
        rig.journal.take([delivery(KEYS[:3], 0)])
        rig.journal.reconfigure(wider, "")
        rig.journal.take([delivery(KEYS[:3], 150)])
        with rig.after_crash(wider) as crashed:
            assert crashed.everything() == rig.everything()
            assert crashed.journal.engine.describe(KEYS[0])["count"] == 150


def test_a_change_that_only_the_replay_raises_is_stored_and_alerts(tmp_path):
    deaf, keen = (
        config_from_mapping({"monitors": [{"window": 64, "baseline": "pinned", "kinds": kinds}]})
        for kinds in (["level"], ["scale", "structure"])
    )
    with Rig(tmp_path / "state", deaf) as rig:
        batch = delivery(KEYS[:1], 0, 3000)
        batch.batch.values[2500:] *= np.tile([4, -4], 250)
        rig.journal.take([batch])
        with rig.journal.settling():
            assert not rig.journal.engine.condition(KEYS[0]).firing
        # As a store of the first format, which does not say what its log was taken under.
        rig.database.connection.execute("DELETE FROM monitors")
        with rig.after_crash(keen) as crashed:
            _, stored, _, _, firing = crashed.everything()
            assert firing == {series_id(KEYS[0])}
            assert sum(event.is_change for event in stored) == 1


def test_sync_full_makes_sqlite_sync_each_commit_from_the_reload_on(tmp_path):
    with Rig(tmp_path / "state") as rig:
        for sync, level in (("full", 2), ("normal", 1)):
            rig.journal.reconfigure(config_from_mapping({"storage": {"sync": sync}}), "")
            assert rig.database.connection.execute("PRAGMA synchronous").fetchone() == (level,)


def refuse(*_):
    raise DiskFault("the disk is full")


def test_a_batch_that_the_disk_refuses_leaves_no_trace(tmp_path, monkeypatch):
    with Rig(tmp_path / "state") as rig:
        rig.journal.take([delivery(KEYS[:1], 0)])
        before = rig.everything()
        monkeypatch.setattr(log, "append", refuse)
        with pytest.raises(DiskFault):
            rig.journal.take([delivery(KEYS, 150)])
        assert rig.everything() == before
        assert rig.journal.standing.cursors == {"test": "0"}


def test_events_and_slices_that_the_disk_refuses_are_stored_later(tmp_path, monkeypatch):
    with Rig(tmp_path / "calm") as calm, Rig(tmp_path / "state") as rig:
        for each in (calm, rig):
            each.journal.take([delivery(KEYS[:3], 0, 3000), delivery(KEYS[:3], 3000, 1000)])
            each.checkpoints.begin()
        with monkeypatch.context() as patch:
            patch.setattr(log, "mark_settled", refuse)
            with pytest.raises(DiskFault):
                rig.checkpoints.step()
        assert rig.count("events") == 0
        while rig.checkpoints.under_way:
            rig.checkpoints.step()
        with rig.after_crash() as crashed:
            assert crashed.everything() == calm.everything()
            assert crashed.journal.alerting.firing_ids()
