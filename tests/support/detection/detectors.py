"""The contestants. Each turns a whole series into the changes that it raised on the way."""

from collections.abc import Callable
from typing import Any, Protocol

from river import drift

from lpacfd import Event, Monitor
from lpacfd.arrays import Floats

Detector = Callable[[Floats], list[Event]]


def monitor(**settings: Any) -> Detector:
    return lambda values: [
        event for event in Monitor(**settings).update_many(values) if event.kind != "crossing"
    ]


def river(build: Callable[[], Any]) -> Detector:
    """A river detector on the raw readings. It names no kind, and its start is its alarm."""

    def run(values: Floats) -> list[Event]:
        detector, events = build(), []
        for index, value in enumerate(values.tolist()):
            detector.update(value)
            if detector.drift_detected:
                events.append(Event("drift", index, index, (), (), (), ""))
        return events

    return run


PEERS = {"ADWIN": river(drift.ADWIN), "PageHinkley": river(drift.PageHinkley)}


class Watch(Protocol):
    def update_many(self, values: Floats) -> list[Event]: ...


def alarms(events: list[Event]) -> list[Event]:
    return [e for e in events if e.kind not in ("crossing", "recovered") and not e.known]
