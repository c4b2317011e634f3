"""All that the series of one rule have in common, worked out once."""

import dataclasses
import functools
from typing import Any

import msgspec
import numpy as np

from lpacfd.detect.companions import Companion
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.state.formats import STATE_VERSION
from lpacfd.detect.state.layout import describe_layout
from lpacfd.engine.monitoring import ANCHOR_STRIDES, ANCHORS_KEPT, GAPS_KEPT, LOOK_EVERY
from lpacfd.engine.order import RECENT, RECENT_WITH_LATENESS
from lpacfd.engine.repeats import DIGESTS, FINGERPRINTS
from lpacfd.engine.row import RINGS, ROW, TRACK
from lpacfd.engine.rules import Rule
from lpacfd.engine.saved import TRACK_VERSION, Description
from lpacfd.errors import LpacfdError
from lpacfd.readings.batch import NO_TIME

FRAMES = 64
_SHORTEST_HISTORY, _LONGEST_HISTORY = 1024, 16384


class Blueprint:
    def __init__(self, rule: Rule, holding: bool = False, wide: bool = False) -> None:
        """`holding` keeps room for readings that wait under an earlier rule's `lateness`.

        `wide` keeps whole times, as `point_times` tells.
        """
        self.rule, self.is_holding, self.is_wide = rule, holding, wide
        self.settings = rule.monitor_settings()
        # Two windows or more, and a power of two so that a ring's index is a mask.
        two_windows = 1 << (2 * rule.window - 1).bit_length()
        self.history_size = size = min(max(two_windows, _SHORTEST_HISTORY), _LONGEST_HISTORY)
        self.recent_size = RECENT_WITH_LATENESS if rule.lateness or holding else RECENT

        # What can be read from the monitor's own ring is not kept a second time.
        layout = describe_layout(self.settings)
        in_ring = 0 if rule.difference else layout["inputs.ring.values"][1]
        as_given = in_ring if rule.power == 1 else 0
        self.keeps_values = rule.history and as_given < size
        self.keeps_pacf = rule.history and in_ring < size + rule.window + LOOK_EVERY
        bounded = rule.valid_range != (None, None)
        reshaped = rule.step or rule.counter or bounded or self.recent_size > RECENT
        self.keeps_fingerprints = bool(reshaped) or as_given < FINGERPRINTS
        frame = 1 + rule.max_lag * self.keeps_pacf
        self.rings = np.dtype(
            [
                ("recent_times", "<i8", (self.recent_size,)),
                ("recent_values", "<f8", (self.recent_size,)),
                ("fingerprints", "<u4", (FINGERPRINTS * self.keeps_fingerprints,)),
                ("digests", "<u8", (DIGESTS,)),
                ("times", "<i8", (size if wide else 0,)),
                ("intervals", "<i4", (0 if wide else size,)),
                ("values", "<f8", (size * self.keeps_values,)),
                ("frames", "<f4", (FRAMES * rule.history, frame)),
                ("gaps", "<i8", (GAPS_KEPT,)),
                ("anchors", "<i8", (len(ANCHOR_STRIDES), ANCHORS_KEPT)),
            ]
        )
        self.empty_rings = np.zeros((), self.rings)
        self.ring_offsets = [_layout(self.rings)[name][0] for name in RINGS]
        self.row = self._first_row().tobytes()
        self.points = {
            "step": rule.step.ns if rule.step else 0,
            "aggregate": rule.aggregate if rule.step else None,
            "counter": rule.counter,
        }
        self.description = msgspec.json.encode(
            Description(
                monitor_version=STATE_VERSION,
                track_version=TRACK_VERSION,
                settings=dataclasses.asdict(self.settings),
                points=self.points,
                monitor=layout,
                track=_layout(TRACK),
                history=_layout(self.rings),
            )
        ).decode()

    @functools.cached_property
    def holding(self) -> "Blueprint":
        return Blueprint(self.rule, holding=True, wide=self.is_wide)

    @functools.cached_property
    def wide(self) -> "Blueprint":
        return Blueprint(self.rule, holding=self.is_holding, wide=True)

    def continues(self, description: str) -> bool:
        """Whether what a series learned under that description holds under this rule."""
        if description == self.description:
            return True
        stored = read_description(description)
        return stored.points == self.points and saved_settings(stored).same_shape(self.settings)

    def same_but_for_match(self, other: "Blueprint") -> bool:
        return self.row == other.row and self.description == other.description

    def _first_row(self) -> np.ndarray[Any, Any]:
        rule = self.rule
        readings, seconds = rule.budget
        metric_lags = min(
            rule.max_lag if rule.metric_lags is None else rule.metric_lags, rule.max_lag
        )
        columns = {
            "used": True,
            "dirty": True,
            "closed_until": NO_TIME,
            "invalid_from": NO_TIME,
            "spacing": rule.step or 0,
            "step": rule.step.ns if rule.step else 0,
            "lateness": rule.lateness.ns,
            "fill_limit": rule.fill_limit,
            "max_gap": rule.max_gap or 0,
            "low": rule.bounds[0],
            "high": rule.bounds[1],
            "window": rule.window,
            "first_pacf": rule.window + rule.difference,
            "max_lag": rule.max_lag,
            "metric_lags": metric_lags,
            "budget_readings": readings,
            "budget_seconds": seconds,
            "stale_after": rule.stale_after or 0,
            "expire_after": rule.expire_after or 0,
            "recent_size": self.recent_size,
            "history_size": self.history_size,
            "frame_every": self.history_size // FRAMES,
            "takes_last": rule.aggregate == "last",
            "holds": rule.gap == "hold",
            "counter": rule.counter,
            "keeps_history": rule.history,
            "keeps_values": self.keeps_values,
            "keeps_pacf": self.keeps_pacf,
            "keeps_fingerprints": self.keeps_fingerprints,
            "wide": self.is_wide,
            "has_companions": bool(rule.companions),
            "alert_on_stale": rule.alert_on_stale,
            "alert_on_flat": rule.alert_on_flat,
            "alert_on_out_of_range": rule.alert_on_out_of_range,
        }
        row = np.zeros(1, ROW)
        for name, value in columns.items():
            row[name] = value
        return row


def _layout(dtype: np.dtype[np.void]) -> dict[str, tuple[int, str, tuple[int, ...]]]:
    assert dtype.fields is not None
    return {name: (f[1], f[0].base.str, f[0].shape) for name, f in dtype.fields.items()}


@functools.lru_cache(maxsize=64)
def read_description(text: str) -> Description:
    description = msgspec.json.decode(text, type=Description)
    if description.monitor_version > STATE_VERSION or description.track_version > TRACK_VERSION:
        raise LpacfdError("a series was stored by a newer lpacfd; upgrade to open it")
    return description


@functools.lru_cache(maxsize=64)
def saved_types(text: str) -> tuple[np.dtype[np.void], np.dtype[np.void]]:
    """Those of the track and of the rings of a series that was stored with this description."""
    description = read_description(text)
    track, rings = (
        np.dtype([(name, kind, shape) for name, (_, kind, shape) in fields.items()], align=align)
        for fields, align in ((description.track, True), (description.history, False))
    )
    return track, rings


def saved_settings(description: Description) -> MonitorSettings:
    stored = description.settings
    companions = tuple(
        Companion(entry["detector"], tuple(map(tuple, entry["params"])))
        for entry in stored["companions"]
    )
    settings: dict[str, Any] = stored | {"kinds": tuple(stored["kinds"]), "companions": companions}
    return MonitorSettings(**settings)
