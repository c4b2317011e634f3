"""Searching, ordering and counting the fleet. It works on a copy, off the engine's thread."""

import re
from dataclasses import dataclass

import numpy as np

from lpacfd.alerts.machines import Machine, machine_of
from lpacfd.arrays import Flags
from lpacfd.engine.row import STATUSES
from lpacfd.engine.snapshot import FleetSnapshot
from lpacfd.readings.keys import SeriesKey

FILTERS = ("all", "firing", *STATUSES)
ORDERS = ("score", "name", "machine")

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
        rows = _by_machine(fleet.keys, rows, firing, machine_labels)
    counts = {name: int(flags.sum()) for name, flags in members.items()}
    return Listing([fleet.keys[row] for row in rows], counts)


def _by_machine(
    keys: list[SeriesKey], rows: list[int], firing: Flags, machine_labels: tuple[str, ...]
) -> list[int]:
    """Firing machines first, then by name, with pump-2 before pump-10. So within each, too."""
    machines: dict[Machine, list[int]] = {}
    is_firing = firing.tolist()
    for row in sorted(rows, key=lambda row: not is_firing[row]):
        machines.setdefault(machine_of(keys[row], machine_labels), []).append(row)

    def rank(machine: Machine) -> tuple[bool, str]:
        padded = _NUMBER.sub(lambda number: number[0].zfill(20), machine.name.casefold())
        return not is_firing[machines[machine][0]], padded

    return [row for machine in sorted(machines, key=rank) for row in machines[machine]]


def searchable(text: str) -> str:
    """In a key, NUL stands between a label and its value. Prometheus quotes the value."""
    return text.casefold().replace("\0", "=").replace('"', "")
