"""A list as a whole: whether its items are records, and the other ways to write such a list."""

from datetime import tzinfo
from typing import Any

from lpacfd.formats.mqtt.devices import Identity, Trust, as_name, looks_generated
from lpacfd.formats.mqtt.payload_values import as_number, evident_time
from lpacfd.formats.mqtt.record import ListItem
from lpacfd.formats.mqtt.vocabulary import is_container, shape_of
from lpacfd.units import NS

# SenML takes a smaller time as seconds from now.
_SENML_ABSOLUTE = 2**28
_SENML_BASES = frozenset({"bn", "bt", "bv", "bs", "bu", "bver"})
_COLUMNS = {
    spelling: role
    for role, keys in (
        ("time", "timestamps times ts t time timestamp"),
        ("name", "names tags keys"),
    )
    for key in keys.split()
    for spelling in (key, key.title())
}
COLUMN_KEYS = frozenset({"e", *_COLUMNS})
"""`from_columns` changes only an object that has one of these."""


def may_be_records(items: list[Any], time_field: str | None) -> bool:
    """A quick look at the first keys, which spares most lists of channels the full one."""
    for item in items[:2]:
        shape = shape_of(item) if type(item) is dict else None
        if shape and (
            shape.identifying
            or shape.values
            or shape.numeric_values
            or shape.times
            or shape.places
            or "Payload" in item
            or time_field in item
        ):
            return True
    return False


def may_be_named(items: list[dict[str, Any]], time_field: str | None) -> bool:
    """Likewise for a list of timed messages, most of which hold nothing but numbers."""
    return any(
        shape_of(item).identifying
        or shape_of(item).places
        or any(as_name(item[key]) for key in item if key != time_field)
        for item in items[:2]
    )


def are_records(records: list[ListItem], path: str) -> bool:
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


def _signature(record: ListItem) -> tuple[str, ...]:
    return tuple(one.value for one in (record.name, *record.identities) if one)


def set_trust(records: list[ListItem]) -> None:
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


def from_pairs(items: list[Any], zone: tzinfo) -> list[Any]:
    """`[[time, value], …]` and `[[name, value], …]` as records."""
    if all(type(item) is list and len(item) == 2 for item in items):
        if all(evident_time(first, zone) is not None for first, _ in items):
            return [{"time": first, "value": value} for first, value in items]
        if all(as_name(first) for first, _ in items):
            return [{"name": first, "value": value} for first, value in items]
    return items


def from_columns(fields: dict[Any, Any], zone: tzinfo) -> dict[Any, Any]:
    """The fields, with each list of values that has a list of times or names as records."""
    if "e" in fields and type(fields["e"]) is list and not _SENML_BASES.isdisjoint(fields):
        # LwM2M keeps SenML's bases outside its list.
        bases = {base: fields[base] for base in _SENML_BASES & fields.keys()}
        return {key: fields[key] for key in fields if key not in bases} | {
            "e": [bases, *fields["e"]]
        }
    for column, role in _COLUMNS.items():
        if type(axis := fields.get(column)) is not list or not axis:
            continue
        if (evident_time(axis[0], zone) if role == "time" else as_name(axis[0])) is None:
            continue
        zipped = {
            key: [{role: at, "value": value} for at, value in zip(axis, items, strict=True)]
            for key, items in fields.items()
            if key != column and type(items) is list and len(items) == len(axis)
            if type(items[0]) not in (dict, list) and (role == "time" or is_container(key))
        }
        if zipped:
            return {key: fields[key] for key in fields if key != column} | zipped
    return fields


def resolve_senml(items: list[Any], now: int) -> list[Any]:
    """SenML's records with their base name, time and value applied. Other lists, as they are."""
    if not all(type(item) is dict for item in items) or not any(map(_is_senml, items)):
        return items
    bases: dict[str, Any] = {}
    records = []
    for item in items:
        bases |= {key: item[key] for key in _SENML_BASES & item.keys()}
        if not (record := {key: item[key] for key in item if key not in _SENML_BASES}):
            continue
        record["n"] = f"{str(bases.get('bn', ''))[:1024]}{item.get('n', '')}"
        record["t"] = as_number(bases.get("bt", 0)) + as_number(item.get("t", 0))
        for key in {"v", "s"} & item.keys():
            record[key] = as_number(item[key]) + as_number(bases.get(f"b{key}", 0))
        if "s" in record and "v" not in record:
            record["v"] = record.pop("s")
        records.append(record)
    if any(record["t"] for record in records):
        for record in records:
            record["t"] += now / NS if record["t"] < _SENML_ABSOLUTE else 0
    return records


def _is_senml(item: dict[str, Any]) -> bool:
    """Or rather, whether it needs SenML's rules: it sets a base, or counts back from now."""
    if not _SENML_BASES.isdisjoint(item):
        return True
    return type(item.get("n")) is str and as_number(item.get("t")) < 0
