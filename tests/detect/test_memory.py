"""Known behaviour: what pages, what does not, and what people and history can teach."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from lpacfd import Event, Monitor
from lpacfd.detect.memory.behaviours import MOST_BEHAVIOURS
from lpacfd.errors import InputError
from lpacfd.river import PACFDrift
from tests.detect.helpers import JAGGED, SMOOTH, changes, noise, series
from tests.support.detection import schedules
from tests.support.detection.detectors import alarms
from tests.support.detection.streams import filtered

SEEDS = pytest.mark.parametrize("seed", range(3))
ON, OFF = 10.0, 0.0


def runs(seed, *levels, length=1000):
    """AR(0.5) with a standard deviation of 0.5 about each level, but exactly 0 when off."""
    level = np.repeat(levels, length)
    return level + 0.5 * series(seed, (SMOOTH, len(level))) * (level != OFF)


def known(events):
    return [event.known for event in events]


def restless(seed, count):
    """It follows a day of 300 readings, and is louder by day."""
    day = np.sin(2 * np.pi * np.arange(count) / 300)
    weather = 0.1 * filtered(noise(seed + 100, count), 0.998)
    return np.round(20 + 4 * day + weather + (0.3 + 0.2 * day) * noise(seed, count), 1)


@SEEDS
def test_a_return_is_a_known_change_that_says_when_it_was_last_seen(seed):
    monitor = Monitor()
    stop, start, again = changes(runs(seed, ON, OFF, ON, OFF)[:3100], monitor)
    assert known([stop, start, again]) == [False, True, True]
    assert {stop.kind, start.kind, again.kind} == {"level"}
    assert (stop.last_seen, start.last_seen, again.last_seen) == (
        None,
        stop.start - 1,
        start.start - 1,
    )
    assert stop.behaviour == again.behaviour != start.behaviour
    assert max(start.index - 2000, again.index - 3000) < 64
    assert not monitor.firing


@SEEDS
def test_a_known_behaviour_is_watched_at_once(seed):
    monitor = Monitor()
    changes(runs(seed, ON, 5, ON, 5, ON)[:4080], monitor)
    assert monitor.baseline_pacf[0] == pytest.approx(0.5, abs=0.15)
    assert monitor.watch.state == "full"
    (fault,) = changes(ON + 0.5 * series(seed, (JAGGED, 128)), monitor)
    assert not fault.known


@SEEDS
def test_a_new_speed_between_two_known_ones_pages(seed):
    assert known(changes(runs(seed, 5, 15, 5, 10, 15, 10))) == [False, True, False, True, True]


def test_alert_on_known_treats_a_return_like_any_change():
    monitor = Monitor(alert_on_known=True)
    assert known(changes(runs(1, ON, OFF, ON)[:2100], monitor)) == [False, False]
    assert monitor.firing


def test_river_reports_a_known_change_as_a_drift():
    detector, drifts = PACFDrift(), []
    for value in runs(1, ON, OFF, ON).tolist():
        detector.update(value)
        drifts += [detector.event.known] if detector.drift_detected else []
    assert drifts == [False, True]


@pytest.mark.parametrize("name", schedules.MACHINES)
def test_a_machine_with_a_schedule_is_learned_and_stays_sharp(name):
    days, delay = schedules.outcome(name, np.random.default_rng(1), 100_000)
    assert 1 <= len(days) <= 3
    assert delay <= 512


@pytest.mark.parametrize(("window", "max_lag"), [(32, 3), (256, 40), (1024, 100)])
def test_other_windows_and_lags_know_a_return_too(window, max_lag):
    events = changes(runs(1, *[ON, 5] * 4, length=3000), window=window, max_lag=max_lag)
    assert known(events) == [False] + [True] * 6


@SEEDS
def test_a_restart_at_three_times_the_level_pages(seed):
    e = series(seed, (SMOOTH, 4000))
    values = np.concatenate([2.4 + 0.15 * e[:3000], np.zeros(1500), 7.2 + 0.6 * e[3000:]])
    stop, restart = changes(values)
    assert not restart.known
    assert 4500 < restart.index < 4628
    assert stop.summary == "The readings are stuck at 0."


@pytest.mark.parametrize(
    ("then", "kind", "words"),
    [
        (np.full(300, 9.0), "level", "The level went up from 5 to 9."),
        (5 + noise(1, 300), "scale", "The readings have started to vary, by ±"),
    ],
)
def test_a_constant_that_starts_to_move_has_changed(then, kind, words):
    (event,) = changes(np.concatenate([np.full(1500, 5.0), then]))
    assert (event.kind, event.start, event.known) == (kind, 1500, False)
    assert event.summary.startswith(words)


def test_a_blip_in_a_constant_is_no_change():
    assert changes(np.repeat([5.0, 6.0, 5.0], [1500, 3, 1500])) == []


@SEEDS
def test_steps_in_the_level_leave_a_series_as_sharp_as_it_was(seed):
    values = series(seed, (SMOOTH, 9000), (JAGGED, 300))
    plain = changes(values)[-1]
    *steps, last = changes(values + 6 * np.minimum(np.arange(9300) // 1800, 4))
    assert (len(steps), last.kind, last.known) == (4, "structure", False)
    assert last.index <= plain.index + 32


@SEEDS
def test_a_short_dip_that_recurs_pages_at_most_twice(seed):
    values = runs(seed, ON, length=20_000) - 6 * (np.arange(20_000) % 2000 >= 1950)
    assert 1 <= len(alarms(changes(values))) <= 2


@SEEDS
def test_wear_does_not_creep_into_a_known_behaviour(seed):
    """Each run is 1% louder than the last, which no run could tell from the one before."""
    level = np.tile([ON, OFF], 100).repeat(600)
    wear = 1.01 ** (np.arange(len(level)) // 1200)
    values = level + 0.5 * wear * series(seed, (SMOOTH, len(level))) * (level > 0)
    _, worn, *_ = alarms(changes(values))
    assert wear[worn.index] < 1.6


@SEEDS
def test_wear_does_not_creep_into_what_a_restless_series_knows(seed):
    wear = np.clip(np.arange(120_000) - 60_000, 0, None) / 60_000
    raised = alarms(changes(restless(seed, 120_000) + 3 * wear * noise(seed + 1, 120_000)))
    assert any(event.index > 60_000 for event in raised)


@SEEDS
def test_a_restless_series_is_quiet_but_not_deaf_and_says_so(seed):
    values, monitor = restless(seed, 30_256), Monitor()
    assert len(alarms(changes(values[:30_000], monitor))) <= 1
    assert (monitor.watch.state, monitor.watch.reason) == ("blunted", "restless")
    (held,) = alarms(changes(values[30_000::4].repeat(4), monitor))
    assert held.start == pytest.approx(30_000, abs=64)


@SEEDS
def test_a_historians_lines_are_no_dynamics_but_a_step_in_them_is_seen(seed):
    random = np.random.default_rng(seed)
    stored = np.cumsum(random.integers(5, 80, 800))
    values = np.interp(np.arange(30_500), stored, 50 + random.standard_normal(800))
    monitor = Monitor()
    assert alarms(changes(values[:30_000], monitor)) == []
    assert monitor.watch.reason == "interpolated"
    assert alarms(changes(values[30_000:] + 8, monitor))[0].kind == "level"


@pytest.mark.parametrize("faulty", [OFF, 5.0])
def test_a_fault_pages_every_time_until_the_review_is_taken_back(faulty):
    monitor = Monitor()
    first, _ = changes(runs(1, ON, faulty, ON), monitor)
    assert monitor.review(first, "fault")
    monitor = pickle.loads(pickle.dumps(monitor))
    assert known(changes(runs(2, *[faulty, ON] * 3), monitor)) == [False, True] * 3
    monitor.review(first, None)
    assert known(changes(runs(3, faulty, ON), monitor)) == [True, True]


@SEEDS
def test_a_fault_in_a_restless_series_pages_every_time(seed):
    values, monitor = restless(seed, 40_000), Monitor()
    episodes = range(20_000, 40_000, 4000)
    for first in episodes:
        values[first : first + 600] = values[first : first + 600 : 4].repeat(4)
    event = alarms(changes(values[:22_000], monitor))[-1]
    assert event.index > 20_000
    monitor.review(event, "fault")
    later = {(each.index - 20_000) // 4000 for each in alarms(changes(values[22_000:], monitor))}
    assert later == {1, 2, 3, 4}


@pytest.mark.parametrize("baseline", ["adaptive", "pinned"])
def test_normal_ends_the_firing_and_is_known_from_then_on(baseline):
    monitor = Monitor(baseline=baseline)
    (event,) = changes(runs(1, ON, 5)[:1200], monitor)
    assert monitor.firing
    assert monitor.review(event, "normal")
    assert not monitor.firing
    assert known(changes(runs(2, 5, ON, 5, ON, 20), monitor)) == [True, True, True, False]


def test_a_pinned_series_learns_nothing_by_itself_but_takes_a_later_review():
    monitor = Monitor(baseline="pinned")
    events = changes(runs(1, ON, 5, ON, 5, ON), monitor)
    assert [(e.kind, e.known) for e in events] == [("level", False), ("recovered", False)] * 2
    monitor.review(events[0], "normal")
    assert known(changes(runs(2, 5, ON), monitor)) == [True, True]


def test_a_review_names_what_is_wrong_with_it():
    monitor = Monitor()
    (event,) = changes(runs(1, ON, 5), monitor)
    with pytest.raises(InputError, match=r"^verdict: "):
        monitor.review(event, "broken")
    with pytest.raises(InputError, match=r"^event: "):
        monitor.review(replace(event, kind="crossing"), "normal")
    assert not monitor.review(replace(event, behaviour=99), "normal")


def test_an_event_from_before_the_memory_unpickles_and_can_be_reviewed():
    monitor = Monitor()
    (event,) = changes(runs(1, ON, 5), monitor)
    old = Event.__new__(Event)
    old.__setstate__(event.__getstate__()[:7])
    assert old == replace(event, behaviour=None)
    assert monitor.review(old, "fault")
    assert known(changes(runs(2, ON, 5), monitor)) == [True, False]


def test_what_was_seen_once_and_long_ago_is_forgotten_first():
    monitor = Monitor()
    levels = [ON, 20, ON, 20, 30, 40, *(50 + 10 * np.arange(MOST_BEHAVIOURS))]
    size, events = monitor.state.nbytes, changes(runs(1, *levels[:6]), monitor)
    monitor.review(events[-1], "normal")
    changes(runs(2, *levels[6:]), monitor)
    assert monitor.state.nbytes == size
    assert known(changes(runs(3, ON, 40, 20, 30), monitor)) == [True, True, True, False]


def test_relearning_forgets_all_but_reviews():
    monitor = Monitor()
    _, reviewed, _ = changes(runs(1, ON, 5, 20, ON), monitor)
    monitor.review(reviewed, "normal")
    monitor.relearn()
    assert known(changes(runs(2, ON, 20, 5), monitor)) == [True, False]


def test_what_happens_while_nothing_is_learned_pages_again():
    monitor = Monitor()
    changes(runs(1, ON), monitor)
    monitor.learning = False
    assert known(changes(runs(2, 5, ON), monitor)) == [False, True]
    monitor.learning = True
    assert known(changes(runs(3, 5, ON, 5), monitor)) == [False, True, True]


@pytest.mark.parametrize("baseline", ["adaptive", "pinned"])
def test_history_pages_no_one_and_teaches_a_live_monitor(baseline):
    past, live = Monitor(baseline=baseline), Monitor(baseline=baseline)
    past.teaching = True
    assert known(changes(runs(1, ON, OFF, 5), past)) == [True, True]
    assert not past.firing
    changes(runs(2, ON), live)
    live.learn_from(past)
    once = live.state.copy()
    live.learn_from(past)
    assert live.state.tobytes() == once.tobytes()
    assert known(changes(runs(3, 5, OFF, ON, 20), live)) == [True, True, True, False]


def test_the_watch_says_why_a_series_cannot_alarm():
    monitor, reasons = Monitor(), []
    for piece in np.split(runs(1, ON, 5), [100, 1000, 1100]):
        monitor.update_many(piece)
        reasons.append((monitor.watch.state, monitor.watch.reason))
    assert reasons == [
        ("blind", "warming"),
        ("full", None),
        ("blunted", "settling"),
        ("full", None),
    ]
    for piece in runs(2, 5).reshape(-1, 10):
        monitor.update_many(piece)
        monitor.gap()
    assert monitor.watch.reason == "gaps"
    pinned = Monitor(baseline="pinned")
    pinned.update_many(runs(1, ON, 5))
    assert (pinned.watch.reason, Monitor(kinds=[]).watch.reason) == (
        "awaiting_recovery",
        "no_kinds",
    )
