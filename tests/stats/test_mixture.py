"""The warning that a series is several devices' readings, on signals that are and are not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lpacfd.stats.mixture import looks_like_mixture


def wander(rng, count):
    return lfilter([0.2], [1, -0.8], rng.normal(size=count))


MIXTURES = {
    "two at random": lambda rng, n: wander(rng, n) + rng.choice([21, -18], n),
    "two in turn, near": lambda rng, n: wander(rng, n) + 5 * (np.arange(n) % 2),
    "four, rounded": lambda rng, n: (wander(rng, n) + rng.choice([-18, 4, 21, 60], n)).round(1),
}
SINGLES = {
    "noise": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.random(n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n),
    "a coarse sensor": lambda rng, n: rng.normal(size=n).round(),
    "a switch": lambda rng, n: rng.choice([0.0, 1.0], n),
    "0 when off": lambda rng, n: rng.choice([0, 1], n) * (90 + wander(rng, n)),
    "two loads": lambda rng, n: wander(rng, n) + 30 * (np.arange(n) // 12 % 2),
    "a noisy sine": lambda rng, n: np.sin(0.7 * np.arange(n)) + wander(rng, n) / 3,
    "constant": lambda rng, n: np.full(n, 1e308),
}


@pytest.mark.parametrize("signal", MIXTURES | SINGLES)
def test_signals(signal):
    rng, make = np.random.default_rng(0), (MIXTURES | SINGLES)[signal]
    share = np.mean([looks_like_mixture(make(rng, count)) for count in (60, 100, 1000) * 50])
    assert share > 0.95 if signal in MIXTURES else share < 0.01
