"""One item of a list, taken apart: its name, value, time and quality, as far as it has them."""

from dataclasses import dataclass
from datetime import tzinfo
from math import isfinite
from typing import Any

from lpacfd.formats.mqtt.devices import (
    Identity,
    Trust,
    as_id,
    as_name,
    identities_in,
    looks_generated,
)
from lpacfd.formats.mqtt.payload_values import as_number, evident_time
from lpacfd.formats.mqtt.vocabulary import Shape, plain, shape_of


@dataclass(slots=True)
class ListItem:
    fields: dict[str, Any]
    value_key: str | None
    time: int | None
    has_clock: bool
    """It has a time, though perhaps one that cannot be read, such as the sender's uptime."""
    name: Identity | None
    identities: list[Identity]
    """Its further fields that may tell it from records of the same name."""
    quality_keys: list[str]
    used: set[str]
    """The keys that describe the measurements, and are none themselves."""


def take_apart(fields: dict[str, Any], zone: tzinfo, time_field: str | None) -> ListItem:
    shape = shape_of(fields)
    value_key = _value_key(fields, shape)
    used = {*shape.descriptions, *(key for key in shape.remarks if as_name(fields[key]))}
    time, has_clock = None, False
    for key in (time_field, *shape.times) if time_field in fields else shape.times:
        found = evident_time(fields[key], zone)
        # Beside `v` for volts, `t` is a temperature.
        is_clock = value_key and key != "x" and not (key + value_key == "tv" and fields[key])
        if found is not None or is_clock:
            time, has_clock = found if time is None else time, True
            used.add(key)
    quality_keys = [key for key in shape.qualities if _is_quality(key, shape, value_key)]
    identities = identities_in(fields, shape, value_key is not None)
    known = {identity.key for identity in identities}
    for key in (*shape.names, *shape.numbered, *shape.places):
        # A phase may be an angle, and `Id` a motor's current.
        is_measured = plain(key) == "phase" or (key == "Id" and "Iq" in fields)
        if key not in known and (id_ := (as_name if is_measured else as_id)(fields[key])):
            identities.append(Identity(key, id_, Trust.RETURN))
    identities = [identity for identity in identities if identity.key != value_key]
    used.update(quality_keys, (identity.key for identity in identities))
    used.update(
        key for key in shape.holders if plain(key) in ("tags", "labels") and _is_text(fields[key])
    )
    if name := _name(fields, shape, identities, used, value_key):
        used.add(name.key)
        identities = [identity for identity in identities if identity is not name]
    return ListItem(fields, value_key, time, has_clock, name, identities, quality_keys, used)


def _is_quality(key: str, shape: Shape, value_key: str | None) -> bool:
    """Among several measurements, `status` is the machine's. Beside `p`, `q` is reactive power."""
    word = plain(key)
    if word == "q" and "p" in shape.spellings:
        return False
    return bool(value_key) or "payload" in shape.spellings or word.startswith(("qual", "statusc"))


def _is_text(tags: Any) -> bool:
    return type(tags) is dict and all(type(tag) is str for tag in tags.values())


def _value_key(fields: dict[str, Any], shape: Shape) -> str | None:
    if shape.values:
        return shape.values[0]
    for key in shape.numeric_values:
        if isfinite(as_number(fields[key])):
            return key
    return None


def _name(
    fields: dict[str, Any],
    shape: Shape,
    identities: list[Identity],
    used: set[str],
    value_key: str | None,
) -> Identity | None:
    by_key = {identity.key: identity for identity in identities if identity.key in fields}
    if name := next((by_key[key] for key in shape.names if key in by_key), None):
        return name
    if value_key is None:
        return None
    if by_key:
        return min(
            by_key.values(),
            key=lambda one: (
                one.key not in shape.value_names or plain(one.key) == "type",
                looks_generated(one.value),
                one.is_device or one.key in shape.places,
            ),
        )
    for key, value in fields.items():
        if key not in used and key != value_key and (text := as_name(value)):
            return Identity(key, text, Trust.FIRST)
    return None
