"""OTLP from OpenTelemetry's own SDK and exporter, and as JSON."""

import gzip
import json

import pytest
from google.rpc.status_pb2 import Status
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceResponse,
)
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader, MetricExportResult
from opentelemetry.sdk.resources import Resource

from tests.formats.otlp_requests import as_json, as_protobuf, gauge, request_of
from tests.web.push.helpers import counted, detail, documented

PATH = "/v1/metrics"
JSON, PROTOBUF = {"Content-Type": "application/json"}, {"Content-Type": "application/x-protobuf"}


@pytest.mark.parametrize("compression", [Compression.NoCompression, Compression.Gzip])
def test_the_official_sdk_goes_on_with_its_series_after_a_restart(daemon, compression):
    exporter = OTLPMetricExporter(daemon.url + PATH, compression=compression)
    labels = {"service.name": compression.name}
    for flow in (1.5, 2.5):
        reader = InMemoryMetricReader()
        resource = Resource.create(labels | {"process.pid": int(flow), "service.version": flow})
        meter = MeterProvider([reader], resource, shutdown_on_exit=False).get_meter("pumps")
        meter.create_gauge("otlp.flow").set(flow, {"line": 2, "spare": False})
        meter.create_counter("otlp.starts").add(int(flow))
        meter.create_histogram("otlp.delay").record(flow)
        assert exporter.export(reader.get_metrics_data()) is MetricExportResult.SUCCESS
    flows = detail(daemon, "otlp.flow", **labels, line="2", spare="false")
    assert flows["history"]["values"] == [1.5, 2.5]
    assert flows["labels"] == labels | {"line": "2", "spare": "false"}
    assert detail(daemon, "otlp.starts", **labels)["history"]["values"] == [1, 2]


def test_the_documented_request_works(daemon):
    (body,) = documented("feeds/opentelemetry.md", "json")
    reply, counts = counted(daemon, "otlp", PATH, gzip.compress(body.encode()), JSON)
    assert (reply.status, reply.json(), counts) == (200, {}, {"accepted": 1})
    assert detail(daemon, "pump.flow", site="north")["history"]["values"] == [1.5]


def test_dropped_points_make_a_partial_success_in_the_encoding_of_the_request(daemon):
    request = request_of(
        gauge("otlp.mixed", [(0, 1.5), (1_760_000_000, 2.5)]),
        {"name": "delay", "histogram": {"dataPoints": [{}, {}]}},
    )
    reply, counts = counted(daemon, "otlp", PATH, as_json(request), JSON)
    assert counts == {"accepted": 1, "bad_time": 1, "not_a_number": 2}
    partial = reply.json()["partialSuccess"]
    assert partial["rejectedDataPoints"] == "3" and "looks like seconds" in partial["errorMessage"]

    reply = daemon.request(PATH, as_protobuf(request), PROTOBUF)
    assert (reply.status, reply.headers["Content-Type"]) == (200, PROTOBUF["Content-Type"])
    answer = ExportMetricsServiceResponse.FromString(reply.body)
    assert answer.partial_success.rejected_data_points == 3


def test_an_error_is_a_status_in_the_encoding_of_the_request(daemon):
    reply, counts = counted(daemon, "otlp", PATH, b"\xff\xff", PROTOBUF)
    assert (reply.status, counts) == (400, {"malformed": 1})
    assert "not OTLP" in Status.FromString(reply.body).message
    reply = daemon.request(PATH, json.dumps({"series": "flow", "value": 1}).encode(), JSON)
    assert reply.status == 400 and "/api/v1/observations" in reply.json()["message"]
    assert daemon.request(PATH, b"<a/>", {"Content-Type": "text/xml"}).status == 415
