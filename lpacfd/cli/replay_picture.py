"""The picture behind `replay --plot`: each series' readings and PACF, with its events marked."""

from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lpacfd.arrays import Floats, Ints
from lpacfd.cli.replay_traces import Trace, Tracer
from lpacfd.engine.rules import Rule
from lpacfd.plot import parts
from lpacfd.readings.batch import Batch
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.readings.limits import Limits

MOST_SERIES = 12
_KINDS = {
    "structure": "#d55e00",
    "scale": "#cc79a7",
    "level": "#e69f00",
    "recovered": "#009e73",
    "known": "#7f8c96",
}


class ReplayPicture:
    """Give it every batch of a replay, and then save it. A bad `path` is refused at once."""

    def __init__(self, path: str, rules: Sequence[Rule], limits: Limits) -> None:
        parts.check_target(path)
        self._path = path
        self._tracer = Tracer(rules, limits)

    def add(self, batch: Batch, arrival: int) -> None:
        self._tracer.add(batch, arrival)

    def save(self, title: str) -> None:
        parts.save(draw(self._tracer.finish(), title), self._path)


def draw(traces: dict[SeriesKey, Trace], title: str) -> Figure:
    """Of more than MOST_SERIES series, those with the most events are drawn."""
    keys = [key for key, trace in traces.items() if trace.count]
    busiest = set(
        sorted(keys, key=lambda key: -sum(not e.known for e in traces[key].events))[:MOST_SERIES]
    )
    shown = [key for key in keys if key in busiest]
    title = parts.plain(title)
    if len(shown) < len(keys):
        title += f": the {len(shown)} of {len(keys):,} series with the most events"
    height = 1.0 + len(shown) * (3.4 if len(shown) <= 2 else 2.0)
    figure = Figure(figsize=(11, height), layout="constrained")
    figure.suptitle(title if shown else f"{title}: no readings", x=0.01, ha="left", weight="bold")
    if not shown:
        return figure

    dated = all(traces[key].timed for key in shown)
    axes = figure.subplots(2 * len(shown), sharex=True, height_ratios=[3, 2] * len(shown))
    for key, readings, heat in zip(shown, axes[::2], axes[1::2], strict=True):
        _draw_series(readings, heat, display_name(key), traces[key], dated)
    (parts.label_dates if dated else parts.label_readings)(axes[-1])
    axes[-1].set_xlabel("time (UTC)" if dated else "reading")
    figure.align_ylabels()
    raised = {event.tally for key in shown for event in traces[key].events}
    if raised:
        marks = [
            Line2D([], [], color=_KINDS[kind], label=kind) for kind in _KINDS if kind in raised
        ]
        shade = Patch(color="0.85", label="shaded: from a change's start to its alarm")
        figure.legend(handles=[*marks, shade], loc="outside lower center", ncols=6, frameon=False)
    return figure


def _draw_series(readings: Axes, heat: Axes, name: str, trace: Trace, dated: bool) -> None:
    def place(index: Ints, times: Ints) -> Floats:
        placed: Floats = dates.date2num(times.astype("M8[ns]")) if dated else index.astype(float)
        return placed

    places = place(trace.index, trace.times)
    parts.draw_readings(readings, places, trace.values)
    changes = sum(event.is_alarm for event in trace.events)
    readings.set_title(parts.plain(name), loc="left", fontsize="medium")
    counted = f"{changes or 'no'} change{'s' * (changes != 1)}"
    if known := sum(event.known for event in trace.events):
        counted += f", and {known:,} into known behaviour"
    readings.set_title(counted, loc="right", fontsize="medium", color="0.35")

    if len(trace.frame_index) > 1:
        # A PACF describes the middle of its window.
        middles = np.interp(trace.frame_index - trace.window / 2, trace.index, places)
        parts.draw_heat_map(heat, middles, trace.frame_pacf.astype(float))
    else:
        heat.set_yticks([])
        note = f"{trace.count:,} readings are too few to follow with a window of {trace.window:,}"
        heat.text(0.5, 0.5, note, transform=heat.transAxes, ha="center", va="center", color="0.35")

    for kind, colour in _KINDS.items():
        found = [(e.start, e.index, e.start_time, e.time) for e in trace.events if e.tally == kind]
        if found and kind == "known":
            # Ticks along the top, which hide no readings however many there are.
            columns = np.array(found, np.int64)
            began = place(columns[:, 0], columns[:, 2])
            readings.vlines(began, 0.93, 1, transform=readings.get_xaxis_transform(), color=colour)
        elif found:
            columns = np.array(found, np.int64)
            began, raised = place(columns[:, :2], columns[:, 2:]).T
            spans = list(zip(began, raised - began, strict=True))
            full_height = readings.get_xaxis_transform()
            readings.broken_barh(
                spans, (0, 1), transform=full_height, color=colour, alpha=0.25, lw=0
            )
            for ax in (readings, heat):
                ax.vlines(raised, 0, 1, transform=ax.get_xaxis_transform(), color=colour, zorder=3)
