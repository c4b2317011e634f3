"""Change events, baselines and the score."""

import re

import numpy as np
import pytest

from lpacfd import Monitor
from lpacfd.detect.companions import Companion
from tests.detect.helpers import JAGGED, SMOOTH, changes, noise, reversed_saw, series
from tests.support.detection.detectors import alarms
from tests.support.detection.simulated import slow_drift
from tests.support.detection.streams import FURTHER, drifting

SEEDS = pytest.mark.parametrize("seed", range(5))


def kinds_of(events):
    return [event.kind for event in events]


def after(values, change, place=3000):
    return np.concatenate([values[:place], change(values[place:])])


@SEEDS
def test_one_change_is_one_event_that_says_what_moved(seed):
    (event,) = changes(series(seed, (SMOOTH, 3000), (JAGGED, 20_000)))
    assert (event.kind, event.lags[0]) == ("structure", 1)
    assert 3000 < event.index < 3100
    assert abs(event.start - 3000) < 25
    assert event.before[0] == pytest.approx(0.5, abs=0.1)
    assert event.after[0] < 0
    assert f"lag 1 went from {event.before[0]:+.2f} to {event.after[0]:+.2f}" in event.summary
    assert all(abs(event.after[lag - 1] - event.before[lag - 1]) > 0.1 for lag in event.lags)


@SEEDS
def test_an_adaptive_baseline_finds_every_change_of_many(seed):
    events = changes(series(seed, *[(SMOOTH, 1000), (JAGGED, 1000)] * 10))
    assert [round(event.start, -3) for event in events] == list(range(1000, 20_000, 1000))


@SEEDS
def test_the_first_alarm_can_come_just_after_one_window(seed):
    (event,) = changes(series(seed, ((0.8,), 270), ((-0.8,), 500)))
    assert event.index < 370


@SEEDS
def test_a_pinned_baseline_fires_until_the_series_returns(seed):
    values = series(seed, (SMOOTH, 3000), ((), 20_000), (SMOOTH, 4000), (JAGGED, 300))
    monitor = Monitor(baseline="pinned")
    assert kinds_of(changes(values[:4000], monitor)) == ["structure"]
    for piece in np.split(values[4000:23_000], 19):
        assert changes(piece, monitor) == []
        assert monitor.firing
        assert monitor.score >= 1
    (recovery,) = changes(values[23_000:27_000], monitor)
    assert recovery.kind == "recovered"
    assert abs(recovery.start - 23_000) < 300
    assert not monitor.firing
    assert monitor.baseline_pacf[0] == pytest.approx(0.5, abs=0.1)
    assert kinds_of(changes(values[27_000:], monitor)) == ["structure"]


@SEEDS
@pytest.mark.parametrize(("a", "b", "kind"), [(1, 3, "level"), (3, 0, "scale"), (0.3, 0, "scale")])
def test_a_pinned_level_or_scale_recovers_too(seed, a, b, kind):
    values = series(seed, (SMOOTH, 12_000))
    values[3000:8000] = a * values[3000:8000] + b
    events = changes(values, baseline="pinned")
    assert kinds_of(events) == [kind, "recovered"]
    assert 8000 < events[1].index < 9000


def test_relearning_accepts_the_present_state():
    values, monitor = (
        series(1, (SMOOTH, 2000), (JAGGED, 6000), (SMOOTH, 300)),
        Monitor(baseline="pinned"),
    )
    monitor.update_many(values[:3000])
    assert monitor.firing
    monitor.relearn()
    assert (monitor.firing, monitor.score, monitor.baseline_pacf) == (False, 0, None)
    assert changes(values[3000:8000], monitor) == []
    assert monitor.baseline_pacf[0] == pytest.approx(-0.5, abs=0.1)
    assert kinds_of(changes(values[8000:], monitor)) == ["structure"]


@SEEDS
@pytest.mark.parametrize("kind", ["structure", "scale", "level"])
def test_only_the_chosen_kinds_raise_events(seed, kind):
    values = series(seed, (SMOOTH, 9000), (JAGGED, 1000))
    values[3000:] *= 2.5
    values[6000:] += 8
    (event,) = changes(values, kinds=[kind])
    assert event.kind == kind
    assert round(event.start, -3) == {"scale": 3000, "level": 6000, "structure": 9000}[kind]


@SEEDS
def test_a_shift_under_min_shift_is_no_alarm_but_shifts_add_up(seed):
    values = series(seed, ((0.1,), 3000), ((0.35,), 5000), ((0.75,), 3000))
    assert changes(values)[0].index < 8000
    (event,) = changes(values, min_shift=0.45)
    assert event.index > 8000


def test_a_companion_can_raise_the_alarm():
    values = after(noise(1, 8000), lambda x: x + 0.25, 5000)
    assert changes(values) == []
    event = changes(values, companions=[Companion("ADWIN", {"delta": 0.01})])[0]
    assert event.kind == "level"
    assert event.index > 5000
    assert event.summary.endswith("raised by ADWIN.")


