"""A series' identity: its name and labels, packed into one string that hashes quickly."""

import hashlib
from collections.abc import Mapping
from typing import NewType

SeriesKey = NewType("SeriesKey", str)

_SEPARATOR = "\0"
_SAYS_NOTHING = frozenset({"state", "status", "value", "val", "v", "reading", "data", "payload"})


def series_key(name: str, labels: Mapping[str, str] | None = None) -> SeriesKey:
    """As in Prometheus, a label with an empty value is no label."""
    parts = [name]
    for label, value in sorted(labels.items()) if labels else ():
        if value:
            parts += (label, value)
    key = _SEPARATOR.join(parts)
    if key.count(_SEPARATOR) >= len(parts):
        key = _SEPARATOR.join(part.replace(_SEPARATOR, "\ufffd") for part in parts)
    # A lone surrogate, which JSON can spell, could never be stored or served.
    return SeriesKey(key if key.isascii() else key.encode(errors="replace").decode())


def split_key(key: SeriesKey) -> tuple[str, dict[str, str]]:
    name, *rest = key.split(_SEPARATOR)
    return name, dict(zip(rest[::2], rest[1::2], strict=True))


def series_id(key: SeriesKey) -> str:
    return hashlib.blake2b(key.encode(), digest_size=8).hexdigest()


def display_name(key: SeriesKey) -> str:
    """`flow{site="north"}`, safe to print on one line of a terminal or log."""
    name, labels = split_key(key)
    pairs = ", ".join(f'{label}="{value}"' for label, value in labels.items())
    text = f"{name}{{{pairs}}}" if pairs else name
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def spoken_name(key: SeriesKey) -> str:
    """What people call it: `state` on the topic `ahu1/supply_temp/state` is `supply_temp`."""
    name, labels = split_key(key)
    if name.lower() not in _SAYS_NOTHING:
        return name
    # A `v` among other fields is as likely a voltage, which the topic would not name.
    levels = labels.get("topic", "").split("/") if name.lower() != "v" else []
    names = [labels.get("tag"), labels.get("name"), *reversed(levels)]
    return next((one for one in names if one and one.lower() not in _SAYS_NOTHING), name)
