"""The three views of a `LocalPACF`, alone or together on one sheet."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Protocol

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpacfd.arrays import Floats
from lpacfd.errors import InputError
from lpacfd.plot import parts
from lpacfd.plot.parts import INK, Timeline

_MOST_ROWS = 500
# Over more windows than this, a line that followed each of them would be a scribble.
_MOST_WINDOWS, _LONG_LINE_ROWS, _LONG_MAP_ROWS = 40, 50, 150
_BAND: dict[str, Any] = {"color": "#c0392b", "linestyle": ":", "linewidth": 1.2}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")


class Estimates(Protocol):
    """The arrays of a `LocalPACF`."""

    @property
    def time(self) -> Floats: ...
    @property
    def pacf(self) -> Floats: ...
    @property
    def band(self) -> Floats: ...
    @property
    def window(self) -> int: ...


def plot(
    result: Estimates,
    index: Any,
    kind: str,
    lags: Sequence[int] | None,
    at: float | None,
    ax: Axes | None,
) -> Axes:
    """`LocalPACF.plot`."""
    if kind not in ("lags", "heatmap", "moment"):
        raise InputError(f"kind: must be lags, heatmap or moment, not {kind!r}")
    max_lag = result.pacf.shape[1]
    if lags is not None and not set(lags) <= set(range(1, max_lag + 1)):
        raise InputError(f"lags: must lie between 1 and {max_lag}, not {lags!r}")
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(9, 3.6), layout="constrained")
    axis = Timeline(index)
    if kind == "lags":
        draw_lags(ax, result, axis, lags)
    elif kind == "heatmap":
        draw_all_lags(ax, result, axis)
    else:
        draw_moment(ax, result, axis, at)
    return ax


def sheet(
    result: Estimates,
    values: Floats,
    axis: Timeline,
    title: str,
    subtitle: str,
    at: float,
    changes: Sequence[int] = (),
) -> Figure:
    """The series as it was analysed, above the three views. `result` has a row for each value."""
    figure = Figure(figsize=(10, 9), layout="constrained")
    series, lags, heat, moment = figure.subplots(4, 1, height_ratios=(2, 3, 2.4, 2))
    figure.suptitle(parts.plain(title), x=0.01, ha="left", weight="bold")
    series.set_title(subtitle, loc="left", fontsize="medium", color="0.35")
    shown = parts.outline(values)
    parts.draw_readings(series, axis.place(result.time[shown]), values[shown])
    series.set_ylabel("value")
    if changes:
        places, style = axis.place(np.array(changes)), {"color": "#c0392b", "linewidth": 1}
        series.vlines(places, 0, 1, transform=series.get_xaxis_transform(), label="change", **style)
        series.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1.2)
    draw_lags(lags, result, axis)
    draw_all_lags(heat, result, axis)
    draw_moment(moment, result, axis, at)
    for ax in (series, lags):
        ax.sharex(heat)
        ax.tick_params(labelbottom=False)
        ax.xaxis.get_offset_text().set_visible(False)
        ax.set_xlabel("")
    for ax in (lags, heat):
        ax.axvline(axis.place(np.array([at]))[0], color="0.45", linewidth=0.8, linestyle="--")
    figure.align_ylabels([series, lags, heat, moment])
    return figure


def draw_lags(
    ax: Axes, result: Estimates, axis: Timeline, lags: Sequence[int] | None = None
) -> None:
    if lags is None:
        strength = np.einsum("tk,tk->k", result.pacf, result.pacf)
        lags = sorted((np.argsort(-strength, kind="stable")[:4] + 1).tolist())
    times, pacf, band = _averaged(result, _LONG_LINE_ROWS)
    places = axis.place(times)
    if _is_long(result):
        note = f"averaged over stretches of {len(result.time) // len(times):,} readings"
        ax.set_title(note, loc="left", fontsize="medium", color="0.35")
    for lag, colour in zip(lags, cycle(_COLOURS)):
        # Low lags say the most, so they lie on top.
        style = {"color": colour, "linewidth": 1.3, "zorder": 1 + 1 / lag}
        parts.draw_line(ax, places, pacf[:, lag - 1], label=f"lag {lag}", **style)
    parts.draw_line(ax, places, band, label="band", **_BAND)
    parts.draw_line(ax, places, -band, **_BAND)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_ylabel("local PACF")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1.2)
    axis.label(ax)


def draw_all_lags(ax: Axes, result: Estimates, axis: Timeline) -> None:
    times, pacf, _ = _averaged(result, _LONG_MAP_ROWS)
    parts.draw_heat_map(ax, axis.place(times), pacf)
    axis.label(ax)


def draw_moment(ax: Axes, result: Estimates, axis: Timeline, at: float | None) -> None:
    row = len(result.time) - 1 if at is None else int(np.abs(result.time - at).argmin())
    pacf, band = result.pacf[row], result.band[row]
    by_sign = np.where(pacf < 0, parts.NEGATIVE, parts.POSITIVE)
    colours = np.where(np.abs(pacf) > band, by_sign, "#aab4be").tolist()
    ax.bar(np.arange(len(pacf)) + 1, pacf, width=0.35, color=colours)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.axhline(band, **_BAND)
    ax.axhline(-band, **_BAND)
    ax.use_sticky_edges = False
    ax.margins(y=0.1)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(20, integer=True, min_n_ticks=1))
    ax.set(xlabel="lag", ylabel="local PACF", xlim=(0.5, len(pacf) + 0.5))
    ax.set_title(f"at {axis.name(result.time[row])}", loc="left", fontsize="medium")


def _is_long(result: Estimates) -> bool:
    return len(result.time) > max(_MOST_WINDOWS * result.window, _MOST_ROWS)


def _averaged(result: Estimates, most_if_long: int) -> tuple[Floats, Floats, Floats]:
    """Times, PACF and band, with neighbouring rows averaged if there are more than can be seen."""
    rows, most = len(result.time), most_if_long if _is_long(result) else _MOST_ROWS
    bounds = np.linspace(0, rows, min(rows, most) + 1).astype(np.int64)
    times, pacf, band = (
        (np.add.reduceat(column, bounds[:-1]).T / np.diff(bounds)).T
        for column in (result.time, result.pacf, result.band)
    )
    return times, pacf, band
