"""What a monitor reports."""

from dataclasses import dataclass, fields

CHANGE_KINDS = ("structure", "scale", "level")
KINDS = (*CHANGE_KINDS, "recovered", "crossing")


@dataclass(frozen=True, slots=True)
class Event:
    """A change, a recovery from one, or a lag flag that settled across its band.

    Attributes:
        kind: "structure" (the PACF moved), "scale", "level", "recovered" or "crossing".
        index: The reading at which the event was raised, counted from 0.
        start: The reading at which it is estimated to have begun.
        lags: The lags that moved, most telling first.
        before: The PACF before, from lag 1.
        after: The PACF since.
        summary: One sentence in plain words.
        known: True for a change into behaviour that the series is known to have. It is no alarm.
        behaviour: For a change, the number of the behaviour that the series entered.
        last_seen: If it has left that behaviour before, the last reading that was of it.
    """

    kind: str
    index: int
    start: int
    lags: tuple[int, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]
    summary: str
    known: bool = False
    behaviour: int | None = None
    last_seen: int | None = None


def _unpickle(event: Event, values: list[object]) -> None:
    """An event from an earlier release lacks the later fields, which take their defaults."""
    for place, field in enumerate(fields(event)):
        object.__setattr__(
            event, field.name, values[place] if place < len(values) else field.default
        )


# Before Python 3.11.4, `dataclass` replaces a `__setstate__` that the class itself defines.
Event.__setstate__ = _unpickle  # type: ignore[attr-defined]
