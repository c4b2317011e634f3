"""Lists of records, in the shapes that gateways' manuals give, and the envelopes around them."""

import random
import re

import pytest

from lpacfd.config.load import config_from_mapping
from lpacfd.engine.rules import Rule
from lpacfd.readings.limits import Limits
from lpacfd.units import NS
from tests.formats.mqtt.helpers import ISO, T, new_reader, read, series
from tests.sources.helpers import documented_configs
from tests.support.environment import ROOT

MS = T * 1000


def kepware(*tags):
    values = [{"id": name, "v": v, "q": q, "t": MS + 1000 * at} for name, v, q, at in tags]
    return {"timestamp": MS + 50, "values": values}


def data_value(value, **more):
    return {"Value": value, "SourceTimestamp": ISO(1), "ServerTimestamp": ISO(2), **more}


def data_set(writer, **payload):
    version = {"MajorVersion": 1, "MinorVersion": 7}
    header = {"DataSetWriterId": writer, "SequenceNumber": 9, "MetaDataVersion": version}
    return header | {"Timestamp": ISO(3), "Payload": payload}


def things_stack(**uplink):
    radio = {"f_cnt": 7, "frm_payload": "AQ==", "rx_metadata": [{"rssi": -70, "snr": 8.5}]}
    ids = {"device_id": "well-2", "dev_eui": "0004000000000111", "dev_addr": "260999E2"}
    return {"end_device_ids": ids, "received_at": ISO(0), "uplink_message": radio | uplink}


RADIO = {"fCnt": 3, "fPort": 2, "rxInfo": [{"rssi": -70}], "txInfo": {"frequency": 868100000}}
BAD_UA = {"Symbol": "BadNoCommunication", "Code": 2150694912}

