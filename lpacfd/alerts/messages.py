"""What a person reads: one message for a machine, or one digest for many."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from lpacfd.alerts import telling
from lpacfd.alerts.markup import inert
from lpacfd.alerts.storms import STORM_SERIES
from lpacfd.alerts.telling import Site
from lpacfd.store.incident import Incident

LONGEST = 1000
"""Characters in a title and body together. PagerDuty and Pushover take 1,024."""

_NAMED = 12
# The page has these, and a message has little room.
_FIGURES = re.compile(r" \(PACF at lag [^)]*\)")
_TROUBLES = {
    "change": "changed",
    "flat": "stuck",
    "stale": "silent",
    "out_of_range": "out of range",
}
_OUTCOMES = {
    "recovered": "back to normal",
    "resumed": "working again",
    "relearned": "still changed, now learned",
    "accepted": "marked as normal",
    "removed": "no longer watched",
    "disabled": "no longer watched",
}


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Literal["warning", "success", "info"]


def compose(incidents: Iterable[Incident], firing: bool, site: Site) -> Message:
    """The news that these began, or with `firing` false that they ended."""
    # A series that came and went several times is told once, as it now stands.
    latest = {(incident.key, incident.cause): incident for incident in incidents}
    ranked = sorted(latest.values(), key=telling.strength, reverse=True)
    machines: dict[object, list[Incident]] = {}
    for incident in ranked:
        machines.setdefault(site.machine(incident), []).append(incident)
    if len(machines) > 1 or len(ranked) > STORM_SERIES:
        title, bodies = _digest(ranked, list(machines.values()), firing, site)
    else:
        title, bodies = _machine_message(ranked, firing, site)
    room = LONGEST - len(title)
    body = next((body for body in bodies if len(body) <= room), bodies[-1])
    mended = all(incident.resolution in ("recovered", "resumed") for incident in ranked)
    return Message(title, body, "warning" if firing else "success" if mended else "info")


def _machine_message(ranked: list[Incident], firing: bool, site: Site) -> tuple[str, list[str]]:
    """The title, and bodies from the fullest to the shortest."""
    first = ranked[0]
    if firing:
        advice = f"{site.when(first)} {telling.hint(first)}"
        cuts = [*((detailed, _NAMED) for detailed in range(_NAMED, 0, -1)), (1, 3), (1, 0)]
        lists = [_beginnings(ranked, detailed, named, site) for detailed, named in cuts]
    else:
        advice = f"It ended at {site.time(max(each.ends_at or 0 for each in ranked))}."
        lists = [_endings(ranked, named, site) for named in (_NAMED, 3, 1)]
    machine, title = inert(site.machine(first).name), _headline(ranked, firing, site)
    bodies = [_paragraphs("\n".join(lines), advice, site.link(first)) for lines in lists]
    return f"{machine}: {title}" if machine else title, bodies


def _beginnings(ranked: list[Incident], detailed: int, named: int, site: Site) -> list[str]:
    lines = []
    for incident in ranked[:detailed]:
        lines.append(f"• {_sensors([incident], 1, site)}: {_plain_summary(incident)}")
        if incident.ends_at is not None:
            lines[-1] += f" It ended at {site.time(incident.ends_at)}. {telling.ending(incident)}"
    if rest := ranked[detailed:]:
        lines.append(f"• Also: {_sensors(rest, named, site)}.")
    return lines


def _endings(ranked: list[Incident], named: int, site: Site) -> list[str]:
    alike: dict[str | None, list[Incident]] = {}
    for incident in ranked:
        alike.setdefault(telling.ending(incident), []).append(incident)
    return [f"• {_sensors(each, named, site)}: {ending}" for ending, each in alike.items()]


def _sensors(incidents: list[Incident], named: int, site: Site) -> str:
    names = [inert(site.sensor(incident)) for incident in incidents[:named]]
    return ", ".join(names + [f"{len(incidents) - named:,} more"] * (len(incidents) > named))


def _plain_summary(incident: Incident) -> str:
    return _FIGURES.sub("", telling.summary(incident))


def _digest(
    ranked: list[Incident], machines: list[list[Incident]], firing: bool, site: Site
) -> tuple[str, list[str]]:
    where = f"{len(machines):,} machines" if len(machines) > 1 else _name(ranked[0], site)
    lines = [
        f"• {_name(each[0], site)}: {_headline(each, firing, site)}" for each in machines[:_NAMED]
    ]
    first = ranked[0]
    if not firing:
        advice = " ".join(dict.fromkeys(telling.ending(each) or "" for each in ranked))
    elif first.event:
        advice = f"Most telling: {inert(site.subject(first))}. {_plain_summary(first)}"
    else:
        advice = "So many at once often means a lost gateway, network or power supply."
    if firing:
        advice += f" {site.when(first)}"
    bodies = []
    for count in range(len(lines), -1, -1):
        more = [f"• And {len(machines) - count:,} more."] * (len(machines) > count)
        bodies.append(_paragraphs("\n".join(lines[:count] + more), advice, site.link()))
    return f"{where}: {_tally(ranked, firing)}", bodies


def _name(incident: Incident, site: Site) -> str:
    return inert(site.machine(incident).name) or "Series without labels"


def _headline(incidents: list[Incident], firing: bool, site: Site) -> str:
    if len(incidents) > 1:
        return _tally(incidents, firing)
    return f"{inert(site.sensor(incidents[0]))} {_predicate(incidents[0], firing)}"


def _tally(incidents: list[Incident], firing: bool) -> str:
    counts = Counter(_predicate(incident, firing) for incident in incidents)
    return ", ".join(
        f"{count:,} sensor{'s' * (count > 1)} {predicate}" for predicate, count in counts.items()
    )


def _predicate(incident: Incident, firing: bool) -> str:
    return _TROUBLES[incident.cause] if firing else _OUTCOMES[incident.resolution or ""]


def _paragraphs(*texts: str | None) -> str:
    return "\n\n".join(filter(None, texts))
