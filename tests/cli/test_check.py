"""`lpacfd check`."""

import json

import pytest
from click.testing import CliRunner

from lpacfd.cli import main
from tests.support.environment import ROOT

CONFIG = """
listen: ":19743"
sources:
  - type: mqtt
    url: mqtt://me:hunter2@localhost
    topics: ["tele/#"]
    topic_labels: ["tele/{device}/#"]
    exclude: ["*.Total"]
    time_field: Time
monitors:
  - match: {series: "*Temperature"}
    valid_range: [-50, 150]
  - match: {series: Heap}
    ignore: true
alerts:
  - {type: webhook, url: "https://localhost/hunter2?key=hunter2"}
"""


@pytest.fixture
def check(tmp_path):
    (config := tmp_path / "lpacfd.yaml").write_text(CONFIG)

    def run(*arguments, payload=None, status=0):
        arguments += () if payload is None else ("--payload", "-")
        result = CliRunner().invoke(main, ["check", "-c", str(config), *arguments], input=payload)
        assert result.exit_code == status, result.output
        return result.stderr if status else result.stdout

    return run


def test_a_config_is_summed_up_without_its_secrets(check):
    told = check()
    assert "mqtt: tele/# at mqtt://localhost:1883; MQTT 3.1.1, QoS 1, times from Time" in told
    assert '2, for series "Heap": ignored' in told
    assert "webhook: https://localhost:443" in told
    assert "set a `token`" in told
    assert "hunter2" not in told


@pytest.mark.parametrize("name", ["minimal.yaml", "full.yaml"])
def test_the_shipped_configs_are_valid(check, name):
    told = check("-c", str(ROOT / "config" / name))
    assert "is valid" in told and "warning" not in told


def test_a_bad_config_exits_with_its_line(check, tmp_path):
    (bad := tmp_path / "bad.yaml").write_text("monitors:\n  - windw: 3\n")
    told = check("-c", str(bad), status=2)
    assert "bad.yaml:2" in told and "'window'" in told


def test_a_message_shows_series_monitors_and_every_drop(check):
    message = """{"Time": "2026-03-01T08:00:00", "ENERGY": {"Power": 5.5, "Total": 3},
        "Temperature": -127, "Heap": 25, "Unit\\u001b[2J": "C"}"""
    assert check("--topic", "tele/pump/SENSOR", payload=message).splitlines() == [
        "As the source mqtt would read it:",
        'series    ENERGY.Power{device="pump", topic="tele/pump/SENSOR"}',
        "          5.5 at 2026-03-01T08:00:00Z",
        "          monitor: the defaults",
        'series    Temperature{device="pump", topic="tele/pump/SENSOR"}',
        "          -127 at 2026-03-01T08:00:00Z",
        '          monitor 1, for series "*Temperature": valid_range [-50.0, 150.0]',
        "          dropped (1 out_of_range): -127.0 is outside `valid_range`",
        'series    Heap{device="pump", topic="tele/pump/SENSOR"}',
        "          25 at 2026-03-01T08:00:00Z",
        '          monitor 2, for series "Heap": ignored',
        "          dropped (1 ignored): ignored, as the config's monitors say",
        "dropped   ENERGY.Total: matches `exclude` (excluded)",
        "dropped   Unit\\x1b[2J: 'C' is not a finite number (not_a_number)",
        "1 accepted in 1 series, 4 dropped (1 excluded, 1 ignored, 1 not_a_number, "
        "1 out_of_range).",
    ]


@pytest.mark.parametrize(
    ("topic", "payload", "words"),
    [
        ("stat/pump", b"1", "the topic matches nothing in `topics`"),
        ("tele/pump", b"\xff\xfe\x00", "the message: the payload is binary"),
        ("tele/pump", b"1\n", "no field Time, so its time is its arrival"),
        ("tele/pump", b'{"Time": "2200-01-01", "v": 1}', "is in the future"),
    ],
)
def test_a_message_is_explained(check, topic, payload, words):
    assert words in check("--topic", topic, payload=payload)


def test_a_message_a_line_shows_devices_and_mixtures(check):
    def stream(key):
        readings = ({key: at % 2, "temp": 30 * (at % 2) + at % 7 / 10} for at in range(60))
        return "\n".join(map(json.dumps, readings))

    told = check("--topic", "tele/gw", payload=stream("bay"))
    assert told.count("looks like a mixture") == 1
    told = check("--topic", "tele/gw", payload=stream("id"))
    assert told.count("series    temp{") == 2 and 'id="1"' in told and "mixture" not in told
    assert "2 early readings" in told
    assert "p.1.a is named by its place" in check(
        "--topic", "tele/gw", payload='{"p": [{"a": 1}, {"a": 2}]}'
    )


@pytest.mark.parametrize(
    ("payload", "query"),
    [
        ('{"series": "tank_v", "values": [2, 3], "times": [1760000000, 1760000001]}', ""),
        (
            '{"series": "tank_v", "value": 2, "time": 1760000000}\n'
            '{"series": "tank_v", "value": 3, "time": 1760000001}\n',
            "",
        ),
        ("time;tank_v;x\r\n1760000000;2;1\r\n1760000001;3;1\r\n", "column=tank_v"),
        ("# note\ntank v=2 1760000000000\ntank v=3 1760000001000\n", "precision=ms"),
    ],
    ids=["JSON", "JSON Lines", "CSV", "line protocol"],
)
def test_without_a_topic_it_takes_what_http_takes(check, payload, query):
    told = check("--query", query, payload=payload)
    assert "series    tank_v\n" in told
    assert "2 readings, from 2 at 2025-10-09T08:53:20Z to 3 at 2025-10-09T08:53:21Z" in told
    assert told.endswith("2 accepted in 1 series, 0 dropped.\n")


def test_hints(check):
    assert "precision=ms" in check(payload="tank v=2 1760000000000\n")
    assert "add --topic" in check(payload='{"ENERGY": {"Power": 5}}')
    assert "need --payload" in check("--topic", "a", status=2)
    assert "no + or #" in check("--topic", "tele/#", payload="1", status=2)
    assert "takes a file" in check("--payload", "21.5", status=2)
