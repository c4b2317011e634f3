"""The same timestamped readings give the same PACF and events, whichever way they come."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.product.test_pump_to_prometheus import direct_pacf
from tests.sources.helpers import LONG_QUEUE, account, mqtt_source, publish, wait_until_up
from tests.support.environment import program
from tests.support.servers import Daemon, Mosquitto, Prometheus
from tests.web.push.helpers import SOURCES, encode

NAME, COUNT = "pump_value", 4000
TOLD = ("kind", "index", "start", "time", "start_time", "lags", "before", "after")


def recording():
    """Seconds and values: a reading a second, an outage, and later a change of dynamics."""
    values = np.random.default_rng(1).normal(size=COUNT)
    for at in range(3000, COUNT):
        values[at] = 0.6 * values[at] + 0.8 * values[at - 1]
    seconds = int(time.time()) - COUNT - 300 + np.arange(COUNT)
    seconds[2500:] += 100
    return list(zip(seconds.tolist(), (20 + values).tolist(), strict=True))


def with_history(prometheus, readings):
    lines = [f'{NAME}{{by="query"}} {value} {second}\n' for second, value in readings]
    (history := prometheus.folder / "history").write_text("".join([*lines, "# EOF\n"]))
    load = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", history]
    subprocess.run([*load, prometheus.folder / "data"], check=True, capture_output=True)
    return prometheus


def told(events):
    return [{key: event[key] for key in TOLD} for event in events]


def test_every_route_gives_the_same_pacf_and_events(tmp_path):
    readings = recording()
    table = tmp_path / "pump.csv"
    table.write_text("".join([f"time,{NAME}\n", *(f"{t},{value}\n" for t, value in readings)]))
    with (
        Mosquitto(tmp_path, LONG_QUEUE) as broker,
        with_history(Prometheus(tmp_path), readings) as prometheus,
    ):
        query = {"query": f"last_over_time({NAME}[500ms])", "step": "1s", "backfill": "2h"}
        sources = [
            mqtt_source(broker, "by/+", name="mqtt", time_field="t", topic_labels=["by/{by}"]),
            {
                "type": "file",
                "name": "file",
                "path": str(table),
                "table": {"labels": {"by": "file"}},
            },
            {"type": "prometheus", "name": "query", "url": prometheus.url, **query},
        ]
        with Daemon(tmp_path, {"sources": sources}) as daemon:
            wait_until_up(daemon, "mqtt")
            publish(broker, [("by/mqtt", {"t": t, NAME: value}) for t, value in readings])
            for number, route in enumerate(SOURCES):
                size = 97 + 700 * number
                for start in range(0, COUNT, size):
                    part = [(NAME, t * 1000, value) for t, value in readings[start : start + size]]
                    assert daemon.request(*encode(route, part, {"by": route})).status in (200, 204)
            for source in sources:
                assert account(daemon, source["name"], COUNT) == (COUNT, {})
            pacfs, events = {}, {}
            for series in daemon.get("/api/v1/series")["series"]:
                route = series["labels"]["by"]
                pacfs[route] = series["pacf"]
                events[route] = daemon.get(f"/api/v1/events?series={series['id']}")["events"]

    assert pacfs == dict.fromkeys([*SOURCES, "mqtt", "file", "query"], pacfs["json"])
    last_window = np.array([value for _, value in readings[-256:]])
    assert pacfs["json"] == pytest.approx(direct_pacf(last_window), abs=1e-8)
    assert {"structure", "crossing"} <= {event["kind"] for event in events["json"]}
    assert events.pop("query") == [], "a backfill is history"
    for route, raised in events.items():
        assert told(raised) == told(events["json"]), route

    command = [sys.executable, "-m", "lpacfd", "replay", table, "--json", "--label", "by=json"]
    replayed = subprocess.run(command, env=daemon.env, capture_output=True, check=True).stdout
    assert [json.loads(line) for line in replayed.splitlines()] == events["json"]
