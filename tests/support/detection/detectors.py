"""The contestants. Each turns a whole series into the changes that it raised on the way."""

from collections.abc import Callable
from typing import Any, Protocol

from river import drift

from lpacfd import Event, Monitor
from lpacfd.arrays import Floats

Detector = Callable[[Floats], list[Event]]


def monitor(**settings: Any) -> Detector:
    """Known changes too."""
    return lambda values: [
        event for event in Monitor(**settings).update_many(values) if event.kind != "crossing"
    ]


def paging(**settings: Any) -> Detector:
    return lambda values: alarms(Monitor(**settings).update_many(values))


class RiverWatch:
    """A river detector on the raw readings. It names no kind, and its start is its alarm."""

    def __init__(self, detector: Any) -> None:
        self._detector, self._count = detector, 0

    def update_many(self, values: Floats) -> list[Event]:
        detector, events = self._detector, []
        for index, value in enumerate(values.tolist(), self._count):
            detector.update(value)
            if detector.drift_detected:
                events.append(Event("drift", index, index, (), (), (), ""))
        self._count += len(values)
        return events


def river(build: Callable[[], Any]) -> Detector:
    return lambda values: RiverWatch(build()).update_many(values)


PEERS = {"ADWIN": river(drift.ADWIN), "PageHinkley": river(drift.PageHinkley)}


class Watch(Protocol):
    def update_many(self, values: Floats) -> list[Event]: ...


def alarms(events: list[Event]) -> list[Event]:
    return [e for e in events if e.kind not in ("crossing", "recovered") and not e.known]
