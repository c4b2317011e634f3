"""MQTT messages: a topic, a newline and the payload. No value may go missing or count twice."""

import json

import msgspec
import numpy as np

from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.formats.mqtt.record_lists import COLUMN_KEYS
from lpacfd.formats.mqtt.vocabulary import shape_of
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
    b'a\n{"values":[{"id":"a","v":1,"q":true,"t":1760000000000},{"id":"7","v":[2],"quality":0}]}',
    b'a\n[{"bn":"d:","bt":1760000000,"n":"a","v":1},{"n":"b","t":-1,"s":2,"bv":3}]',
    b'a\n{"MessageType":"ua-data","Messages":[{"Payload":{"a":{"Value":1,"StatusCode":{"Code":0}}}}]}',
    b'a\n{"end_device_ids":{"device_id":"d"},"uplink_message":{"decoded_payload":{"a":1}}}',
    b'a\n{"devEUI":"d","fCnt":1,"objectJSON":"{\\"a\\":1}"}',
    b'a\n{"model":"m","id":1,"a":"1 kW","tags":{"b":"c"}}\n{"model":"m","id":2,"a":"5 W"}',
    b'a\n{"ts":[1760000000,{"s":1760000001,"nanos":1}],"a":[1,2],"b":[["c",1]],"d":{"id":2}}',
    b'a\npump,site=n flow=1.5,on=t,s="x" 1760000000\npump rpm=3i',
]
WORDS = [b'"at":{"ms":', b'"wave":[', b'"id":', b"plant/", b"nan", b"null", b"\\ud800", b"1e999"]
WORDS += [
    f'"{key}":'.encode()
    for key in ["name", "value", "t", "q", "mac", "data", "bt", "status", "sensor", "type"]
]

LIMITS = Limits(max_json_depth=8, max_name_length=24, max_label_length=32, max_series=1)
PLAIN = PayloadReader(PayloadOptions(), LIMITS)
NAMED = PayloadReader(PayloadOptions(include=("*a*", "values.*"), field_labels=("d.id",)), LIMITS)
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


def is_plain(node):
    """It has no records, envelope or sender, whose names and times are no values themselves."""
    if isinstance(node, dict):
        shape = shape_of(node)
        is_special = shape.identifying or shape.may_be_envelope or COLUMN_KEYS & node.keys()
        return not is_special and all(map(is_plain, node.values()))
    return not (isinstance(node, list) and any(isinstance(one, dict | list) for one in node))


def read(reader, topic, payload):
    reader.note_arrival(1_760_000_000 * 10**9)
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
    read(NAMED, topic, payload)
    read(PLAIN, topic, payload)
    PLAIN.take_outgrown()
    MAPPED.take_outgrown()
    assert msgspec.json.encode(PLAIN.learned)
    batch = read(PLAIN, "lab/t", payload)
    try:
        document = json.loads(payload.decode())
    except (ValueError, RecursionError):
        return
    assert "malformed" not in batch.drops.counts, "valid JSON was refused"
    is_shallow = payload.count(b"[") + payload.count(b"{") <= LIMITS.max_json_depth
    if is_shallow and not isinstance(document, str) and is_plain(document):
        assert len(batch) + batch.drops.total == count_values(document)
