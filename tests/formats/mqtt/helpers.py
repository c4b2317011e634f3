"""Short ways to put messages through the payload reader."""

import json

from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.readings.batch import NO_TIME
from lpacfd.readings.keys import display_name, series_key, split_key
from lpacfd.readings.limits import Limits
from lpacfd.units import NS

T = 1_772_352_000
ISO = "2026-03-01T08:00:{:02}Z".format
"""So many seconds after T."""


def new_reader(limits=None, monitors=(), learned=None, **options):
    reader = PayloadReader(PayloadOptions(**options), limits or Limits(), learned=learned)
    reader.keep_names_for(monitors)
    return reader


def read(*payloads, topic="gw/out", reader=None, **options):
    reader = new_reader(**options) if reader is None else reader
    for payload in payloads:
        reader.read(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    return reader.take()


def series(batch):
    """By name and labels less the topic, the values; or for timed ones (seconds after T, value)."""
    found = {}
    for code, time, value in zip(batch.series, batch.times, batch.values.tolist(), strict=True):
        name, labels = split_key(batch.keys[code])
        shown = display_name(series_key(name, labels | {"topic": ""})).replace('"', "")
        reading = value if time == NO_TIME else ((int(time) - T * NS) / NS, value)
        found.setdefault(shown, []).append(reading)
    return found
