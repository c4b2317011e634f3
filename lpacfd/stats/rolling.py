"""Lagged-product sums that roll along with a window, tapered or not.

Positions are measured in half-windows, so that the taper is 1 - u² about the window's middle.
A pair of readings whose midpoint is at c, and that lie d apart, has the weight
(1 - q)² - 2(1 + q)c² + c⁴, with q = d²/4. So five moments of the products about a fixed origin
give the tapered sum wherever the window has moved to.

`sums` holds each of those moments for the lags 0 to 15, then for the next 16 lags, and so on. The
moments of the readings themselves come last.
"""

from typing import Any

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.jit.decorators import inner
from lpacfd.jit.lanes import LANES, load, ramp, store, total
from lpacfd.jit.views import cut, scratch

# Readings enter and leave in blocks of this many.
BLOCK = LANES
MOST_LAGS = 256
_MOMENTS = 5
_ROOM = MOST_LAGS + 2 * BLOCK + LANES
# For the readings on one side of a run's centre, the first four powers of their distance from it.
_POWERS = (np.arange(BLOCK) + 0.5)[:, None] ** np.arange(1, _MOMENTS)


def sums_length(lags: int) -> int:
    return _MOMENTS * ((lags // LANES + 1) * LANES + 1)


@inner
def accumulate(
    sums: Floats, run: Floats, lags: int, position: float, step: float, sign: float
) -> None:
    """Add the products of one or two blocks to the sums if `sign` is 1, or take them out if -1.

    Entering blocks end `run`, and pair with the `lags` readings before them. Leaving blocks
    start `run`, and pair with those after them. Their first reading is at `position`, and
    readings are `step` apart.
    """
    count, ordered = len(run) - lags, scratch(_ROOM)
    # Entering blocks are turned round, so that they too pair with what follows them.
    centre, step = position + step * (count - 1) / 2, -sign * step
    for i in range(len(run)):
        ordered[i] = run[len(run) - 1 - i] if sign > 0 else run[i]
    store(ordered, len(run), 0 * ramp())

    own = cut(sums, len(sums) - _MOMENTS, _MOMENTS)
    places = centre + step * (ramp() - (count - 1) / 2)
    early, late = load(ordered, 0), (count // BLOCK - 1) * load(ordered, count - BLOCK)
    for order in range(_MOMENTS):
        own[order] += sign * total(early + late)
        early, late = early * places, late * (places + step * BLOCK)

    for lag in range(0, lags + 1, LANES):
        m0 = m1 = m2 = m3 = m4 = 0 * ramp()
        # Two readings that mirror each other about the centre share their powers.
        for i in range(count // 2):
            j, powers = count - 1 - i, _POWERS[count // 2 - 1 - i]
            near, far = ordered[i] * load(ordered, i + lag), ordered[j] * load(ordered, j + lag)
            even, odd = far + near, far - near
            m0, m2, m4 = m0 + even, m2 + powers[1] * even, m4 + powers[3] * even
            m1, m3 = m1 + powers[0] * odd, m3 + powers[2] * odd
        midpoints = centre + step / 2 * (ramp() + lag)
        found = _moved(m0, m1 * step, m2 * step**2, m3 * step**3, m4 * step**4, midpoints)
        for order in range(_MOMENTS):
            place = lag * _MOMENTS + order * LANES
            store(sums, place, load(sums, place) + sign * found[order])


@inner
def _moved(m0: Any, m1: Any, m2: Any, m3: Any, m4: Any, by: Any) -> tuple[Any, ...]:
    """Moments, as numbers or lanes, once every position has grown `by` so much."""
    return (
        m0,
        m1 + by * m0,
        m2 + by * (2 * m1 + by * m0),
        m3 + by * (3 * m2 + by * (3 * m1 + by * m0)),
        m4 + by * (4 * m3 + by * (6 * m2 + by * (4 * m1 + by * m0))),
    )


@inner
def autocovariance(
    sums: Floats, ends: Floats, window: int, middle: float, tapered: bool, out: Floats
) -> None:
    """The centred, tapered lagged sums of the window whose middle is at `middle`.

    `ends[t]` is the sum of the two readings that lie t from either end, for t below max_lag.
    """
    curve = 1.0 if tapered else 0.0
    step = 2.0 / (window - 1)
    # Σu² and Σu⁴ over the window, and from them Σh and Σh².
    squares = window * (window + 1.0) / (3.0 * (window - 1))
    fourths = squares * step * step * (3.0 * window * window - 7.0) / 20.0
    weight, weight2 = window - curve * squares, window - curve * (2 * squares - fourths)
    own = cut(sums, len(sums) - _MOMENTS, _MOMENTS)
    m0, _, m2, _, m4 = _moved(own[0], own[1], own[2], own[3], own[4], -middle)
    linear, linear2 = m0 - curve * m2, m0 - curve * (2 * m2 - m4)
    mean = linear / weight

    # Centring takes mean · Σ h[t]·h[t+k]·(v[t] + v[t+k]) away, where v = x - mean/2. That is a
    # sum over the whole window, less the readings near its ends that have no partner.
    whole, whole2 = linear - mean * weight / 2, linear2 - mean * weight2 / 2
    products = scratch(_ROOM)
    for lag in range(0, len(out), LANES):
        held = cut(sums, lag * _MOMENTS, _MOMENTS * LANES)
        p0, p1, p2 = load(held, 0), load(held, LANES), load(held, 2 * LANES)
        p0, _, p2, _, p4 = _moved(p0, p1, p2, load(held, 3 * LANES), load(held, 4 * LANES), -middle)
        half = curve * step / 2 * (ramp() + lag)
        q = half * half
        tapered_sum = (1 - q) * (1 - q) * p0 - curve * (2 * (1 + q) * p2 - p4)
        store(products, lag, tapered_sum - mean * (2 * whole2 - 8 * q * whole))
    edge = edge_u = edge2 = 0.0
    for lag in range(len(out)):
        apart = curve * step * lag
        out[lag] = products[lag] + mean * (edge2 + apart * (2 * edge_u - apart * edge))
        if lag < len(out) - 1:
            u = step * lag - 1.0
            h = 1.0 - curve * u * u
            value = h * (ends[lag] - mean)
            edge += value
            edge_u += value * u
            edge2 += value * h
