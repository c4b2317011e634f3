"""The alarm threshold: that for Gaussian noise, inflated for a series that behaves worse."""

from lpacfd.jit.decorators import inner, step
from lpacfd.jit.records import Record

# The statistic that Gaussian noise stays under for a budget is slope · ln(budget) - offset. Both
# are fitted to the benchmark `budgets`.
_THRESHOLD_SLOPE = 2.8
_THRESHOLD_OFFSET = 10.0

# The rest were set on the benchmark `further`. A near miss is a statistic above this on the
# brief spans, which then fades for so many blocks.
_NEAR_MISS = 15.0
_NEAR_MISS_FADES = 12
# It raises the threshold by this share of its excess, and each block takes a little of that back.
# The two balance near zero on Gaussian noise.
_NEAR_MISS_INFLATION = 0.5
_NEAR_MISS_RELIEF = 0.00015
_MOST_INFLATION = 2.0


class Threshold(Record):
    by_near_misses: float
    near_miss: float
    """The size of the one under way."""
    near_miss_at: int
    """The last block that belonged to it."""


def reset_threshold(threshold: Threshold) -> None:
    threshold.by_near_misses = 0


@inner
def next_threshold(threshold: Threshold, log_budget: float) -> float:
    gaussian = _THRESHOLD_SLOPE * log_budget - _THRESHOLD_OFFSET
    return gaussian * (1 + threshold.by_near_misses)


@step
def drop_near_miss(threshold: Threshold) -> None:
    threshold.near_miss = 0.0


@inner
def note_near_miss(threshold: Threshold, statistic: float, blocks: int) -> None:
    """Raise the threshold of a series that comes near it more often than Gaussian noise does."""
    inflation = threshold.by_near_misses
    size = min(2.0, statistic / (_NEAR_MISS * (1 + inflation)))
    if size > 1:
        threshold.near_miss, threshold.near_miss_at = max(threshold.near_miss, size), blocks
    elif threshold.near_miss and blocks >= threshold.near_miss_at + _NEAR_MISS_FADES:
        inflation += _NEAR_MISS_INFLATION * (threshold.near_miss - 1) * (1 + inflation)
        threshold.near_miss = 0.0
    threshold.by_near_misses = min(_MOST_INFLATION, max(0.0, inflation - _NEAR_MISS_RELIEF))
