"""The `difference` and `power` settings, applied to one reading."""

from lpacfd.arrays import LARGEST_FLOAT, Floats
from lpacfd.detect.settings import MAX_DIFFERENCE
from lpacfd.detect.tuning import Tuning
from lpacfd.jit.decorators import exact, inlined
from lpacfd.jit.records import Record, run


class Transform(Record):
    primed: int
    """How many orders of difference have a value to subtract."""
    previous: Floats = run(MAX_DIFFERENCE)


@inlined
def reset_transform(transform: Transform) -> None:
    transform.primed = 0


@exact
def apply_transform(transform: Transform, tuning: Tuning, value: float) -> tuple[float, int]:
    """The value to store, and 1; or 0 if the reading only starts a difference."""
    for order in range(tuning.difference):
        previous, transform.previous[order] = transform.previous[order], value
        if order == transform.primed:
            transform.primed += 1
            return 0.0, 0
        value = min(LARGEST_FLOAT, max(-LARGEST_FLOAT, value - previous))
    raised = value
    for _ in range(1, tuning.power):
        raised *= value
    return min(LARGEST_FLOAT, max(-LARGEST_FLOAT, raised)), 1
