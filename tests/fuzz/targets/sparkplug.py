"""Sparkplug B: a byte that picks the topic, and the payload. What was learned must be storable."""

import zlib

import msgspec
import numpy as np

from lpacfd.formats.mqtt.learned import Learned
from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.formats.mqtt.sparkplug_schema import payload_class
from lpacfd.readings.limits import Limits

TOPICS = [
    f"spBv1.0/g/{level}{kind}/n{device}"
    for kind in ("BIRTH", "DATA", "DEATH", "CMD")
    for level, device in (("N", ""), ("D", "/d"))
]
METRICS = [
    {"name": b"bdSeq", "datatype": 8, "long_value": 1},
    {"name": b"a", "alias": 1, "datatype": 2, "int_value": 65535, "timestamp": 1760000000000},
    {"name": b"\xff", "alias": 2, "datatype": 30, "bytes_value": bytes(8)},
    {
        "alias": 1,
        "string_value": b"5 W",
        "properties": {"keys": [b"Quality"], "values": [{"int_value": 192}]},
    },
    {"name": b"m", "template_value": {"metrics": [{"name": b"b", "double_value": 1.5}]}},
]
BODY = payload_class()(timestamp=1, metrics=METRICS).SerializeToString()
PACKED = payload_class()(uuid=b"SPBV1.0_COMPRESSED", body=zlib.compress(BODY)).SerializeToString()
SEEDS = [bytes([at]) + BODY for at in range(len(TOPICS))] + [b"\0" + PACKED, b"\4"]

LIMITS = Limits(max_json_depth=3, max_name_length=24, max_line_bytes=4096, max_series=1)


def check(data):
    topic, payload = TOPICS[sum(data[:1]) % len(TOPICS)], data[1:]
    reader = PayloadReader(PayloadOptions(), LIMITS)
    reader.read(TOPICS[0], BODY)
    reader.take()
    for _ in range(2):
        reader.read(topic, payload)
        batch = reader.take()
        assert len(batch) + batch.drops.total >= 1
        assert np.isfinite(batch.values).all()
        assert all(problem.isprintable() for problem in batch.drops.problems)
        reader.take_dead()
        reader.read_retained(topic, payload)
    assert msgspec.json.decode(msgspec.json.encode(reader.learned), type=Learned) == reader.learned
