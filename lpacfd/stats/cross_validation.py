"""How well local autoregressions predict readings that they were not fitted to."""

import numpy as np

from lpacfd.arrays import Floats, Ints
from lpacfd.jit.decorators import kernel

# Relative to each regressor's own energy; keeps tones and constant stretches solvable.
_RIDGE = 1e-11


@kernel
def held_out_errors(x: Floats, targets: Ints, order: int, size: int, weights: Floats) -> Floats:
    """Errors [p, i] in predicting x[targets[i]] from p + 1 earlier readings.

    The series is cut into bins of `size` readings. A target's coefficients come from weighted
    least squares over the bins around its own; `weights` has one entry for each, and a zero in
    the middle. Targets ascend, and none is below `order`.

    There is no local constant. With one, narrow windows would win on any slowly wandering series
    just by following its level.
    """
    width = order + 1
    reach = len(weights) // 2
    ring = np.zeros((len(weights), width * (width + 1) // 2))
    held = np.full(len(weights), -1)
    pooled = np.zeros(ring.shape[1])
    factor = np.zeros((width, width))
    row = np.zeros(width)
    errors = np.zeros((order, len(targets)))
    fitted = -1
    for i in range(len(targets)):
        own = targets[i] // size
        if own != fitted:
            fitted = own
            pooled.fill(0.0)
            for near in range(max(own - reach, 0), min(own + reach, (len(x) - 1) // size) + 1):
                slot = near % len(weights)
                if held[slot] != near:
                    held[slot] = near
                    last = min((near + 1) * size, len(x))
                    _sum_products(x, max(near * size, order), last, row, ring[slot])
                weight = weights[near - own + reach]
                for cell in range(len(pooled)):
                    pooled[cell] += weight * ring[slot, cell]
            _cholesky(pooled, factor)
        # Forward substitution orthogonalises the regressors, which gives every order at once.
        _load(x, targets[i], row)
        error = row[width - 1]
        for a in range(width - 1):
            for b in range(a):
                row[a] -= factor[a, b] * row[b]
            row[a] /= factor[a, a]
            error -= factor[width - 1, a] * row[a]
            errors[a, i] = error
    return errors


@kernel
def _load(x: Floats, t: int, row: Floats) -> None:
    """A row of the regression: the earlier readings, and last the target."""
    for lag in range(1, len(row)):
        row[lag - 1] = x[t - lag]
    row[len(row) - 1] = x[t]


@kernel
def _sum_products(x: Floats, first: int, last: int, row: Floats, packed: Floats) -> None:
    packed.fill(0.0)
    for t in range(first, last):
        _load(x, t, row)
        cell = 0
        for a in range(len(row)):
            for b in range(a + 1):
                packed[cell + b] += row[a] * row[b]
            cell += a + 1


@kernel
def _cholesky(packed: Floats, factor: Floats) -> None:
    cell = 0
    for a in range(len(factor)):
        for b in range(a + 1):
            rest = packed[cell + b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = rest / factor[b, b]
            else:
                factor[a, a] = np.sqrt(max(rest, 0.0) + _RIDGE * packed[cell + a] + 1e-200)
        cell += a + 1
