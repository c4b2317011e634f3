"""OTLP requests, written as their JSON and encoded either way."""

import json

from google.protobuf.json_format import ParseDict
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest


def attributes(labels):
    return [{"key": label, "value": {"stringValue": value}} for label, value in labels.items()]


def gauge(name, readings, labels=None, kind="gauge"):
    points = [
        {"timeUnixNano": str(time), "attributes": attributes(labels or {})}
        | ({"asInt": str(value)} if isinstance(value, int) else {"asDouble": value})
        for time, value in readings
    ]
    return {"name": name, kind: {"dataPoints": points}}


def request_of(*metrics, resource=None):
    described = {"attributes": attributes(resource or {})}
    return {"resourceMetrics": [{"resource": described, "scopeMetrics": [{"metrics": [*metrics]}]}]}


def as_json(request):
    return json.dumps(request).encode()


def as_protobuf(request):
    return ParseDict(request, ExportMetricsServiceRequest()).SerializeToString()
