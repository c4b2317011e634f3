"""Diagnoses for the tests of shapes and of the noise floor, which shift no block statistic."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.block import FIRST_LAG
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.detectors.shapes import FINEST_MISMATCH, SHAPE
from lpacfd.detect.diagnose.diagnosis import RESCALED, Diagnosis
from lpacfd.detect.diagnose.stretch import mean_of

# Both were set on the stream "swelling", and the segmentation series of the benchmark `recorded`.
# How much worse, as a log ratio of squared distances, shapes must match across the start than
# they do over as long a time on either side of it.
_ABRUPT = 0.2
# A new shape is only a new scale if rescaling leaves less than this share of that.
_LEFT_BY_SCALE = 0.3


class _Pattern(Diagnosis):
    is_creeping = False

    def __init__(self, inputs: Inputs, span: int) -> None:
        width = FIRST_LAG + inputs.tuning.max_lag
        super().__init__(inputs, span, np.zeros(width), np.zeros(width))
        self.span = min(span, len(self._values) - 2 * SHAPE)
        self._in_reach = True

    @property
    def start(self) -> int:
        return self.end - self.span


class RisenFloor(_Pattern):
    """The latest values, which lack the baseline's quiet spells."""

    phrase = "no longer fall quiet between bursts"

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        before, after = self._spreads(self.span)
        return ("scale",) if after > RESCALED * before else ("structure",)


class NewShape(_Pattern):
    """The latest values, which resemble each other and not those before them."""

    phrase = "repeat in a new pattern"

    @cached_property
    def is_abrupt(self) -> bool:
        """False for a shape that keeps evolving, in which the latest match is always the best."""
        return self._break(self._values) > _ABRUPT

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        old, new = self._values[: -self.span], self._values[-self.span :]
        aligned = old.mean() + (new - new.mean()) * old.std() / (new.std() + 1e-30)
        if self._break(np.concatenate([old, aligned])) > _LEFT_BY_SCALE * self._break(self._values):
            return ("structure",)
        return ("scale",)

    def _break(self, values: Floats) -> float:
        old, new = values[: -self.span], values[-self.span :]
        length = max(min(len(old), len(new)) // 2, SHAPE)
        quarters = np.concatenate([old[-2 * length :], new[: 2 * length]]).reshape(4, -1)
        shapes = quarters[:, np.arange(quarters.shape[1] - SHAPE + 1)[:, None] + np.arange(SHAPE)]
        shapes -= shapes.mean(axis=2, keepdims=True)
        least = SHAPE * FINEST_MISMATCH * float(old.var()) + 1e-30
        before, across, after = (_distance(a, b, least) for a, b in pairwise(shapes))
        return across - (before + after) / 2


def _distance(a: Floats, b: Floats, least: float) -> float:
    """The mean log squared distance from the shapes of either stretch to the other's closest."""
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(1)[:, None]
    squares += (b * b).sum(1)
    closest = np.concatenate([squares.min(0), squares.min(1)])
    return float(mean_of(np.log(np.maximum(closest, 0) + least)))
