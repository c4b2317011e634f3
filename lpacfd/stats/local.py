"""The local partial autocorrelation of a whole series."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lpacfd.arrays import Flags, Floats
from lpacfd.errors import InputError
from lpacfd.stats.bands import KERNELS, band, taper
from lpacfd.stats.transform import as_readings, rescale, transform
from lpacfd.stats.wavelet import vanishing_moments, wavelet_pacf
from lpacfd.stats.windowed import windowed_pacf

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LocalPACF:
    """What `local_pacf` returns: one row for each time."""

    time: Floats
    """Centres of the windows, as positions in the series, counted from 0."""
    pacf: Floats
    """Shape (len(time), max_lag); column 0 is lag 1."""
    band: Floats
    """Half-width of the significance band, one for each row."""
    window: int
    """The width that was used."""
    _index: Any = field(default=None, kw_only=True)

    @property
    def significant(self) -> Flags:
        """Where the PACF lies outside its band; shaped like `pacf`."""
        return np.abs(self.pacf) > self.band[:, None]

    def plot(
        self,
        kind: Literal["lags", "heatmap", "moment"] = "lags",
        *,
        lags: Sequence[int] | None = None,
        at: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw with matplotlib, on `ax` or a new figure. A Series' index goes on the time axis.

        "lags" draws a curve for each of `lags` (by default the four strongest) with the band,
        "heatmap" every lag against time, and "moment" the row nearest the position `at` (by
        default the last).
        """
        from lpacfd.plot.pacf_views import plot  # matplotlib is optional

        return plot(self, self._index, kind, lags, at, ax)

    def __repr__(self) -> str:
        rows, max_lag = self.pacf.shape
        return f"<LocalPACF: {rows:,} times, {max_lag} lags, window {self.window:,}>"


def local_pacf(
    x: ArrayLike,
    window: int | Literal["auto"] = "auto",
    max_lag: int = 10,
    kernel: str = "epanechnikov",
    estimator: str = "windowed",
    level: float = 0.95,
    edges: bool = False,
    *,
    wavelet: str = "D5",
    difference: int = 0,
    power: int = 1,
) -> LocalPACF:
    """Estimate how the partial autocorrelation of `x` changes over time.

    Args:
        x: Evenly spaced readings: a list, an array or a pandas Series. None may be missing.
        window: Readings in a window, or "auto" to choose by cross-validation.
        max_lag: The highest lag.
        kernel: "epanechnikov" or "rectangular". The wavelet estimator always takes a plain mean.
        estimator: "windowed" or "wavelet".
        level: The share of white noise's estimates that stay within the band.
        edges: Give a row for every reading, from windows cut short at the ends of the series.
        wavelet: For the wavelet estimator: "haar", or Daubechies' "D1" to "D10".
        difference: Difference the series this many times first, to remove a trend.
        power: Then raise it to this power. Squares reveal changing volatility.

    Raises:
        ValueError: If an argument is out of range, or `x` is too short or has missing values.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=2001)
    >>> x = np.concatenate([noise[:1000], noise[1000:-1] + noise[1001:]])
    >>> result = local_pacf(x, window=400, max_lag=2)
    >>> result.significant[[0, -1], 0].tolist()
    [False, True]
    """
    max_lag = _whole("max_lag", max_lag, 1)
    difference, power = _whole("difference", difference, 0), _whole("power", power, 1)
    _check_choice("kernel", kernel, KERNELS)
    _check_choice("estimator", estimator, ("windowed", "wavelet"))
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise InputError(f"level: must lie between 0 and 1, such as 0.95, not {level!r}")
    moments = vanishing_moments(wavelet)
    if estimator == "wavelet":
        kernel = "rectangular"

    readings = as_readings(x)
    if difference >= len(readings):
        raise InputError(f"the series is too short: it has {_counted(readings)}")
    # Large, so that the squares of readings far below the largest do not vanish.
    values = rescale(transform(rescale(readings, 0), difference, power), 300)
    width = _settle_window(values, window, max_lag, kernel, difference)
    n, before = len(values), width // 2

    if estimator == "windowed":
        pacf = windowed_pacf(values, width, max_lag, kernel, bool(edges))
    else:
        pacf = wavelet_pacf(values, width, max_lag, moments)
        pacf = pacf if edges else pacf[before : before + n - width + 1]

    bands = np.full(len(pacf), band(width, kernel, level))
    if edges:
        widening = _widening(width, kernel)
        after = width - 1 - before
        bands[:before] *= widening[after:-1]
        bands[n - after :] *= widening[before:-1][::-1]
    time = np.arange(len(pacf)) + (difference + (0.0 if edges else (width - 1) / 2))
    index = getattr(x, "index", None)
    return LocalPACF(time, pacf, bands, width, _index=None if callable(index) else index)


def _widening(window: int, kernel: str) -> Floats:
    """Entry i is how much wider the band is when only i + 1 readings of a window exist."""
    squares = taper(window, kernel) ** 2
    spread: Floats = np.sqrt(np.cumsum(squares**2)) / np.maximum(np.cumsum(squares), 1e-300)
    return spread / float(spread[-1])


def _settle_window(values: Floats, window: object, max_lag: int, kernel: str, lost: int) -> int:
    has = f"{_counted(values)}{' after differencing' if lost else ''}"
    if isinstance(window, str) and window == "auto":
        # Imported here: scipy takes longer to load than most runs with a given window take.
        from lpacfd.stats.window_choice import choose_window, shortest_window

        if len(values) < shortest_window(max_lag):
            raise InputError(
                f"the series is too short to choose a window for {max_lag} lags: it has {has} "
                f"and needs {shortest_window(max_lag):,}; lower max_lag, or give a window"
            )
        return choose_window(values, max_lag, kernel)
    width = _whole("window", window, 4, '"auto" or ')
    if width > len(values):
        raise InputError(f"the series is too short for a window of {width:,}: it has {has}")
    if 2 * max_lag > width:
        raise InputError(
            f"max_lag: {max_lag} lags are too many for a window of {width}; "
            f"use at most {width // 2}, or a window of at least {2 * max_lag}"
        )
    return width


def _counted(values: Floats) -> str:
    return f"{len(values):,} reading{'s' * (len(values) != 1)}"


def _whole(name: str, value: object, least: int, other: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name}: must be {other}a whole number from {least} up, not {value!r}")
    return int(value)


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}: must be {' or '.join(choices)}, not {value!r}")
