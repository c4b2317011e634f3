"""Lagged-product sums that roll along with a window, tapered or not.

Positions are measured in half-windows, so that the taper is 1 - u² about the window's middle.
A pair of readings whose midpoint is at c, and that lie d apart, has the weight
(1 - q)² - 2(1 + q)c² + c⁴, with q = d²/4. So five moments of the products about a fixed origin
give the tapered sum wherever the window has moved to.

`sums` holds those five moments for each lag from 0, and then for the readings themselves.
"""

from lpacfd.arrays import Floats
from lpacfd.jit.decorators import inner
from lpacfd.jit.lanes import LANES, load, ramp, store, total
from lpacfd.jit.views import cut, scratch

# Readings enter and leave in blocks of this many.
BLOCK = LANES
MOMENTS = 5
_WEIGHTED = 2 * MOMENTS * BLOCK


@inner
def accumulate(sums: Floats, run: Floats, position: float, step: float, sign: float) -> None:
    """Add the products of one or two blocks to the sums if `sign` is 1, or take them out if -1.

    Entering blocks end `run`, and pair with the max_lag readings before them. Leaving blocks
    start `run`, and pair with those after them. Their first reading is at `position`, and
    readings are `step` apart.
    """
    lags = len(sums) // MOMENTS - 2
    first, towards = (lags, -1) if sign > 0 else (0, 1)
    # Each reading times the powers of its position. A lone block is followed by zeros.
    weighted, second = scratch(_WEIGHTED), len(run) - lags - BLOCK
    early, late = sign * load(run, first), sign * second / BLOCK * load(run, first + second)
    places = position + step * ramp()
    for order in range(MOMENTS):
        store(weighted, 2 * order * BLOCK, early)
        store(weighted, (2 * order + 1) * BLOCK, late)
        sums[(lags + 1) * MOMENTS + order] += total(early + late)
        early, late = early * places, late * (places + step * BLOCK)

    found = scratch(MOMENTS)
    for lag in range(lags + 1):
        early, late = load(run, first + towards * lag), load(run, first + second + towards * lag)
        for order in range(MOMENTS):
            row = 2 * order * BLOCK
            found[order] = total(early * load(weighted, row) + late * load(weighted, row + BLOCK))
        # From the readings' own positions to the midpoints of their pairs, by Pascal's triangle.
        for lowest in range(MOMENTS - 1):
            for order in range(MOMENTS - 1, lowest, -1):
                found[order] += towards * lag * step / 2 * found[order - 1]
        moments = cut(sums, lag * MOMENTS, MOMENTS)
        for order in range(MOMENTS):
            moments[order] += found[order]


@inner
def _about(sums: Floats, row: int, middle: float) -> tuple[float, float, float]:
    """A row's moments of order 0, 2 and 4 about the window's middle."""
    moments = cut(sums, row * MOMENTS, MOMENTS)
    m0, m1, m2, m3, m4 = moments[0], moments[1], moments[2], moments[3], moments[4]
    second = m2 - middle * (2 * m1 - middle * m0)
    fourth = m4 - middle * (4 * m3 - middle * (6 * m2 - middle * (4 * m1 - middle * m0)))
    return m0, second, fourth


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
    m0, m2, m4 = _about(sums, len(out), middle)
    linear, linear2 = m0 - curve * m2, m0 - curve * (2 * m2 - m4)
    mean = linear / weight

    # Centring takes mean · Σ h[t]·h[t+k]·(v[t] + v[t+k]) away, where v = x - mean/2. That is a
    # sum over the whole window, less the readings near its ends that have no partner.
    whole, whole2 = linear - mean * weight / 2, linear2 - mean * weight2 / 2
    edge = edge_u = edge2 = 0.0
    for lag in range(len(out)):
        apart = curve * step * lag
        q = apart * apart / 4
        m0, m2, m4 = _about(sums, lag, middle)
        products = (1 - q) * (1 - q) * m0 - curve * (2 * (1 + q) * m2 - m4)
        unpaired = edge2 + 2 * apart * edge_u - 4 * q * edge
        out[lag] = products - mean * (2 * whole2 - 8 * q * whole - unpaired)
        if lag < len(out) - 1:
            u = step * lag - 1.0
            h = 1.0 - curve * u * u
            value = h * (ends[lag] - mean)
            edge += value
            edge_u += value * u
            edge2 += value * h
