"""OTLP: a refusal or sound readings, and the same from JSON as from the protobuf that it spells."""

from google.protobuf.json_format import MessageToJson
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from lpacfd.errors import InputError
from lpacfd.formats.otlp import read_otlp
from lpacfd.readings.limits import Limits
from tests.formats.otlp_requests import as_json, as_protobuf, gauge, request_of
from tests.formats.wire_oracles import readings_of

_REQUEST = request_of(
    gauge("pump.flow", [(1_760_000_000 * 10**9, 1.5), (0, 2), (1_760_000_000, 3)], {"a": "é"}),
    gauge("starts", [(2**64 - 1, 7)], kind="sum"),
    {"name": "delay", "summary": {"dataPoints": [{"count": "1"}]}},
    resource={"service.name": "plc", "process.pid": "1"},
)
SEEDS = [as_json(_REQUEST), as_protobuf(_REQUEST), b"", b"{}", b'{"resourceMetrics": [null, 1]}']
WORDS = [b'"asInt":', b'"asDouble":"NaN"', b'"flags":1', b'"boolValue":true', b"null", b"1e999"]

LIMITS = Limits(max_labels=3, max_name_length=20, max_json_depth=200)


def check(data):
    is_json = data.startswith(b"{")
    try:
        outcome = readings_of(read_otlp(data, LIMITS, is_json))
    except InputError as error:
        assert str(error).isprintable()
        return
    if not is_json:
        spelled = MessageToJson(MetricsData.FromString(data)).encode()
        assert readings_of(read_otlp(spelled, LIMITS, is_json=True)) == outcome
