"""Which topics and fields of a broker are readings, and the series that each belongs to."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import chain
from typing import Any, Protocol

from lpacfd.formats.mqtt.topics import TopicTemplate, covers
from lpacfd.readings.batch import Reason
from lpacfd.readings.keys import SeriesKey, series_key
from lpacfd.readings.limits import Limits

HOUSEKEEPING_TOPICS = (
    "homeassistant/+/+/config",
    "homeassistant/+/+/+/config",
    "tasmota/discovery/#",
    "cmnd/#",
    "esphome/discover/#",
    "zigbee2mqtt/bridge/#",
    "zigbee2mqtt/+/set/#",
    "zigbee2mqtt/+/get/#",
    "shellies/announce",
    "shellies/+/announce",
    "shellies/+/info",
)
"""Discovery, device lists and commands: full of numbers, none of which was measured."""

# `Id` may be a motor's current, and `Ts` a supply temperature. But a DS18B20's `Id` is its serial
# number, in hex that often has no letters.
_CLOCK_OR_ID = re.compile(
    r"(?:^|\.)(?:id|ID|DS18[\w-]*\.Id|ts|[^.]*_ts"
    r"|(?i:mac|dev_?addr|dev_?eui|ssid|time|timestamp|unixtime|last_seen|uptime|uptimesec))$"
)


@dataclass(frozen=True)
class PayloadOptions:
    """The keys of an MQTT source that decide what a message becomes."""

    topics: tuple[str, ...] = ("#",)
    exclude_topics: tuple[str, ...] = ()
    topic_labels: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    bursts: tuple[str, ...] = ()
    time_field: str | None = None
    time_unit: str = "s"
    field_labels: tuple[str, ...] | None = None
    """None leaves it to lpacfd to find the fields that tell devices apart."""


@dataclass(slots=True)
class Unnamed:
    reason: Reason
    why: str
    counted_as: str = field(init=False)
    """The reason's value, which an enum is slow to give."""

    def __post_init__(self) -> None:
        self.counted_as = self.reason.value


Labels = tuple[tuple[str, str], ...]
Leaf = tuple[str, Any, int | Unnamed, Labels]
"""A value of a message: its name, itself, its time or why it is dropped, and its own labels."""


class MonitorRule(Protocol):
    """One of the config's `monitors`."""

    @property
    def match(self) -> Mapping[str, str]: ...

    @property
    def ignore(self) -> bool: ...

    def matches(self, name: str, labels: Mapping[str, str]) -> bool: ...


