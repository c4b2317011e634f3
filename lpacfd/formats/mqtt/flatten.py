"""JSON to leaves: each value with the name, time and labels that the message gives it.

An object's values are named by their path. So are a list's, by position, unless its items are
records, which name themselves or have times of their own.
"""

from datetime import tzinfo
from typing import Any, NamedTuple

from lpacfd.formats.mqtt.devices import Devices, Identity, Trust, as_name, looks_generated
from lpacfd.formats.mqtt.payload_names import Labels, Leaf, Names, PayloadOptions, Unnamed
from lpacfd.formats.mqtt.payload_values import take_labels
from lpacfd.formats.mqtt.quality_marks import QUALITY_KEYS, QualityMarks
from lpacfd.formats.mqtt.record import ListItem, take_apart
from lpacfd.formats.mqtt.record_lists import (
    COLUMN_KEYS,
    are_records,
    from_columns,
    from_pairs,
    may_be_named,
    may_be_records,
    resolve_senml,
    set_trust,
)
from lpacfd.formats.mqtt.vocabulary import is_container, plain, shape_of
from lpacfd.readings.batch import Reason
from lpacfd.readings.limits import Limits

MAX_CHANNELS = 32
"""A longer list is more likely a waveform, whose samples would use up `limits.max_series`."""


class _Inherited(NamedTuple):
    """What a value takes from the records around it."""

    time: int | Unnamed
    """Or why it is dropped."""
    labels: Labels = ()


