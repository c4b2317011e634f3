"""Mutes in the journal, with a crash put between its steps."""

import time

from msgspec.structs import replace

from lpacfd.readings.batch import BatchBuilder
from lpacfd.runtime.inbox import Delivery
from lpacfd.store.saved_mutes import Mute
from tests.runtime.test_journal import KEYS, Rig
from tests.support.feeds import signal_of

MUTE = Mute(id="a", match={"series": "p*"}, note="", starts_at=0, ends_at=2**62)


def save(rig, mute):
    with rig.journal.settling():
        rig.journal.alerting.save_mute(mute)


def test_a_series_born_under_a_mute_replays_alike_and_learns_once_the_mute_is_over(tmp_path):
    with Rig(tmp_path / "state") as rig:
        save(rig, MUTE)
        builder = BatchBuilder()
        for key in KEYS[:2]:
            builder.extend(key, signal_of(1, 3000, 1500).tolist())
        rig.journal.take([Delivery(builder.build(), "test", None, time.time_ns(), None)])
        assert rig.journal.engine.paused_keys() == KEYS[:1]
        save(rig, replace(MUTE, ends_at=0))
        with rig.after_crash() as again:
            assert again.everything()[0] == rig.everything()[0]
            assert again.journal.engine.paused_keys() == KEYS[:1]
            again.journal.review()
            assert again.journal.engine.paused_keys() == []
            assert again.journal.alerting.muting.mutes == {}
