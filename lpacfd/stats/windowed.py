"""The windowed estimator of the local PACF (section 3.2 of the paper), for every window at once.

Windows are taken in blocks that share a pivot near their middles. One sweep gathers what lies left
of the pivot for every window of the block, and another what lies right of it. Sums only ever grow,
so a window's result holds no trace of a reading outside it, and the cost is O(lags) a window.

The weight h[t]·h[t+k] of a product is a quartic in its distance d from the window's end. Five
nested running sums give Σ C(d, j)·product for j = 0..4, and so that weighted sum.
"""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.jit.decorators import kernel
from lpacfd.stats.levinson import levinson

_SUMS = 5
# The most floats kept for one block: 64 MB. Windows of up to 450,000 readings fit at 10 lags.
_MOST_KEPT = 8_000_000


def windowed_pacf(x: Floats, window: int, max_lag: int, shape: str, edges: bool) -> Floats:
    """A row for each whole window or, with `edges`, for each window from t - window // 2."""
    first, rows = (-(window // 2), len(x)) if edges else (0, len(x) - window + 1)
    pacf = np.empty((rows, max_lag))
    _fill(x, window, first, _weights(window, max_lag, shape), pacf)
    return pacf


def _weights(window: int, max_lag: int, shape: str) -> Floats:
    """The weight of each term (see `_push`), as coefficients [j, term] of C(d, j)."""
    end = window - 1

    # In whole numbers, because high differences of a wide taper are lost to rounding.
    def height(d: int) -> int:
        return 1 if shape == "rectangular" else d * (end - d)

    def coefficients(values: list[int]) -> list[float]:
        return [float(np.diff(np.array(values, dtype=object), j)[0]) for j in range(_SUMS)]

    pairs = [
        coefficients([height(d) * height(d + lag) for d in range(_SUMS)])
        for lag in range(max_lag + 1)
    ]
    singles = coefficients([height(d) for d in range(_SUMS)])
    return np.ascontiguousarray(np.transpose([*pairs, *pairs, singles, singles, *pairs]))


@kernel
def _fill(x: Floats, window: int, first: int, weights: Floats, pacf: Floats) -> None:
    rows, max_lag = pacf.shape
    lags = max_lag + 1
    block = max(1, min((window - max_lag) // 2, rows, _MOST_KEPT // weights.shape[1]))
    left = np.empty((block, weights.shape[1]))
    sums = np.empty(weights.shape)
    terms = np.empty(weights.shape[1])
    gamma = np.empty(lags)
    work = np.empty(max_lag)
    for row in range(0, rows, block):
        count = min(block, rows - row)
        start = first + row
        pivot = start + (count + window - lags) // 2
        centre = _mean(x, max(start + count, 0), min(start + window - 1, len(x)))

        sums.fill(0.0)
        for t in range(pivot - 1, start - 1, -1):
            _push(x, t, 1, max_lag, centre, terms, sums)
            if t < start + count:
                _weigh(sums, weights, left[t - start])

        sums.fill(0.0)
        for t in range(pivot, start + count + window - 1):
            _push(x, t, -1, min(max_lag, t - pivot), centre, terms, sums)
            done = t - start - window + 1
            if done >= 0:
                _weigh(sums, weights, terms)
                for term in range(len(terms)):
                    terms[term] += left[done, term]
                mean = terms[2 * lags] / terms[2 * lags + 1]
                for lag in range(lags):
                    shift = terms[lags + lag] - mean * terms[2 * lags + 2 + lag]
                    gamma[lag] = terms[lag] - mean * shift
                levinson(gamma, pacf[row + done], work)


@kernel
def _mean(x: Floats, first: int, last: int) -> float:
    """Of readings that all of a block's windows hold. Exact if they are equal."""
    total = 0.0
    for t in range(first, last):
        total += x[t] - x[first]
    mean: float = x[first] + total / (last - first)
    return mean


@kernel(inline="always")
def _push(
    x: Floats, t: int, way: int, reach: int, centre: float, terms: Floats, sums: Floats
) -> None:
    """Move the window's end on to t, and take in t's pairs with up to `reach` readings inward.

    The terms are: by lag, each pair's product; by lag, each pair's sum; the reading; a one;
    and by lag, a one for each pair. Beyond the ends of the series they are all zero.
    """
    lags = (len(terms) - 2) // 3
    terms.fill(0.0)
    if 0 <= t < len(x):
        value = x[t] - centre
        terms[2 * lags] = value
        terms[2 * lags + 1] = 1.0
        for lag in range(min(reach, t if way < 0 else len(x) - 1 - t) + 1):
            other = x[t + way * lag] - centre
            terms[lag] = value * other
            terms[lags + lag] = value + other
            terms[2 * lags + 2 + lag] = 1.0
    for j in range(_SUMS - 1, 0, -1):
        for term in range(len(terms)):
            sums[j, term] += sums[j - 1, term]
    for term in range(len(terms)):
        sums[0, term] += terms[term]


@kernel(inline="always")
def _weigh(sums: Floats, weights: Floats, out: Floats) -> None:
    for term in range(len(out)):
        total = 0.0
        for j in range(_SUMS):
            total += weights[j, term] * sums[j, term]
        out[term] = total
