"""The live PACF, its band and its flags, against a direct computation."""

import numpy as np
import pytest

from lpacfd import Monitor
from lpacfd.detect.state.layout import State
from tests.detect.helpers import SMOOTH, direct_pacf, noise, series
from tests.stats import oracle
from tests.support.detection.simulated import crossings

KERNELS = pytest.mark.parametrize("kernel", ["epanechnikov", "rectangular"])


def rolled(monitor):
    """The PACF and the flags that the rolling sums gave at the last look."""
    pacf = State(monitor.state).window.pacf
    return pacf, abs(pacf) > monitor.band


def assert_exact(monitor, values):
    chosen = monitor.settings
    expected = direct_pacf(values, chosen.window, chosen.max_lag, chosen.kernel)
    np.testing.assert_allclose(monitor.pacf, expected, rtol=0, atol=1e-8)
    if monitor.count % 32 == 0:
        np.testing.assert_allclose(rolled(monitor)[0], expected, rtol=0, atol=1e-8)


@KERNELS
@pytest.mark.parametrize(
    ("window", "max_lag"),
    [(8, 4), (37, 1), (256, 10), (130, 15), (64, 16), (1000, 40), (600, 256), (4096, 3)],
)
@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1e6, 1), (1e-9, 1e-11), (0, 1e150)])
def test_the_pacf_is_that_of_the_last_window(kernel, window, max_lag, offset, size):
    values = offset + size * series(1, ((0.6, -0.3), 6 * window + 200))
    monitor = Monitor(window, max_lag, kernel)
    looks = np.linspace(window + 32, len(values) - 32, 9).astype(int) // 32 * 32
    for end in sorted({window, *looks, *(looks + 5)}):
        monitor.update_many(values[monitor.count : end])
        assert_exact(monitor, values[:end])


@KERNELS
def test_no_error_builds_up_over_ten_million_readings(kernel):
    monitor = Monitor(kernel=kernel)
    for seed in range(10):
        values = 1e6 + series(seed, (SMOOTH, 1_000_000))
        monitor.update_many(values)
    assert monitor.count == 10_000_000
    assert_exact(monitor, values)


@KERNELS
@pytest.mark.parametrize("place", [1007, 1023, 1500])
def test_a_spike_is_forgotten_as_soon_as_it_leaves_the_window(kernel, place):
    values = noise(2, place + 400)
    values[place] = 4e9
    monitor = Monitor(kernel=kernel)
    monitor.update_many(values[: place + 256])
    for end in range(place + 257, place + 300):
        monitor.update(values[end - 1])
        assert_exact(monitor, values[:end])


@KERNELS
@pytest.mark.parametrize("period", [2, 4, 24, 31.4159, 5000])
def test_a_noiseless_tone_stays_within_bounds(kernel, period):
    monitor = Monitor(kernel=kernel)
    for piece in np.split(np.cos(2 * np.pi * np.arange(4800) / period), 100):
        monitor.update_many(piece)
        assert (abs(monitor.pacf) <= 1).all()
        assert (abs(rolled(monitor)[0]) <= 1).all()
    assert monitor.status == "live"


@KERNELS
def test_white_noise_leaves_the_band_one_time_in_twenty(kernel):
    monitor, outside = Monitor(kernel=kernel), []
    for piece in noise(3, 256 * 4000).reshape(-1, 256):
        monitor.update_many(piece)
        outside.append(monitor.significant)
        assert (rolled(monitor)[1] == outside[-1]).all()
    assert 0.04 < np.mean(outside) < 0.06
    assert abs(np.mean(outside, axis=0) - 0.05).max() < 0.015


@KERNELS
def test_crossings_are_rare_on_white_noise(kernel):
    assert crossings(1_000_000, kernel) <= 200


def test_a_flag_that_settles_is_a_crossing():
    events = Monitor().update_many(series(4, ((), 2000), (SMOOTH, 2000), ((), 3000)))
    out, back = (e for e in events if e.kind == "crossing" and e.lags == (1,))
    assert 2000 < out.index < 2400
    assert "became significant" in out.summary
    assert back.index > 4000
    assert "no longer" in back.summary


def test_no_pair_of_readings_straddles_a_gap():
    values, monitor = series(5, ((0.8,), 1024)), Monitor(max_lag=1)
    monitor.update_many(values[:900])
    monitor.gap()
    monitor.update_many(values[900:])
    h = oracle.weights(256, "epanechnikov")
    y = h * (values[768:] - np.average(values[768:], weights=h))
    expected = (y[1:] @ y[:-1] - y[131] * y[132]) / (y @ y)
    assert monitor.pacf[0] == pytest.approx(expected, abs=1e-12)
    assert rolled(monitor)[0][0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("difference", "power"), [(1, 1), (2, 1), (0, 2), (1, 3)])
def test_readings_are_differenced_and_raised_first(difference, power):
    values, monitor = np.cumsum(noise(6, 1001)), Monitor(difference=difference, power=power)
    monitor.update_many(values)
    expected = direct_pacf(np.diff(values, difference) ** power)
    np.testing.assert_allclose(monitor.pacf, expected, rtol=0, atol=1e-8)
