"""Simulated series whose true local PACF is known. A truth has a row a time, for lags 1 and 2."""

from typing import Any

import numpy as np

from lpacfd import local_pacf
from lpacfd.arrays import Floats

# The two processes of the paper's section 4.1.
TVAR = np.column_stack([np.linspace(0.9, -0.9, 512), np.zeros(512)])
PIECEWISE = np.repeat([[-0.2, 0], [0.625, 0.2], [-0.2, 0]], [85, 86, 85], axis=0)


def lag_one(coefficients):
    return np.column_stack([coefficients, np.zeros(len(coefficients))])


OTHERS = {
    "white noise": lag_one(np.zeros(512)),
    "steady AR(2)": np.tile([0.6, -0.5], (2048, 1)),
    "one step": lag_one(np.repeat([0, 0.5], 512)),
    "three slow swings": lag_one(0.7 * np.sin(np.linspace(0, 6 * np.pi, 1024))),
    "a switch every 128": lag_one(np.tile(np.repeat([-0.8, 0.8], 128), 8)),
    "drift at lag 2": np.column_stack([np.full(1024, 0.4), np.linspace(-0.7, 0.7, 1024)]),
    "a rising resonance": np.column_stack([np.linspace(0.9, 0, 2048), np.full(2048, -0.8)]),
}


def simulate(truth, runs, seed):
    """Runs of the autoregression with this PACF, one a row."""
    settling = 100
    path = np.vstack([np.tile(truth[0], (settling, 1)), truth])
    x = np.random.default_rng(seed).normal(size=(runs, len(path)))
    for t, (first, second) in enumerate(path[2:], 2):
        x[:, t] += first * (1 - second) * x[:, t - 1] + second * x[:, t - 2]
    return x[:, settling:]


# For lags 1 and 2: the targets for each estimator, then the best fixed window in hindsight.
PROCESSES = {
    "TVAR(1)": ("tvar1_runs.csv", TVAR, (1.5, 1.4), (2.4, 18), (0.82, 0.67)),
    "piecewise": ("piecewise_runs.csv", PIECEWISE, (7, 2.85), (11, 3), (4.95, 1.92)),
}


def errors(runs: Floats, truth: Floats, **options: Any) -> Floats:
    """Mean squared error × 100 at lags 1 and 2, over all runs and times."""
    found = [local_pacf(x, edges=True, **options).pacf[:, :2] for x in runs]
    return 100 * ((np.array(found) - truth) ** 2).mean(axis=(0, 1))
