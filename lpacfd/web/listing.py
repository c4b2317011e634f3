"""Searching, ordering and counting the fleet. It works on a copy, off the engine's thread."""

from dataclasses import dataclass

import numpy as np

from lpacfd.engine.row import STATUSES
from lpacfd.engine.snapshot import FleetSnapshot
from lpacfd.readings.keys import SeriesKey

FILTERS = ("all", "firing", *STATUSES)
ORDERS = ("score", "name")


@dataclass(frozen=True)
class Listing:
    keys: list[SeriesKey]
    """The series that match, in order."""
    counts: dict[str, int]
    """For each of FILTERS, of the whole fleet, whatever the search."""


def list_fleet(
    fleet: FleetSnapshot, alerting: frozenset[str], search: str, status: str, sort: str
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
    counts = {name: int(flags.sum()) for name, flags in members.items()}
    return Listing([fleet.keys[row] for row in rows], counts)


def searchable(text: str) -> str:
    """In a key, NUL stands between a label and its value. Prometheus quotes the value."""
    return text.casefold().replace("\0", "=").replace('"', "")
