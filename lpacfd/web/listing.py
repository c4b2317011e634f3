"""Searching, ordering and counting the fleet. It works on a copy, off the engine's thread."""

import re
import sys
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lpacfd.alerts.machines import machine_of
from lpacfd.arrays import Ints
from lpacfd.detect.watch import WATCHES
from lpacfd.engine.row import STATUSES
from lpacfd.engine.snapshot import FleetSnapshot
from lpacfd.readings.keys import SeriesKey

FILTERS = ("all", "firing", *STATUSES, "blind")
ORDERS = ("score", "name", "machine")

_IS_BLIND = np.array([watch.state == "blind" for watch in WATCHES])
_NUMBER = re.compile(r"[0-9]+")


@dataclass(frozen=True)
class Listing:
    keys: list[SeriesKey]
    """The series that match, in order."""
    counts: dict[str, int]
    """For each of FILTERS, of the whole fleet, whatever the search."""


def list_fleet(
    fleet: FleetSnapshot,
    alerting: frozenset[str],
    search: str,
    status: str,
    sort: str,
    machine_labels: tuple[str, ...] = (),
) -> Listing:
    """`alerting` has the ids of the series whose alert is firing, which may outlast the change."""
    firing = fleet.firing.copy()
    if alerting:
        firing |= np.fromiter((id_ in alerting for id_ in fleet.ids), bool, len(fleet))
    members = {"all": np.ones(len(fleet), bool), "firing": firing}
    members |= {name: fleet.status == code for code, name in enumerate(STATUSES)}
    # The other statuses say for themselves why such a series finds nothing.
    members["blind"] = members["live"] & _IS_BLIND[fleet.watch]

    rows = np.flatnonzero(members[status]).tolist()
    if terms := set(searchable(search).split()):
        texts = {row: searchable(fleet.keys[row]) for row in rows}
        for term in terms:
            rows = [row for row in rows if term in texts[row] or term == fleet.ids[row]]
    rows.sort(key=fleet.keys.__getitem__)
    if sort == "score":
        # Many firing series score exactly 1; of those, the latest to change comes first.
        order = np.lexsort((-fleet.last_change[rows], -fleet.score[rows], ~firing[rows]))
        rows = np.array(rows, int)[order].tolist()
    elif sort == "machine":
        # A site that falls silent must not bury the one machine that changed.
        urgency = firing * (2 - members["stale"])
        rows = _by_machine(fleet.keys, rows, urgency, machine_labels)
    counts = {name: int(flags.sum()) for name, flags in members.items()}
    return Listing([fleet.keys[row] for row in rows], counts)


def _by_machine(
    keys: list[SeriesKey], rows: list[int], urgency: Ints, machine_labels: tuple[str, ...]
) -> list[int]:
    """The most urgent machines first, and then by name. So within each, too."""
    machines: dict[str, list[int]] = {}
    calm = (-urgency).tolist()
    for row in sorted(rows, key=calm.__getitem__):
        machines.setdefault(_sortable_machine(keys[row], machine_labels), []).append(row)
    ranked = sorted(machines, key=lambda machine: (calm[machines[machine][0]], machine))
    return [row for machine in ranked for row in machines[machine]]


@lru_cache(maxsize=2**17)
def _sortable_machine(key: SeriesKey, machine_labels: tuple[str, ...]) -> str:
    """With pump-2 before pump-10. An open page asks this of every series, every second."""
    machine = machine_of(key, machine_labels)
    padded = _NUMBER.sub(lambda number: number[0].zfill(12), machine.name.casefold())
    return sys.intern(f"{padded}\0{machine.id}")


def searchable(text: str) -> str:
    """In a key, NUL stands between a label and its value. Prometheus quotes the value."""
    return text.casefold().replace("\0", "=").replace('"', "")
