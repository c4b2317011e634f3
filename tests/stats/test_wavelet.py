import numpy as np
import pytest

from lpacfd import local_pacf
from lpacfd.stats.wavelet import partial_correlations
from tests.stats import oracle
from tests.support.processes import lag_one, simulate


@pytest.mark.parametrize(("wavelet", "moments"), [("haar", 1), ("D2", 2), ("D5", 5), ("db10", 10)])
def test_matches_the_papers_formula(wavelet, moments):
    (x,) = simulate(lag_one(np.linspace(0.7, -0.7, 6001)), 1, seed=moments)
    result = local_pacf(x, 100, 5, estimator="wavelet", wavelet=wavelet, edges=True)
    for t in (1500, 4095, 4096):
        expected = oracle.wavelet_pacf(x, t, 100, 5, moments, scales=6)
        np.testing.assert_allclose(result.pacf[t], expected, atol=1e-7)


def test_recovers_the_papers_moving_average():
    """(e[t] - e[t-1]) / √2 is Haar's finest scale alone, and its PACF is -1 / (lag + 1)."""
    x = np.diff(np.random.default_rng(0).normal(size=40_001))
    result = local_pacf(x, 40_000, 3, estimator="wavelet", wavelet="haar")
    np.testing.assert_allclose(result.pacf[0], [-1 / 2, -1 / 3, -1 / 4], atol=0.03)


def test_an_impossible_matrix_gives_way_to_the_stationary_one():
    first = np.tile([0.99, 0.99, -0.99], 5)
    correlation = first ** np.arange(4)[:, None]
    found = partial_correlations(correlation)
    assert (np.abs(found) <= 1).all()
    np.testing.assert_allclose(found[0], [0.99, 0, 0], atol=1e-9)


@pytest.mark.parametrize("n", [8, 41, 257, 1000])
@pytest.mark.parametrize("moments", range(1, 11))
def test_any_length_gives_a_correlation(n, moments):
    x = np.random.default_rng(n).standard_cauchy(n).cumsum()
    window = max(8, n // 5)
    every = local_pacf(x, window, 4, estimator="wavelet", wavelet=f"D{moments}", edges=True)
    whole = local_pacf(x, window, 4, estimator="wavelet", wavelet=f"D{moments}")
    assert every.pacf.shape == (n, 4) and (np.abs(every.pacf) <= 1).all()
    np.testing.assert_array_equal(whole.pacf, every.pacf[np.ceil(whole.time).astype(int)])


def test_offset_scale_and_a_distant_outlier_change_nothing():
    (x,) = simulate(lag_one(np.full(3000, 0.5)), 1, seed=0)
    expected = local_pacf(x, 64, estimator="wavelet").pacf
    spiked = np.r_[x[:100], 4e9, x[101:]]
    for changed in (x + 1e6, x * 1e-9, spiked):
        found = local_pacf(changed, 64, estimator="wavelet").pacf
        np.testing.assert_allclose(found[800:], expected[800:], atol=1e-7)
