"""A series as it is stored: plain little-endian arrays, and a description of their parts."""

from typing import Any

from msgspec import Struct

from lpacfd.readings.keys import SeriesKey

TRACK_VERSION = 2
"""The version of `track` and `history`; the monitor's state has its own."""


class SavedSeries(Struct, frozen=True):
    key: SeriesKey
    sequence: int
    """The last log entry that the series has seen."""
    description: str
    """A `Description` as JSON."""
    monitor: bytes
    track: bytes
    history: bytes


class Description(Struct, frozen=True):
    monitor_version: int
    track_version: int
    settings: dict[str, Any]
    """The monitor's settings."""
    points: dict[str, Any]
    """The settings that decide what a point means. A baseline is void if they change."""
    monitor: dict[str, tuple[int, int]]
    """By name: offset and length, in float64 values."""
    track: dict[str, tuple[int, str, tuple[int, ...]]]
    """By name: offset in bytes, numpy type and shape. So is `history`."""
    history: dict[str, tuple[int, str, tuple[int, ...]]]
