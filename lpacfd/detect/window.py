"""The PACF of a monitor's last window: rolled along at every look, or computed outright."""

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.ring import copy_scaled, fitting_units, next_gap
from lpacfd.detect.settings import MAX_LAG
from lpacfd.jit.decorators import inner, lean_sums
from lpacfd.jit.views import cut, part, scratch
from lpacfd.stats.levinson import levinson
from lpacfd.stats.rolling import BLOCK, accumulate, autocovariance

# The sums are rebuilt after this many windows, and sooner if the variance falls to this share of
# the largest energy that they have held: its rounding errors would then begin to show.
_REFRESH_WINDOWS = 8
_FADED = 1e-4
_ROOM = 2 * MAX_LAG + 2 * BLOCK


@lean_sums
def exact_pacf(state: Floats, first: int, end: int, pacf: Floats) -> None:
    """The estimator on these positions, less the pairs of values that straddle a gap."""
    window, lags = end - first, len(pacf)
    covariance, run = cut(scratch(_ROOM), 0, lags + 1), scratch(_ROOM)
    curve = state[at.TAPERED]
    # The taper gives no weight to the two ends, so they must not set the units either.
    centre, gain = fitting_units(state, first + int(curve), end - int(curve))
    room = len(run) - lags

    total = weight = 0.0
    for done in range(0, window, room):
        values = cut(run, 0, min(room, window - done))
        copy_scaled(state, first + done, centre, gain, values)
        for i in range(len(values)):
            h = 1.0 - curve * ((2 * (done + i) - window + 1) / (window - 1)) ** 2
            total += h * values[i]
            weight += h

    for lag in range(lags + 1):
        covariance[lag] = 0.0
    done = 0
    while done < window:
        # A piece of a segment, and the values after it that its own pair with.
        reach = next_gap(state, first + done, min(end, first + done + len(run))) - first - done
        values = cut(run, 0, reach)
        own = room if reach == len(run) else reach
        copy_scaled(state, first + done, centre, gain, values)
        for i in range(reach):
            h = 1.0 - curve * ((2 * (done + i) - window + 1) / (window - 1)) ** 2
            values[i] = h * (values[i] - total / weight)
        for lag in range(min(lags + 1, reach)):
            later = cut(values, lag, reach - lag)
            products = 0.0
            for i in range(min(own, len(later))):
                products += values[i] * later[i]
            covariance[lag] += products
        done += own
    levinson(covariance, pacf, run)


@inner
def _enter(state: Floats, first: int, end: int, earliest: int) -> None:
    """Add the blocks from `first` to `end`, counting values before `earliest` as zero."""
    lags, step = int(state[at.MAX_LAG]), 2.0 / (state[at.WINDOW] - 1)
    for start in range(first, end, 2 * BLOCK):
        run = cut(scratch(_ROOM), 0, lags + min(2 * BLOCK, end - start))
        copy_scaled(state, start - lags, state[at.CENTRE], state[at.GAIN], run)
        for i in range(earliest - start + lags):
            run[i] = 0.0
        accumulate(part(state, at.SUMS), run, (start - state[at.ORIGIN]) * step, step, 1.0)


@inner
def roll_window(state: Floats, moved: int, pacf: Floats) -> None:
    """Move a full window on by one or two blocks, and write its PACF."""
    end, window, lags = int(state[at.STORED]), int(state[at.WINDOW]), len(pacf)
    first, step = end - window, 2.0 / (window - 1)
    sums = part(state, at.SUMS)
    if state[at.LAST_GAP] > first:
        # Up to sixteen times a window, which keeps the cost of a reading free of its length.
        if end // moved % max(1, window // (16 * moved)) == 0 or state[at.REFRESH_AT] >= 0:
            exact_pacf(state, first, end, pacf)
        state[at.REFRESH_AT] = -1
        return

    run, covariance = cut(scratch(_ROOM), 0, lags + moved), cut(scratch(_ROOM), 0, lags + 1)
    rebuild = end >= state[at.REFRESH_AT]
    while True:
        if rebuild:
            state[at.CENTRE], state[at.GAIN] = fitting_units(state, first, end)
            state[at.ORIGIN] = end + (_REFRESH_WINDOWS - 1) * window // 2
            state[at.REFRESH_AT] = end + _REFRESH_WINDOWS * window
            state[at.PEAK_ENERGY] = 0.0
            for i in range(len(sums)):
                sums[i] = 0.0
        entering = first - first % BLOCK if rebuild else end - moved
        _enter(state, entering, end, first if rebuild else 0)
        state[at.PEAK_ENERGY] = max(state[at.PEAK_ENERGY], sums[0])
        centre, gain = state[at.CENTRE], state[at.GAIN]
        if not rebuild:
            copy_scaled(state, first - moved, centre, gain, run)
            accumulate(sums, run, (first - moved - state[at.ORIGIN]) * step, step, -1.0)
        copy_scaled(state, end - lags, centre, gain, cut(covariance, 0, lags))
        copy_scaled(state, first, centre, gain, cut(run, 0, lags))
        for t in range(lags):
            run[t] += covariance[lags - 1 - t]
        middle = (first - state[at.ORIGIN]) * step + 1.0
        autocovariance(sums, run, window, middle, state[at.TAPERED] > 0, covariance)
        if rebuild or _FADED * state[at.PEAK_ENERGY] < covariance[0] < 1e100:
            break
        rebuild = True
    if covariance[0] > _FADED * state[at.PEAK_ENERGY]:
        levinson(covariance, pacf, run)
    else:
        # Nearly all the energy is at the very ends of the taper.
        exact_pacf(state, first, end, pacf)
