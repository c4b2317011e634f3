"""An incident in words that someone can act on: the same for messages, notices and the page."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import takewhile
from typing import Self

from lpacfd.alerts.machines import Machine, machine_of
from lpacfd.config.schema import Config
from lpacfd.readings.keys import series_id, split_key, spoken_name
from lpacfd.store.incident import Incident
from lpacfd.units import NS

_STOPPAGES = {
    "stale": "Readings have stopped arriving.",
    "flat": "The readings are stuck at one value.",
    "out_of_range": "It sends only readings outside its valid range.",
}
_ENDINGS = {
    "relearned": "The old behaviour is not back. The new one has only been learned, so check the "
    "machine if nobody has.",
    "recovered": "The old behaviour is back, or another that is known to be normal.",
    "accepted": "Someone has marked the new behaviour as normal.",
    "resumed": "The readings have resumed.",
    "removed": "The series has expired or was deleted, so it is no longer watched.",
    "disabled": "This alert has been switched off. That does not mean that the sensor works.",
}
# The first whose kind is the incident's, and whose pattern is in its summary.
_HINTS = (
    ("stale", "", "a sensor or gateway without power, or a lost link"),
    ("out_of_range", "", "a probe that is broken or unplugged"),
    ("", "stuck", "a failed sensor, a gateway that repeats its last value, or a stopped machine"),
    ("structure", "now oscillate|more regularly", "wear, a loose part, or a control loop hunting"),
    ("structure", "no longer oscillate", "that a moving part has stopped, or has come loose"),
    ("structure", "oscillate", "another speed or load, or a controller that was retuned"),
    ("structure", "smoother", "a fouled or blocked sensor, or more filtering on the way"),
    ("structure", "jittery|zigzag", "electrical noise, a loose wire, or cavitation"),
    ("structure", "", "wear, another load, or a changed setting"),
    ("scale", "grew|doubled", "more vibration or noise, as from wear, imbalance or a loose sensor"),
    ("scale", "", "a machine that has slowed or stopped, or a sensor that has lost contact"),
    ("level", "", "a new setpoint or load, a leak or blockage, or a sensor that was moved"),
)
_COUNTS = re.compile(r"(?<=about )([\d.]+)(?: to ([\d.]+))? readings|(\d+) readings(?= earlier)")
_UNITS = (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 0))
_OLD = 10 * 60 * NS


@dataclass(frozen=True)
class Site:
    """What the words take from the config."""

    base_url: str = ""
    """The page's, or empty for no links."""
    zone: tzinfo = UTC
    machine_labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, config: Config, own_url: str = "") -> Self:
        return cls((config.external_url or own_url).rstrip("/"), config.zone, config.machine_labels)

    def machine(self, incident: Incident) -> Machine:
        return machine_of(incident.key, self.machine_labels)

    def sensor(self, incident: Incident) -> str:
        """Its name, with the labels that tell it from the machine's other sensors."""
        name, labels = spoken_name(incident.key), split_key(incident.key)[1]
        shared = self.machine(incident).labels
        if "topic" in labels:
            labels["topic"] = _below_machine(labels["topic"], shared.values())
        own = ", ".join(
            value
            for label, value in labels.items()
            if label not in shared and value not in (name, "")
        )
        return f"{name} ({own})" if own else name

    def subject(self, incident: Incident) -> str:
        sensor, machine = self.sensor(incident), self.machine(incident).name
        return f"{sensor} on {machine}" if machine else sensor

    def time(self, time_ns: int) -> str:
        return datetime.fromtimestamp(time_ns // NS, self.zone).strftime("%Y-%m-%d %H:%M:%S %Z")

    def link(self, incident: Incident | None = None) -> str | None:
        """To the incident's change, or to all incidents."""
        if not self.base_url:
            return None
        if incident is None:
            return f"{self.base_url}/#/incidents"
        page = f"{self.base_url}/#/series/{series_id(incident.key)}"
        return f"{page}?event={incident.event.id}" if incident.event else page

    def when(self, incident: Incident) -> str:
        if not (event := incident.event):
            return f"It was noticed at {self.time(incident.starts_at)}."
        began = f"It began at about {self.time(event.start_time)}."
        if incident.starts_at - event.time > _OLD:
            return f"{began} These are old readings: they came at {self.time(incident.starts_at)}."
        return began

    def account(self, incident: Incident) -> str:
        """All that is known of it, but for its subject."""
        sentences = [summary(incident), self.when(incident)]
        if incident.changes > 1 and (latest := incident.latest_event):
            words = _in_time_units(latest.summary, incident.spacing)
            sentences.append(f"Change {incident.changes}, at {self.time(latest.time)}: {words}")
        if incident.ends_at is None:
            return " ".join([*sentences, hint(incident)])
        ended = f"The incident ended at {self.time(incident.ends_at)}."
        return " ".join([*sentences, ended, ending(incident) or ""])


def _below_machine(topic: str, machine: Collection[str]) -> str:
    """Of `plant/pump-2/motor`, only `motor` tells pump-2's sensors apart."""
    below = takewhile(lambda level: level not in machine, reversed(topic.split("/")))
    return "/".join(reversed(list(below)))


def raw_summary(incident: Incident) -> str:
    """As the monitor put it, with periods in readings."""
    return incident.event.summary if incident.event else _STOPPAGES[incident.cause]


def summary(incident: Incident) -> str:
    return _in_time_units(raw_summary(incident), incident.spacing)


def hint(incident: Incident) -> str:
    words = raw_summary(incident)
    causes = (
        causes
        for kind, pattern, causes in _HINTS
        if kind in ("", incident.kind) and re.search(pattern, words)
    )
    return f"This often means {next(causes)}."


def ending(incident: Incident) -> str | None:
    return _ENDINGS[incident.resolution] if incident.resolution else None


def strength(incident: Incident) -> float:
    """How telling it is: the largest move of the PACF, which no threshold would have shown.

    Of changes that moved it alike, a new structure comes before a new spread, and that before a
    new level. A silence says least.
    """
    if not (event := incident.event):
        return 0.0
    moves = (abs(after - before) for before, after in zip(event.before, event.after, strict=False))
    return max(moves, default=0.0) + {"structure": 1.0, "scale": 0.5}.get(event.kind, 0.1)


def _in_time_units(text: str, spacing: float) -> str:
    def convert(found: re.Match[str]) -> str:
        is_period = found[3] is None
        spans = (float(count) * spacing for count in found.groups() if count)
        return " to ".join(_span(seconds, is_period) for seconds in spans)

    return _COUNTS.sub(convert, text) if spacing else text


def _span(seconds: float, is_period: bool) -> str:
    unit, size = next((unit, size) for unit, size, least in _UNITS if seconds >= least * size)
    text = f"{_rounded(seconds / size)} {unit}"
    return f"{text} ({_rounded(1 / seconds)} Hz)" if is_period and 0 < seconds < 1 else text


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"
