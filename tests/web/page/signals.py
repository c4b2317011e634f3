"""Readings with a known change, and the series that the tests share."""

import numpy as np
from scipy.signal import lfilter

BEGAN = 1_700_000_000
HOSTILE = "<img src=x onerror=alert(1)>"
CHANGE_AT = 3000


def autoregression(weights, count, seed):
    """With a mean of 0 and a spread of 1, so that only the dynamics tell two apart."""
    noise = np.random.default_rng(seed).standard_normal(count + 200)
    values = lfilter([1], [1, *(-weight for weight in weights)], noise)[200:]
    return ((values - values.mean()) / values.std()).round(4).tolist()


def calm(count, seed=1):
    return autoregression([0.4], count, seed)


def changing(after=600):
    return calm(CHANGE_AT) + autoregression([1.0, -0.8], after, seed=2)


def record(name, values, first=0, **labels):
    """One reading a second."""
    times = list(range(BEGAN + first, BEGAN + first + len(values)))
    return {"series": name, "labels": labels, "values": values, "times": times}


def plant():
    return [
        record("vibration", changing(), site="north"),
        record("vibration", calm(3500, seed=3), site="south"),
        record("flow", calm(100), site="north"),
        record("valve", [1.0] * 600),
        record(HOSTILE, changing(), note=HOSTILE),
    ]
