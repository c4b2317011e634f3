"""A small, seeded version of `python -m benchmarks.detection`."""

import numpy as np
import pytest

from lpacfd import Monitor
from tests.support.detection import plant, recordings, simulated, streams
from tests.support.detection.detectors import alarms, monitor, paging
from tests.support.detection.simulated import false_alarms, false_changes, trials
from tests.support.environment import data_path


@pytest.mark.parametrize("name", streams.GAUSSIAN)
def test_gaussian_streams_keep_the_default_budget(name):
    assert sum(false_changes(monitor(), name, streams.GAUSSIAN[name], 5_000_000)) <= 1


@pytest.mark.parametrize("name", streams.AWKWARD)
def test_awkward_streams_raise_few_false_alarms(name):
    assert sum(false_changes(monitor(), name, streams.AWKWARD[name], 2_000_000)) <= 3


def test_young_baselines_keep_the_budget():
    rates = [false_alarms(monitor(), *each, 1_500_000, 3000) for each in streams.GAUSSIAN.items()]
    assert sum(rates) / len(rates) <= 1


@pytest.mark.parametrize("name", streams.GAUSSIAN)
@pytest.mark.parametrize("budget", [10_000, 100_000])
def test_a_smaller_budget_is_used_but_not_exceeded(name, budget):
    detector = monitor(false_alarm_every=budget)
    rate = sum(false_changes(detector, name, streams.GAUSSIAN[name], max(1_000_000, 40 * budget)))
    assert 0.1 <= rate * budget / 1e6 <= 1


def test_the_seven_changes_are_found_soon_and_placed_well():
    outcomes = [trials(paging(), change.simulate, 96) for change in streams.CHANGES]
    assert simulated.delay_score(outcomes) <= 2.5
    for change, outcome in zip(streams.CHANGES, outcomes, strict=True):
        assert outcome.found >= 0.95, change
        assert outcome.once >= 0.9, change
        assert outcome.share(lambda event: event.kind == "structure") >= 0.9, change
        assert outcome.start_error <= outcome.delay / 3, change
        if change.lag:
            assert outcome.share(lambda event, lag=change.lag: event.lags[:1] == (lag,)) >= 0.9


@pytest.mark.parametrize(
    ("simulate", "kind"), [(simulated.level_step, "level"), (simulated.doubled_spread, "scale")]
)
def test_level_and_scale_are_told_apart(simulate, kind):
    outcome = trials(paging(), simulate, 96)
    assert outcome.share(lambda event: event.kind == kind) >= 0.9
    assert outcome.delay <= 64


def test_steady_bearings_are_quiet_and_joined_ones_are_not():
    data_path("field/bearing")
    for name in recordings.BEARINGS:
        assert len(paging()(recordings.bearing(name))) <= 2, name
    for before in (5000, 60_000):
        assert max(recordings.joined_bearing_delays(monitor(), before)) <= 256


def test_the_healthy_pump_is_quiet():
    data_path("field/pump")
    for name in recordings.STEADY_SENSORS:
        assert len(monitor()(recordings.pump("anomaly-free")[name])) <= 1, name


def test_recordings_are_cut_where_they_change():
    data_path("segmentation")
    assert recordings.segmentation(monitor())[0] >= 0.8


def test_real_sensors_are_quiet_and_planted_faults_are_found():
    data_path("plant/ordinary")
    found = plant.planted(Monitor)
    assert plant.ordinary_rate(Monitor) <= 50
    assert found.pop("none") <= 0.02
    assert min(found.values()) >= 0.5
    assert sum(found.values()) / len(found) >= 0.7


def test_labelled_faults_are_found():
    data_path("plant")
    healthy, found = plant.wells(Monitor)
    assert healthy <= 4
    assert found >= 0.9
    assert plant.skab(Monitor)[0] >= 40
    values, fall = plant.machine_temperature()
    assert any(event.index in fall for event in alarms(Monitor().update_many(values)))


def test_skabs_score_by_hand():
    labelled = np.array([100.0, 130.0, 500.0])
    points, outside = plant.skab_points(labelled, np.array([50.0, 100.0, 110.0, 175.0]))
    assert (points, outside) == (pytest.approx(1 + 0.445 - 1 - 0.11), 1)


def test_a_tone_with_a_harmonic_is_quiet():
    assert false_alarms(monitor(), "hum", streams.FURTHER["mains hum"], 1_000_000) <= 1


def test_covering_by_hand():
    assert recordings.covering([50], [50], 100) == 1
    assert recordings.covering([50], [], 100) == 0.5
    assert recordings.covering([50], [25], 100) == pytest.approx((25 / 50 + 50 / 75) / 2)
