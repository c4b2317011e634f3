"""The regime: the stretch since the last change, and when its baseline is fitted."""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.lattice import LONGEST_FIT, Lattice, fit_lattice
from lpacfd.detect.pacf.window import exact_pacf
from lpacfd.detect.settings import per_lag
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.ring import Ring
from lpacfd.detect.tuning import Tuning
from lpacfd.jit.decorators import inner, step
from lpacfd.jit.records import Record, run
from lpacfd.stats.rolling import BLOCK

# Even with a short window, a fit needs this many values. Set on the benchmark `settings`.
_SHORTEST_FIT = 96
# The baseline's means follow a regime for this many values, or 64 windows if that is more. It is
# the scan's longest span, so that a slow drift shows before the baseline can follow it.
_MATURE_AGE = 16384


class Regime(Record):
    start: int
    has_baseline: bool
    fitted_at: int
    """The position at which the lattice was last fitted."""
    refitted: bool
    """Whether the companions have yet to hear of that."""
    maturity: int
    """After this many blocks the baseline's means stop moving. 0 once it is kept for good."""
    pacf: Floats = run(per_lag, cold=True)


def reset_regime(regime: Regime, tuning: Tuning, start: int, maturity: int = 0) -> None:
    """Forget the baseline. The values from `start` on make the next."""
    regime.start, regime.has_baseline = start, False
    regime.maturity = max(maturity, max(_MATURE_AGE, 64 * tuning.window) // BLOCK)


def freeze(regime: Regime) -> None:
    regime.maturity = 0


def correct_pacf(regime: Regime, pacf: Floats) -> None:
    regime.pacf[:] = pacf


def take_refit(regime: Regime) -> bool:
    refitted, regime.refitted = regime.refitted, False
    return refitted


@inner
def fit_is_due(regime: Regime, ring: Ring, tuning: Tuning) -> bool:
    """After a window, and whenever the regime has doubled, for as long as the ring holds it."""
    if not regime.has_baseline and ring.repeats >= ring.stored - regime.start:
        # There is nothing to learn until the series moves.
        regime.start = ring.stored - 1
    age, fitted = ring.stored - regime.start, regime.fitted_at - regime.start
    if not regime.has_baseline:
        return age >= max(tuning.window, _SHORTEST_FIT, 4 * tuning.max_lag)
    longest = len(ring.values) - 3 * BLOCK
    frozen = regime.maturity == 0
    return math.sqrt(2) * fitted < longest and age >= min(2 * fitted, longest) and not frozen


@step
def fit_regime(regime: Regime, lattice: Lattice, ring: Ring, tuning: Tuning) -> int:
    """Fit the baseline afresh. Returns the first position of the regime's whole blocks."""
    end = ring.stored - MARGIN
    oldest = max(regime.start + MARGIN, end - len(ring.values) + 2 * BLOCK)
    first = end - (end - oldest) // BLOCK * BLOCK
    regime.has_baseline = fit_lattice(lattice, ring, max(first, end - LONGEST_FIT), end)
    if regime.has_baseline:
        exact_pacf(ring, tuning.tapered, first, end, regime.pacf)
        regime.fitted_at, regime.refitted = ring.stored, True
    else:
        regime.start = ring.stored - 1
    return first