class Names:
    """Answers are cached, in bounded memory, since a broker repeats its topics for ever."""

    def __init__(self, options: PayloadOptions, limits: Limits) -> None:
        self._options = options
        self._limits = limits
        self._templates = [TopicTemplate(template) for template in options.topic_labels]
        # Subscribing to nothing but housekeeping shows that it is wanted.
        self._asked_for = [
            topic
            for topic in options.topics
            if any(covers(housekeeping, topic) for housekeeping in HOUSEKEEPING_TOPICS)
        ]
        cached = lru_cache(maxsize=most_remembered(limits))
        self.known: dict[str, dict[str, SeriesKey | Unnamed]] = {}
        """By topic and name, what `field` has answered for fields with no labels of their own.

        It has only topics that are read.
        """
        self._known_count = 0
        self._cached_labels = cached(self._labels)
        self._cached_field = cached(self._field)
        self._cached_bare = cached(lambda topic: self.field(topic, last_level(topic)))
        self.ask_for(())
        self._long_topic = Unnamed(
            Reason.BAD_NAME,
            f"the topic is longer than limits.max_label_length, {limits.max_label_length}",
        )
        self._long_name = Unnamed(
            Reason.BAD_NAME,
            f"the name is longer than limits.max_name_length, {limits.max_name_length}",
        )

    def labels(self, topic: str) -> dict[str, str] | Unnamed:
        if len(topic) > self._limits.max_label_length:
            return self._long_topic
        return self._cached_labels(topic)

    def bare(self, topic: str) -> SeriesKey | Unnamed:
        """The series of a message that is only a number."""
        if len(topic) > self._limits.max_label_length:
            return self._long_topic
        return self._cached_bare(topic)

    def field(self, topic: str, name: str, own: Labels = ()) -> SeriesKey | Unnamed:
        if len(name) > self._limits.max_name_length:
            return self._long_name
        if own:
            is_small = sum(map(len, chain(*own))) <= self._limits.max_label_length
            return (self._cached_field if is_small else self._field)(topic, name, own)
        if isinstance(labels := self.labels(topic), Unnamed):
            return labels
        if self._known_count >= most_remembered(self._limits):
            self.known, self._known_count = {}, 0
        self._known_count += 1
        key = self.known.setdefault(topic, {})[name] = self._field(topic, name, own)
        return key

    def ask_for(self, monitors: Sequence[MonitorRule]) -> None:
        """These may ask for series by name, as the source's own patterns do."""
        options = self._options
        matches = [_match_of(one) for one in options.include + options.bursts if _is_specific(one)]
        matches += [
            rule.matches
            for rule in monitors
            if not rule.ignore and _spells_path(rule.match.get("series", "*"))
        ]

        @lru_cache(maxsize=most_remembered(self._limits))
        def matching(topic: str, name: str, own: Labels) -> frozenset[int]:
            labels = self.labels(topic)
            if isinstance(labels, Unnamed) or (not options.include and _CLOCK_OR_ID.search(name)):
                return frozenset()
            labels = labels | dict(own)
            return frozenset(at for at, match in enumerate(matches) if match(name, labels))

        self._matching = matching
        self.has_patterns = bool(matches)

    def prefers(self, topic: str, leaves: Iterable[Leaf], others: Iterable[Leaf]) -> bool:
        """Whether the config asks for a series of `leaves` in words that match none of `others`."""

        def patterns(some: Iterable[Leaf]) -> set[int]:
            longest = self._limits.max_name_length
            found = (self._matching(topic, name[:longest], own) for name, _, _, own in some)
            return set().union(*found)

        return bool(patterns(leaves) - patterns(others))

    def is_burst(self, name: str) -> bool:
        return bool(bursts := self._options.bursts) and _matches(name, bursts)

    def is_named_list(self, name: str) -> bool:
        """Whether `include` asks for items of this very list."""
        return any(pattern.startswith(f"{name}.") for pattern in self._options.include)

    def _labels(self, topic: str) -> dict[str, str] | Unnamed:
        def is_among(filters: tuple[str, ...] | list[str]) -> bool:
            return any(covers(topic_filter, topic) for topic_filter in filters)

        if not is_among(self._options.topics):
            return Unnamed(Reason.EXCLUDED, "the topic matches nothing in `topics`")
        if is_among(self._options.exclude_topics):
            return Unnamed(Reason.EXCLUDED, "the topic matches `exclude_topics`")
        if is_among(HOUSEKEEPING_TOPICS) and not is_among(self._asked_for):
            why = "a topic for discovery or commands; to read it, name it in `topics`"
            return Unnamed(Reason.EXCLUDED, why)
        named = (template.labels(topic) for template in self._templates)
        return next(filter(None, named), {}) | {"topic": topic}

    def _field(self, topic: str, name: str, own: Labels) -> SeriesKey | Unnamed:
        labels = self.labels(topic)
        if isinstance(labels, Unnamed):
            return labels
        if _matches(name, self._options.exclude):
            return Unnamed(Reason.EXCLUDED, "matches `exclude`")
        if self._options.include and not _matches(name, self._options.include):
            return Unnamed(Reason.EXCLUDED, "matches nothing in `include`")
        if not self._options.include and _CLOCK_OR_ID.search(name):
            return Unnamed(Reason.EXCLUDED, "a clock or an id; see `time_field` and `include`")
        named = dict(own)
        # `topic_labels` win over the message's, but an empty `topic` takes that label away.
        return series_key(name, named | labels | {"topic": named.get("topic", topic)})


def _is_specific(pattern: str) -> bool:
    """`*` and `*.*` name nothing in particular."""
    return bool(pattern.strip("*?."))


def _spells_path(pattern: str) -> bool:
    """A monitor for `*freq*` is not meant for a radio's `settings.frequency`."""
    return _is_specific(pattern) and ("." in pattern or not pattern.startswith("*"))


def _match_of(pattern: str) -> Callable[[str, Mapping[str, str]], bool]:
    return lambda name, _: _matches(name, (pattern,))


def most_remembered(limits: Limits) -> int:
    """How many topics, names or ids a cache may hold."""
    return 2 * limits.max_series + 4096


def last_level(topic: str) -> str:
    return topic.rstrip("/").rpartition("/")[2] or topic


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    # Equality first, since a name such as `Flow [l/s]` is not a glob of itself.
    return name in patterns or any(fnmatchcase(name, pattern) for pattern in patterns)
