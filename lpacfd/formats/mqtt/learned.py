"""What an MQTT source has learned from earlier messages, and needs again after a restart."""

import msgspec


class Birth(msgspec.Struct):
    """What a Sparkplug node or device has announced."""

    types: dict[str, int] = {}
    """Each metric's data type, by its name."""
    aliases: dict[int, str] = {}
    session: int | None = None
    """A node's `bdSeq`, which its death repeats."""


class Learned(msgspec.Struct, omit_defaults=True):
    devices: dict[str, set[str]] = {}
    """For each field that tells a topic's devices apart, the ids that have their own series."""
    units: dict[str, str] = {}
    """By a series' key, the unit that its readings are converted to."""
    births: dict[str, dict[str, Birth]] = {}
    """By `group/node` and then by device, which is empty for the node itself."""
    revision: int = 0
    """Goes up with each change that is worth storing."""
