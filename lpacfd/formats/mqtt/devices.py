"""Which fields of a message say whose it is, where several devices or tags share a topic.

A field becomes a label only once it is seen to tell messages apart, so that a device with a topic
of its own keeps its plain series, and an id that is new in every message makes none.
"""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from math import isnan
from typing import Any

from lpacfd.formats.mqtt.learned import Learned
from lpacfd.formats.mqtt.payload_names import Labels
from lpacfd.formats.mqtt.payload_values import as_number
from lpacfd.formats.mqtt.vocabulary import Shape, plain, shape_of

_LONGEST_ID, _LONGEST_RADIO_ID = 1024, 23
_GATEWAYS = frozenset({"gateway", "gatewayid", "gatewaymac", "gw", "gwid", "gwmac"})
# After so many messages in a row with ids never seen before, a new id has to come twice.
_STRANGERS, _STRANGE_DEVICES, _RETURNS_TO_TRUST = 8, 64, 4
# A value that stays for longer than this is a setting, such as a recipe's name.
LONGEST_TURN = 32
_COUNTER_STEPS = 100
_MOST_IDENTITIES = 12
_IDS_A_FIELD, _IDS_IN_ALL = 1024, 65_536
_GENERATED = re.compile(r"^\d+$|(?=[a-f]*\d)[0-9a-f]{8}", re.IGNORECASE)
_DATA_TYPE = re.compile(
    r"(?:u?int|float|double|real|number|numeric|bool|boolean|string|long|short|word|dint)\d*$", re.I
)


class Trust(IntEnum):
    """What it takes for a field to become a label."""

    RETURN = 0
    """A value that comes back after another."""
    SECOND = 1
    """A second value."""
    FIRST = 2
    """Nothing."""


@dataclass(slots=True)
class Identity:
    """A field that may say whose readings these are."""

    key: str
    value: str
    trust: Trust
    is_device: bool = False
    """Its very key says so, as `mac` does and `id` does not."""


@dataclass(slots=True)
class _Field:
    stored_as: str
    last: str | None = None
    turn: int = 0
    """For how many messages it has had its last value."""
    seen: dict[str, None] = field(default_factory=dict)
    strangers: int = 0
    steps: int = 0
    """How many times in a row it has gone up by one."""
    message: int = -1


class Devices:
    def __init__(self, learned: Learned, most: int) -> None:
        self._learned = learned
        self._most = most
        self._fields: dict[tuple[str, str, Labels, str], _Field] = {}
        self._ids_seen = 0
        self._device_count = sum(map(len, learned.devices.values()))
        self.message = 0
        """Goes up with each message."""
        self.outgrown: set[tuple[str, str]] = set()
        """Labels of this message whose device's earlier readings went without them."""

    def labels(self, topic: str, place: str, identities: list[Identity]) -> Labels:
        """Each field is judged among the messages that agree on the labels before it."""
        labels: Labels = ()
        for identity in identities:
            if self.tells_apart(topic, place, labels, identity):
                labels += ((identity.key, identity.value),)
        return labels

    def tells_apart(self, topic: str, place: str, labels: Labels, identity: Identity) -> bool:
        scope, value = (topic, place, labels, identity.key), identity.value
        if (state := self._fields.get(scope)) is None:
            if len(self._fields) >= self._most:
                del self._fields[next(iter(self._fields))]
            state = self._fields[scope] = _Field(ascii(scope))
        devices = self._learned.devices.get(state.stored_as, ())
        if value == state.last and (value in devices or identity.trust < Trust.FIRST):
            state.turn += 1
            return value in devices
        is_back, is_first, turn = value in state.seen, state.last is None, state.turn
        patience = _STRANGE_DEVICES if identity.is_device else _STRANGERS
        self._note(state, value, is_back or value in devices, patience)
        if value in devices:
            return True
        if state.strangers > patience or state.steps >= _COUNTER_STEPS:
            return False
        if not devices and identity.trust < Trust.FIRST:
            took_turns = is_back and turn <= LONGEST_TURN
            if is_first or not (identity.trust == Trust.SECOND or took_turns):
                return False
        if is_back:
            self.outgrown.add((identity.key, value))
        self._remember(state.stored_as, value)
        return True

    def _note(self, state: _Field, value: str, is_known: bool, patience: int) -> None:
        if is_known and value != state.last:
            state.strangers = max(state.strangers - 1, 0)
        # All the items of a list are one message, however many of them are new.
        if state.message != self.message:
            if not is_known:
                state.strangers = min(state.strangers + 1, patience + _RETURNS_TO_TRUST)
            if state.steps < _COUNTER_STEPS:
                is_step = as_number(value) == as_number(state.last) + 1
                state.steps = state.steps + 1 if is_step else 0
        state.last, state.turn, state.message = value, 1, self.message
        if not is_known:
            self._ids_seen += 1
            if len(state.seen) >= _IDS_A_FIELD:
                del state.seen[next(iter(state.seen))]
                self._ids_seen -= 1
            elif self._ids_seen > _IDS_IN_ALL + self._most:
                self._ids_seen = 0
                for other in self._fields.values():
                    other.seen.clear()
            state.seen[value] = None

    def _remember(self, stored_as: str, value: str) -> None:
        devices = self._learned.devices
        while self._device_count >= self._most:
            self._device_count -= len(devices.pop(max(devices, key=lambda one: len(devices[one]))))
        devices.setdefault(stored_as, set()).add(value)
        self._device_count += 1
        self._learned.revision += 1


