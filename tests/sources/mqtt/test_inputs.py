"""Awkward feeds through Mosquitto and the daemon. Each test has a source of its own."""

import subprocess
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from lpacfd import local_pacf
from tests.sources.helpers import (
    LONG_QUEUE,
    account,
    mqtt_source,
    publish,
    series_of,
    values_of,
    wait_until_up,
)
from tests.support.environment import program, wait_for
from tests.support.servers import Daemon, Mosquitto

T = 1_760_000_040  # a whole minute
NOISE = np.random.default_rng(0).normal(size=1500)

SOURCES = {
    "placeholders": {},
    "binary": {"protocol": 5},
    "devices": {"topic_labels": ["devices/{device}/#"]},
    "burst": {"time_field": "t"},
    "seconds": {"time_field": "t"},
    "millis": {"time_field": "t", "time_unit": "ms"},
    "zone": {"time_field": "Time"},
    "disorder": {"time_field": "t"},
    "onchange": {"time_field": "t"},
    "outlier": {"qos": 0},
    "constant": {},
    "routes": {"time_field": "t", "protocol": 5},
}
MONITORS = [
    {"match": {"topic": "burst/*"}, "step": "60s"},
    {"match": {"topic": "disorder/patient"}, "lateness": "5s"},
    {"match": {"topic": "onchange/hold"}, "step": "10s", "gap": "hold"},
    {"match": {"topic": "onchange/break"}, "step": "10s", "gap": "break"},
]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("inputs"), LONG_QUEUE) as started:
        yield started


@pytest.fixture(scope="module")
def daemon(broker):
    sources = [mqtt_source(broker, f"{name}/#", name=name, **SOURCES[name]) for name in SOURCES]
    config = {"sources": sources, "monitors": MONITORS, "timezone": "Europe/Berlin"}
    with Daemon(broker.folder.parent, config) as started:
        wait_until_up(started, *SOURCES)
        yield started


def history(daemon, topic):
    (series,) = series_of(daemon, topic=topic).values()
    return daemon.get(f"/api/v1/series/{series['id']}")["history"]


def timed(topic, *readings):
    return [(topic, {"t": when, "v": value}) for when, value in readings]


def test_placeholders_are_counted_and_do_not_flood_the_log(broker, daemon):
    payloads = ["7.1", "nan", "unavailable", "inf", "", "null", "7.3"]
    for _ in range(20):
        publish(broker, [("placeholders/t", payload) for payload in payloads])
    assert account(daemon, "placeholders", 140) == (40, {"not_a_number": 100})
    assert history(daemon, "placeholders/t")["values"] == [7.1, 7.3] * 20
    assert daemon.log.count("Dropped readings from placeholders") == 1
    assert daemon.metric("lpacfd_observations_total", source="placeholders") == [40]
    labels = {"source": "placeholders", "reason": "not_a_number"}
    assert daemon.metric("lpacfd_observations_dropped_total", **labels) == [100]


def test_a_binary_payload_is_one_error(broker, daemon):
    publish(broker, [("binary/t", b"\xff\xfe\x00"), ("binary/t", "3.5")])
    assert account(daemon, "binary", 2) == (1, {"malformed": 1})
    assert history(daemon, "binary/t")["values"] == [3.5]


def test_device_json_gives_a_scrape_that_promtool_accepts(broker, daemon):
    message = {"ENERGY": {"Power": [5, 6]}, "DS18B20-2": {"Temperature": 9}, "": {"w": 4}}
    awkward = {'a"b\\\n': 1, "\ud800": 2, "\0": 3}
    publish(broker, [("devices/plug/SENSOR", message), ('devices/"ü\\{/x', awkward)])
    assert account(daemon, "devices", 7) == (7, {})
    names = {"ENERGY.Power.0", "ENERGY.Power.1", "DS18B20-2.Temperature", ".w"}
    assert series_of(daemon, device="plug", topic="devices/plug/SENSOR").keys() == names
    assert len(series_of(daemon, device='"ü\\{')) == 3
    scrape = daemon.request("/metrics").body
    subprocess.run([program("promtool"), "check", "metrics"], input=scrape, check=True)


def test_a_repeated_burst_is_one_grid_point(broker, daemon):
    times = [T, T + 0.02, T + 0.04, T + 60, T + 120]  # the last closes the second cell
    publish(broker, timed("burst/t", *((when, 18.2) for when in times)))
    assert account(daemon, "burst", 5) == (5, {})
    assert history(daemon, "burst/t")["values"] == pytest.approx([18.2, 18.2])


