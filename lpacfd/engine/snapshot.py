"""Copies of the series' present state, for metrics, the API and alerts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpacfd.arrays import Flags, Floats, Ints
from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.detect.kernels import (
    OUT_BAND,
    OUT_FIRING,
    OUT_PACF,
    OUT_PROGRESS,
    OUT_SCORE,
    OUT_STATUS,
    read_out,
)
from lpacfd.detect.state.layout import State
from lpacfd.detect.watch import NO_READINGS, NO_VALID_READINGS, WATCHES, watch_code
from lpacfd.engine.monitoring import PEAK_SECONDS, budget
from lpacfd.engine.row import OUT_OF_RANGE_STATUS, STALE, STATUSES, Rows, buffer_of
from lpacfd.engine.series_table import SeriesTable
from lpacfd.jit.decorators import kernel
from lpacfd.readings.keys import SeriesKey, split_key
from lpacfd.units import NS, rfc3339


@dataclass(frozen=True, eq=False)
class FleetSnapshot:
    keys: list[SeriesKey]
    ids: list[str]
    status: Ints
    """Positions in STATUSES."""
    progress: Floats
    band: Floats
    score: Floats
    """The change score, or its recent peak if that is higher."""
    firing: Flags
    count: Ints
    has_pacf: Flags
    """The window is full, and the series is neither stale nor out of range."""
    last_change: Ints
    changes: Ints
    """One column for each of CHANGE_KINDS."""
    known_changes: Ints
    watch: Ints
    """Positions in WATCHES."""
    crossings: Ints
    max_lag: Ints
    metric_lags: Ints
    pacf: Floats
    """As wide as the largest `max_lag`, and padded with zeros. So is `significant`."""
    significant: Flags
    false_alarms_per_day: float
    """What the budgets add up to, over the series whose spacing is known."""

    def __len__(self) -> int:
        return len(self.keys)


@dataclass(frozen=True)
class Condition:
    """What the alert lifecycle needs to know of a series."""

    status: str
    firing: bool
    was_live: bool
    hold: float
    alert_on_stale: bool
    alert_on_flat: bool
    alert_on_out_of_range: bool = False
    spacing: float = 0.0
    last_time: int = 0


@kernel
def firing(rows: Rows) -> Flags:
    flags = np.zeros(len(rows), np.bool_)
    for slot in range(len(rows)):
        flags[slot] = rows[slot]["used"] and State(buffer_of(rows[slot])).alarm.firing
    return flags


@kernel
def watches(rows: Rows, slots: Ints) -> Ints:
    codes = np.empty(len(slots), np.int64)
    for place in range(len(slots)):
        row = rows[slots[place]]
        codes[place] = watch_code(State(buffer_of(row)))
        if row["stale"] or row["out_of_range"]:
            codes[place] = NO_READINGS if row["stale"] else NO_VALID_READINGS
    return codes


@kernel
def _read_rows(rows: Rows, slots: Ints, clock: float, outs: Floats) -> float:
    """Fill one row of `outs` a slot, and return the false alarms a day."""
    per_day = 0.0
    for place in range(len(slots)):
        row = rows[slots[place]]
        lags = row["max_lag"]
        out = outs[place]
        read_out(buffer_of(row), out[: OUT_PACF + 2 * lags])
        # Move the flags to where the widest series has them.
        shift = (len(out) - OUT_PACF) // 2 - lags
        if shift > 0:
            for at in range(OUT_PACF + 2 * lags - 1, OUT_PACF + lags - 1, -1):
                out[at + shift] = out[at]
                out[at] = 0.0
        if clock - row["peak_at"] <= PEAK_SECONDS:
            out[OUT_SCORE] = max(out[OUT_SCORE], row["peak"])
        if row["stale"]:
            out[OUT_STATUS] = STALE
        elif row["out_of_range"]:
            out[OUT_STATUS] = OUT_OF_RANGE_STATUS
        elif row["spacing"] > 0:
            per_day += 86400 / (row["spacing"] * budget(row))
    return per_day


def read_fleet(table: SeriesTable, clock: float) -> FleetSnapshot:
    members = list(table.series.values())
    slots = np.fromiter(table.series, np.int64, len(members))

    def column(name: str) -> Any:
        return table.rows[name][slots]

    widest = int(column("max_lag").max(initial=0))
    outs = np.zeros((len(slots), OUT_PACF + 2 * widest))
    per_day = _read_rows(table.rows, slots, float(clock), outs)
    return FleetSnapshot(
        keys=[series.key for series in members],
        ids=[series.id for series in members],
        status=outs[:, OUT_STATUS].astype(np.int64),
        progress=outs[:, OUT_PROGRESS],
        band=outs[:, OUT_BAND],
        score=outs[:, OUT_SCORE],
        firing=outs[:, OUT_FIRING] != 0,
        count=column("count"),
        has_pacf=(column("count") >= column("first_pacf"))
        & ~(column("stale") | column("out_of_range")),
        last_change=column("last_change"),
        changes=column("changes"),
        known_changes=column("known_changes"),
        watch=watches(table.rows, slots),
        crossings=column("crossings"),
        max_lag=column("max_lag"),
        metric_lags=column("metric_lags"),
        pacf=outs[:, OUT_PACF : OUT_PACF + widest],
        significant=outs[:, OUT_PACF + widest :] != 0,
        false_alarms_per_day=per_day,
    )


def describe_series(table: SeriesTable, slot: int, clock: float) -> dict[str, Any]:
    series, row = table.series[slot], table.rows[slot]
    rule, count = series.blueprint.rule, int(row["count"])
    outs = np.zeros((1, OUT_PACF + 2 * rule.max_lag))
    _read_rows(table.rows, np.array([slot], np.int64), float(clock), outs)
    out = outs[0].tolist()
    name, labels = split_key(series.key)
    baseline = series.monitor.baseline_pacf
    spacing = float(row["spacing"])
    changes = row["changes"].tolist()
    return {
        "id": series.id,
        "series": name,
        "labels": labels,
        "status": STATUSES[int(out[OUT_STATUS])],
        "progress": out[OUT_PROGRESS],
        "firing": out[OUT_FIRING] != 0,
        "score": out[OUT_SCORE],
        "count": count,
        "window": rule.window,
        "max_lag": rule.max_lag,
        "step": rule.step.ns / NS if rule.step else None,
        "spacing": spacing or None,
        "false_alarm_every": round(
            budget(row) if spacing else series.blueprint.settings.false_alarm_every
        ),
        "baseline_mode": rule.baseline,
        "pacf": out[OUT_PACF : OUT_PACF + rule.max_lag],
        "band": out[OUT_BAND],
        "significant": [flag != 0 for flag in out[OUT_PACF + rule.max_lag :]],
        "baseline": None if baseline is None else np.asarray(baseline).tolist(),
        "last_time": rfc3339(row["last_time"]) if row["started"] else None,
        "last_change": rfc3339(row["last_change"]) if any(changes) else None,
        "changes": dict(zip(CHANGE_KINDS, changes, strict=True)),
        "known_changes": int(row["known_changes"]),
        "watch": dict(vars(WATCHES[watches(table.rows, np.array([slot], np.int64))[0]])),
        "crossings": int(row["crossings"]),
    }


def read_condition(table: SeriesTable, slot: int) -> Condition:
    row, rule = table.rows[slot], table.series[slot].blueprint.rule
    status = OUT_OF_RANGE_STATUS if row["out_of_range"] else row["status"]
    return Condition(
        status=STATUSES[STALE if row["stale"] else status],
        firing=table.series[slot].monitor.firing,
        was_live=bool(row["was_live"]),
        hold=float(rule.hold),
        alert_on_stale=rule.alert_on_stale,
        alert_on_flat=rule.alert_on_flat,
        alert_on_out_of_range=rule.alert_on_out_of_range,
        spacing=float(row["spacing"]),
        last_time=int(row["last_time"]),
    )
