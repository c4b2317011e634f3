"""Sparkplug B, against pysparkplug's encoder and its copy of the standard's schema."""

import gzip
import random
import struct
import zlib

import pytest
from pysparkplug._protobuf import Payload

from lpacfd.readings.keys import split_key
from lpacfd.readings.limits import Limits
from tests.formats.mqtt.helpers import new_reader, series
from tests.support.sparkplug import START_MS, message, metric

PUMP = "{device=pump, group=plant, node=edge}"
BIRTH = message("DBIRTH", metric("Flow", 1, alias=1), metric("Speed", 2, alias=2))


def read(*messages, reader=None, **options):
    reader = new_reader(**options) if reader is None else reader
    for topic, payload in messages:
        reader.read(topic, payload)
    return reader.take()


def raw(*metrics, **more):
    return BIRTH[0], Payload(timestamp=START_MS, metrics=metrics, **more).SerializeToString()


def by_alias(alias, value, **more):
    return message("DDATA", metric(None, value, at=1, alias=alias), **more)


def test_a_birth_and_its_data_are_one_series():
    control = metric("Node Control/Scan Rate", 5, "INT64")
    batch = read(
        message("NBIRTH", metric("Volts", 24), control),
        BIRTH,
        by_alias(2, 3),
        message("DDATA", metric("Flow", None, at=2), metric("Flow", 4, at=3)),
        message("DCMD", metric("Flow", 9, at=4)),
    )
    assert series(batch) == {
        "Volts{group=plant, node=edge}": [(0, 24)],
        f"Flow{PUMP}": [(0, 1), (3, 4)],
        f"Speed{PUMP}": [(0, 2), (1, 3)],
    }
    assert batch.drops.counts == {"excluded": 3, "not_a_number": 1}
    assert not any("topic" in split_key(key)[1] for key in batch.keys)


@pytest.mark.parametrize("seed", range(3))
def test_every_numeric_type_comes_back_by_its_alias(seed):
    rng = random.Random(seed)
    values = {"DOUBLE": rng.gauss(0, 9), "FLOAT": struct.unpack("f", struct.pack("f", -1.1))[0]}
    for bits in (8, 16, 32, 64):
        low = -(2 ** (bits - 1))
        values[f"INT{bits}"] = rng.choice([low, -1, rng.randrange(low, -low)])
        values[f"UINT{bits}"] = rng.randrange(-low, -2 * low)
    aliases = dict(zip(values, rng.sample(range(10), 10), strict=True))
    birth = message("DBIRTH", *(metric(kind, None, kind, alias=aliases[kind]) for kind in values))
    data = message(
        "DDATA", *(metric(None, values[kind], kind, alias=aliases[kind]) for kind in values)
    )
    assert series(read(birth, data)) == {kind + PUMP: [(0, float(values[kind]))] for kind in values}


def test_what_is_no_number_arrays_templates_and_quality():
    def quality(code):
        return {"keys": ["Quality"], "values": [{"type": 3, "int_value": code}]}

    member = [{"name": "Amps", "datatype": 2, "int_value": 2**32 - 5}]
    batch = read(
        message("DBIRTH", metric("On", True, "BOOLEAN"), metric("Amps", (1, -2), "INT16_ARRAY")),
        raw(
            {"name": "Motor", "template_value": {"is_definition": True, "metrics": member}},
            {"name": "M1", "datatype": 19, "template_value": {"metrics": member}},
            {"name": "Serviced", "datatype": 13, "long_value": START_MS},
            *(
                {"name": "Level", "double_value": q, "properties": quality(q)}
                for q in (0, 192, 500)
            ),
        ),
    )
    expected = {"Amps.0": 1, "Amps.1": -2, "M1/Amps": -5, "Level": 192}
    assert series(batch) == {name + PUMP: [(0, value)] for name, value in expected.items()}
    assert batch.drops.counts == {"not_a_number": 1, "excluded": 2, "bad_quality": 2}


def test_aliases_belong_to_one_birth_of_one_device():
    swapped = message("DBIRTH", metric("Flow", None, alias=2))
    reader = new_reader()
    batch = read(
        BIRTH, swapped, by_alias(2, 7), by_alias(1, 8), by_alias(2, 9, device="fan"), reader=reader
    )
    assert series(batch) == {f"Flow{PUMP}": [(0, 1), (1, 7)], f"Speed{PUMP}": [(0, 2)]}
    assert batch.drops.counts["bad_name"] == 2
    assert "sparkplug_rebirth" in batch.drops.problems[-1]
    assert reader.take_unborn() == {("plant", "edge")}


@pytest.mark.parametrize(
    ("death", "is_dead"),
    [
        (message("DDEATH"), True),
        (message("DDEATH", device="fan"), False),
        (message("NDEATH", session=0), True),
        # The will of the connection before, and pysparkplug's goodbye, which counts ahead.
        (message("NDEATH", session=255), False),
        (message("NDEATH", session=1), True),
    ],
)
def test_a_death_ends_the_series_and_aliases_of_its_own_birth(death, is_dead):
    reader = new_reader()
    read(message("NBIRTH", session=0), BIRTH, death, reader=reader)
    assert ({"Flow", "Speed"} <= {split_key(key)[0] for key in reader.take_dead()}) == is_dead
    assert len(read(by_alias(1, 5), reader=reader)) == (not is_dead)


def test_a_birth_undoes_a_death_in_the_same_batch():
    reader = new_reader()
    read(BIRTH, message("DDEATH"), BIRTH, reader=reader)
    assert not reader.take_dead()


def test_retained_births_give_aliases_and_no_readings():
    reader = new_reader(topics=("#", "$sparkplug/#"))
    for topic, payload in (BIRTH, message("NBIRTH")):
        reader.read_retained(f"$sparkplug/certificates/{topic}", payload)
    batch = read(by_alias(1, 5), reader=reader)
    assert (series(batch), batch.drops.counts) == ({f"Flow{PUMP}": [(1, 5)]}, {"retained": 2})


@pytest.mark.parametrize("compress", [gzip.compress, zlib.compress])
def test_a_compressed_payload_is_held_to_the_limit(compress):
    def packed(payload):
        return raw(uuid="SPBV1.0_COMPRESSED", body=compress(payload))

    batch = read(packed(BIRTH[1]), packed(bytes(2**21)), (BIRTH[0], b"\xff\xfe"))
    assert (len(batch), batch.drops.counts) == (2, {"too_large": 1, "malformed": 1})


def test_nesting_and_births_are_bounded():
    nested = {"name": "a", "double_value": 1}
    for _ in range(4):
        nested = {"name": "a", "template_value": {"metrics": [nested]}}
    reader = new_reader(limits=Limits(max_json_depth=4, max_series=1))
    assert read(raw(nested), reader=reader).drops.counts == {"too_large": 1}
    for node in range(3000):
        reader.read(f"spBv1.0/plant/DBIRTH/{node}/pump", BIRTH[1])
    assert len(reader.learned.births) < 1500
