"""Several devices on one topic, ids that name no device, and other forms than JSON."""

import random
import uuid

import msgspec
import pytest

from lpacfd.formats.mqtt.learned import Learned
from lpacfd.readings.keys import series_key, spoken_name
from tests.formats.mqtt.helpers import T, new_reader, read, series


def radio(device, temp):
    return {"model": "TH", "id": device, "channel": device % 3, "temp": temp, "mic": "CRC"}


def restarted(reader):
    return new_reader(
        learned=msgspec.json.decode(msgspec.json.encode(reader.learned), type=Learned)
    )


def test_radio_sensors_are_told_apart_from_their_first_message():
    found = series(read(radio(11, 21), radio(88, -18), radio(11, 22)))
    assert (found["temp{id=11, model=TH}"], found["temp{id=88, model=TH}"]) == ([21, 22], [-18])
    assert len(found) == 4


@pytest.mark.parametrize(
    ("sender", "label"),
    [
        (lambda who: {"mac": who}, "mac"),
        (lambda who: {"Device_ID": who, "name": f"the {who}"}, "Device_ID"),
        (lambda who: {"id": who}, "id"),
        (lambda who: {"tag": who}, "tag"),
        (lambda who: {"device": {"id": who}}, "id"),
        (lambda who: {"name": "pump", "tags": {"site": who, "os": "x"}}, "site"),
        (lambda who: {"id": str(uuid.uuid4()), "sensor": who}, "sensor"),
    ],
)
def test_devices_that_share_a_topic_get_a_label_and_keep_it_after_a_restart(sender, label):
    reader = new_reader()
    read(*(sender(who) | {"value": 0} for who in "abcabc"), reader=reader)
    assert series_key("value", {"topic": "gw/out"}) in reader.take_outgrown()
    batch = read(*(sender(who) | {"value": 1} for who in "cba"), reader=restarted(reader))
    assert series(batch) == {f"value{{{label}={who}}}": [1] for who in "abc"}


def test_a_large_fleet_that_reports_in_turn_is_told_apart_by_its_third_round():
    ids = random.Random(0).sample(range(10**6), 300)
    reader = new_reader()
    for _ in range(3):
        found = series(read(*({"id": one, "temp": one} for one in ids), reader=reader))
    assert found == {f"temp{{id={one}}}": [one] for one in ids}


@pytest.mark.parametrize(
    "fields",
    [
        lambda at: {"id": 0},
        lambda at: {"device_id": "pump-1", "mac": "A8:03"},
        lambda at: {"id": at},
        lambda at: {"id": at // 3},
        lambda at: {"id": at % 256},
        lambda at: {"id": str(uuid.uuid4()), "model": "TH"},
        lambda at: {"serial": f"part-{at}"},
        lambda at: {"name": f"recipe {at // 50 % 2}"},
    ],
)
def test_one_device_keeps_its_plain_series_whatever_its_ids_do(fields):
    found = series(read(*(fields(at) | {"temp": at} for at in range(600))))
    assert found == {"temp": list(range(600))}


def test_numbers_that_may_be_measured_are_never_labels():
    messages = [{"sensor": at % 2, "Id": at % 2, "n": at % 2, "v": 1} for at in range(9)]
    assert series(read(*messages)).keys() == {"sensor", "Id", "n", "v"}


def test_a_radio_sensor_with_its_own_topic_needs_no_label():
    assert "temp" in series(read(radio(11, 21), topic="rtl_433/TH/2/11"))


@pytest.mark.parametrize(
    "message", [lambda at: radio(at, 1), lambda at: [{"id": at, "time": T + at, "value": 1}]]
)
def test_an_id_that_is_always_new_makes_only_a_few_series(message):
    batch = read(*map(message, range(1000, 2000)))
    assert sum(name.startswith(("temp", "value", "1")) for name in series(batch)) <= 12


def test_field_labels_decide_alone():
    message = {"who": {"no": 7}, "model": "TH", "id": 1, "temp": 2}
    assert series(read(message, field_labels=("who.no", "absent"))) == {"temp{no=7}": [2]}
    assert series(read(message, field_labels=())) == {"who.no": [7], "temp": [2]}
    items = {"probes": [{"bay": 1, "temp": 2}, {"bay": 2, "temp": 3}]}
    expected = {"probes.temp{bay=1}": [2], "probes.temp{bay=2}": [3]}
    assert series(read(items, field_labels=("bay",))) == expected


def test_json_lines_are_several_messages():
    assert series(read(b'{"a": 1}\r\n\r\n{"a": 2}\r\n')) == {"a": [1, 2]}


@pytest.mark.parametrize("text", ["15.2°C", "15,2 °C\r\n", '"15.2 m³/h"', "+15.2%", "15.2kW"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_number_with_a_unit(text, encoding):
    assert series(read(text.encode(encoding))) == {"out": [15.2]}


@pytest.mark.parametrize(
    "text", ["2A", "1.2.3 beta", "260123E4", "1,234 W", "12 34", "v1 kW", "1 a\ud800"]
)
def test_text_that_is_no_quantity(text):
    assert read({"a": text}).drops.counts == {"not_a_number": 1}


def test_a_series_keeps_its_first_unit_through_a_restart():
    reader = new_reader()
    read({"p": "912 W"}, reader=reader)
    batch = read({"p": "1.03 kW"}, *[{"p": "3 A"}] * 11, reader=restarted(reader))
    assert (series(batch), batch.drops.counts) == ({"p": [1030, 3, 3]}, {"not_a_number": 9})


def test_line_protocol_in_any_precision():
    lines = (
        f'pump,site=n flow=1.5,rpm=9i,s="x" {T}000000000\npump,site=n flow=2 {T + 1}\nfan a=1\nx'
    )
    batch = read(lines.encode(), exclude=("*_rpm",))
    assert series(batch) == {"pump_flow{site=n}": [(0, 1.5), (1, 2)], "fan_a": [1]}
    assert batch.drops.counts == {"excluded": 1, "not_a_number": 1, "malformed": 1}


@pytest.mark.parametrize(
    ("name", "labels", "spoken"),
    [
        ("state", {"topic": "ahu1/sensor/supply_temp/state"}, "supply_temp"),
        ("value", {"topic": "gw/out", "tag": "axis1"}, "axis1"),
        ("power", {"topic": "shellies/plug/power"}, "power"),
        ("v", {"topic": "meters/main"}, "v"),
        ("value", {}, "value"),
    ],
)
def test_a_name_that_says_nothing_is_spoken_of_by_its_topic(name, labels, spoken):
    assert spoken_name(series_key(name, labels)) == spoken