class Flattener:
    def __init__(
        self, options: PayloadOptions, limits: Limits, zone: tzinfo, names: Names, devices: Devices
    ) -> None:
        self._options = options
        self._limits = limits
        self._zone = zone
        self._names = names
        self._devices = devices
        self._marks = QualityMarks(limits.max_series)
        self._topic = ""
        self._leaves: list[Leaf] = []
        self._by_position = False
        self.now = 0
        self.found_records = False
        """In the last message."""

    def leaves(
        self, topic: str, fields: dict[str, Any], time: int | Unnamed, by_position: bool = False
    ) -> list[Leaf]:
        self._topic, self._leaves, self._by_position = topic, [], by_position
        self.found_records = False
        self._object(fields, "", time, ())
        return self._leaves

    def record_leaves(self, topic: str, items: list[Any], time: int) -> list[Leaf] | None:
        """Those of a message that is a list. None if its items are no records."""
        self._topic, self._leaves, self._by_position = topic, [], False
        return self._leaves if self._records("", items, _Inherited(time)) else None

    def array(self, name: str, items: list[Any], time: int | Unnamed, labels: Labels) -> list[Leaf]:
        """Those of a list of numbers that came in another format."""
        self._leaves = []
        self._object({name: items}, "", time, labels)
        return self._leaves

    def are_named_apart(self, topic: str, items: list[dict[str, Any]]) -> bool:
        """Whether this list, or an earlier one, has shown that the topic's records differ."""
        if not may_be_named(items, self._options.time_field):
            return False
        is_apart = False
        for item in resolve_senml(items, self.now):
            record = self._take_apart(item)
            name = record.name or next(iter(record.identities), None)
            if name and (name.is_device or not looks_generated(name.value)):
                name = Identity("", name.value, Trust.SECOND, True)
                is_apart |= self._devices.tells_apart(topic, "", (), name)
        return is_apart

    # Plain JSON

    def _object(
        self, fields: dict[Any, Any], prefix: str, time: int | Unnamed, labels: Labels
    ) -> None:
        if not QUALITY_KEYS.isdisjoint(fields):
            time = self._marks.fault_of_object(self._topic, fields) or time
        if not (self._by_position or COLUMN_KEYS.isdisjoint(fields)) and list in map(
            type, fields.values()
        ):
            fields = from_columns(fields, self._zone)
        leaves = self._leaves
        for step, value in fields.items():
            name, kind = f"{prefix}{step}", type(value)
            if kind is dict and value:
                self._object(value, self._parent(name), time, labels)
            elif kind is not list or not value or self._names.is_burst(name):
                leaves.append((name, value, time, labels))
            elif self._by_position or not (
                type(value[0]) in (dict, list)
                and self._records(self._without_containers(name), value, _Inherited(time, labels))
            ):
                self._channels(name, value, time, labels)

    def _channels(self, name: str, items: list[Any], time: int | Unnamed, labels: Labels) -> None:
        if len(items) <= MAX_CHANNELS or self._names.is_named_list(name):
            self._object(dict(enumerate(items)), self._parent(name), time, labels)
        else:
            self._leaves.append((name, items, time, labels))

    def _parent(self, name: str) -> str:
        # Past the limit a name is refused, so each leaf need not spell all of it.
        return f"{name[: self._limits.max_name_length]}."

    def _joined(self, name: str, step: str) -> str:
        return self._parent(name) + step if name and step else name or step

    def _without_containers(self, name: str) -> str:
        name = name[: self._limits.max_name_length + 1]
        while name and is_container(name.rpartition(".")[2]):
            name = name.rpartition(".")[0]
        return name

    # Records

    def _take_apart(self, fields: dict[str, Any]) -> ListItem:
        return take_apart(fields, self._zone, self._options.time_field)

    def _records(self, path: str, items: list[Any], outer: _Inherited) -> bool:
        """False, having done nothing, if the items are no records."""
        if type(items[0]) is list:
            items = from_pairs(items, self._zone)
        options = self._options
        if type(items[0]) is not dict or not (
            options.field_labels or may_be_records(items, options.time_field)
        ):
            return False
        labelled = [
            take_labels(item if type(item) is dict else {}, options.field_labels)
            for item in resolve_senml(items, self.now)
        ]
        records = [self._take_apart(fields) for fields, _ in labelled]
        if not (any(labels for _, labels in labelled) or are_records(records, path)):
            return False
        self.found_records = True
        self._marks.learn(self._topic, records)
        set_trust(records)
        pairs = list(zip(records, (labels for _, labels in labelled), strict=True))
        if all(record.time is not None for record in records):
            pairs.sort(key=lambda pair: pair[0].time or 0)
        for record, labels in pairs:
            name = self._name_of(record.name, path, outer.labels)
            if record.identities and not labels:
                labels = self._devices.labels(self._topic, name, record.identities)
            self._record(record, name, outer._replace(labels=outer.labels + labels))
        return True

    def _name_of(self, own: Identity | None, path: str, labels: Labels) -> str:
        if own is None:
            return path
        is_plain = own.trust == Trust.FIRST and not (
            plain(own.key) == "id" and looks_generated(own.value)
        )
        is_name = is_plain or self._devices.tells_apart(self._topic, path, labels, own)
        return self._joined(path, own.value) if is_name else path

    def _record(self, record: ListItem, name: str, outer: _Inherited) -> None:
        time = outer.time
        is_bad = isinstance(time, Unnamed) and time.reason is Reason.BAD_QUALITY
        if record.time is not None and not is_bad:
            time = record.time
        fault = self._marks.fault(self._topic, record.fields, record.quality_keys)
        own = _Inherited(fault or time, outer.labels)
        count = len(self._leaves)
        for key, value in record.fields.items():
            if key == record.value_key:
                self._member(name, key, value, own, is_value=True)
            elif key not in record.used and not (record.value_key and as_name(value)):
                self._member(name, key, value, own)
        if len(self._leaves) == count:
            self._leaves.append((name or "value", None, *own))

    def _member(
        self, name: str, key: str, value: Any, own: _Inherited, is_value: bool = False
    ) -> None:
        kind = type(value)
        says_nothing = is_value or (kind in (dict, list) and is_container(key))
        path = name if says_nothing else self._joined(name, key)
        if kind is dict and value:
            shape = shape_of(value)
            is_reading = (
                shape.values or (is_value and shape.numeric_values) or "StatusCode" in value
            )
            if is_reading and (is_value or not says_nothing):
                self._record(self._take_apart(value), path, own)
            else:
                for step, inner in value.items():
                    self._member(path, step, inner, own)
        elif kind is not list or not value or self._names.is_burst(path or key):
            self._leaves.append((path or key, value, *own))
        elif not self._records(path, value, own):
            self._channels(path or key, value, *own)
