"""What MQTT messages become."""

import json
import math
import random
import tracemalloc
from zoneinfo import ZoneInfo

import pytest

from lpacfd.formats.mqtt.payload import PayloadReader
from lpacfd.formats.mqtt.payload_names import PayloadOptions
from lpacfd.readings.batch import NO_TIME, Reason
from lpacfd.readings.keys import split_key
from lpacfd.readings.limits import Limits
from lpacfd.units import NS

MARCH_FIRST = 1772352000 * NS  # 2026-03-01T08:00:00Z


def read(*payloads, topic="lab/t", limits=None, zone="UTC", **options):
    reader = PayloadReader(PayloadOptions(**options), limits or Limits(), ZoneInfo(zone))
    for payload in payloads:
        reader.read(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    return reader.take()


def readings(batch):
    names = [split_key(key)[0] for key in batch.keys]
    return [(names[code], value) for code, value in zip(batch.series, batch.values, strict=True)]


@pytest.mark.parametrize(
    "payload",
    [
        *(b"21.5", b" +21.50\r\n", b"2.15e1", b'"21.5"', b"21.5\0", b"\xef\xbb\xbf21.5"),
        *("21.5".encode("utf-16"), b"21.5" + b"0" * 60),
    ],
)
def test_a_bare_number_is_named_by_the_last_level(payload):
    batch = read(payload, topic="shellies/plug/relay/0/power")
    assert split_key(batch.keys[0]) == ("power", {"topic": "shellies/plug/relay/0/power"})
    assert (batch.values.tolist(), batch.times.tolist()) == ([21.5], [NO_TIME])
    assert not batch.drops.counts


PLACEHOLDERS = [
    *(b"nan", b"NaN", b"-nan", b"inf", b"-Infinity", b"1e999", b"unavailable", b"unknown", b""),
    *(b" ", b"null", b"None", b"true", b"ON", b'""', b"-", b"1_0", b"0x10", b"7,1", b"{}", b"[]"),
]


@pytest.mark.parametrize("placeholder", PLACEHOLDERS)
def test_a_placeholder_is_counted_and_never_a_zero(placeholder):
    batch = read(b"7.1", placeholder, b"7.3")
    assert readings(batch) == [("t", 7.1), ("t", 7.3)]
    assert batch.drops.counts == {"not_a_number": 1}


@pytest.mark.parametrize(
    "placeholder",
    [b"nan", b"NaN", b"-inf", b"ovf", b"1e999", b"9" * 5000, b"null", b"false", b'"nan"', b'""'],
)
def test_a_placeholder_in_json_costs_only_its_own_field(placeholder):
    batch = read(b'{"nan": 1, "b": %s, "c \\" inf": "2.5"}' % placeholder)
    assert readings(batch) == [("nan", 1), ('c " inf', 2.5)]
    assert batch.drops.counts == {"not_a_number": 1}


@pytest.mark.parametrize(
    "payload",
    [b"\xff\xfe\x00", b"\x00", b"\x89PNG\r\n\x1a\n", b"\x1f\x8b\x08\x00", b'{"a": 1', b"[1,,2]"],
)
def test_binary_and_broken_json_are_one_error(payload):
    batch = read(payload, b"3.5")
    assert readings(batch) == [("t", 3.5)]
    assert batch.drops.counts == {"malformed": 1}
    assert "'lab/t'" in batch.drops.problems[0]


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (
            {"ENERGY": {"Power": [5, 6]}, "DS18B20-2": {"Temperature": 9}, "": {"w": 4}},
            {"ENERGY.Power.0": 5, "ENERGY.Power.1": 6, "DS18B20-2.Temperature": 9, ".w": 4},
        ),
        (
            {"Time": "2026-03-01T08:00:00", "UptimeSec": 9, "AM2301": {"Humidity": 40}, "U": "C"},
            {"AM2301.Humidity": 40},
        ),
        (
            {"battery": 97, "contact": True, "last_seen": 1760000000000, "update": {"state": "x"}},
            {"battery": 97},
        ),
        (
            {"src": "shelly", "params": {"ts": 1.7e9, "switch:0": {"id": 0, "apower": 8.9}}},
            {"params.switch:0.apower": 8.9},
        ),
        ({"Id": 1.5, "Iq": 2, "Ts": 55}, {"Id": 1.5, "Iq": 2, "Ts": 55}),
        ([5, {"a": 6}], {"t.0": 5, "t.1.a": 6}),
        ('{"Außen °C": 3}'.encode("cp1252"), {"Außen °C": 3}),
    ],
)
def test_device_json_needs_no_mapping(payload, expected):
    assert dict(readings(read(payload))) == expected


