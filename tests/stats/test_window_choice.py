import numpy as np
import pytest
from scipy.signal import lfilter

from lpacfd import local_pacf
from lpacfd.stats.cross_validation import held_out_errors
from tests.support.environment import data_path
from tests.support.processes import PROCESSES, errors, lag_one, simulate


def switching(n, every):
    return lag_one(np.where(np.arange(n) // every % 2, 0.8, -0.8))


def test_held_out_errors_are_those_of_weighted_least_squares():
    x = np.random.default_rng(0).normal(size=200).cumsum()
    order, size, weights = 3, 7, np.array([0.2, 0.5, 1, 0, 1, 0.5, 0.2])
    targets = np.array([3, 4, 90, 91, 199])
    found = held_out_errors(x, targets, order, size, weights)
    times = np.arange(order, len(x))
    for i, target in enumerate(targets):
        root = np.sqrt(np.pad(weights, 40)[43 + times // size - target // size])
        for p in range(1, order + 1):
            rows = np.column_stack([x[times - k - 1] for k in range(p)])
            fit = np.linalg.lstsq(rows * root[:, None], x[times] * root)[0]
            assert found[p - 1, i] == pytest.approx(
                x[target] - rows[target - order] @ fit, abs=1e-6
            )


@pytest.mark.parametrize("estimator", ["windowed", "wavelet"])
def test_long_for_a_steady_series_and_short_for_a_restless_one(estimator):
    for x in simulate(lag_one(np.full(2048, 0.6)), 5, seed=1):
        assert local_pacf(x, estimator=estimator).window >= 900
    for x in simulate(switching(2048, 128), 5, seed=2):
        assert local_pacf(x, estimator=estimator).window <= 128


@pytest.mark.parametrize("max_lag", [2, 10])
def test_a_long_memory_is_not_taken_for_restlessness(max_lag):
    e, other = np.random.default_rng(0).normal(size=(2, 2048))
    steady = {
        "near a random walk": lfilter([1], [1, -0.99], e),
        "slow, and measured with noise": lfilter([0.2], [1, -0.98], e) + other,
        "seasonal": lfilter([1], [1, *[0] * 11, -0.7], e),
        "a cycle": np.sin(np.arange(2048) / 10) + e,
    }
    for name, x in steady.items():
        assert local_pacf(x, max_lag=max_lag).window >= 900, name


def test_the_window_has_room_to_move():
    for x in (np.random.default_rng(0).normal(size=400), np.ones(400)):
        assert len(local_pacf(x).time) > 100


def test_a_long_series_is_judged_alike():
    assert local_pacf(simulate(switching(80_000, 400), 1, seed=0)[0], max_lag=3).window < 300
    assert local_pacf(np.random.default_rng(0).normal(size=80_000), max_lag=3).window > 40_000


def test_offset_units_and_spikes_do_not_sway_it():
    (x,) = simulate(lag_one(np.linspace(0.8, -0.8, 2000)), 1, seed=3)
    plain = local_pacf(x).window
    spiked = x.copy()
    spiked[[700, 1500]] = 4e9, -1e3
    for changed in (x + 1e6, x * 1e-9, spiked):
        assert local_pacf(changed).window == pytest.approx(plain, rel=0.25)


def test_growing_loudness_is_not_taken_for_restlessness():
    (x,) = simulate(lag_one(np.full(2000, 0.6)), 1, seed=3)
    assert local_pacf(x * np.geomspace(1, 1000, len(x))).window > 400


def test_the_chosen_window_gives_the_same_result_when_named():
    (x,) = simulate(switching(600, 200), 1, seed=0)
    chosen = local_pacf(x)
    np.testing.assert_array_equal(local_pacf(x, chosen.window).pacf, chosen.pacf)


@pytest.mark.parametrize("max_lag", [2, 10])
@pytest.mark.parametrize("process", PROCESSES)
def test_errors_on_the_papers_processes(process, max_lag):
    file, truth, windowed, wavelet, _ = PROCESSES[process]
    runs = np.loadtxt(data_path(f"paper/{file}"), delimiter=",")
    assert (errors(runs, truth, max_lag=max_lag) <= windowed).all()
    assert (errors(runs, truth, max_lag=max_lag, estimator="wavelet") <= wavelet).all()
