"""What the MQTT source asks of its broker, and how it takes the answers."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.sources.helpers import RecordingSink, mqtt_source, publish, running
from tests.support.environment import program, wait_for
from tests.support.servers import Mosquitto

OVERLAPPING = ("a/+/t", "a/b/#")


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize("copies", ["true", "false"])
def test_overlapping_filters_give_each_message_once_and_queue_no_other(tmp_path, protocol, copies):
    settings = f"allow_anonymous true\nallow_duplicate_messages {copies}\nmax_queued_messages 10"
    sink = RecordingSink()
    with Mosquitto(tmp_path, settings) as broker:
        source = mqtt_source(broker, *OVERLAPPING, protocol=protocol)
        with running(source, sink):
            wait_for(lambda: sink.up)
        wanted = [("a/b/t", "0"), ("a/b/t", "0"), ("a/x/t", "1"), ("a/b/y", "2")]
        publish(broker, [("a/x/y", "9")] * 50 + wanted)
        with running(source, sink):
            wait_for(lambda: {1, 2} <= set(sink.values))
    assert (sorted(sink.values), sink.drops) == ([0, 0, 1, 2], {})


def test_a_session_that_is_no_longer_needed_is_ended(tmp_path):
    sink = RecordingSink()
    with Mosquitto(tmp_path) as broker:
        for topics in (OVERLAPPING, OVERLAPPING[1:]):
            sink.up = False
            with running(mqtt_source(broker, *topics, client_id="me"), sink):
                wait_for(lambda: sink.up)
        wait_for(lambda: "as me-2 (p2, c1" in broker.log, "a clean session")


def test_a_refused_filter_is_asked_for_again_and_costs_the_others_nothing(tmp_path):
    (plugin,) = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    control = [program("mosquitto_ctrl"), "dynsec"]
    rules = tmp_path / "rules.json"
    subprocess.run([*control, "init", rules, "admin", "secret"], check=True, capture_output=True)
    access = json.loads(rules.read_text())
    allowed = {"acltype": "subscribeLiteral", "topic": "a/b/#", "allow": True}
    access["roles"].append({"rolename": "reader", "acls": [allowed]})
    access["groups"] = [{"groupname": "guests", "roles": [{"rolename": "reader"}]}]
    access["anonymousGroup"] = "guests"
    access["defaultACLAccess"]["publishClientSend"] = True
    rules.write_text(json.dumps(access))
    settings = f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {rules}"
    sink = RecordingSink()
    with Mosquitto(tmp_path, settings) as broker, running(mqtt_source(broker, *OVERLAPPING), sink):
        wait_for(lambda: "it refused the subscription to 'a/+/t'" in sink.detail)
        wait_for(lambda: publish(broker, [("a/b/t", "1")]) or sink.values)
        control[1:1] = ["-h", "127.0.0.1", "-p", str(broker.port), "-u", "admin", "-P", "secret"]
        grant = ["addRoleACL", "reader", "subscribeLiteral", "a/+/t", "allow"]
        subprocess.run([*control, *grant], check=True, capture_output=True)
        wait_for(lambda: sink.up)
        publish(broker, [("a/x/t", "2")])
        wait_for(lambda: 2 in sink.values)


def test_a_broker_may_shorten_the_keepalive(tmp_path):
    sink = RecordingSink()
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_keepalive 10\nlog_type all") as broker:
        with running(mqtt_source(broker, "#", protocol=5, keepalive="1h"), sink):
            wait_for(lambda: "Received PINGREQ" in broker.log)
        assert "exceeded timeout" not in broker.log


def test_messages_of_one_batch_keep_their_own_times_of_arrival(tmp_path):
    sink = RecordingSink()
    with (
        Mosquitto(tmp_path, "allow_anonymous true\nlog_type all") as broker,
        running(mqtt_source(broker, "#"), sink),
    ):
        wait_for(lambda: sink.up)
        sink.mood = "refuse"
        for value in range(3):
            tries = sink.turned_away
            publish(broker, [("t", str(value))], qos=0)
            wait_for(lambda tries=tries: sink.turned_away > tries + 1)
        sink.mood = "take"
        wait_for(lambda: len(sink.values) == 3)
    first, second = sink.batches[-1].arrivals
    assert first < second