def test_include_and_exclude():
    message = {"ENERGY": {"Power": 1, "Total": 2}, "Flow [l/s]": 3, "uptime": 4}
    batch = read(message, include=("ENERGY.*", "Flow [l/s]"), exclude=("*.Total",))
    assert readings(batch) == [("ENERGY.Power", 1), ("Flow [l/s]", 3)]
    assert (batch.drops.counts, batch.drops.problems) == ({"excluded": 2}, [])
    assert readings(read(message, include=("uptime",))) == [("uptime", 4)]
    assert read(b"1", exclude=("t",)).drops.counts == {"excluded": 1}


def test_ids_that_happen_to_be_digits_are_no_series():
    message = {"DS18B20-1": {"Id": "031697790312"}, "Wifi": {"SSId": "42"}, "motor": {"Id": 1.5}}
    batch = read(message)
    assert (readings(batch), batch.drops.counts) == ([("motor.Id", 1.5)], {"excluded": 2})


def test_housekeeping_topics_are_read_only_when_named():
    topic, message = "zigbee2mqtt/bridge/health", {"load": 1}
    assert read(message, topic=topic, topics=("zigbee2mqtt/#",)).drops.counts == {"excluded": 1}
    assert readings(read(message, topic=topic, topics=("#", topic))) == [("load", 1)]
    assert read(b"1", exclude_topics=("lab/+",)).drops.counts == {"excluded": 1}


def test_the_first_template_that_matches_gives_labels():
    templates = ("tele/{device}/#", "plant/{site}/+/{line}/#", "plant/{other}/#")
    (key,) = read(b"1", topic="plant/north/x/3/flow", topic_labels=templates).keys
    assert split_key(key)[1] == {"site": "north", "line": "3", "topic": "plant/north/x/3/flow"}


