"""The night in which the clocks go back, by every way that times without a zone arrive."""

import signal
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from tests.sources.helpers import account, mqtt_source, publish, series_of, wait_until_up
from tests.support.servers import Daemon, Mosquitto

MOMENTS = [datetime(2025, 10, 25, 23, 30, tzinfo=UTC) + timedelta(minutes=n) for n in range(180)]
READINGS = [(f"{at.astimezone(ZoneInfo('Europe/Berlin')):%FT%T}", at.minute % 7) for at in MOMENTS]


def send(daemon, broker, readings):
    publish(broker, [("tele/a", {"Time": time, "mqtt": value}) for time, value in readings])
    with open(daemon.folder / "log.csv", "a") as file:
        file.writelines(f"{time},{value}\n" for time, value in readings)
    for at in range(0, len(readings), 15):
        piece = readings[at : at + 15]
        daemon.push([{"series": "json", "time": time, "value": value} for time, value in piece])
        rows = "".join(f"{time},{value}\n" for time, value in piece)
        daemon.request("/api/v1/observations", f"time,csv\n{rows}".encode())
    for source in ("mqtt", "file"):
        assert account(daemon, source, len(readings)) == (len(readings), {})


def test_no_reading_is_lost_though_the_daemon_is_killed_as_the_hour_repeats(tmp_path):
    with Mosquitto(tmp_path) as broker:
        sources = [mqtt_source(broker, "tele/#", time_field="Time")]
        sources.append({"type": "file", "path": "log.csv"})
        with Daemon(tmp_path, {"timezone": "Europe/Berlin", "sources": sources}) as daemon:
            (daemon.folder / "log.csv").write_text("time,file\n")
            wait_until_up(daemon, "mqtt")
            send(daemon, broker, READINGS[:105])
            daemon.stop(signal.SIGKILL)
            wait_until_up(daemon.start(), "mqtt")
            send(daemon, broker, READINGS[105:])
            series = series_of(daemon)
            assert sorted(series) == ["csv", "file", "json", "mqtt"]
            for one in series.values():
                times = daemon.get(f"/api/v1/series/{one['id']}")["history"]["times"]
                assert times == [f"{at:%FT%T}Z" for at in MOMENTS], one["series"]
