"""Gateways' messages through Mosquitto and the daemon, and what it remembers of them."""

import signal

import numpy as np
import pysparkplug as psp
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from scipy.signal import lfilter

from tests.sources.helpers import (
    LONG_QUEUE,
    account,
    mqtt_source,
    publish,
    series_of,
    source_status,
    values_of,
    wait_until_up,
)
from tests.support.environment import wait_for
from tests.support.servers import Daemon, Mosquitto
from tests.support.sparkplug import message, metric

NOISE = np.random.default_rng(0).normal(0, 0.2, (2, 2400))


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("gateways"), LONG_QUEUE) as started:
        yield started


def config_for(broker, **more):
    sources = [
        mqtt_source(broker, f"{name}/#", name=name) for name in ("radio", "ble", "mixed", "plc")
    ]
    sources += [
        mqtt_source(broker, "spBv1.0/plant/+/edge/#", "spBv1.0/plant/+/shy/#", name="listening"),
        mqtt_source(broker, "spBv1.0/plant/+/late/#", name="asking", sparkplug_rebirth=True),
    ]
    return {"sources": sources} | more


@pytest.fixture(scope="module")
def daemon(broker):
    config = config_for(broker)
    with Daemon(broker.folder.parent, config) as started:
        wait_until_up(started, *(source["name"] for source in config["sources"]))
        yield started


def test_of_two_radio_sensors_on_one_topic_the_one_that_changes_is_named(broker, daemon):
    changed = np.r_[NOISE[0, :1800], lfilter([0.5], [1, -0.9], NOISE[0, 1800:])]
    pairs = zip(21 + changed, -18 + NOISE[1], strict=True)
    payloads = [{"model": "TH", "id": at, "temp": pair[at]} for pair in pairs for at in (0, 1)]
    publish(broker, [("radio/events", payload) for payload in payloads])
    wait_for(
        lambda: series_of(daemon, topic="radio/events", id="1").get("temp", {}).get("count") == 2400
    )
    events = daemon.get("/api/v1/events?kind=structure,scale,level")["events"]
    assert [event["labels"]["id"] for event in events] == ["0"]


def test_the_series_from_before_a_topic_was_seen_to_be_shared_is_removed(broker, daemon):
    publish(broker, [("ble/data", {"mac": mac, "humidity": 40}) for mac in "abab"])

    def macs():
        listed = daemon.get("/api/v1/series?search=ble/data&sort=name")["series"]
        return [one["labels"].get("mac") for one in listed]

    wait_for(lambda: macs() == ["a", "b"])


def test_devices_that_cannot_be_told_apart_look_like_a_mixture(broker, daemon):
    values = NOISE[0, :100] + 30 * (NOISE[1, :100] > 0)
    publish(
        broker,
        [
            ("mixed/t", {"both": both, "one": one})
            for both, one in zip(values, NOISE[0], strict=False)
        ],
    )
    account(daemon, "mixed", 200)
    listed = series_of(daemon, topic="mixed/t")
    assert {name: one["mixture"] for name, one in listed.items()} == {"both": True, "one": False}
    assert daemon.get(f"/api/v1/series/{listed['both']['id']}")["mixture"]


def test_a_reload_lets_a_monitor_name_a_position(broker, daemon):
    tags = [("plc/out", {"values": [{"id": "Flow", "v": 1}]})]
    publish(broker, tags)
    account(daemon, "plc", 1)
    daemon.write_config(config_for(broker, monitors=[{"match": {"series": "values.0.v"}}]))
    assert daemon.request("/-/reload", method="POST").status == 200
    publish(broker, tags)
    wait_for(lambda: series_of(daemon, topic="plc/out").keys() == {"Flow", "values.0.v"})


def test_a_rebirth_is_asked_for_once_and_only_with_leave(broker, daemon):
    commands, subscribed = [], []
    node = Client(CallbackAPIVersion.VERSION2)
    node.on_message = lambda _, __, command: commands.append(psp.Message.from_mqtt_message(command))
    node.on_subscribe = lambda *_: subscribed.append(True)
    node.connect("127.0.0.1", broker.port)
    node.subscribe("spBv1.0/+/NCMD/+")
    node.loop_start()
    try:
        wait_for(lambda: subscribed)
        for name, source, count in (("shy", "listening", 1), ("late", "asking", 3)):
            publish(broker, [message("NDATA", metric(None, 1, alias=1), node=name)] * count)
            wait_for(
                lambda source=source, count=count: (
                    source_status(daemon, source)["dropped"].get("bad_name") == count
                )
            )
        wait_for(lambda: commands)
    finally:
        node.disconnect()
        node.loop_stop()
    (command,) = commands
    assert str(command.topic) == "spBv1.0/plant/NCMD/late"
    assert [(one.name, one.value) for one in command.payload.metrics] == [
        ("Node Control/Rebirth", True)
    ]


def test_aliases_survive_a_kill_and_a_death_turns_series_stale(broker, daemon):
    def torque():
        return series_of(daemon, group="plant", node="edge", device="pump").get("Torque")

    publish(
        broker, [message("NBIRTH"), message("DBIRTH", metric("Torque", 1, "INT16", alias=7))], 0
    )
    wait_for(torque)
    daemon.stop(signal.SIGKILL)
    daemon.start()
    wait_until_up(daemon, "listening")
    publish(broker, [message("DDATA", metric(None, -2, "INT16", at=1, alias=7))], 0)
    wait_for(lambda: values_of(daemon, torque()) == [1, -2])
    assert torque()["status"] == "warming"
    publish(broker, [message("NDEATH")])
    wait_for(lambda: torque()["status"] == "stale")
