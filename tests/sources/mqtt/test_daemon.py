"""The daemon and Mosquitto through outages, limits and overload."""

import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.sources.helpers import (
    LONG_QUEUE,
    account,
    documented_configs,
    mqtt_source,
    publish,
    series_of,
    source_status,
    values_of,
    wait_until_up,
)
from tests.support.environment import program, wait_for
from tests.support.servers import Daemon, Mosquitto, Server

PROTOCOLS = {"v3": "3.1.1", "v5": "5"}


def by_each_protocol(broker):
    return [
        mqtt_source(broker, f"{name}/#", name=name, protocol=protocol)
        for name, protocol in PROTOCOLS.items()
    ]


def wait_for_gauge(daemon, value):
    def gauges():
        return [daemon.metric("lpacfd_source_up", source=name) for name in PROTOCOLS]

    wait_for(lambda: gauges() == [[value], [value]], f"lpacfd_source_up to be {value}")


def test_a_broker_that_starts_late_restarts_and_replays_what_it_retains(tmp_path):
    broker = Mosquitto(tmp_path)
    with Daemon(tmp_path, {"sources": by_each_protocol(broker)}) as daemon:
        wait_for(lambda: "connection refused" in daemon.log)
        for value in ("1", "2"):
            wait_for_gauge(daemon, 0)
            with broker:
                wait_for_gauge(daemon, 1)
                publish(broker, [(f"{name}/t", value) for name in PROTOCOLS])
                for name in PROTOCOLS:
                    assert account(daemon, name, int(value)) == (int(value), {})
        for name in PROTOCOLS:
            assert values_of(daemon, series_of(daemon, topic=f"{name}/t")["t"]) == [1, 2]
        assert daemon.log.count(" is down") <= 4


