"""Which topics and fields of a broker are readings, and the series that each belongs to."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache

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
    r"|(?i:mac|ssid|time|timestamp|unixtime|last_seen|uptime|uptimesec))$"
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


@dataclass(frozen=True, slots=True)
class Unnamed:
    reason: Reason
    why: str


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
        cached = lru_cache(maxsize=2 * limits.max_series + 4096)
        self._cached_labels = cached(self._labels)
        self._cached_field = cached(self._field)
        self._cached_bare = cached(lambda topic: self.field(topic, last_level(topic)))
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

    def field(self, topic: str, name: str) -> SeriesKey | Unnamed:
        if len(name) > self._limits.max_name_length:
            return self._long_name
        return self._cached_field(topic, name)

    def is_burst(self, name: str) -> bool:
        return _matches(name, self._options.bursts)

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

    def _field(self, topic: str, name: str) -> SeriesKey | Unnamed:
        labels = self.labels(topic)
        if isinstance(labels, Unnamed):
            return labels
        if _matches(name, self._options.exclude):
            return Unnamed(Reason.EXCLUDED, "matches `exclude`")
        if self._options.include and not _matches(name, self._options.include):
            return Unnamed(Reason.EXCLUDED, "matches nothing in `include`")
        if not self._options.include and _CLOCK_OR_ID.search(name):
            return Unnamed(Reason.EXCLUDED, "a clock or an id; see `time_field` and `include`")
        return series_key(name, labels)


def last_level(topic: str) -> str:
    return topic.rstrip("/").rpartition("/")[2] or topic


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    # Equality first, since a name such as `Flow [l/s]` is not a glob of itself.
    return name in patterns or any(fnmatchcase(name, pattern) for pattern in patterns)
