"""What every diagnosis tells, whichever detector put up the candidate."""

import abc

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.pacf.window import exact_pacf
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.stats.rolling import BLOCK

# The squared z-score from which a lag counts as moved: three standard errors.
LAG_MOVED = 9.0
# A start is placed a block back at least, so fewer values than this may straddle it.
FEWEST_TO_TELL = 24
# The least move of the PACF that is listed, and how much likelier the first lag is than others.
# Both were set on the lags of the benchmark `changes`.
_VISIBLE_MOVE = 0.1
_FIRST_LAG_PRIOR = 1.3


class Finding(abc.ABC):
    """About the latest `span` values. Places are ring positions."""

    phrase = ""
    """What the readings do now, where the PACF does not tell it."""

    def __init__(self, inputs: Inputs, span: int) -> None:
        self._inputs = inputs
        ring = inputs.ring
        self.span, self.end = span, ring.stored - MARGIN
        self.oldest = max(inputs.regime.start + MARGIN, self.end - len(ring.values) + 2 * BLOCK)
        """The first position that may be read."""
        self.shifts = np.zeros(FIRST_LAG + inputs.tuning.max_lag)
        """Of the block statistics, where the detector has them. `z` is them over their `errors`."""
        self.z, self.errors = self.shifts.copy(), self.shifts.copy()

    @property
    @abc.abstractmethod
    def start(self) -> int:
        """The position at which the change most likely began."""

    @property
    @abc.abstractmethod
    def kinds(self) -> tuple[str, ...]:
        """The kinds of change that show, the main one first."""

    @abc.abstractmethod
    def levels(self) -> tuple[float, float]:
        """Before and since the start, in the readings' own units. So are `spreads`."""

    @abc.abstractmethod
    def spreads(self) -> tuple[float, float]: ...

    @abc.abstractmethod
    def pacf_before(self) -> Floats: ...

    @property
    def noise_ratio(self) -> float:
        """How many times larger the innovations are than they were."""
        return 1.0

    @property
    def is_creeping(self) -> bool:
        return False

    @property
    def count(self) -> int:
        """How many of the changed values the ring still holds."""
        return self.end - max(self.start, self.oldest)

    def pacf_between(self, first: int, end: int) -> Floats:
        pacf = np.zeros(self._inputs.tuning.max_lag)
        if end - first > 2:
            exact_pacf(self._inputs.ring, self._inputs.tuning.tapered, first, end, pacf)
        return pacf

    def moved_lags(self, before: Floats, after: Floats) -> tuple[int, ...]:
        """The lags at which the PACF clearly moved, the most telling first. At least one."""
        moves = abs(after - before)
        squares = moves**2 * self.count / np.maximum(1 - np.maximum(before**2, after**2), 0.1)
        # Over a short stretch some lag always moves by chance, so the statistics must agree.
        support = squares + np.minimum(self.z[FIRST_LAG:] ** 2, 2 * squares)
        support[0] *= _FIRST_LAG_PRIOR
        first = int(np.argmax(support))
        clear = (squares > 1.5 * LAG_MOVED) & (moves > max(_VISIBLE_MOVE, moves[first] / 3))
        order = np.argsort(-moves, kind="stable")
        return (first + 1, *(int(i) + 1 for i in order if clear[i] and i != first))
