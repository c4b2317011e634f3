"""A JSON message as a whole: its time, its sender, and which way its values are named."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from lpacfd.errors import InputError
from lpacfd.formats.mqtt.devices import LONGEST_TURN, Devices, identities_in, trust_at_once
from lpacfd.formats.mqtt.envelopes import contents
from lpacfd.formats.mqtt.flatten import Flattener
from lpacfd.formats.mqtt.payload_names import (
    Labels,
    Leaf,
    Names,
    PayloadOptions,
    Unnamed,
    last_level,
    most_remembered,
)
from lpacfd.formats.mqtt.payload_values import JsonLines, message_time, pop_field, take_labels
from lpacfd.formats.mqtt.vocabulary import Shape, shape_of
from lpacfd.readings.batch import NO_TIME, Reason
from lpacfd.readings.limits import Limits

_MOST_FLAT = 1024


@dataclass(slots=True)
class _Sender:
    """What a topic's last messages have all said of where they come from."""

    written: list[Any]
    labels: Labels = ()
    messages: int = 0


class JsonMessages:
    def __init__(
        self, options: PayloadOptions, limits: Limits, zone: tzinfo, names: Names, devices: Devices
    ) -> None:
        self._options = options
        self._zone = zone
        self._names = names
        self._devices = devices
        self._most_topics = most_remembered(limits)
        self._last_senders: dict[str, _Sender] = {}
        self._flat_keys: set[tuple[str, ...]] = set()
        self.flattener = Flattener(options, limits, zone, names, devices)

    def messages(self, topic: str, content: Any) -> Iterator[list[Leaf] | Unnamed]:
        """The leaves of each message that the payload's JSON holds, or why it has none."""
        if type(content) is dict:
            yield self.object_leaves(topic, content)
        elif type(content) is JsonLines:
            for line in content:
                yield from self.messages(topic, line)
        elif type(content) is list and content:
            yield from self._list_messages(topic, content)
        else:
            yield [(last_level(topic), content, NO_TIME, ())]

    def object_leaves(self, topic: str, message: dict[str, Any]) -> list[Leaf] | Unnamed:
        options = self._options
        time: int | Unnamed = NO_TIME
        if field := options.time_field:
            written = message.pop(field) if field in message else pop_field(message, field)
            try:
                time = (
                    NO_TIME
                    if written is None
                    else message_time(written, options.time_unit, self._zone)
                )
            except InputError as error:
                time = Unnamed(Reason.BAD_TIME, str(error))
        # Most messages are a few numbers, under keys that mean nothing to us.
        if tuple(message) in self._flat_keys:
            leaves: list[Leaf] = []
            for name, value in message.items():
                if type(value) is dict or type(value) is list:
                    break
                leaves.append((name, value, time, ()))
            else:
                return leaves
        return self._any_leaves(topic, message, time)

    def _any_leaves(
        self, topic: str, message: dict[str, Any], time: int | Unnamed
    ) -> list[Leaf] | Unnamed:
        options, flattener = self._options, self.flattener
        self._devices.message += 1
        labels: Labels = ()
        if options.field_labels:
            message, labels = take_labels(message, options.field_labels)
        shape = shape_of(message)
        if not (
            options.field_labels or shape.identifying or shape.may_be_envelope or shape.qualities
        ):
            self._remember_flat(message)
        inside = contents(message, shape) if shape.may_be_envelope else None
        fields = message if inside is None else {} if isinstance(inside, Unnamed) else inside
        leaves = flattener.leaves(topic, fields, time)
        is_gateway = inside is not None or flattener.found_records
        if is_gateway and self._names.has_patterns:
            by_path = flattener.leaves(topic, message, time, by_position=True)
            if self._names.prefers(topic, by_path, leaves):
                leaves, inside, is_gateway = by_path, None, False
        if isinstance(inside, Unnamed):
            return inside
        if shape.identifying and options.field_labels is None:
            labels = self._sender(topic, message, shape, is_gateway)
        if not labels:
            return leaves
        keys = {key for key, _ in labels}
        return [
            (name, value, when, labels + own)
            for name, value, when, own in leaves
            if own or name not in keys or inside is not None
        ]

    def _remember_flat(self, message: dict[str, Any]) -> None:
        if len(self._flat_keys) >= _MOST_FLAT:
            self._flat_keys.clear()
        if {dict, list}.isdisjoint(map(type, message.values())) and len("".join(message)) < 1024:
            self._flat_keys.add(tuple(message))

    def _list_messages(self, topic: str, items: list[Any]) -> Iterator[list[Leaf] | Unnamed]:
        flattener, whole = self.flattener, {last_level(topic): items}
        self._devices.message += 1
        are_objects = all(type(item) is dict for item in items)
        # With `time_field`, the items are messages, unless they turn out to be different things.
        are_messages = are_objects and bool(self._options.time_field)
        if (are_objects and _is_envelope(items[0])) or (
            are_messages and not flattener.are_named_apart(topic, items)
        ):
            leaves, are_messages = None, True
        else:
            leaves = flattener.record_leaves(topic, items, NO_TIME)
        is_pinned = False
        if leaves is not None and self._names.has_patterns:
            by_path = [
                leaf
                for fields in (items if are_messages else [whole])
                for leaf in flattener.leaves(topic, fields, NO_TIME, by_position=True)
            ]
            is_pinned = self._names.prefers(topic, by_path, leaves)
        if leaves is not None and not is_pinned:
            yield leaves
        elif are_messages:
            for item in items:
                yield self.object_leaves(topic, item)
        elif is_pinned:
            yield by_path
        else:
            yield self.object_leaves(topic, whole)

    def _sender(
        self, topic: str, message: dict[str, Any], shape: Shape, is_gateway: bool
    ) -> Labels:
        written = [*map(message.__getitem__, shape.identifying), shape.identifying]
        last = self._last_senders.get(topic)
        if last is None or last.written != written:
            if len(self._last_senders) >= self._most_topics:
                self._last_senders.clear()
            is_small = all(map(_is_small, written[:-1]))
            last = self._last_senders[topic] = _Sender(written if is_small else [])
        elif last.messages > LONGEST_TURN:
            # One more of the same can teach nothing.
            return last.labels
        identities = identities_in(message, shape, bool(shape.values))
        identities = [one for one in identities if one.key not in self._options.include]
        trust_at_once(identities, shape, topic, is_gateway)
        last.labels = self._devices.labels(topic, "", identities)
        last.messages += 1
        return last.labels


def _is_small(value: Any) -> bool:
    return len(value) < 256 if type(value) is str else type(value) not in (dict, list)


def _is_envelope(fields: dict[str, Any]) -> bool:
    shape = shape_of(fields)
    return shape.may_be_envelope and contents(fields, shape) is not None
