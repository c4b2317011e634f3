"""The raw values on either side of a change: what its words may quote."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.signal.ring import Ring


def raw_values(ring: Ring, first: int, end: int) -> Floats:
    """Those of these positions that the ring still holds."""
    first = max(first, 0, ring.stored - len(ring.values))
    return ring.values.take(np.arange(first, end) + (ring.slot - ring.stored), mode="wrap")


def mean_of(values: Floats) -> np.float64:
    """On stretches this short, numpy's `mean` and `var` spend most of their time on options."""
    total: np.float64 = np.add.reduce(values)
    return total / len(values)


def variance_of(values: Floats) -> np.float64:
    centred = values - mean_of(values)
    return np.float64(centred @ centred) / len(values)


def deviation_of(values: Floats) -> np.float64:
    return np.float64(variance_of(values) ** 0.5)


def level_of(values: Floats) -> float:
    """The mean of the middle half, which is exact for a constant and ignores a glitch."""
    middle = np.sort(values)[len(values) // 4 : len(values) - len(values) // 4]
    return float(middle[0] if middle[0] == middle[-1] else (middle / len(middle)).sum())


def spread_of(values: Floats) -> float:
    halves = values / 2 - values[0] / 2
    size = float(abs(halves).max())
    return min(float(2 * deviation_of(halves / size)) * size, 1e308) if size else 0.0
