"""MQTT messages: a topic, a newline and the payload. No value may go missing or count twice."""

import json

import numpy as np

from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.readings.keys import split_key
from lpacfd.readings.limits import Limits

SEEDS = [
    b"lab/t\n21.5",
    b'lab/t\n"1e3"\x00',
    b"lab/t\n\xff\xfe\x00",
    b'tele/a/SENSOR\n{"Time":"2026-03-01T08:00:00","ENERGY":{"Power":[5,6]},"":{"w":4,"u":"C"}}',
    b'plant/a/b\n{"at":{"ms":1760000000000},"wave":[1,2,null,nan],"id":3,"no":{}}',
    b'plant/a/b\n[{"at.ms":"2026-03-01 08:00+01","v":1},{"at":{"ms":1760000000},"v":1e999}]',
    b"zigbee2mqtt/bridge/info\n[1,2]",
    b"a\n" + b"[" * 9,
    b"a\n" + '{"°C": 1}'.encode("utf-16"),
]
WORDS = [b'"at":{"ms":', b'"wave":[', b'"id":', b"plant/", b"nan", b"null", b"\\ud800", b"1e999"]

LIMITS = Limits(max_json_depth=8, max_name_length=24, max_label_length=32, max_series=1)
PLAIN = PayloadReader(PayloadOptions(), LIMITS)
MAPPED = PayloadReader(
    PayloadOptions(
        topic_labels=("plant/{site}/#",),
        exclude=("x*",),
        bursts=("wave",),
        time_field="at.ms",
        time_unit="ms",
    ),
    LIMITS,
)


def count_values(node):
    if isinstance(node, dict):
        return sum(map(count_values, node.values())) or 1
    if isinstance(node, list):
        return len(node) if len(node) > 32 else sum(map(count_values, node)) or 1
    return 1


def read(reader, topic, payload):
    reader.read(topic, payload)
    batch = reader.take()
    assert len(batch) + batch.drops.total >= 1
    assert np.isfinite(batch.values).all()
    assert all(problem.isprintable() for problem in batch.drops.problems)
    for key in batch.keys:
        assert len(split_key(key)[0].encode()) <= 4 * LIMITS.max_name_length
    return batch


def check(data):
    topic, _, payload = data.partition(b"\n")
    topic = topic.decode(errors="replace")
    read(MAPPED, topic, payload)
    read(PLAIN, topic, payload)
    batch = read(PLAIN, "lab/t", payload)
    try:
        document = json.loads(payload.decode())
    except (ValueError, RecursionError):
        return
    assert "malformed" not in batch.drops.counts, "valid JSON was refused"
    if payload.count(b"[") + payload.count(b"{") <= LIMITS.max_json_depth:
        assert len(batch) + batch.drops.total == count_values(document)
