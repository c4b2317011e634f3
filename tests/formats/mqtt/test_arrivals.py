"""Untimed readings keep their own times of arrival, through the log and into the grid."""

import msgspec
import numpy as np

from lpacfd.engine.engine import Engine
from lpacfd.engine.rules import Rule
from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.readings.limits import Limits
from lpacfd.store.log import Readings
from lpacfd.units import NS, Duration

START, STEP = 1_760_000_000 * NS, NS // 50


def test_noise_at_50_hz_in_batches_of_five_stays_white():
    reader = PayloadReader(PayloadOptions(), Limits())
    engine = Engine([Rule(match={"series": "no"}, ignore=True), Rule(step=Duration(0.02))])
    noise = np.random.default_rng(0).normal(size=600).tolist()
    for at, value in enumerate(noise):
        reader.note_arrival(now := START + at * STEP + STEP // 2)
        reader.read("lab/no", b"1")
        reader.read("lab/t", repr(value).encode())
        if at % 5 == 4:
            logged = msgspec.msgpack.encode(Readings.of(reader.take(), now, 0.0, "mqtt", None))
            engine.ingest(msgspec.msgpack.decode(logged, type=Readings).batch(), now)
    (key,) = engine.keys()
    assert engine.values(key).tolist() == noise[:-1]
    assert abs(engine.describe(key)["pacf"][0]) < 0.2