@pytest.mark.parametrize("name", ["ADWIN", "KSWIN", "PageHinkley", "DDM", "binary.HDDMA"])
def test_any_drift_detector_can_be_a_companion(name):
    values = series(2, (SMOOTH, 1200), (JAGGED, 200))
    events = changes(values, companions=[name])
    assert any(event.index > 1200 for event in events)
    assert events == changes(values, companions=[name])


def test_a_moderate_change_at_a_higher_lag_is_not_learned_as_chance():
    runs = [changes(series(seed, ((), 3000), ((0, 0, 0.3), 3000))) for seed in range(100)]
    assert sum(map(bool, runs)) >= 97


def test_slow_drift_is_caught_as_one_incident():
    outcome = slow_drift(changes, 10)
    assert outcome.share(lambda event: event.kind == "structure" and event.index < 50_000) == 1
    assert max(map(len, outcome.runs)) <= 2


@SEEDS
def test_a_quicker_drift_is_not_an_alarm_every_window(seed):
    weights = np.concatenate([np.full(3000, -0.6), np.linspace(-0.6, 0.8, 20_000)])
    assert 1 <= len(changes(drifting(np.random.default_rng(seed), weights))) <= 2


@SEEDS
def test_a_cycle_that_changes_only_its_shape_is_found(seed):
    (event,) = changes(reversed_saw(seed, 3000, 3000))
    assert event.kind == "structure"
    assert abs(event.start - 3000) < 64
    assert event.index < 3400


@SEEDS
@pytest.mark.parametrize("dwell", [40, 100, 700])
def test_a_series_that_starts_switching_is_learned_and_still_watched(seed, dwell):
    values, time = series(seed, (SMOOTH, 50_000), (JAGGED, 1000)), np.arange(51_000)
    events = changes(values + 10 * (time // dwell % 2) * (time > 3000))
    *first, last = (event for event in events if not event.known)
    assert 1 <= len(first) <= 2
    assert last.index > 50_000
    assert len(events) < 80


@SEEDS
def test_bursts_that_fill_in_are_found(seed):
    loud = np.arange(10_000) % 160 < 48
    loud[8000:] = True
    (event,) = alarms(changes(series(seed, (SMOOTH, 10_000)) * np.where(loud, 6, 1)))
    assert 8000 < event.index < 8256


@SEEDS
@pytest.mark.parametrize("length", [1, 2, 4])
def test_a_glitch_is_no_change(seed, length):
    values = 50 + series(seed, (SMOOTH, 6000))
    values[3000 + 3 * seed :][:length] = 0
    assert changes(values) == []


def test_gaps_are_no_changes_and_hide_none():
    monitor, events = Monitor(), []
    stretches = [series(seed, ((0.95,) if seed < 100 else JAGGED, 90)) for seed in range(103)]
    for stretch in stretches:
        events += changes(stretch, monitor)
        monitor.gap()
    assert [event.index > 9000 for event in events] == [True]


def test_a_meter_is_watched_through_its_differences():
    counts = FURTHER["meter"](np.random.default_rng(1), 4000)
    (event,) = changes(after(counts, lambda x: 3 * x - 2 * x[0]), difference=1)
    assert abs(event.start - 3000) < 32
    assert "differences" in event.summary


def test_the_score_is_low_then_holds_at_one_then_fades():
    monitor, scores, raised = Monitor(), [], []
    for index, value in enumerate(series(3, (SMOOTH, 5000), (JAGGED, 3000)).tolist()):
        raised += [index for event in monitor.update(value) if event.kind != "crossing"]
        scores.append(monitor.score)
        assert monitor.firing == (monitor.score >= 1)
    (alarm,) = raised
    assert np.median(scores[:5000]) < 0.3
    assert max(scores[:alarm]) < 1 <= min(scores[alarm : alarm + 128])
    assert scores[-1] < 0.7
    assert np.diff(scores[:5000]).min() > -0.07


@pytest.mark.parametrize(
    ("before", "then", "words"),
    [
        ((), (0.7,), "have become smoother"),
        ((0.9,), (0.3,), "have become more jittery"),
        ((0.5,), (-0.8,), "now zigzag"),
        ((0.3,), (1.6, -0.95), "now oscillate, with a period of about 1[01] readings"),
        ((1.6, -0.95), (0.6, -0.95), "oscillate faster: the period went from about 10 to [45]"),
        ((), (0, 0, 0, 0, 0, 0, 0.6), "now echo what they did 7 readings earlier"),
    ],
)
def test_a_change_of_structure_is_told_in_plain_words(before, then, words):
    told = [changes(series(seed, (before, 3000), (then, 1000)))[0].summary for seed in range(10)]
    assert sum(bool(re.match(f"The readings {words}", each)) for each in told) >= 7, told


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x + 10, r"The level went up from (19\.9|20|20\.1) to (29|30)"),
        (lambda x: 20 + 4 * (x - 20), r"The spread grew [345]\.\d times, from ±[01]"),
        (lambda x: 0 * x + 20.25, r"The readings are stuck at 20\.25\.$"),
    ],
)
def test_levels_and_spreads_are_told_in_the_sensors_units(change, words):
    (event,) = changes(after(20 + noise(4, 6000), change))
    assert re.match(words, event.summary), event.summary
