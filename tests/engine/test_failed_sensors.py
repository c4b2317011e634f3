"""Sensors that are silent, stuck or out of range, and what a change of settings leaves of that."""

import pytest

from lpacfd.engine.row import STATUSES
from lpacfd.units import NS
from tests.engine.helpers import KEY, T0, changing, engine_with, send, settings

PROBE = {"valid_range": [-50, 150]}


def live_engine(**rule):
    engine = engine_with(**rule)
    send(engine, changing(1, 600, 0), range(600))
    return engine


def status(engine):
    (code,) = engine.fleet().status
    assert STATUSES[code] == engine.describe(KEY)["status"] == engine.condition(KEY).status
    return STATUSES[code]


@pytest.mark.parametrize("rule", [{}, {"step": "1s"}])
@pytest.mark.parametrize("alerts", [False, True])
def test_a_probe_that_sends_only_a_sentinel_is_out_of_range_until_it_is_mended(rule, alerts):
    engine = live_engine(**PROBE, **rule, alert_on_stale=True, alert_on_out_of_range=alerts)
    send(engine, [-127] * 300, range(600, 900))
    assert status(engine) == "live"
    send(engine, [-127] * 10, range(900, 910))
    assert status(engine) == "out_of_range"
    assert not engine.fleet().has_pacf[0]
    assert (KEY in engine.troubled()) == alerts
    send(engine, [0.1], [910])
    assert (status(engine), engine.troubled()) == ("live", {})


def test_a_probe_without_times_may_be_broken_from_the_start_and_then_fall_silent():
    engine = engine_with(**PROBE, stale_after="10s", alert_on_out_of_range=True)
    for second in range(12):
        send(engine, [-127], arrival=T0 + second * NS, clock=second)
    assert engine.troubled()[KEY].status == "out_of_range"
    engine.sweep(30)
    assert status(engine) == "stale"


@pytest.mark.parametrize("reloaded_at", [100, 400], ids=["before it is stale", "after"])
def test_a_dead_sensor_is_missed_through_a_change_of_max_lag(reloaded_at):
    engine = live_engine(alert_on_stale=True)
    engine.sweep(reloaded_at)
    assert engine.reconfigure(*settings(alert_on_stale=True, max_lag=5)) == [KEY]
    assert (KEY in engine.troubled()) == (reloaded_at > 300)
    engine.sweep(401)
    assert engine.troubled()[KEY].status == "stale"
    assert (engine.describe(KEY)["max_lag"], engine.describe(KEY)["count"]) == (5, 0)


@pytest.mark.parametrize("successor", [False, True])
def test_a_series_that_is_taken_up_again_is_not_stale_for_its_time_away(successor):
    engine, displaced = live_engine(), []
    engine.reconfigure(*settings(window=64), displaced.append)
    if successor:
        send(engine, [1], [5000], clock=5000)
    engine.reconfigure(*settings(), lambda _: None)
    engine.take_up(displaced[0], 5000)
    assert engine.sweep(5100).stale == []
    assert engine.describe(KEY)["count"] == 600
