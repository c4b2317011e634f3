"""The regime: the stretch since the last change, and when its baseline is fitted."""

import math

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.lattice import LONGEST_FIT, Lattice, fit_lattice
from lpacfd.detect.pacf.window import exact_pacf
from lpacfd.detect.settings import per_lag
from lpacfd.detect.signal.activity import Activity, step_size
from lpacfd.detect.signal.cleaning import MARGIN
from lpacfd.detect.signal.ring import Ring, copy_eighths
from lpacfd.detect.tuning import Tuning
from lpacfd.jit.decorators import inner, lean, step
from lpacfd.jit.lanes import least, load, total
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import scratch
from lpacfd.stats.rolling import BLOCK

# Even with a short window, a fit needs this many values. Set on the benchmark `settings`.
_SHORTEST_FIT = 96
# A first fit starts after a step of this many times the range of the values since. After two such
# cuts, the steps are taken to be the signal. Set on the benchmark `schedules`.
_SWITCH_RANGES = 1.5
_MOST_CUTS = 2
# So many regimes in a row, each shorter than this, are one cycle. Set on "random on/off".
_CYCLING_RUN = 6
_BRIEF_REGIME = 144
# The baseline's means follow a regime for this many values, or 64 windows if that is more. It is
# the scan's longest span, so that a slow drift shows before the baseline can follow it.
_MATURE_AGE = 16384


class Regime(Record):
    start: int
    has_baseline: bool
    is_remembered: bool
    cuts: int
    soon: bool
    brief_run: int
    """How many regimes in a row, up to the last, were brief."""
    fitted_at: int
    """The position at which the lattice was last fitted."""
    refitted: bool
    """Whether the companions have yet to hear of that."""
    maturity: int
    """After this many blocks the baseline's means stop moving. 0 once it is kept for good."""
    pacf: Floats = run(per_lag, cold=True)


def reset_regime(
    regime: Regime, tuning: Tuning, start: int, maturity: int = 0, soon: bool = False
) -> None:
    """Forget the baseline. The values from `start` on make the next: if `soon`, half a window."""
    regime.brief_run = regime.brief_run + 1 if 0 < start - regime.start < _BRIEF_REGIME else 0
    regime.start, regime.has_baseline, regime.is_remembered, regime.cuts = start, False, False, 0
    regime.maturity = max(maturity, max(_MATURE_AGE, 64 * tuning.window) // BLOCK)
    regime.soon = soon


@lean
def is_cycling(regime: Regime) -> bool:
    """Whether switches come so fast that they are the signal, and the next fit takes them in."""
    return regime.brief_run >= _CYCLING_RUN and not regime.has_baseline


def freeze(regime: Regime) -> None:
    regime.maturity = 0


def correct_pacf(regime: Regime, pacf: Floats) -> None:
    regime.pacf[:] = pacf


def take_refit(regime: Regime) -> bool:
    refitted, regime.refitted = regime.refitted, False
    return refitted


def adopt_baseline(regime: Regime, pacf: Floats) -> None:
    """Take a remembered baseline, which is never refitted."""
    regime.has_baseline = regime.is_remembered = regime.refitted = True
    regime.fitted_at, regime.pacf[:] = regime.start, pacf


@inner
def _first_fit_age(regime: Regime, tuning: Tuning) -> int:
    window = max(tuning.window, _SHORTEST_FIT, 4 * tuning.max_lag)
    if is_cycling(regime):
        return max(window, 2 * _BRIEF_REGIME)
    return max(window // 2, _SHORTEST_FIT, 4 * tuning.max_lag) if regime.soon else window


@inner
def fit_is_due(regime: Regime, ring: Ring, tuning: Tuning, activity: Activity) -> bool:
    """After a window or half of one, and whenever the regime has doubled within the ring."""
    if not regime.has_baseline and ring.repeats >= ring.stored - regime.start:
        # There is nothing to learn until the series moves.
        regime.start = ring.stored - 1
    age, fitted = ring.stored - regime.start, regime.fitted_at - regime.start
    if not regime.has_baseline:
        if age < _first_fit_age(regime, tuning):
            return False
        since = _since_switch(ring, age, step_size(activity))
        if since and regime.cuts < _MOST_CUTS and not is_cycling(regime):
            regime.start, regime.cuts, regime.soon = ring.stored - since, regime.cuts + 1, True
            return False
        return True
    longest = len(ring.values) - 3 * BLOCK
    if regime.is_remembered or regime.maturity == 0 or math.sqrt(2) * fitted >= longest:
        return False
    return age >= min(2 * fitted, longest)


@inner
def _since_switch(ring: Ring, age: int, resolution: float) -> int:
    """How many of the latest values follow a step that dwarfs all since, or 0 if none does."""
    values, blocks = scratch(BLOCK), min(age, len(ring.values)) // BLOCK
    low, high, low_before, high_before = math.inf, -math.inf, math.inf, -math.inf
    for back in range(blocks):
        copy_eighths(ring, ring.stored - (back + 1) * BLOCK, values)
        lanes = load(values, 0)
        mean = total(lanes * (1 / BLOCK))
        # The step may lie within the block next to this one.
        for newer, lowest, highest in ((back, low, high), (back - 1, low_before, high_before)):
            away = max(mean - highest, lowest - mean)
            if newer > 1 and away > _SWITCH_RANGES * (highest - lowest + resolution):
                return newer * BLOCK
        low_before, high_before = low, high
        low, high = min(low, least(lanes)), max(high, -least(0 - lanes))
    return 0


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
