"""Says which series an upload of history went to, since a missing label makes a twin."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from lpacfd.readings.batch import MAX_PROBLEMS
from lpacfd.readings.keys import SeriesKey, display_name, series_id, split_key


def describe_upload(
    uploaded: Mapping[SeriesKey, bool], fleet: Iterable[SeriesKey]
) -> dict[str, Any]:
    """`uploaded` is True for the series that were created."""
    created = [key for key, is_new in uploaded.items() if is_new]
    others = [key for key in fleet if key not in uploaded] if created else []
    return {
        "matched": [_named(key) for key, is_new in uploaded.items() if not is_new],
        "created": [_named(key) for key in created],
        "twins": _twins(created, others),
    }


def _named(key: SeriesKey) -> dict[str, Any]:
    name, labels = split_key(key)
    return {"id": series_id(key), "series": name, "labels": labels}


def _twins(created: list[SeriesKey], others: list[SeriesKey]) -> list[str]:
    """A twin has another series' name, and lacks some of its labels or has more."""
    namesakes = defaultdict(list)
    for key in others:
        namesakes[split_key(key)[0]].append(key)
    notes = []
    for key in [key for key in created if split_key(key)[0] in namesakes][:MAX_PROBLEMS]:
        name, labels = split_key(key)
        for other in namesakes[name]:
            theirs = split_key(other)[1].items()
            if theirs > labels.items() or theirs < labels.items():
                notes.append(
                    f"{display_name(key)} is new, and is not {display_name(other)}; if they are "
                    "one sensor, delete the new one and send its history with the same labels"
                )
                break
    return notes
