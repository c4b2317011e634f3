import doctest
import pickle

import numpy as np
import pandas as pd
import pytest

import lpacfd
from lpacfd import local_pacf
from tests.stats import oracle
from tests.support.environment import data_path

KERNELS = ("epanechnikov", "rectangular")


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize(
    "name",
    [
        "abml_d2_epanechnikov_40",
        "abml_d2_rectangular_40",
        "babyecg_rectangular_128",
        "eastport_epanechnikov_250",
        "eastport_rectangular_250",
    ],
)
def test_matches_r(name):
    series, *differenced, kernel, window = name.split("_")
    x = pd.read_csv(data_path(f"paper/{series}.csv")).iloc[:, 0 if series == "babyecg" else 1]
    expected = np.loadtxt(data_path(f"paper/expected/{name}.csv"), delimiter=",", skiprows=1)
    difference = 2 * len(differenced)
    result = local_pacf(x, int(window), expected.shape[1] - 1, kernel, difference=difference)
    np.testing.assert_allclose(result.pacf, expected[:, 1:], rtol=0, atol=1e-9)
    np.testing.assert_array_equal(result.time, expected[:, 0] - 1 + difference)


@pytest.mark.parametrize("seed", range(40))
def test_any_shape_matches_the_definition(seed):
    rng = np.random.default_rng(seed)
    window = int(rng.integers(4, 60 if seed % 3 else 9))
    max_lag = int(rng.integers(1, window // 2 + 1))
    x = noise(window + int(rng.integers(0, 90 if seed % 4 else 2)), seed).cumsum()
    kernel = KERNELS[seed % 2]

    whole = local_pacf(x, window, max_lag, kernel)
    np.testing.assert_allclose(
        whole.pacf, oracle.whole_windows(x, window, max_lag, kernel), atol=1e-9
    )
    np.testing.assert_array_equal(whole.time, np.arange(len(whole.pacf)) + (window - 1) / 2)

    every = local_pacf(x, window, max_lag, kernel, edges=True)
    pacf, band = oracle.cut_windows(x, window, max_lag, kernel)
    np.testing.assert_array_equal(every.time, np.arange(len(x)))
    np.testing.assert_allclose(every.pacf, pacf, atol=1e-9)
    np.testing.assert_allclose(every.band, band)


def with_outlier(at):
    x = 0.3 + 0.01 * noise(500)
    x[at] = 4e9
    return x


AWKWARD = {
    "offset": 1e6 + noise(500),
    "tiny": 1e-9 * noise(500),
    "minute": 1e-200 * noise(500),
    "vast": 1e200 * noise(500),
    "step": noise(500) + 1e8 * (np.arange(500) > 250),
    "ramp": noise(500) + 1e3 * np.arange(500),
    **{f"outlier at {at}": with_outlier(at) for at in (0, 126, 200, 201, 245, 499)},
}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_numbers_lose_no_precision(name, kernel):
    x = AWKWARD[name]
    expected = oracle.whole_windows(x, 128, 4, kernel)
    tolerance = 1e-6 if name in ("ramp", "step") else 1e-9
    np.testing.assert_allclose(local_pacf(x, 128, 4, kernel).pacf, expected, atol=tolerance)


def test_a_wide_window_loses_no_precision():
    window, x = 500_000, 50 + noise(740_000)
    found = local_pacf(x, window).pacf
    for row in (0, 240_000):
        expected = oracle.pacf(x[row:][:window], oracle.weights(window, "epanechnikov"), 10)
        np.testing.assert_allclose(found[row], expected, atol=1e-11)


@pytest.mark.parametrize("estimator", ["windowed", "wavelet"])
def test_a_constant_stretch_has_no_dynamics(estimator):
    x = np.r_[noise(300), np.full(300, 21.7), noise(300, 1)]
    result = local_pacf(x, 64, estimator=estimator)
    assert not result.pacf[300:537].any()
    assert result.pacf[:290].all()
    assert not local_pacf([21.7] * 100, estimator=estimator, edges=True).pacf.any()


@pytest.mark.parametrize("estimator", ["windowed", "wavelet"])
@pytest.mark.parametrize("window", [64, 4096, "auto"])
@pytest.mark.parametrize("period", [2, 7.3, 400])
def test_a_noiseless_tone_stays_in_range(estimator, window, period):
    result = local_pacf(np.cos(2 * np.pi * np.arange(6000) / period), window, estimator=estimator)
    assert (np.abs(result.pacf) <= 1).all()
    # Wavelets place a tone only within an octave, and the highest octave is half of the spectrum.
    tolerance = 0.02 if estimator == "windowed" else 0.45 if period < 8 else 0.05
    expected = np.cos(2 * np.pi / period)
    assert np.median(result.pacf[:, 0]) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("kernel", KERNELS)
def test_white_noise_leaves_the_band_as_often_as_promised(kernel):
    runs = np.random.default_rng(0).normal(size=(1500, 400))
    flags = np.mean([local_pacf(x, 300, 4, kernel, edges=True).significant for x in runs], (0, 2))
    np.testing.assert_allclose(flags[[0, 200, 399]], 0.05, atol=0.012)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("difference", "power"), [(0, 1), (1, 1), (0, 2), (2, 2)])
def test_the_last_row_is_the_live_pacf(kernel, difference, power):
    x = 20 + noise(1777).cumsum() / 10 + noise(1777, 1)
    monitor = lpacfd.Monitor(kernel=kernel, difference=difference, power=power)
    monitor.update_many(x)
    result = local_pacf(x, 256, kernel=kernel, difference=difference, power=power)
    np.testing.assert_allclose(result.pacf[-1], monitor.pacf, atol=1e-9)
    assert result.band[-1] == pytest.approx(monitor.band)


def test_squares_reveal_changing_volatility():
    x = noise(4000) * np.exp(np.sin(np.arange(4000) / 10))
    assert abs(local_pacf(x, 4000, 1).pacf[0, 0]) < 0.08
    assert local_pacf(x, 4000, 1, power=2).pacf[0, 0] > 0.15


def test_takes_lists_integers_views_and_series():
    x = np.random.default_rng(0).integers(0, 100, 200)
    expected = local_pacf(x.astype(float), 50).pacf
    frozen = x.astype(float)
    frozen.flags.writeable = False
    series = pd.Series(x, index=pd.date_range("2026-01-01", periods=200), dtype="Int64")
    for given in (x.tolist(), x.astype(np.uint8), x[::-1].copy()[::-1], frozen, series, x[:, None]):
        result = pickle.loads(pickle.dumps(local_pacf(given, np.int64(50))))
        np.testing.assert_array_equal(result.pacf, expected)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([], {}, "too short"),
        (noise(30), {}, "has 30 readings and needs 40"),
        (noise(100), {"window": 100, "difference": 1}, "99 readings after differencing"),
        (noise(100), {"window": 16}, "too many for a window of 16"),
        ([1.0, None, 2.0, np.inf], {}, "2 missing or infinite values, the first at position 1"),
        (np.ma.masked_equal([1, 2, 3], 3), {}, "position 2"),
        (pd.Series([1, pd.NA], dtype="Int64"), {}, "missing"),
        (["a", "b"], {}, "real numbers"),
        (noise(100) * 1j, {}, "real numbers"),
        (np.ones((50, 2)), {}, r"shape \(50, 2\)"),
        (noise(100), {"power": 0}, "power"),
        (noise(100), {"window": "wide"}, 'window: must be "auto" or'),
        (noise(100), {"window": 40.5}, "window"),
        (noise(100), {"max_lag": 0}, "max_lag"),
        (noise(100), {"kernel": "gauss"}, "epanechnikov or rectangular"),
        (noise(100), {"estimator": "fourier"}, "windowed or wavelet"),
        (noise(100), {"level": 95}, "between 0 and 1"),
        (noise(100), {"estimator": "wavelet", "wavelet": "D11"}, "D10"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(ValueError, match=message):
        local_pacf(x, **options)


def test_the_docstring_runs():
    outcome = doctest.testmod(lpacfd.stats.local)
    assert outcome.attempted and not outcome.failed
