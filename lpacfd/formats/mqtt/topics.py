"""MQTT topic filters, and templates that name a topic's levels."""

import re
from collections.abc import Iterable
from itertools import zip_longest

_NAMED_LEVEL = re.compile(r"\{([^{}]+)\}")


def check_filter(topic_filter: str) -> None:
    """Raises ValueError if a broker would refuse it."""
    levels = topic_filter.split("/")
    if not topic_filter.isprintable() or not 0 < len(topic_filter.encode()) <= 65535:
        raise ValueError(f"{topic_filter[:80]!r} is not a topic filter")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError(
            f"in {topic_filter!r}, + must be a whole level, and # the whole last level"
        )


def covers(topic_filter: str, topic: str) -> bool:
    """Whether the filter matches the topic; or, given another filter, all of its topics."""
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return False
    for position, pattern in enumerate(wanted):
        if pattern == "#":
            return True
        if position == len(levels) or levels[position] == "#":
            return False
        if pattern not in ("+", levels[position]):
            return False
    return len(wanted) == len(levels)


class TopicTemplate:
    """A filter such as `plant/{site}/{machine}/#`, whose named levels become labels."""

    def __init__(self, template: str) -> None:
        levels = template.split("/")
        self._positions: dict[str, int] = {}
        for position, level in enumerate(levels):
            if named := _NAMED_LEVEL.fullmatch(level):
                if named[1] in ("topic", *self._positions):
                    raise ValueError(f"in {template!r}, the label {named[1]!r} is taken")
                self._positions[named[1]] = position
                levels[position] = "+"
            elif {"{", "}"} & set(level):
                raise ValueError(f"in {template!r}, a {{label}} must be a whole level")
        if not self._positions:
            raise ValueError(f"{template!r} names no level, as plant/{{site}}/# does")
        self._filter = "/".join(levels)
        check_filter(self._filter)

    def labels(self, topic: str) -> dict[str, str] | None:
        """None if the topic does not match."""
        if not covers(self._filter, topic):
            return None
        levels = topic.split("/")
        return {label: levels[position] for label, position in self._positions.items()}


def disjoint_groups(filters: Iterable[str]) -> list[list[str]]:
    """The filters, less those that another covers, in groups that match no topic twice."""
    distinct = list(dict.fromkeys(filters))
    groups: list[list[str]] = []
    for wanted in distinct:
        if any(covers(other, wanted) for other in distinct if other != wanted):
            continue
        apart = (group for group in groups if not any(_overlap(wanted, one) for one in group))
        if group := next(apart, None):
            group.append(wanted)
        else:
            groups.append([wanted])
    return groups


def _overlap(first: str, second: str) -> bool:
    if first.startswith("$") != second.startswith("$"):
        return False
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return True
        if one != other and (one is None or other is None or "+" not in (one, other)):
            return False
    return True
