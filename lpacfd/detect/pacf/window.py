"""The PACF of a monitor's last window: rolled along at every look, or computed outright."""

from lpacfd.arrays import Floats
from lpacfd.detect.settings import MAX_LAG, per_lag
from lpacfd.detect.signal.ring import Ring, copy_scaled, fitting_units, next_gap
from lpacfd.detect.tuning import Tuning
from lpacfd.jit.decorators import inner, lean_sums, step
from lpacfd.jit.records import Record, run
from lpacfd.jit.views import cut, fill, scratch
from lpacfd.stats.levinson import levinson
from lpacfd.stats.rolling import BLOCK, accumulate, autocovariance, sums_length

FILLING, LIVE, FLAT = 0, 1, 2

# The sums are rebuilt after this many windows, and sooner if the variance falls to this share of
# the most energy they have held. That keeps the rolled PACF within 1e-7 of the direct one, unless
# the series is almost perfectly predictable. Only the flags need it: a read-out is direct.
_REFRESH_WINDOWS = 8
_FADED_ENERGY = 1e-4
# From this length on, a window moves by at most a quarter if it is rolled at every second look.
_LONG_WINDOW = 8 * BLOCK
_RUN_ROOM = 2 * MAX_LAG + 2 * BLOCK


class Window(Record):
    status: int
    """As of the last look."""
    centre: float
    gain: float
    origin: int
    """The position that the moments are taken about."""
    rolled: int
    """The position that it was last rolled to."""
    refresh_at: int
    peak_energy: float
    pacf: Floats = run(per_lag)
    sums: Floats = run(lambda settings: sums_length(settings.max_lag))


@step
def status_of(ring: Ring, tuning: Tuning, repeats: int) -> int:
    return FILLING if ring.stored < tuning.window else FLAT if repeats >= tuning.window else LIVE


@step
def reset_window(own: Window) -> None:
    own.refresh_at = 0
    fill(own.pacf, 0.0)


@step
def update_window(own: Window, ring: Ring, tuning: Tuning) -> int:
    """Returns by how many values the PACF has moved on, which may be none."""
    was_live, own.status = own.status == LIVE, status_of(ring, tuning, ring.repeats)
    moved = 0
    if own.status == FLAT:
        reset_window(own)
    elif own.status == LIVE and (
        not was_live or tuning.window < _LONG_WINDOW or ring.stored % (2 * BLOCK) == 0
    ):
        moved = ring.stored - own.rolled if was_live else BLOCK
        _roll(own, ring, tuning, moved)
        own.rolled = ring.stored
    return moved


@lean_sums
def exact_pacf(ring: Ring, tapered: bool, first: int, end: int, pacf: Floats) -> None:
    """The estimator on these positions, less the pairs of values that straddle a gap."""
    window, lags = end - first, len(pacf)
    covariance, stretch = cut(scratch(_RUN_ROOM), 0, lags + 1), scratch(_RUN_ROOM)
    curve = 1.0 if tapered else 0.0
    # The taper gives no weight to the two ends, so they must not set the units either.
    centre, gain = fitting_units(ring, first + int(curve), end - int(curve))
    room = len(stretch) - lags

    total = weight = 0.0
    for done in range(0, window, room):
        values = cut(stretch, 0, min(room, window - done))
        copy_scaled(ring, first + done, centre, gain, values)
        for i in range(len(values)):
            h = 1.0 - curve * ((2 * (done + i) - window + 1) / (window - 1)) ** 2
            total += h * values[i]
            weight += h

    for lag in range(lags + 1):
        covariance[lag] = 0.0
    done = 0
    while done < window:
        # A piece of a segment, and the values after it that its own pair with.
        reach = next_gap(ring, first + done, min(end, first + done + len(stretch))) - first - done
        values = cut(stretch, 0, reach)
        own = room if reach == len(stretch) else reach
        copy_scaled(ring, first + done, centre, gain, values)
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
    levinson(covariance, pacf, stretch)


@inner
def _enter(own: Window, ring: Ring, tuning: Tuning, first: int, end: int, earliest: int) -> None:
    """Add the blocks from `first` to `end`, counting values before `earliest` as zero."""
    lags, pace = tuning.max_lag, 2.0 / (tuning.window - 1)
    for start in range(first, end, 2 * BLOCK):
        stretch = cut(scratch(_RUN_ROOM), 0, lags + min(2 * BLOCK, end - start))
        copy_scaled(ring, start - lags, own.centre, own.gain, stretch)
        for i in range(earliest - start + lags):
            stretch[i] = 0.0
        accumulate(own.sums, stretch, lags, (start - own.origin) * pace, pace, 1.0)


@inner
def _roll(own: Window, ring: Ring, tuning: Tuning, moved: int) -> None:
    """Move a full window on by one or two blocks, and write its PACF."""
    end, window, lags, pacf = ring.stored, tuning.window, tuning.max_lag, own.pacf
    first, pace = end - window, 2.0 / (window - 1)
    sums = own.sums
    if ring.last_gap > first:
        # Up to sixteen times a window, which keeps the cost of a reading free of its length.
        if end // moved % max(1, window // (16 * moved)) == 0 or own.refresh_at >= 0:
            exact_pacf(ring, tuning.tapered, first, end, pacf)
        own.refresh_at = -1
        return

    stretch, covariance = (
        cut(scratch(_RUN_ROOM), 0, lags + moved),
        cut(scratch(_RUN_ROOM), 0, lags + 1),
    )
    rebuild = end >= own.refresh_at
    while True:
        if rebuild:
            own.centre, own.gain = fitting_units(ring, first, end)
            own.origin = end + (_REFRESH_WINDOWS - 1) * window // 2
            own.refresh_at = end + _REFRESH_WINDOWS * window
            own.peak_energy = 0.0
            fill(sums, 0.0)
        entering = first - first % BLOCK if rebuild else end - moved
        _enter(own, ring, tuning, entering, end, first if rebuild else 0)
        own.peak_energy = max(own.peak_energy, sums[0])
        centre, gain = own.centre, own.gain
        if not rebuild:
            copy_scaled(ring, first - moved, centre, gain, stretch)
            accumulate(sums, stretch, lags, (first - moved - own.origin) * pace, pace, -1.0)
        copy_scaled(ring, end - lags, centre, gain, cut(covariance, 0, lags))
        copy_scaled(ring, first, centre, gain, cut(stretch, 0, lags))
        for t in range(lags):
            stretch[t] += covariance[lags - 1 - t]
        middle = (first - own.origin) * pace + 1.0
        autocovariance(sums, stretch, window, middle, tuning.tapered, covariance)
        if rebuild or _FADED_ENERGY * own.peak_energy < covariance[0] < 1e100:
            break
        rebuild = True
    if covariance[0] > _FADED_ENERGY * own.peak_energy:
        levinson(covariance, pacf, stretch)
    else:
        # Nearly all the energy is at the very ends of the taper.
        exact_pacf(ring, tuning.tapered, first, end, pacf)
