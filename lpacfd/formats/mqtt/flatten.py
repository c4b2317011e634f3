"""JSON to leaves: each value with the name, time and labels that the message gives it.

An object's values are named by their path. So are a list's, by position, unless its items are
records, which name themselves or have times of their own.
"""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from lpacfd.formats.mqtt.devices import Devices, Identity, Trust, as_name, looks_generated
from lpacfd.formats.mqtt.payload_names import Labels, Leaf, Names, PayloadOptions, Unnamed
from lpacfd.formats.mqtt.payload_values import evident_time, shown, take_labels
from lpacfd.formats.mqtt.record import Record, resolve_senml, take_apart
from lpacfd.formats.mqtt.vocabulary import is_container, plain, shape_of
from lpacfd.formats.quality import is_bad_quality
from lpacfd.readings.batch import Reason
from lpacfd.readings.limits import Limits

MAX_CHANNELS = 32
"""A longer list is more likely a waveform, whose samples would use up `limits.max_series`."""

_QUALITY_KEYS = frozenset({"quality", "Quality", "q", "qc", "qualityCode", "StatusCode"})
_GOOD_IN_OPC_DA = (192, "192")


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
        self._zero_is_bad: set[str] = set()
        """Topics that have shown a good quality that is not 0."""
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
        if not _QUALITY_KEYS.isdisjoint(fields):
            time = self._plain_quality(fields) or time
        leaves = self._leaves
        for step, value in fields.items():
            name, kind = f"{prefix}{step}", type(value)
            if kind is dict and value:
                self._object(value, self._parent(name), time, labels)
            elif kind is not list or not value or self._names.is_burst(name):
                leaves.append((name, value, time, labels))
            elif self._by_position or not self._list_of_records(name, step, fields, time, labels):
                self._channels(name, value, time, labels)

    def _list_of_records(
        self, name: str, key: Any, parent: dict[Any, Any], time: int | Unnamed, labels: Labels
    ) -> bool:
        if not (items := _as_records(parent[key], key, parent, self._zone)):
            return True
        return type(items[0]) in (dict, list) and self._records(
            self._without_containers(name), items, _Inherited(time, labels)
        )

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

    def _take_apart(self, fields: dict[str, Any]) -> Record:
        return take_apart(fields, self._zone, self._options.time_field)

    def _records(self, path: str, items: list[Any], outer: _Inherited) -> bool:
        """False, having done nothing, if the items are no records."""
        if type(items[0]) is list:
            items = _from_pairs(items, self._zone)
        if type(items[0]) is not dict:
            return False
        labelled = [
            take_labels(item if type(item) is dict else {}, self._options.field_labels)
            for item in resolve_senml(items, self.now)
        ]
        records = [self._take_apart(fields) for fields, _ in labelled]
        if not (any(labels for _, labels in labelled) or _are_records(records, path)):
            return False
        self.found_records = True
        self._learn_quality(records)
        _set_trust(records)
        pairs = list(zip(records, (labels for _, labels in labelled), strict=True))
        if all(record.time is not None for record in records):
            pairs.sort(key=lambda pair: pair[0].time or 0)
        for record, labels in pairs:
            name = path
            if (own := record.name) and (
                (
                    own.trust == Trust.FIRST
                    and not (looks_generated(own.value) and plain(own.key) == "id")
                )
                or self._devices.tells_apart(self._topic, path, outer.labels, own)
            ):
                name = self._joined(path, own.value)
            if record.identities and not labels:
                labels = self._devices.labels(self._topic, name, record.identities)
            self._record(record, name, outer._replace(labels=outer.labels + labels))
        return True

    def _record(self, record: Record, name: str, outer: _Inherited) -> None:
        time = outer.time
        if record.time is not None and not _is_bad(time):
            time = record.time
        own = _Inherited(self._fault(record.fields, record.quality_keys) or time, outer.labels)
        count = len(self._leaves)
        for key, value in record.fields.items():
            if key == record.value_key:
                self._member(name, key, value, own, is_value=True)
            elif key not in record.used and not (record.value_key and type(value) is str):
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

    # Quality

    def _learn_quality(self, records: list[Record]) -> None:
        marks = (record.fields[key] for record in records for key in record.quality_keys)
        if self._topic not in self._zero_is_bad and any(
            mark in _GOOD_IN_OPC_DA or (mark == 1 and mark is not True) for mark in marks
        ):
            self._distrust_zero()

    def _distrust_zero(self) -> None:
        if len(self._zero_is_bad) >= self._limits.max_series:
            self._zero_is_bad.pop()
        self._zero_is_bad.add(self._topic)

    def _plain_quality(self, fields: dict[str, Any]) -> Unnamed | None:
        """Outside a record, a number in `quality` may be a signal's. So 192 must come first."""
        if not shape_of(fields).values:
            return None
        keys = [key for key in fields if key in _QUALITY_KEYS]
        if any(fields[key] in _GOOD_IN_OPC_DA for key in keys):
            self._distrust_zero()
        if self._topic not in self._zero_is_bad:
            keys = [key for key in keys if key == "StatusCode" or not _is_code(fields[key])]
        return self._fault(fields, keys)

    def _fault(self, fields: dict[str, Any], keys: Sequence[str]) -> Unnamed | None:
        for key in keys:
            if (mark := fields[key]) is True:
                continue
            if type(mark) is dict:
                mark = mark.get("Code", mark.get("Symbol"))
            word = plain(key)
            # A status is also a machine's own, so only OPC UA's large codes are taken as bad.
            is_status = word.startswith("status")
            if is_status and (mark is False or (_is_code(mark) and abs(float(mark)) < 2**16)):
                continue
            if is_bad_quality(mark, word == "qc" or self._topic in self._zero_is_bad):
                return Unnamed(Reason.BAD_QUALITY, f"its {key[:20]} is {shown(mark)}")
        return None


