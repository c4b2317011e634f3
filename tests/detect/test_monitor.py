"""What a monitor takes in, and what its results do not depend on."""

import doctest
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import lpacfd.detect.monitor
from lpacfd import Monitor
from lpacfd.detect.settings import MonitorSettings
from lpacfd.errors import InputError
from tests.detect.helpers import JAGGED, SMOOTH, changes, eventful, noise, series

SETTINGS = pytest.mark.parametrize(
    "settings",
    [
        {},
        {"baseline": "pinned"},
        {"window": 50, "max_lag": 3, "kernel": "rectangular", "difference": 1},
        {"companions": ["ADWIN"], "min_shift": 0.2},
    ],
    ids=str,
)


def test_the_example_in_the_docstring():
    outcome = doctest.testmod(lpacfd.detect.monitor)
    assert outcome.attempted
    assert not outcome.failed


@SETTINGS
def test_events_do_not_depend_on_batching(settings):
    values, random = eventful(1), np.random.default_rng(0)
    whole, single, pieced = (Monitor(**settings) for _ in range(3))
    expected = whole.update_many(values)
    assert any(event.kind == "structure" for event in expected)
    assert [event for value in values.tolist() for event in single.update(value)] == expected
    found = []
    for piece in np.split(values, np.sort(random.integers(0, len(values), 300))):
        found += pieced.update_many(piece)
        # Looking must not disturb it either.
        assert len(pieced.pacf) == pieced.settings.max_lag
    assert found == expected
    assert whole.state.tobytes() == single.state.tobytes() == pieced.state.tobytes()


@SETTINGS
def test_a_pickled_monitor_goes_on_as_if_nothing_had_happened(settings):
    values, monitor, found = eventful(2), Monitor(**settings), []
    for piece in np.array_split(values, 53):
        monitor = pickle.loads(pickle.dumps(monitor))
        found += monitor.update_many(piece)
    assert found == Monitor(**settings).update_many(values)


def test_the_state_array_is_all_that_a_restart_needs():
    values, monitor, found = eventful(3), Monitor(), []
    for piece in np.array_split(values, 53):
        monitor = Monitor.from_settings(monitor.settings, np.frombuffer(monitor.state.tobytes()))
        found += monitor.update_many(piece)
    assert found == Monitor().update_many(values)
    with pytest.raises(InputError, match="state"):
        Monitor.from_settings(MonitorSettings(max_lag=3), monitor.state)


@pytest.mark.parametrize(
    ("a", "b"), [(1e-9, 0), (3.7, -1e6), (1e12, 5e12), (1e-200, 0), (1e200, 0)]
)
def test_units_do_not_matter(a, b):
    values = eventful(4)
    plain, scaled = (Monitor().update_many(each) for each in (values, a * values + b))
    assert {event.kind for event in plain} == {"structure", "level", "scale", "crossing"}
    assert [(e.kind, e.index, e.start, e.lags) for e in scaled] == [
        (e.kind, e.index, e.start, e.lags) for e in plain
    ]


@pytest.mark.parametrize(
    "junk", [math.nan, math.inf, -math.inf, "1.5", b"2", None, 1j, 10**400, []]
)
def test_what_is_no_finite_number_is_skipped_and_counted(junk):
    values = series(5, (SMOOTH, 600), (JAGGED, 400)).tolist()
    dirty = [each for i, value in enumerate(values) for each in [junk] * (i % 50 == 0) + [value]]
    clean, bulk, single = Monitor(), Monitor(), Monitor()
    expected = clean.update_many(values)
    assert bulk.update_many(dirty) == expected
    assert [event for value in dirty for event in single.update(value)] == expected
    assert (bulk.skipped, bulk.count) == (single.skipped, single.count) == (20, 1000)
    assert bulk.pacf.tolist() == single.pacf.tolist() == clean.pacf.tolist()


@pytest.mark.parametrize(
    "convert", [list, iter, np.int16, np.float32, lambda x: x[:, None], lambda x: x.repeat(2)[::2]]
)
def test_any_sequence_of_numbers_will_do(convert):
    values, plain, other = np.round(50 * noise(6, 500)), Monitor(), Monitor()
    plain.update_many(values)
    other.update_many(convert(values))
    assert other.pacf.tolist() == plain.pacf.tolist()


