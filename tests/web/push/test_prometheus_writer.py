"""Remote write, from Debian's Prometheus and by hand."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from urllib.parse import urlsplit

import cramjam
import pytest
import yaml

from tests.formats.wire_oracles import STALE, write_request
from tests.sources.helpers import series_of
from tests.support.environment import wait_for
from tests.support.servers import Daemon, Prometheus
from tests.web.push.helpers import (
    REMOTE_WRITE_HEADERS,
    account,
    counted,
    detail,
    documented,
    snappy,
)

PATH = "/api/v1/write"
REQUEST = write_request(({"__name__": "by_hand"}, [(1_760_000_000_000, 1.0)])).SerializeToString()


@pytest.fixture
def exporter():
    """Counts its scrapes. `pump_brief` is in only the first three, and then gets a stale marker."""
    scrapes = count()

    class Metrics(BaseHTTPRequestHandler):
        def do_GET(self):
            number = next(scrapes)
            text = f"pump_scrape {number}\npump_litres_total {number}\nother 1\n"
            self.send_response(200)
            self.end_headers()
            self.wfile.write((text + "pump_brief 1\n" * (number < 3)).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Metrics) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def test_prometheus_writes_with_the_documented_config_and_through_a_restart(tmp_path, exporter):
    theirs, ours = map(yaml.safe_load, documented("feeds/remote-write.md", "yaml"))
    with Daemon(tmp_path, ours) as daemon:
        (remote,) = theirs["remote_write"]
        remote["url"] = remote["url"].replace("localhost:19743", daemon.address)
        remote["queue_config"] = {"batch_send_deadline": "100ms", "max_backoff": "200ms"}
        remote["metadata_config"] = {"send_interval": "200ms"}
        theirs["global"] = {"scrape_interval": "200ms"}
        with Prometheus(tmp_path, theirs, scrape=[exporter]) as prometheus:

            def reported(name):
                lines = prometheus.request("/metrics").body.decode().splitlines()
                name = f"prometheus_remote_storage_{name}_total{{"
                return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

            def history(name="pump_scrape"):
                return detail(daemon, name)["history"]["values"]

            wait_for(lambda: account(daemon, "remote_write").get("not_a_number"), "a stale marker")
            assert daemon.stop() == 0
            wait_for(lambda: reported("samples_retried"), "a retry")
            daemon.start()
            so_far = len(history())
            wait_for(lambda: len(history()) > so_far + 3, "more samples")
            assert (reported("samples_failed"), reported("metadata_failed")) == (0, 0)
        scrapes = history()
        assert scrapes == list(range(int(scrapes[0]), int(scrapes[0]) + len(scrapes)))
        assert max(history("pump_litres_total")) != max(scrapes)
        listed = series_of(daemon, job="lpacfd", instance=exporter)
        assert listed.keys() == {"pump_scrape", "pump_litres_total", "pump_brief"}


def test_the_documented_relabelling_gives_each_series_to_one_daemon(tmp_path, exporter):
    ours, theirs, _ = map(yaml.safe_load, documented("scale.md", "yaml"))
    devices = {str(number) for number in range(12)}
    targets = [{"targets": [exporter], "labels": {"device": device}} for device in devices]
    theirs["global"] = {"scrape_interval": "200ms"}
    theirs["scrape_configs"] = [
        # One `instance`, so that the hash does not depend on the exporter's port.
        {
            "job_name": "pumps",
            "static_configs": targets,
            "relabel_configs": [{"target_label": "instance", "replacement": "gateway"}],
        }
    ]
    with Daemon(tmp_path / "0", ours) as first, Daemon(tmp_path / "1", ours) as second:
        for remote, daemon in zip(theirs["remote_write"], (first, second), strict=True):
            remote["url"] = daemon.url + urlsplit(remote["url"]).path
            remote["queue_config"] = {"batch_send_deadline": "100ms"}

        def shares():
            listings = (daemon.get("/api/v1/series")["series"] for daemon in (first, second))
            return [
                [each["labels"] for each in listed if each["series"] == "pump_scrape"]
                for listed in listings
            ]

        def arrived():
            return [labels["device"] for share in shares() for labels in share]

        with Prometheus(tmp_path, theirs):
            wait_for(lambda: set(arrived()) == devices, "every device")
        assert len(arrived()) == len(devices)
        assert all(shares())
        assert shares()[0][0].keys() == {"device", "instance", "job"}


def test_metadata_stale_markers_and_histograms_succeed_and_make_no_series(daemon):
    request = write_request(({"__name__": "gone"}, [(1_760_000_000_000, STALE)]), ({"h": "1"}, []))
    request.timeseries[1].histograms.add()
    only_metadata = write_request()
    only_metadata.metadata.add(content=b"help")
    for message, expected in [(request, {"not_a_number": 2}), (only_metadata, {})]:
        body = snappy(message.SerializeToString())
        reply, counts = counted(daemon, "remote_write", PATH, body, REMOTE_WRITE_HEADERS)
        assert (reply.status, reply.body, counts) == (204, b"", expected)
    assert "gone" not in series_of(daemon)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Content-Type": "application/x-protobuf;proto=prometheus.WriteRequest"}, 204),
        ({"Content-Encoding": ""}, 204),
        ({"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"}, 415),
        ({"X-Prometheus-Remote-Write-Version": "2.0.0"}, 415),
        ({"Content-Encoding": "zstd"}, 415),
        ({"Content-Type": "application/json"}, 415),
    ],
)
def test_only_version_one_is_taken(daemon, headers, status):
    assert daemon.request(PATH, snappy(REQUEST), REMOTE_WRITE_HEADERS | headers).status == status


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (REQUEST, "snappy's block format"),
        (bytes(cramjam.snappy.compress(REQUEST)), "snappy's block format"),
        (snappy(REQUEST[:-1]), "not a remote write request"),
        (snappy(write_request(({"a": "b"}, [(1, 1.0)])).SerializeToString()), "needs a name"),
    ],
    ids=["plain", "framed", "cut short", "no name"],
)
def test_what_a_retry_cannot_mend_is_a_400(daemon, body, cause):
    reply = daemon.request(PATH, body, REMOTE_WRITE_HEADERS)
    assert reply.status == 400
    assert cause in reply.json()["error"]