def identities_in(fields: dict[str, Any], shape: Shape, has_value: bool) -> list[Identity]:
    """The most telling first. They are all that an object, or one inside it, may be known by."""
    found: dict[str, Identity] = {}

    def offer(key: str, value: str | None, trust: Trust, is_device: bool = False) -> None:
        if value and key not in found and key != "topic" and len(found) < _MOST_IDENTITIES:
            found[key] = Identity(key, value, trust, is_device)

    for key in shape.devices:
        offer(key, as_id(fields[key]), Trust.SECOND, True)
    for key in shape.device_nouns:
        offer(key, as_name(fields[key]), Trust.SECOND, True)
    for holder in shape.holders:
        if type(inner := fields[holder]) is not dict:
            continue
        inner_shape, kind = shape_of(inner), plain(holder)
        keys = inner_shape.devices + inner_shape.device_nouns
        if kind in ("device", "sensor"):
            keys += inner_shape.numbered + inner_shape.names
        for key in inner if kind in ("tags", "labels") else keys:
            is_tag = kind not in ("tags", "labels") or type(inner[key]) is str
            offer(key, as_id(inner[key]) if is_tag else None, Trust.SECOND, True)
    for key in shape.names:
        offer(key, as_name(fields[key]), Trust.SECOND if has_value else Trust.RETURN, has_value)
    for key in shape.numbered:
        # `Id` is also a motor's current.
        offer(key, (as_name if key == "Id" else as_id)(fields[key]), Trust.RETURN)
    for key in shape.value_names if has_value else ():
        if (name := as_name(fields[key])) and not (plain(key) == "type" and _DATA_TYPE.match(name)):
            offer(key, name, Trust.RETURN, True)
    return list(found.values())


def as_id(value: Any) -> str | None:
    if type(value) is int:
        value = str(value) if value.bit_length() <= 128 else None
    if type(value) is not str:
        return None
    # A PLC pads its strings. One that is cut here is past `limits.max_name_length` anyway.
    text = value[:_LONGEST_ID].strip("\0 \t\r\n")
    return (text if text.isprintable() else ascii(text)[1:-1]) or None


def as_name(value: Any) -> str | None:
    """Text that is no number."""
    return as_id(value) if type(value) is str and isnan(as_number(value)) else None


def looks_generated(value: str) -> bool:
    """A plain number or a UUID may as well number the message as name its sender."""
    return bool(_GENERATED.search(value))


def is_in_topic(value: str, topic: str) -> bool:
    if len(value) < 4:
        return value in topic.split("/")
    return plain(value).replace(":", "") in plain(topic).replace(":", "")


def trust_at_once(identities: list[Identity], shape: Shape, topic: str, is_gateway: bool) -> None:
    """Where a message is plainly passed on for others, its first device needs no second."""
    by_key = {identity.key: identity for identity in identities}
    if "model" in by_key and "id" in by_key and len(by_key["id"].value) <= _LONGEST_RADIO_ID:
        # As rtl_433 and other receivers of radio sensors write it.
        telling = [by_key["id"], by_key["model"]]
        named = telling[:1]
    elif is_gateway or not _GATEWAYS.isdisjoint(shape.spellings):
        named = [one for one in identities if one.trust == Trust.SECOND and one.key != "model"]
        telling = named[:1] + [by_key[key] for key in shape.names[:1] if key in by_key]
    else:
        return
    if not any(is_in_topic(identity.value, topic) for identity in named):
        for identity in telling:
            identity.trust = Trust.FIRST