def test_a_wrong_time_unit_is_refused_by_name(broker, daemon):
    publish(broker, timed("seconds/t", (1760000000000, 2)) + timed("millis/t", (1760000000000, 2)))
    assert account(daemon, "seconds", 1) == (0, {"bad_time": 1})
    wait_for(lambda: "it looks like milliseconds (ms); set `time_unit`" in daemon.log)
    assert account(daemon, "millis", 1) == (1, {})
    assert series_of(daemon, topic="millis/t")["v"]["last_time"] == "2025-10-09T08:53:20Z"


def test_a_time_with_no_zone_is_in_the_configured_one(broker, daemon):
    publish(broker, [("zone/SENSOR", {"Time": "2026-03-01T08:00:00", "v": 1})])
    assert account(daemon, "zone", 1) == (1, {})
    assert series_of(daemon, topic="zone/SENSOR")["v"]["last_time"] == "2026-03-01T07:00:00Z"


def test_disorder_repeats_and_the_future(broker, daemon):
    future = datetime.fromtimestamp(time.time() + 10 * 365 * 86400, UTC).isoformat()
    readings = [(T, 0), (T + 2, 2), (T + 1, 1), (future, 9), (T + 3, 3), (T + 3, 3), (T + 9, 4)]
    publish(broker, timed("disorder/strict", *readings) + timed("disorder/patient", *readings))
    assert account(daemon, "disorder", 14) == (9, {"late": 1, "future": 2, "duplicate": 2})
    assert history(daemon, "disorder/strict")["values"] == [0, 2, 3, 4]
    assert history(daemon, "disorder/patient")["values"] == [0, 1, 2, 3]


def test_report_on_change_follows_the_gap_policy(broker, daemon):
    readings = [(T, 5), (T + 600, 6), (T + 610, 7)]
    publish(broker, timed("onchange/hold", *readings) + timed("onchange/break", *readings))
    assert account(daemon, "onchange", 6) == (6, {})
    assert history(daemon, "onchange/hold")["values"] == [5] * 60 + [6]
    broken = history(daemon, "onchange/break")
    assert (broken["values"], broken["gaps"]) == ([5, 6], [1])


def test_a_huge_outlier_leaves_no_trace(broker, daemon):
    values = 0.3 + 0.01 * NOISE[:600]
    values[300] = 4e9
    publish(broker, [("outlier/t", repr(value)) for value in values.tolist()])
    assert account(daemon, "outlier", 600) == (600, {})
    fresh = local_pacf(values[-256:], window=256).pacf[-1]
    assert series_of(daemon, topic="outlier/t")["t"]["pacf"] == pytest.approx(fresh, abs=1e-8)


def test_a_constant_sensor_is_flat_until_it_moves(broker, daemon):
    publish(broker, [("constant/t", "21.7")] * 500)
    account(daemon, "constant", 500)
    flat = series_of(daemon, topic="constant/t")["t"]
    assert (flat["status"], any(flat["significant"])) == ("flat", False)
    assert b"NaN" not in daemon.request("/metrics").body
    publish(broker, [("constant/t", repr(21.7 + value)) for value in NOISE.tolist() * 2])
    account(daemon, "constant", 3500)
    assert series_of(daemon, topic="constant/t")["t"]["status"] == "live"


def test_mqtt_and_http_give_the_same_pacf_and_events(broker, daemon):
    values = np.random.default_rng(1).normal(size=4000)
    for at in range(3000, 4000):
        values[at] = 0.6 * values[at] + 0.8 * values[at - 1]
    values, times = values.tolist(), [T + at / 10 for at in range(4000)]
    publish(broker, timed("routes/t", *zip(times, values, strict=True)))
    daemon.push({"series": "v", "labels": {"by": "http"}, "values": values, "times": times})
    assert account(daemon, "routes", 4000) == (4000, {})

    def outcome(series):
        events = daemon.get(f"/api/v1/events?series={series['id']}")["events"]
        told = [[event[key] for key in ("kind", "time", "start", "lags")] for event in events]
        return series["pacf"], values_of(daemon, series), told

    by_mqtt = outcome(series_of(daemon, topic="routes/t")["v"])
    assert by_mqtt == outcome(series_of(daemon, by="http")["v"])
    assert "structure" in [kind for kind, *_ in by_mqtt[2]]
