"""A host whose clock is wrong for a while."""

import time

import pytest

from lpacfd.runtime.clock import HostClockWatch, RunClock
from lpacfd.units import NS
from tests.runtime.test_journal import KEYS, Rig, delivery

DAY = 86400


def shift_host_clock(patch, seconds, now=time.time):
    patch.setattr(time, "time", lambda: now() + seconds)
    patch.setattr(time, "time_ns", lambda: round((now() + seconds) * NS))


@pytest.mark.parametrize("days", [(0, 200), (-10_000, 0)], ids=["fast", "slow when stored"])
def test_events_age_by_the_running_time_whatever_the_hosts_clock_says(days, tmp_path, monkeypatch):
    with Rig(tmp_path / "state") as rig:
        shift_host_clock(monkeypatch, days[0] * DAY)
        rig.journal.take([delivery(KEYS[:1], 0, 3000), delivery(KEYS[:1], 3000, 1000)])
        rig.journal.settle()
        stored = rig.count("events")
        shift_host_clock(monkeypatch, days[1] * DAY)
        with rig.after_crash() as started:
            for each, running_days, kept in [
                (rig, 89, stored),
                (started, 89, stored),
                (rig, 91, 0),
            ]:
                each.journal.clock = RunClock(running_days * DAY)
                each.journal.review()
                assert each.count("events") == kept
    assert stored > 0


def test_the_log_tells_of_each_jump_once(monkeypatch, caplog):
    watch = HostClockWatch()
    for seconds in (1, 200 * DAY, 200 * DAY, 0):
        shift_host_clock(monkeypatch, seconds)
        watch.check()
    forth, back = caplog.messages
    assert "clock has jumped" in forth
    assert "dropped as `future`" in back