def _is_code(mark: Any) -> bool:
    if type(mark) is str:
        return mark.isascii() and mark.isdigit() and len(mark) < 20
    return type(mark) is float or (type(mark) is int and mark.bit_length() < 64)


def _is_bad(time: int | Unnamed) -> bool:
    return isinstance(time, Unnamed) and time.reason is Reason.BAD_QUALITY


def _are_records(records: list[Record], path: str) -> bool:
    if any(record.name or record.identities or "Payload" in record.fields for record in records):
        # Equal names with no times, such as each item's `type`, tell nothing apart.
        signatures = {_signature(record) for record in records}
        return len(records) == 1 or len(signatures) > 1 or any(one.has_clock for one in records)
    if not all(record.has_clock for record in records if record.fields):
        return False
    # Channels too may each have a time, but then it is the same time.
    first = next((record for record in records if record.fields), None)
    return first is not None and bool(
        not path
        or first.value_key
        or len(first.fields.keys() - first.used) == 1
        or len({record.time for record in records}) > 1
    )


def _signature(record: Record) -> tuple[str, ...]:
    return tuple(one.value for one in (record.name, *record.identities) if one)


def _set_trust(records: list[Record]) -> None:
    """A record's name and device count at once, and so does what tells two of one name apart."""
    times = {record.time for record in records}
    is_sequence = len(records) > 1 and len(times) == len(records)
    rivals: dict[tuple[Any, ...], list[Identity]] = {}
    for record in records:
        devices = [one for one in record.identities if one.trust == Trust.SECOND]
        first = record.name or next(iter(record.identities), None)
        words = [one for one in record.identities if not looks_generated(one.value)]
        for identity in filter(None, (first, *devices[:1], *words)):
            # Timed samples may each have the number of a database's row.
            is_row = is_sequence and not identity.is_device and looks_generated(identity.value)
            identity.trust = Trust.RETURN if is_row else Trust.FIRST
        sure = (
            one.value
            for one in (record.name, *record.identities)
            if one and one.trust == Trust.FIRST
        )
        rival = rivals.setdefault((record.time, *sure), record.identities)
        for one, other in zip(rival, record.identities, strict=False):
            if one.key == other.key and one.value != other.value:
                one.trust = other.trust = Trust.FIRST
                break


def _from_pairs(items: list[Any], zone: tzinfo) -> list[Any]:
    """`[[time, value], …]` and `[[name, value], …]` as records."""
    if all(type(item) is list and len(item) == 2 for item in items):
        if all(evident_time(first, zone) is not None for first, _ in items):
            return [{"time": first, "value": value} for first, value in items]
        if all(as_name(first) for first, _ in items):
            return [{"name": first, "value": value} for first, value in items]
    return items


def _as_records(items: list[Any], key: Any, parent: dict[Any, Any], zone: tzinfo) -> list[Any]:
    """A list of values beside one of their times or names, as records. The times give none."""
    if key == "e" and (bases := {base: parent[base] for base in ("bn", "bt") if base in parent}):
        # LwM2M keeps SenML's bases outside its list.
        return [bases, *items]
    if type(key) is not str or type(items[0]) in (dict, list):
        return items
    shape = shape_of(parent)
    for role, columns in (("time", shape.time_columns), ("name", shape.name_columns)):
        for column in columns:
            axis = parent[column]
            if type(axis) is not list or len(axis) != len(items):
                continue
            if role == "time" and evident_time(axis[0], zone) is None:
                continue
            if role == "name" and not (as_name(axis[0]) and is_container(key)):
                continue
            if column == key:
                return [] if role == "time" else items
            return [{role: at, "value": value} for at, value in zip(axis, items, strict=True)]
    return items
