import numpy as np

from lpacfd import Monitor
from tests.stats import oracle
from tests.support.detection.streams import joined

SMOOTH, JAGGED = (0.5,), (-0.5,)


def series(seed, *stretches):
    """Autoregressions of variance 1, given as (weights, length)."""
    return joined(np.random.default_rng(seed), *stretches)


def noise(seed, count):
    return np.random.default_rng(seed).standard_normal(count)


def changes(values, monitor=None, **settings):
    events = (monitor or Monitor(**settings)).update_many(values)
    return [event for event in events if event.kind != "crossing"]


def direct_pacf(values, window=256, max_lag=10, kernel="epanechnikov"):
    return oracle.pacf(values[-window:], oracle.weights(window, kernel), max_lag)


def eventful(seed):
    """A change of structure, of level and of scale, and then a cycle that changes its shape."""
    values = series(seed, (SMOOTH, 2000), (JAGGED, 6000))
    values[4000:] += 3
    values[6000:] = 3 + 3 * (values[6000:] - 3)
    return np.concatenate([values, 20 * reversed_saw(seed, 3000, 1500)])


def reversed_saw(seed, before, after, period=50):
    """A sawtooth that turns round. Its level, spread and PACF stay as they are."""
    ramp = np.arange(before + after) % period / period
    ramp[before:] = 1 - 1 / period - ramp[before:]
    return ramp + 0.03 * noise(seed, before + after)