def test_a_retained_message_is_skipped_on_every_connection(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\npersistence true") as broker:
        publish(broker, [(f"{name}/t", "19.5") for name in PROTOCOLS], retain=True)
        with Daemon(tmp_path, {"sources": by_each_protocol(broker)}) as daemon:
            for connections in range(1, 5):
                if connections > 1:
                    broker.stop()
                    broker.start()
                for name in PROTOCOLS:
                    accepted, dropped = wait_for_skips(daemon, name, connections)
                    assert (accepted, dropped.keys()) == (0, {"retained"})
            assert not series_of(daemon)
            publish(broker, [("v3/t", "20"), ("v5/t", "20")], retain=True)
            wait_for(lambda: daemon.metric("lpacfd_series") == [2], "live messages")


def wait_for_skips(daemon, name, count):
    wait_for(lambda: source_status(daemon, name)["dropped"].get("retained", 0) >= count)
    status = source_status(daemon, name)
    return status["accepted"], status["dropped"]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker"), f"{LONG_QUEUE}\npersistence true") as started:
        yield started


def test_a_renamed_device_frees_its_place_and_ids_in_keys_find_none(tmp_path, broker):
    config = {
        "sources": [mqtt_source(broker, "z/#")],
        "limits": {"max_series": 100},
        "monitors": [{"match": {"topic": "z/old"}, "stale_after": "2s", "expire_after": "4s"}],
    }
    with Daemon(tmp_path, config) as daemon:
        wait_until_up(daemon, "mqtt")
        publish(broker, [("z/old", str(n * n % 17)) for n in range(300)] + [("z/new", "1")])
        wait_for(lambda: daemon.metric("lpacfd_pacf", series="old"))
        wait_for(lambda: daemon.metric("lpacfd_series_status", series="old", status="stale") == [1])
        assert not daemon.metric("lpacfd_pacf", series="old")
        wait_for(lambda: series_of(daemon).keys() == {"new"})

        jobs = [("z/jobs", {"job": {str(i): {"load": 1}}}) for i in range(10_000)]
        publish(broker, [*jobs, ("z/new", "2")])
        assert account(daemon, "mqtt", 10_302) == (401, {"series_limit": 9901})
        series = series_of(daemon)
        assert (len(series), values_of(daemon, series["new"])) == (100, [1, 2])
        assert daemon.log.count("series_limit") == 1


def test_a_tiny_queue_and_a_restart_in_mid_stream_lose_nothing(tmp_path, broker):
    names = ["a", "b", "c"]
    sources = [
        mqtt_source(broker, f"{name}/#", name=name, time_field="t", protocol=protocol)
        for name, protocol in zip(names, ["3.1.1", "5", "5"], strict=True)
    ]
    messages = [(f"{name}/t", {"t": n, "v": n}) for n in range(1000) for name in names]
    with Daemon(tmp_path, {"sources": sources, "limits": {"max_queued_readings": 1}}) as daemon:
        wait_until_up(daemon, *names)
        publish(broker, messages[:900])
        # The frozen daemon leaves messages in flight, and in the broker's queue, as it restarts.
        daemon.process.send_signal(signal.SIGSTOP)
        publish(broker, messages[900:2100])
        broker.stop()
        broker.start()
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(publish, broker, messages[2100:])
            daemon.process.send_signal(signal.SIGCONT)
            sending.result()
        for name in names:
            wait_for(lambda name=name: source_status(daemon, name)["accepted"] >= 1000, name)
            assert source_status(daemon, name)["dropped"].keys() <= {"duplicate"}
            assert values_of(daemon, series_of(daemon, topic=f"{name}/t")["v"]) == list(range(1000))
        assert daemon.metric("lpacfd_refused_batches_total")[0] > 0


def test_bad_sources_stall_no_other_and_show_no_secret(tmp_path, broker):
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "me", "right"], check=True)
    (tmp_path / "secret").write_text("hunter2\n")
    closed = Server(tmp_path, "closed").address
    with (
        Mosquitto(tmp_path, f"password_file {passwords}") as locked,
        socket.create_server(("127.0.0.1", 0)) as listener,
    ):
        mute = f"127.0.0.1:{listener.getsockname()[1]}"
        query = {"type": "prometheus", "query": "up"}
        bad = {
            "refused": mqtt_source(locked, "#", username="me", password_file=f"{tmp_path}/secret"),
            "closed": mqtt_source(locked, "#", url=f"mqtt://me:hunter2@{closed}"),
            "no_tls": mqtt_source(locked, "#", url=f"mqtts://me:hunter2@{locked.address}"),
            "not_http": query | {"url": f"{locked.url}/hunter2?key=hunter2", "token": "hunter2"},
            "no_server": query | {"url": f"http://me:hunter2@{closed}"},
        }
        silent = {
            "mute": mqtt_source(locked, "#", url=f"mqtt://me:hunter2@{mute}"),
            "mute_query": query | {"url": f"http://{mute}", "token": "hunter2"},
        }
        sources = [source | {"name": name} for name, source in (bad | silent).items()]
        with Daemon(tmp_path, {"sources": [*sources, mqtt_source(broker, "good/#")]}) as daemon:
            wait_until_up(daemon, "mqtt")
            publish(broker, [("good/t", "1")] * 100)
            assert account(daemon, "mqtt", 100) == (100, {})
            for name in bad:
                wait_for(lambda name=name: f"Source {name} is down: " in daemon.log, name)
            assert "it refused us: not authorized" in source_status(daemon, "refused")["detail"]
            for name in bad | silent:
                assert daemon.metric("lpacfd_source_up", source=name) == [0]
            paths = ["/metrics", "/api/v1/status", "/api/v1/series", "/-/ready"]
            shown = [daemon.request(path).body for path in paths]
            assert daemon.stop() == 0
    shown += [path.read_bytes() for path in (daemon.folder / "state").iterdir()]
    assert not any(b"hunter2" in text for text in [*shown, daemon.log.encode()])
    assert "Traceback" not in daemon.log


def test_the_documented_configs(tmp_path, broker):
    first, second = documented_configs("mqtt.md")
    for config in (first, second):
        config["sources"][0]["url"] = f"mqtt://{broker.address}"
    tasmota = {
        "Time": "2026-03-01T08:00:00",
        "ENERGY": {"Total": 3.2, "Power": 5},
        "DS18B20": {"Temperature": -127},
    }
    with Daemon(tmp_path, first) as daemon:
        wait_until_up(daemon, "mqtt")
        messages = [
            ("zigbee2mqtt/hall", {"humidity": 40}),
            ("zigbee2mqtt/bridge/info", {"channel": 11}),
            ("shellies/plug/relay/0/power", "8.5"),
            ("boiler/sensor/flow/state", "1.5"),
            ("tele/fan/STATE", {"Heap": 25}),
        ]
        publish(broker, messages)
        assert account(daemon, "mqtt", 5) == (4, {"excluded": 1})
        assert series_of(daemon).keys() == {"humidity", "power", "state", "Heap"}

        daemon.write_config(second)
        assert daemon.request("/-/reload", method="POST").status == 200
        wait_until_up(daemon, "mqtt")
        publish(broker, [("tele/pump1/SENSOR", tasmota)])
        assert account(daemon, "mqtt", 8) == (5, {"excluded": 2, "out_of_range": 1})
        power = series_of(daemon, device="pump1")["ENERGY.Power"]
        assert power["last_time"] == "2026-03-01T07:00:00Z"