@pytest.mark.parametrize("values", ["123", 1.5, np.zeros((4, 3))])
def test_update_many_refuses_what_is_not_one_series(values):
    with pytest.raises(InputError, match="update_many takes"):
        Monitor().update_many(values)


def test_a_monitor_warms_up_and_a_constant_sensor_is_flat():
    monitor = Monitor()
    assert monitor.update_many([0.1] * 128) == []
    assert (monitor.status, monitor.progress) == ("warming", 0.5)
    assert monitor.update_many([0.1] * 5000) == []
    assert (monitor.status, monitor.score, monitor.baseline_pacf) == ("flat", 0, None)
    assert not monitor.pacf.any()
    assert not monitor.significant.any()
    monitor.update_many(noise(7, 300))
    assert monitor.status == "live"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [{}, {"baseline": "pinned"}, {"window": 8, "max_lag": 1}])
@pytest.mark.parametrize("seed", range(12))
def test_wild_readings_leave_every_figure_finite(seed, settings):
    random, monitor = np.random.default_rng(seed), Monitor(**settings)
    for _ in range(25):
        size = random.choice([0, 5e-324, 1e-300, 1e-9, 1, 1, 1, 1e9, 1e300, 1.7e308])
        time = np.arange(random.choice([1, 20, 300, 2500]))
        shapes = [random.uniform(-1, 1, len(time)), np.sin(time / 5), time % 40 / 40, time * 0 + 1]
        for event in monitor.update_many(size * shapes[random.integers(4)]):
            assert 0 <= event.start <= event.index < monitor.count
            assert (np.abs([*event.before, *event.after]) <= 1).all()
            assert not {"nan", "inf"} & set(event.summary.replace("±", " ").strip(".").split())
        if random.random() < 0.2:
            monitor.gap()
        assert (abs(monitor.pacf) <= 1).all()
        assert 0 <= monitor.score < math.inf
    monitor.relearn()
    assert len(changes(series(seed, (SMOOTH, 3000), (JAGGED, 300)), monitor)) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_settings_switches_gaps_and_reviews_give_sound_events(seed):
    random = np.random.default_rng(seed)
    window = int(random.choice([8, 32, 256, 600, 2000]))
    monitor = Monitor(
        window,
        int(min(window // 2, random.choice([1, 4, 10, 17, 70, 256]))),
        false_alarm_every=random.choice([100, 1e4, 1e6]),
        baseline=random.choice(["adaptive", "adaptive", "pinned"]),
        difference=int(random.random() < 0.2),
    )
    for _ in range(40):
        level, size = random.choice([0, 0, 5, 20, 1e9]), random.choice([0, 0.1, 1, 30])
        count, weight = random.choice([3, 30, 90, 400, 2000]), random.choice([0, 0.5, 0.99])
        values = level + size * series(random.integers(99), ((weight,), count))
        for event in changes(np.round(values, random.choice([0, 9])), monitor):
            assert 0 <= event.start <= event.index < monitor.count
            assert (event.last_seen or 0) <= event.start
            assert not {"nan", "inf"} & set(event.summary.replace("±", " ").strip(".").split())
            if event.kind != "recovered" and random.random() < 0.3:
                monitor.review(event, random.choice(["normal", "fault", None]))
        if random.random() < 0.2:
            monitor.gap()
        monitor.learning = random.random() < 0.9
        assert monitor.watch.text
    assert not np.isnan(monitor.state).any()


def test_retuning_keeps_the_baseline_unless_the_shape_changes():
    monitor = Monitor()
    monitor.update_many(series(8, (SMOOTH, 2000)))
    assert not monitor.retune(replace(monitor.settings, window=128))
    assert monitor.retune(replace(monitor.settings, false_alarm_every=1e9))
    assert [event.kind for event in changes(series(9, (JAGGED, 200)), monitor)] == ["structure"]


@pytest.mark.parametrize(
    "settings",
    [
        {"window": 4},
        {"window": 256.5},
        {"max_lag": 200},
        {"kernel": "gauss"},
        {"level": 95},
        {"false_alarm_every": 0},
        {"false_alarm_every": math.nan},
        {"baseline": "fixed"},
        {"kinds": ["drift"]},
        {"min_shift": -1},
        {"companions": ["ADWN"]},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=f"^{next(iter(settings))}: "):
        Monitor(**settings)


def test_a_monitor_fits_in_36_kb():
    assert Monitor().state.nbytes < 36 * 1024