FORMS = {
    "Kepware": (
        kepware(("P.Flow", 2.5, True, 0), ("P.Level", 0, False, 0), ("P.Flow", 3, True, 1)),
        {"P.Flow": [(0, 2.5), (1, 3)]},
    ),
    "SenML": (
        [{"bn": "d:", "bt": T, "bv": 10, "n": "a", "u": "V", "v": 1}, {"n": "b", "t": 2, "v": 2}],
        {"d:a": [(0, 11)], "d:b": [(2, 12)]},
    ),
    "SenML, one sensor": (
        [{"bn": "d:a", "bt": T, "bver": 5}, {"t": -1, "v": 1}, {"v": 2}, {"n": "on", "vb": True}],
        {"d:a": [(-1, 1), (0, 2)]},
    ),
    "SenML, no times": (
        [{"n": "a", "v": 1}, {"bn": "x/", "n": "a", "s": 2}],
        {"a": [1], "x/a": [2]},
    ),
    "LwM2M": (
        {"bn": "/3303/0/", "e": [{"n": "5700", "v": 21}]},
        {"/3303/0/5700{bn=/3303/0/}": [21]},
    ),
    "OPC UA PubSub": (
        {
            "MessageId": "27",
            "MessageType": "ua-data",
            "Messages": [
                data_set(1, Temp=data_value(21), Gone={"StatusCode": BAD_UA}, Raw=5),
                data_set(2, Temp=data_value({"Type": 11, "Body": 4.5}, StatusCode=0)),
                data_set(3, Temp=data_value(0, StatusCode=0x80310000)),
                data_set(4, Severity=500) | {"MessageType": "ua-event"},
            ],
        },
        {
            "Temp{DataSetWriterId=1}": [(1, 21)],
            "Raw{DataSetWriterId=1}": [(3, 5)],
            "Temp{DataSetWriterId=2}": [(1, 4.5)],
        },
    ),
    "OPC UA, one data set": (data_set(1, Temp=21), {"Temp{DataSetWriterId=1}": [(3, 21)]}),
    "OPC UA's metadata": (
        {"MessageType": "ua-metadata", "MetaData": {"Fields": [{"Name": "a", "BuiltInType": 1}]}},
        {},
    ),
    "OPC Publisher's samples": (
        [{"NodeId": "ns=2;s=Flow", "EndpointUrl": "opc.tcp://a", "Value": data_value(3)}],
        {"ns=2;s=Flow": [(1, 3)]},
    ),
    "Advantech, where 0 is good": (
        {"d": [{"tag": "AI.0", "value": 4, "quality": 0}], "ts": ISO(0)},
        {"AI.0": [4]},
    ),
    "OPC DA, where 0 is bad": (
        [{"name": "a", "value": 0, "quality": 0}, {"name": "b", "value": "1", "quality": 192}],
        {"b": [1]},
    ),
    "Siemens' databus": (
        {"vals": [{"id": str(n), "qc": n, "ts": ISO(0), "val": 5} for n in (0, 3)]},
        {"3": [(0, 5)]},
    ),
    "Siemens IIH": (
        {
            "Name": "Torque",
            "datapoints": [{"Measurement": "7", "Quality_Code": "192", "Time": ISO(0)}],
        },
        {"Measurement{Name=Torque}": [(0, 7)]},
    ),
    "Neuron": (
        {"node": "plc", "tags": [{"name": "a", "value": 1}, {"name": "b", "error": 2014}]},
        {"a{node=plc}": [1]},
    ),
    "SiteWise": (
        {
            "entries": [
                {
                    "propertyAlias": "/a/rpm",
                    "propertyValues": [
                        {
                            "value": {"doubleValue": value},
                            "timestamp": {"offsetInNanos": NS // 2, "timeInSeconds": T + value},
                            "quality": quality,
                        }
                        for value, quality in [(1, "GOOD"), (2, "UNCERTAIN")]
                    ],
                }
            ]
        },
        {"/a/rpm": [(1.5, 1)]},
    ),
    "ThingsBoard": (
        {"Pump": [{"ts": MS + 1000 * at, "values": {"t": at, "rpm": 9}} for at in (1, 0)]},
        {"Pump.t": [(0, 0), (1, 1)], "Pump.rpm": [(0, 9), (1, 9)]},
    ),
    "Telegraf": (
        {
            "metrics": [
                {"name": "pump", "tags": {"site": "n"}, "fields": {"flow": 1}, "timestamp": T}
            ]
        },
        {"pump.flow{site=n}": [(0, 1)]},
    ),
    "EdgeX": (
        {
            "readings": [
                {
                    "id": "7003cacc-0e00-4676-977c-4e58b9612abd",
                    "origin": T * NS,
                    "deviceName": "fan",
                    "resourceName": "rpm",
                    "valueType": "Float32",
                    "value": "1.2e+03",
                }
            ]
        },
        {"rpm{deviceName=fan}": [(0, 1200)]},
    ),
    "a Bluetooth gateway": (
        [{"mac": mac, "timestamp": ISO(0), "temperature": 4} for mac in ("AC23", "AC24")],
        {"temperature{mac=AC23}": [(0, 4)], "temperature{mac=AC24}": [(0, 4)]},
    ),
    "a key of its own for the name": ([{"oid": "1.3.6", "value": 2, "unit": "V"}], {"1.3.6": [2]}),
    "one name on two channels": (
        [{"name": "temp", "channel": channel, "value": 3} for channel in (1, 2)],
        {"temp{channel=1}": [3], "temp{channel=2}": [3]},
    ),
    "one name in two lists": (
        {side: [{"variable": "temp", "value": 3, "max": 9}] for side in ("in", "out")},
        {"in.temp": [3], "in.temp.max": [9], "out.temp": [3], "out.temp.max": [9]},
    ),
    "volts and reactive power": (
        [{"phase": "L1", "v": 230, "p": 5, "q": -4}],
        {"L1": [230], "L1.p": [5], "L1.q": [-4]},
    ),
    "a voltage called u": (
        [{"phase": "L1", "u": 230, "i": "5"}],
        {"u{phase=L1}": [230], "i{phase=L1}": [5]},
    ),
    "samples with a remark": (
        [{"ts": T + at, "value": 1, "state": state} for at, state in enumerate(["on", "off"])],
        {"value": [(0, 1), (1, 1)]},
    ),
    "a machine's own status": ([{"name": "m", "status": "fault", "rpm": 3}], {"m.rpm": [3]}),
    "samples": (
        {"tag": "x", "samples": [{"value": at, "timeStamp": ISO(at)} for at in (0, 1)]},
        {"value{tag=x}": [(0, 0), (1, 1)]},
    ),
    "samples by uptime": (
        {"amps": [{"t": 5 * at, "value": at} for at in (1, 2)]},
        {"amps": [1, 2]},
    ),
    "samples with rows' ids": (
        [{"id": 700 + at, "time": ISO(at), "value": at} for at in (0, 1)],
        {"value": [(0, 0), (1, 1)]},
    ),
    "pairs of time and value": ({"amps": [[MS, 1], [MS + 500, 2]]}, {"amps": [(0, 1), (0.5, 2)]}),
    "pairs of name and value": ([["a", 1], ["b", 2]], {"a": [1], "b": [2]}),
    "a column of times": ({"ts": [T, T + 1], "amps": [1, 2]}, {"amps": [(0, 1), (1, 2)]}),
    "a column of names": ({"names": ["a", "b"], "values": [1, 2]}, {"a": [1], "b": [2]}),
    "The Things Stack": (
        things_stack(decoded_payload={"level": 2}),
        {"level{device_id=well-2}": [2]},
    ),
    "a join": ({"end_device_ids": {"dev_addr": "26011111"}, "join_accept": {"n": 1}}, {}),
    "ChirpStack 4": (
        RADIO | {"deviceInfo": {"devEui": "a84041", "deviceName": "w"}, "object": {"level": 2}},
        {"level{devEui=a84041}": [2]},
    ),
    "ChirpStack 3": (
        RADIO | {"devEUI": "a84041", "objectJSON": '{"level": 2}'},
        {"level{devEUI=a84041}": [2]},
    ),
    "Helium": (
        {"dev_eui": "a8", "fcnt": 1, "port": 2, "decoded": {"payload": {"level": 2}}},
        {"level{dev_eui=a8}": [2]},
    ),
    "Milesight": (RADIO | {"devEUI": "24e1", "level": 2}, {"level{devEUI=24e1}": [2]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_gateways_message(form):
    message, expected = FORMS[form]
    assert series(read(message)) == expected


@pytest.mark.parametrize(
    ("message", "names"),
    [
        ({"emeters": [{"power": 1, "is_valid": True}] * 2}, ["emeters.0.power", "emeters.1.power"]),
        ({"meters": [{"w": 1, "wh": 2, "timestamp": T}]}, ["meters.0.w", "meters.0.wh"]),
        ({"p": [{"type": "temp", "value": 1}] * 2}, ["p.0.value", "p.1.value"]),
        ({"p": [{"t": 21.5, "v": 3.3}]}, ["p.0.t", "p.0.v"]),
        ({"plan": [{"time": "06:00", "temp": 20}]}, ["plan.0.temp"]),
        ({"xy": [[1, 2]]}, ["xy.0.0", "xy.0.1"]),
        ({"temp": {"value": 1, "quality": 64, "timestamp": T}}, ["temp.value", "temp.quality"]),
    ],
)
def test_channels_and_plain_objects_keep_their_paths(message, names):
    assert list(series(read(message))) == names


@pytest.mark.parametrize("seed", range(3))
def test_neither_order_nor_number_of_records_matters(seed):
    rng, reader, expected, found, bad = random.Random(seed), new_reader(), {}, {}, 0
    for at in range(40):
        tags = [
            (f"Oven.Zone{zone}", rng.gauss(0, 1), rng.random() < 0.9, at)
            for zone in rng.sample(range(80), rng.choice([1, 2, 33, 80]))
        ]
        for name, value, is_good, _ in tags:
            expected.setdefault(name, []).extend([(at, value)] * is_good)
        batch = read(kepware(*tags), reader=reader)
        bad += batch.drops.counts.get("bad_quality", 0) - sum(not tag[2] for tag in tags)
        for name, readings in series(batch).items():
            found.setdefault(name, []).extend(readings)
    assert (found, bad) == (expected, 0)


def test_a_bad_quality_counts_outside_a_list_too():
    marks = [192, 0, "BAD", False]
    batch = read(*({"pump": {"value": 1, "quality": mark}} for mark in marks))
    assert series(batch)["pump.value"] == [1]
    assert "its quality is 0" in batch.drops.problems[0]


def test_senml_may_count_back_from_now():
    reader = new_reader()
    reader.note_arrival(T * NS)
    pack = [{"n": "a", "t": -5, "v": 1}, {"n": "a", "v": 2}]
    assert series(read(pack, reader=reader)) == {"a": [(-5, 1), (0, 2)]}


def test_with_a_time_field_records_are_named_once_their_names_differ():
    def pack(*names):
        return [{"n": name, "t": T + at, "v": at} for at, name in enumerate(names)]

    assert list(series(read(pack("a", "a"), time_field="t"))) == ["v"]
    assert series(read(pack("a", "b"), pack("a"), time_field="t")).keys() == {"a", "b"}


def test_an_uplink_with_no_decoder_says_what_to_do():
    batch = read(things_stack())
    assert (len(batch), batch.drops.counts) == (0, {"not_a_number": 1})
    assert "payload formatter" in batch.drops.problems[0]


def test_a_device_that_the_topic_names_needs_no_label():
    uplink = things_stack(decoded_payload={"level": 2})
    assert series(read(uplink, topic="v3/farm@ttn/devices/well-2/up")) == {"level": [2]}


TAGS = kepware(("Flow", 1, True, 0))
UPLINK = things_stack(decoded_payload={"level": 2})


@pytest.mark.parametrize(
    ("message", "settings", "name"),
    [
        (TAGS, {"include": ("values.0.v",)}, "values.0.v"),
        (TAGS, {"include": ("*.v",)}, "values.0.v"),
        (TAGS, {"include": ("Fl*",)}, "Flow"),
        (TAGS, {"monitors": [Rule(match={"series": "values.*.v"})]}, "values.0.v"),
        (TAGS, {"monitors": [Rule(match={"series": "values.*", "topic": "other"})]}, "Flow"),
        (TAGS, {"monitors": [Rule(match={"series": "*"}), Rule(match={"series": "*t"})]}, "Flow"),
        ([{"n": "a", "v": 1}], {"include": ("out.0.v",)}, "out.0.v"),
        ([{"n": "a", "v": [1, 2]}], {"bursts": ("out.*.v",)}, "out.0.v"),
        ([{"n": "a", "v": [1, 2]}], {"bursts": ("a",)}, "a"),
        (UPLINK, {"include": ("*.decoded_payload.*",)}, "uplink_message.decoded_payload.level"),
        (UPLINK, {"include": ("*.rssi",)}, "uplink_message.rx_metadata.0.rssi"),
    ],
)
def test_a_config_that_names_a_path_keeps_its_series(message, settings, name):
    assert next(iter(series(read(message, **settings)))) == name


def test_a_records_name_is_held_to_the_limits():
    batch = read(kepware(("n" * 21, 1, True, 0)), limits=Limits(max_name_length=20))
    assert (len(batch), batch.drops.counts["bad_name"]) == (0, 1)
    assert series(read(kepware(("n" * 5000, 1, True, 0), ("Flow\0\0", 2, True, 0)))) == {
        "Flow": [(0, 2)]
    }


def test_the_manuals_examples():
    page = (ROOT / "docs" / "feeds" / "gateways.md").read_text(encoding="utf-8")
    examples = re.findall(r"^\| `([{\[].*?)` \| (.*) \|$", page, re.MULTILINE)
    assert len(examples) >= 8
    for payload, names in examples:
        assert list(series(read(payload.encode()))) == re.findall("`(.*?)`", names.replace('"', ""))
    for config in documented_configs("gateways.md"):
        assert config_from_mapping(config).sources
