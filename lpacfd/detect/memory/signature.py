"""A behaviour's signature: a baseline of its own, by which later values can be scored.

It is one row of numbers. A constant's has a gain of 0, and only its centre counts.
"""

import functools

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG, NOISE, Block, measure_block, reset_block
from lpacfd.detect.baseline.lattice import Lattice, fit_lattice, lattice_numbers, load_lattice
from lpacfd.detect.detectors.scan.variance import GAUSSIAN_LAG_VARIANCE, GAUSSIAN_NOISE_VARIANCE
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.signal.ring import Ring, slot_of
from lpacfd.jit.decorators import lean
from lpacfd.jit.records import Record, allocate
from lpacfd.stats.rolling import BLOCK

# Variances are kept for batches of 1, 2, 4 and 8 blocks, and for all lags as one.
KEPT_SCALES, _GROUPS = 4, FIRST_LAG + 1
_UNITS = 5
_EXPECTED = (0.1, 0.05, GAUSSIAN_NOISE_VARIANCE, GAUSSIAN_LAG_VARIANCE)


def signature_length(lags: int) -> int:
    return 1 + KEPT_SCALES * _GROUPS + _UNITS + lags + FIRST_LAG + lags


class Signature:
    def __init__(self, row: Floats) -> None:
        self.row, lags = row, (len(row) - signature_length(0)) // 2
        self._variances = row[1 : 1 + KEPT_SCALES * _GROUPS].reshape(KEPT_SCALES, _GROUPS)
        self.lattice = row[1 + KEPT_SCALES * _GROUPS : -FIRST_LAG - lags]
        """Centre, gain, quantisation, spread, the innovations' size, and the reflections."""
        self.means = row[-FIRST_LAG - lags :]
        """Of the block statistics."""

    @property
    def blocks(self) -> int:
        """How many it was taken from; 0 if there is no signature yet."""
        return int(self.row[0])

    @property
    def is_constant(self) -> bool:
        return bool(self.blocks and not self.lattice[1])

    @property
    def pacf(self) -> Floats:
        return self.lattice[_UNITS:]

    @property
    def variances(self) -> Floats:
        """By scale and statistic, the variance of a batch's sum, per block."""
        return self._variances[:, np.minimum(np.arange(len(self.means)), FIRST_LAG)]

    def lies_between(self, one: float, other: float, spreads: float) -> bool:
        """Whether its level lies between two, or within so many standard deviations of them."""
        centre, gain, _, spread = self.lattice[:4].tolist()
        slack = 2 * spreads * spread / gain if gain else 0.0
        return bool(self.blocks and min(one, other) - slack <= centre <= max(one, other) + slack)

    def take(self, ring: Ring, first: int, end: int) -> None:
        """Become the signature of these positions."""
        first = end - (end - first) // BLOCK * BLOCK
        trial, lags = _trial(len(self.pacf)), len(self.pacf)
        if not _fit(trial.lattice, ring, first, end):
            self.row[:] = 0
            self.row[0], self.lattice[0] = (end - first) // BLOCK, _value_at(ring, end - 1)
            return
        if end - first < 4 * lags:
            return
        lattice = lattice_numbers(trial.lattice)
        rows = _statistics(lattice, ring, first + -(-lags // BLOCK) * BLOCK, end)
        if len(rows) < 4:
            return
        self.row[0], self.lattice[:], self.means[:] = len(rows), lattice, rows.mean(axis=0)
        _learn_variances(rows, self.means, self._variances)

    def compare(self, ring: Ring, first: int, end: int) -> tuple[Floats, Floats] | None:
        """How the whole blocks up to `end` differ from it, and the standard errors of that."""
        if self.is_constant or not self.blocks:
            return None
        rows = _statistics(self.lattice, ring, first, end)
        if not len(rows):
            return None
        variances = self.variances[min(KEPT_SCALES - 1, len(rows).bit_length())]
        shifts = rows.mean(axis=0) - self.means
        # From the doubled root of the innovations' size to its logarithm.
        shifts[NOISE] = 2 * np.log((2 + rows[:, NOISE].mean()) / (2 + self.means[NOISE]))
        return shifts, np.sqrt(variances * (1 / len(rows) + 1 / self.blocks))


class _Trial(Record):
    lattice: Lattice
    block: Block


@functools.cache
def _blank_trial(lags: int) -> Floats:
    return allocate(_Trial, MonitorSettings(window=max(8, 2 * lags), max_lag=lags))[0]


def _trial(lags: int) -> _Trial:
    return _Trial(_blank_trial(lags).copy())


def _statistics(lattice: Floats, ring: Ring, first: int, end: int) -> Floats:
    """One row for each block, but for those at a gap. The filter starts on the values before."""
    lags = len(lattice) - _UNITS
    rows = np.empty((max(end - first, 0) // BLOCK, FIRST_LAG + lags))
    return rows[: _measure(_blank_trial(lags).copy(), lattice, ring, end, rows)]


@lean
def _measure(buffer: Floats, numbers: Floats, ring: Ring, end: int, rows: Floats) -> int:
    trial, count = _Trial(buffer), 0
    load_lattice(trial.lattice, numbers)
    reset_block(trial.block)
    lead = -(-len(trial.lattice.reflections) // BLOCK)
    for first in range(end - (len(rows) + lead) * BLOCK, end, BLOCK):
        measure_block(trial.block, trial.lattice, ring, first)
        if trial.block.whole:
            for i in range(rows.shape[1]):
                rows[count, i] = trial.block.statistics[i]
            count += 1
    return count


@lean
def _learn_variances(rows: Floats, means: Floats, variances: Floats) -> None:
    for scale in range(KEPT_SCALES):
        size, count = 1 << scale, len(rows) >> scale
        for group in range(_GROUPS):
            squares, end = 0.0, group + 1 if group < FIRST_LAG else len(means)
            for statistic in range(group, end):
                for batch in range(count):
                    summed = 0.0
                    for row in range(batch * size, (batch + 1) * size):
                        summed += rows[row, statistic] - means[statistic]
                    squares += summed * summed
            # The scale below counts for a few batches, as the longest ones are scarce.
            expected = variances[scale - 1, group] if scale else _EXPECTED[group]
            squares /= size * (end - group)
            variances[scale, group] = (squares + 4 * expected) / (max(count - 1, 0) + 4)


@lean
def _fit(lattice: Lattice, ring: Ring, first: int, end: int) -> bool:
    return fit_lattice(lattice, ring, first, end)


@lean
def _value_at(ring: Ring, position: int) -> float:
    return float(ring.values[slot_of(ring, position)])
