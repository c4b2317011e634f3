"""What the plots have in common: the time axis, the heat map, and saving."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from lpacfd.arrays import Floats, Ints
from lpacfd.errors import InputError, LpacfdError

# About as many points as a wide picture has pixels.
RESOLUTION = 1500
INK = "#33404d"
# A PACF has these colours on the page and in the dashboards too.
POSITIVE, NEGATIVE = "#1763b8", "#d06a00"
_PACF_COLOURS = LinearSegmentedColormap.from_list("pacf", [NEGATIVE, "#f5f7f9", POSITIVE])
_ROUND = (1, 2, 5, 10)


class Timeline:
    """Places positions in a series by its index: dates, numbers, any other labels, or None."""

    def __init__(
        self, index: Any = None, title: str | None = None, text: Callable[[int], str] | None = None
    ) -> None:
        self._index = index
        self._title = title or getattr(index, "name", None) or "time"
        self._text = text or (lambda reading: str(index[reading]))
        self._places: Floats | None = None
        self._dated = False
        if index is not None:
            values = np.asarray(getattr(index, "values", index))
            if values.dtype.kind in "Miuf" and (values[1:] >= values[:-1]).all():
                self._dated = values.dtype.kind == "M"
                self._places = dates.date2num(values) if self._dated else values.astype(float)

    def place(self, positions: Floats | Ints) -> Floats:
        if self._places is None:
            return positions.astype(np.float64)
        return np.interp(positions, np.arange(len(self._places)), self._places)

    def name(self, position: float) -> str:
        reading = int(np.ceil(position))
        if self._index is None:
            return f"reading {reading:,}"
        return plain(self._text(reading)) if 0 <= reading < len(self._index) else ""

    def label(self, ax: Axes) -> None:
        ax.set_xlabel("reading" if self._index is None else plain(self._title))
        if self._dated:
            label_dates(ax, getattr(self._index, "tz", None))
        elif self._index is None:
            label_readings(ax)
        elif self._places is None:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
            ax.xaxis.set_major_formatter(lambda position, _: self.name(position))


def label_readings(ax: Axes) -> None:
    ax.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True, steps=_ROUND))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def label_dates(ax: Axes, zone: Any = None) -> None:
    locator = dates.AutoDateLocator(tz=zone, minticks=4, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))


def plain(text: object) -> str:
    """Users' text, short and free of anything that matplotlib would take for a formula."""
    shown = "".join(char if char.isprintable() else " " for char in str(text))
    return (shown if len(shown) <= 90 else f"{shown[:89]}…").replace("$", r"\$")


def outline(values: Floats) -> Ints:
    """Few enough positions to draw, among them the highest and lowest of every stretch."""
    size = len(values) // RESOLUTION
    if size < 3:
        return np.arange(len(values))
    starts = np.arange(0, len(values), size)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    ends = [0, len(values) - 1]
    return np.unique(np.r_[ends, starts + stretches.argmin(1), starts + stretches.argmax(1)])


def after_silence(places: Floats) -> Ints:
    """The positions that follow a silence long enough to be left blank."""
    steps = np.diff(places)
    if not len(steps):
        return np.zeros(0, np.int64)
    return np.flatnonzero(steps > max(10 * np.median(steps), (places[-1] - places[0]) / 100)) + 1


def draw_line(ax: Axes, places: Floats, values: Floats, **style: Any) -> None:
    breaks = after_silence(places)
    marker = "o" if len(places) == 1 else None
    broken = np.insert(values, breaks, np.nan)
    ax.plot(np.insert(places, breaks, places[breaks]), broken, marker=marker, **style)
    ax.margins(x=0)


def draw_readings(ax: Axes, places: Floats, values: Floats) -> None:
    # matplotlib cannot scale an axis that spans nearly all floats.
    draw_line(ax, places, np.clip(values, -1e300, 1e300), color=INK, linewidth=0.6)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=_ROUND))
    ax.ticklabel_format(axis="y", useOffset=False)


def draw_heat_map(ax: Axes, places: Floats, pacf: Floats) -> None:
    """A column for each place, and a row for each lag, from lag 1 at the top as on the page."""
    middles = (places[1:] + places[:-1]) / 2
    bounds = np.r_[places[0], middles, places[-1]] if len(middles) else places[0] + [-0.5, 0.5]
    breaks = after_silence(places)
    bounds[breaks] = places[breaks]
    bounds, pacf = np.insert(bounds, breaks, places[breaks - 1]), np.insert(pacf, breaks, np.nan, 0)
    mesh = ax.pcolormesh(
        bounds,
        np.arange(pacf.shape[1] + 1) + 0.5,
        pacf.T,
        cmap=_PACF_COLOURS,
        vmin=-1,
        vmax=1,
        rasterized=True,
    )
    ax.set_ylabel("lag")
    ax.margins(x=0)
    lags = pacf.shape[1]
    ax.set_ylim(lags + 0.5, 0.5)
    ticks = ticker.MaxNLocator(5 if lags <= 5 else 3, integer=True, steps=_ROUND).tick_values(
        0, lags
    )
    ax.set_yticks([1, *(tick for tick in ticks if 1 < tick <= lags)])
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.012, 0, 0.015, 1)), label="PACF")


def check_target(path: str) -> None:
    """Refuse a picture that could not be saved, before the work of making it."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"--plot {path}: the name must end in .png, .svg, .pdf or .jpg")
    if not Path(path).parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {Path(path).parent}")


def save(figure: Figure, path: str, dpi: int = 110) -> None:
    try:
        with warnings.catch_warnings():
            # A name in a script that the font lacks is drawn as boxes, which says enough.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=dpi)
    except OSError as error:
        raise LpacfdError(f"cannot write {path}: {error.strerror}") from error
