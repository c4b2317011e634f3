"""The MQTT source against Mosquitto, with a sink that can be overloaded at will."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from lpacfd.sources.mqtt import pending
from tests.sources.helpers import LONG_QUEUE, RecordingSink, mqtt_source, publish, running
from tests.support.environment import program, wait_for
from tests.support.servers import Mosquitto

both_protocols = pytest.mark.parametrize("protocol", ["3.1.1", "5"])


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, f"{LONG_QUEUE}\nlog_type all") as started:
        yield started


@pytest.fixture
def sink():
    return RecordingSink()


def numbers(first, end, topic="lab/t"):
    return [(topic, str(number)) for number in range(first, end)]


def wait_for_values(sink, count):
    wait_for(lambda: len(sink.readings) >= count, f"{count} readings")
    assert sink.values == list(range(count))


@both_protocols
@pytest.mark.parametrize("mood", ["refuse", "fail"])
def test_overload_holds_acknowledgements_back_and_loses_nothing(broker, sink, protocol, mood):
    with running(mqtt_source(broker, "#", protocol=protocol), sink):
        wait_for(lambda: sink.up)
        sink.mood = mood
        publish(broker, numbers(0, 1200))
        wait_for(lambda: sink.turned_away >= 3)
        assert "Received PUBACK" not in broker.log
        sink.mood = "take"
        wait_for_values(sink, 1200)
        wait_for(lambda: broker.log.count("Received PUBACK") == 1200)


@both_protocols
def test_what_was_never_stored_comes_again_with_what_was_sent_meanwhile(broker, sink, protocol):
    source = mqtt_source(broker, "#", protocol=protocol)
    with running(source, sink):
        wait_for(lambda: sink.up)
        sink.mood = "hang"
        publish(broker, numbers(0, 50))
        wait_for(lambda: sink.turned_away)
    publish(broker, numbers(50, 100))
    sink.mood = "take"
    with running(source, sink):
        wait_for_values(sink, 100)


@both_protocols
def test_a_clean_stop_in_mid_stream_repeats_nothing(broker, sink, protocol):
    source = mqtt_source(broker, "#", protocol=protocol)
    with running(source, sink):
        wait_for(lambda: sink.up)
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(publish, broker, numbers(0, 3000))
        for at_least in range(1, 3000, 500):
            with running(source, sink):
                wait_for(lambda at_least=at_least: len(sink.readings) >= at_least)
        sending.result()
    with running(source, sink):
        wait_for_values(sink, 3000)


def test_qos_0_is_counted_when_it_cannot_wait(broker, sink, monkeypatch):
    monkeypatch.setattr(pending, "MAX_WAITING_READINGS", 100)
    with running(mqtt_source(broker, "#"), sink):
        wait_for(lambda: sink.up)
        sink.mood = "refuse"
        publish(broker, numbers(0, 1), qos=0)
        wait_for(lambda: sink.turned_away)
        publish(broker, numbers(1, 1000), qos=0)
        wait_for(lambda: broker.log.count("Sending PUBLISH") == 1000)
        tries = sink.turned_away
        wait_for(lambda: sink.turned_away > tries + 1)
        sink.mood = "take"
        wait_for(lambda: len(sink.readings) + sink.drops["overload"] == 1000)
    assert (sink.values, sink.drops) == (list(range(101)), {"overload": 899})


def test_a_topic_that_leaves_the_config_leaves_the_session(broker, sink):
    with running(mqtt_source(broker, "old/#"), sink):
        wait_for(lambda: sink.up)
    with running(mqtt_source(broker, "new/#"), sink):
        wait_for(lambda: "Sending UNSUBACK" in broker.log)
        publish(broker, [("old/t", "9"), ("new/t", "0")])
        wait_for_values(sink, 1)
    assert not sink.drops


def test_a_message_of_many_reads_and_one_past_the_limit(broker, sink):
    source = mqtt_source(broker, "#", bursts=["wave"])
    with running(source, sink):
        wait_for(lambda: sink.up)
        publish(broker, [("t", b"1" * 3_000_000), ("t", {"wave": list(range(100_000))})])
        wait_for_values(sink, 100_000)
    assert sink.drops == {"too_large": 1}


def test_a_broker_that_freezes_is_noticed(broker, sink):
    with running(mqtt_source(broker, "#", keepalive="1s"), sink):
        wait_for(lambda: sink.up)
        broker.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: "did not answer in time" in sink.detail)
        assert not sink.up
        broker.process.send_signal(signal.SIGCONT)
        wait_for(lambda: sink.up)
        publish(broker, numbers(0, 1))
        wait_for_values(sink, 1)


@both_protocols
def test_a_password_over_tls_with_a_client_certificate(tmp_path, sink, protocol):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := str(tmp_path / "ca.pem"))
    pair = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    pair.write_to_path(pem := str(tmp_path / "pair.pem"))
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "me", "p@ss/1"], check=True)
    settings = f"password_file {passwords}\ncafile {ca}\ncertfile {pem}\nkeyfile {pem}\n"
    with Mosquitto(tmp_path, f"{settings}require_certificate true") as broker:
        tls = {"ca_file": ca, "cert_file": pem}
        url = f"mqtts://me:p%40ss%2F1@{broker.address}"
        good = mqtt_source(broker, "#", url=url, tls=tls, protocol=protocol)
        for fault, words in [
            ({"password": "wrong"}, "it refused us: not authorized"),
            ({"tls": {"cert_file": pem}}, "its certificate is not trusted"),
            ({"url": f"mqtt://{broker.address}", "tls": None}, "check the port, TLS"),
        ]:
            with running(good | fault, sink):
                wait_for(lambda words=words: words in sink.detail, words)
                assert not sink.up
        with running(good | {"tls": {"cert_file": pem, "insecure_skip_verify": True}}, sink):
            wait_for(lambda: sink.up)
        with running(good, sink):
            wait_for(lambda: sink.up)
            command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-l"]
            command += ["-u", "me", "-P", "p@ss/1", "-t", "t", "-q", "1"]
            command += ["--cafile", ca, "--cert", pem, "--key", pem]
            lines = "".join(f"{number}\n" for number in range(500))
            subprocess.run(command, input=lines, text=True, check=True)
            wait_for_values(sink, 500)
