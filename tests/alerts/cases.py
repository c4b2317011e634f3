"""Events, incidents and a stand-in for the engine."""

import itertools
from dataclasses import dataclass

from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import series_key
from lpacfd.store.incident import Incident
from lpacfd.units import NS

T0 = 1_767_225_600 * NS  # 2026-01-01
PUMP = series_key("vibration", {"pump": "3"})
FAN = series_key("current", {"fan": "1"})

_numbers = itertools.count(1)


def event(kind="structure", key=PUMP, time=T0, summary="It began to ring.", **more):
    return SeriesEvent(
        id=f"{next(_numbers):016x}",
        key=key,
        kind=kind,
        index=900,
        start=800,
        time=time,
        start_time=time - 100 * NS,
        timed=True,
        lags=(2, 1),
        before=(0.1, 0.0),
        summary=summary,
        **{"after": (0.4, -0.6), **more},
    )


def incident(name, key=PUMP, ends_at=None, starts_at=T0, **more):
    change = more.pop("change", None) or event(key=key, time=starts_at)
    return Incident(
        id=name,
        key=key,
        cause="change",
        starts_at=starts_at,
        changed_at=starts_at,
        changes=1,
        event=change,
        latest_event=change,
        ends_at=ends_at,
        resolution="relearned" if ends_at else None,
        **more,
    )


@dataclass
class Standing:
    status: str = "live"
    firing: bool = False
    was_live: bool = True
    hold: float = 300.0
    alert_on_stale: bool = False
    alert_on_flat: bool = False
    alert_on_out_of_range: bool = False
    spacing: float = 0.0
    last_time: int = T0


class Series(dict):
    """A `Standing` for each key."""

    condition = dict.get

    def troubled(self):
        return self