@pytest.mark.parametrize(
    ("written", "settings", "expected"),
    [
        ("2026-03-01T08:00:00", {}, MARCH_FIRST),
        ("2026/03/01 08:00:00", {}, MARCH_FIRST),
        ("2026-03-01T09:00:00", {"zone": "Europe/Berlin"}, MARCH_FIRST),
        ("2026-03-01T08:00:00Z", {"zone": "Europe/Berlin"}, MARCH_FIRST),
        ("2026-03-01 10:00:00.25+02:00", {"time_unit": "ms"}, MARCH_FIRST + NS // 4),
        (1772352000.1, {}, MARCH_FIRST + NS // 10),
        ("1772352000001", {"time_unit": "ms"}, MARCH_FIRST + 10**6),
        (MARCH_FIRST + 1, {"time_unit": "ns"}, MARCH_FIRST + 1),
        (None, {}, NO_TIME),
    ],
)
def test_the_time_field(written, settings, expected):
    batch = read({"at": {"a.b": written, "v": 1}}, time_field="at.a.b", **settings)
    assert (readings(batch), batch.times.tolist()) == ([("at.v", 1)], [expected])
    assert not batch.drops.counts


@pytest.mark.parametrize(
    ("written", "unit", "words"),
    [
        (1760000000000, "s", "looks like milliseconds (ms); set `time_unit`"),
        (1760000000000000000, "ms", "looks like nanoseconds"),
        (1760000000, "ms", "looks like seconds"),
        (1760000000000, "ns", "looks like milliseconds"),
        ("01/03/2026 08:00", "s", "neither RFC 3339"),
        ([1], "s", "text or a number"),
        (True, "s", "text or a number"),
    ],
)
def test_a_bad_time_drops_the_readings_and_says_why(written, unit, words):
    batch = read({"t": written, "a": 1, "b": 2}, time_field="t", time_unit=unit)
    assert (len(batch), batch.drops.counts) == (0, {"bad_time": 2})
    assert words in batch.drops.problems[0]


def test_a_list_of_timed_records_is_several_messages():
    batch = read([{"t": 1, "v": 5, "w": 6}, {"t": 2, "v": 7}], {"t": 2, "v": 7}, time_field="t")
    assert readings(batch) == [("v", 5), ("w", 6), ("v", 7), ("v", 7)]
    assert batch.times.tolist() == [NS, NS, 2 * NS, 2 * NS]
    assert batch.messages.tolist() == [1, 1, 2, 3]


def test_a_long_list_must_be_named_as_a_burst_or_as_series():
    message = {"wave": list(range(100)), "rpm": 1}
    refused = read(message)
    assert (readings(refused), refused.drops.counts) == ([("rpm", 1)], {"too_large": 100})
    assert "`bursts`" in refused.drops.problems[0]
    assert readings(read(message, bursts=("wave",)))[:100] == [("wave", n) for n in range(100)]
    assert len(read(message, include=("wave.*",)).keys) == 100
    assert readings(read([1, None, 2], bursts=("t",))) == [("t", 1), ("t", 2)]


@pytest.mark.parametrize(
    ("topic", "payload", "reason", "limit"),
    [
        ("t", b"[" * 100_000, "too_large", "max_json_depth"),
        ("t", b"1" * (2**20 + 1), "too_large", "max_line_bytes"),
        ("t", {"k" * 513: {"a": 1}}, "bad_name", "max_name_length"),
        ("t/" * 2000, b"1", "bad_name", "max_label_length"),
    ],
    ids=["depth", "size", "name", "topic"],
)
def test_limits(topic, payload, reason, limit):
    batch = read(payload, topic=topic)
    assert (len(batch), batch.drops.counts) == (0, {reason: 1})
    assert limit in batch.drops.problems[0]


def test_a_discarded_message_counts_each_of_its_values():
    reader = PayloadReader(PayloadOptions(), Limits())
    reader.read("t", b"1")
    reader.discard("t", b'{"a": 1, "b": 2, "c": "x"}', Reason.OVERLOAD, "behind")
    batch = reader.take()
    assert readings(batch) == [("t", 1)]
    assert batch.drops.counts == {"overload": 2, "not_a_number": 1}


def test_ids_in_keys_and_topics_take_flat_memory():
    reader = PayloadReader(PayloadOptions(), Limits(max_series=100))

    def held_after(ids):
        for i in ids:
            reader.read(f"jobs/{i}", b'{"job": {"%d": {"load": 1}}}' % i)
            reader.read(f"jobs/{i}/load", b"1")
        reader.take()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(range(10_000, 14_500)), held_after(range(14_500, 19_000))
    finally:
        tracemalloc.stop()
    assert late < 1.2 * early


def random_value(rng, name, expected, depth=0):
    """Builds JSON, and lists each leaf's name and its reading, or None if it is no number."""
    kind = rng.random()
    if depth < 4 and kind < 0.25:
        keys = rng.sample(["a", "B", "", "ü", 'q"', "x y", "\\", "nan", "{"], rng.randint(1, 4))
        return {key: random_value(rng, f"{name}.{key}", expected, depth + 1) for key in keys}
    if depth < 4 and kind < 0.4:
        return [random_value(rng, f"{name}.{at}", expected, depth + 1) for at in range(3)]
    if kind < 0.55:
        expected.append((name, None))
        return rng.choice([None, True, "off", "", math.nan, -math.inf, [], {}])
    number = rng.choice(
        [rng.randint(-(10**20), 10**20), rng.gauss(0, 1) * 10 ** rng.randint(-9, 9)]
    )
    expected.append((name, float(number)))
    return str(number) if kind < 0.65 else number


@pytest.mark.parametrize("seed", range(5))
def test_every_leaf_is_a_reading_or_a_counted_drop(seed):
    rng = random.Random(seed)
    for _ in range(100):
        expected = []
        message = {"top": random_value(rng, "top", expected)}
        text = json.dumps(message, ensure_ascii=rng.random() < 0.5, indent=rng.choice([None, 1]))
        batch = read(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert readings(batch) == [leaf for leaf in expected if leaf[1] is not None]
        assert len(batch) + batch.drops.total == len(expected)
