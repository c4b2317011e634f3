"""History, before and after the live feed starts."""

import numpy as np
import pytest

from lpacfd.engine.past import STAND_IN_SECONDS
from lpacfd.readings.keys import series_key
from tests.engine.helpers import KEY, changing, engine_with, points, send

MONTH = 30 * 86400


def calm(count, seed):
    return changing(seed, count, 0)


def load(engine, values, first=0, parts=1, **extra):
    """Returns the readings accepted. History gives no event, whatever is in it."""
    accepted = 0
    for part in np.array_split(np.arange(len(values)), parts):
        outcome = send(engine, values[part], first + part, history=True, **extra)
        assert (outcome.events, outcome.snapshots) == ([], {})
        accepted += outcome.receipt.accepted
    return accepted


def live(engine, values, first=MONTH):
    """The changes that would open an incident."""
    events = send(engine, values, first + np.arange(len(values))).events
    return [event for event in events if event.is_alarm]


@pytest.mark.parametrize("parts", [1, 7])
def test_a_series_with_history_is_watched_from_its_first_live_reading(parts):
    engine = engine_with()
    assert load(engine, calm(3000, 1), parts=parts) == 3000
    assert engine.describe(KEY)["status"] == "live"
    (change,) = live(engine, changing(2, 20, 200))
    assert change.index < 3000 + 200


def cycles(count, seed, level=8.0):
    """A machine that runs and then, at this level and more quietly, does something else."""
    parts = [(calm(1500, seed + n), level + 0.3 * calm(900, seed + 50 + n)) for n in range(count)]
    return np.concatenate([part for pair in parts for part in pair])


@pytest.mark.parametrize("parts", [1, 40])
@pytest.mark.parametrize("live_before", [0, 100, 2000])
@pytest.mark.parametrize("baseline", ["adaptive", "pinned"])
def test_what_history_shows_never_pages_and_what_it_lacks_does(baseline, live_before, parts):
    taught, untaught = engine_with(baseline=baseline), engine_with(baseline=baseline)
    for engine in (taught, untaught):
        live(engine, calm(2000, 1)[:live_before], MONTH - live_before)
    load(taught, np.r_[cycles(3, 10), calm(1500, 2)], parts=parts)
    today = np.r_[cycles(2, 20), calm(1500, 3)]
    assert live(untaught, today) and not live(taught, today)
    assert live(taught, 3 * calm(1000, 4), MONTH + len(today))


def test_a_second_export_adds_to_what_the_first_has_taught():
    engine = engine_with()
    live(engine, calm(2000, 1), MONTH - 2000)
    load(engine, cycles(2, 10), first=86400)
    load(engine, cycles(2, 20, level=-8))
    today = np.r_[cycles(1, 30), cycles(1, 40, level=-8)]
    events = send(engine, today, MONTH + np.arange(len(today))).events
    entered = [event.behaviour for event in events if event.is_change and event.known]
    assert not any(event.is_alarm for event in events)
    assert entered[0] < 0 and entered[-1] < 0 and entered[0] != entered[-1]


@pytest.mark.parametrize("rule", [{}, {"baseline": "pinned"}, {"alert_on_known": True}])
def test_history_that_ends_changed_and_then_falls_silent_leaves_nothing_firing(rule):
    engine = engine_with(**rule, alert_on_stale=True, lateness="100s")
    load(engine, changing(1, 3000, 300))
    assert engine.sweep(3000.0).stale == []
    described = engine.describe(KEY)
    assert not (described["firing"] or described["last_change"] or engine.troubled())
    assert not any(described["changes"].values())

    live(engine, calm(600, 2))
    assert engine.sweep(6000.0).stale == [KEY] and KEY in engine.troubled()


@pytest.mark.parametrize("timed", [True, False])
def test_history_leaves_a_live_series_window_and_times_alone(timed):
    plain, taught = engine_with(), engine_with()
    values = calm(4000, 3)
    for half in (slice(0, 2000), slice(2000, 4000)):
        for engine in (plain, taught):
            events = send(engine, values[half], (MONTH + np.arange(4000))[half] if timed else None)
            assert not any(event.is_change for event in events.events)
        assert load(taught, 5 + changing(4), parts=3, clock=100.0) == 3000
    assert points(taught) == points(plain)
    for member in ("count", "last_time", "pacf", "changes", "crossings", "firing"):
        assert taught.describe(KEY)[member] == plain.describe(KEY)[member]


def test_an_export_without_the_flag_is_not_spliced_into_a_feed_that_has_just_begun():
    engine = engine_with()
    send(engine, calm(50, 1))
    assert send(engine, calm(100, 2), range(100)).receipt.drops.counts == {"late": 100}


def test_history_does_not_pass_for_a_sign_of_life():
    engine = engine_with()
    live(engine, calm(1000, 1))
    load(engine, calm(1000, 2), clock=290.0)
    assert engine.sweep(310.0).stale == [KEY]


def test_exports_may_come_in_any_order_and_overlap():
    engine = engine_with()
    week = 7 * 86400
    for number in (2, 0, 1):
        assert load(engine, calm(1000, number), first=number * week) == 1000
    assert engine.describe(KEY)["count"] == 1000
    overlapping = np.r_[calm(1000, 2)[-10:], calm(500, 3)]
    assert load(engine, overlapping, first=2 * week + 990) == 500
    assert engine.describe(KEY)["count"] == 1500


def test_the_receipt_tells_created_series_from_matched_ones():
    engine, twin = engine_with(), series_key("flow", {"topic": "a"})
    live(engine, calm(10, 1))
    assert send(engine, [1.0], [0], history=True).receipt.series == {KEY: False}
    for created, second in ((True, 0), (False, 1)):
        receipt = send(engine, [1.0], [second], key=twin, history=True).receipt
        assert receipt.series == {twin: created}


def test_a_stand_in_goes_after_a_while_or_with_its_series():
    engine, values = engine_with(), calm(100, 2)
    live(engine, calm(10, 1))
    assert [load(engine, values), load(engine, values)] == [100, 0]
    engine.sweep(STAND_IN_SECONDS + 1)
    assert load(engine, values) == 100
    engine.remove(KEY)
    live(engine, calm(10, 1))
    assert load(engine, values) == 100
