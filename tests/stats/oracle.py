"""The estimators as their definitions read: slow, and sharing no code with lpacfd."""

import numpy as np
import pywt
from scipy import linalg, stats


def weights(window, kernel):
    u = np.linspace(-1, 1, window)
    return np.ones(window) if kernel == "rectangular" else 1 - u**2


def pacf(x, h, max_lag):
    x = np.asarray(x, dtype=np.longdouble)
    y = h * (x - (h * x).sum() / h.sum())
    gamma = np.array([(y[: max(len(y) - k, 0)] * y[k:]).sum() for k in range(max_lag + 1)])
    if not gamma[0]:
        return [0.0] * max_lag
    rho = (gamma / gamma[0]).astype(float)
    orders = range(1, max_lag + 1)
    return [np.linalg.solve(linalg.toeplitz(rho[:k]), rho[1 : k + 1])[-1] for k in orders]


def whole_windows(x, window, max_lag, kernel):
    h = weights(window, kernel)
    return np.array([pacf(x[i : i + window], h, max_lag) for i in range(len(x) - window + 1)])


def cut_windows(x, window, max_lag, kernel):
    """The PACF and its 95% band at every time."""
    rows, bands = [], []
    for t in range(len(x)):
        times = np.arange(window) + t - window // 2
        exist = (times >= 0) & (times < len(x))
        h = weights(window, kernel)[exist]
        rows.append(pacf(x[times[exist]], h, max_lag))
        bands.append(stats.norm.ppf(0.975) * np.sqrt((h**4).sum()) / (h**2).sum())
    return np.array(rows), np.array(bands)


def discrete_wavelets(moments, scales):
    family = pywt.Wavelet(f"db{moments}")
    found = [np.array(family.rec_hi)]
    while len(found) < scales:
        finer = found[-1]
        coarser = np.zeros(2 * len(finer) + family.rec_len - 2)
        for k, value in enumerate(finer):
            coarser[2 * k : 2 * k + family.rec_len] += value * np.array(family.rec_lo)
        found.append(coarser)
    return found


def wavelet_pacf(x, t, window, max_lag, moments, scales):
    """The paper's formula at one time, well inside the series."""
    wavelets = discrete_wavelets(moments, scales)
    size = len(wavelets[-1])
    shapes = np.array([np.pad(np.correlate(w, w, "full"), size - len(w)) for w in wavelets])
    inner_products = shapes @ shapes.T
    periodograms = [np.correlate(x, w) ** 2 for w in wavelets]
    delays = [round(np.average(np.arange(len(w)), weights=w**2) + 1e-9) for w in wavelets]

    def correlation(time, lag):
        smoothed = [
            periodogram[time - window // 2 - delay :][:window].mean()
            for periodogram, delay in zip(periodograms, delays, strict=True)
        ]
        spectrum = np.maximum(np.linalg.solve(inner_products, smoothed), 0)
        return spectrum @ shapes[:, size - 1 + lag] / spectrum.sum()

    def between(a, b):
        return (correlation((a + b) // 2, b - a) + correlation((a + b + 1) // 2, b - a)) / 2

    def error(matrix, target, given):
        known = matrix[np.ix_(given, given)]
        return matrix[target, target] - matrix[target, given] @ np.linalg.solve(
            known, matrix[given, target]
        )

    found = []
    for lag in range(1, max_lag + 1):
        times = range(t - lag // 2, t - lag // 2 + lag + 1)
        matrix = np.array([[between(a, b) for a in times] for b in times])
        coefficient = np.linalg.solve(matrix[:lag, :lag], matrix[:lag, lag])[0]
        inner = np.arange(1, lag)
        found.append(coefficient * np.sqrt(error(matrix, 0, inner) / error(matrix, lag, inner)))
    return found
