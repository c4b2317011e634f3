"""OpenTelemetry's metrics, as protobuf or JSON. Each point of a gauge or a sum is a reading."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.metrics.v1.metrics_pb2 import (
    DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK,
    MetricsData,
)

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.json.brackets import check_depth
from lpacfd.formats.json.observations import as_utf8
from lpacfd.formats.json.slices import BadJson, decode
from lpacfd.formats.scanning import unit_fault
from lpacfd.formats.text import quoted
from lpacfd.formats.times import MAX_SECONDS
from lpacfd.readings.batch import NO_TIME, Batch, BatchBuilder, Reason
from lpacfd.readings.keys import series_key
from lpacfd.readings.limits import Limits
from lpacfd.units import NS

# A request is decoded whole, into many times its size. A collector's usual batch has 2 MB.
MAX_REQUEST_BYTES = 16 * 1024 * 1024
MAX_JSON_VALUES = 1_000_000

_PIECE_POINTS = 32_768
_PIECE_CHARACTERS = 8 * 1024 * 1024
_SCALARS = ("string_value", "int_value", "double_value", "bool_value")
# As labels, these would begin new series at each restart or upgrade of the sender.
_PASSING = re.compile(
    r"(telemetry|process|os|container\.image|host\.image)\..*|.*\.(version|uid|start_time)"
    r"|container\.id|k8s\.container\.restart_count"
)
_MADE_UP = {
    "service.name": re.compile(r"unknown_service(:.*)?"),
    "service.instance.id": re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[0-9a-f-]{17}"),
}


def read_otlp(body: bytes, limits: Limits, is_json: bool) -> Iterator[Batch]:
    """In pieces of bounded size. A body that cannot be decoded raises before the first."""
    if len(body) > MAX_REQUEST_BYTES:
        raise TooLarge(f"an OTLP request may have {MAX_REQUEST_BYTES:,} bytes; send it in parts")
    request = _from_json(body, limits) if is_json else _from_protobuf(body)
    builder, points, characters, continues = BatchBuilder(), 0, 0, False
    for name, labels, point in _points(request, limits):
        if isinstance(point, tuple):
            reason, cause, count = point
            builder.drops.add(reason, f"{quoted(name)}: {cause}", count)
        else:
            characters += _add(builder, name, labels, point)
        points += 1
        if points >= _PIECE_POINTS or characters >= _PIECE_CHARACTERS:
            yield _built(builder, continues)
            builder, points, characters, continues = BatchBuilder(), 0, 0, True
    yield _built(builder, continues)


def _from_protobuf(body: bytes) -> MetricsData:
    """On the wire, `MetricsData` is the same as the collector's request."""
    request = MetricsData()
    try:
        request.ParseFromString(body)
    except DecodeError:
        request.Clear()
    if body and not request.resource_metrics:
        raise InputError("the body is not OTLP metrics in protobuf")
    return request


def _from_json(body: bytes, limits: Limits) -> MetricsData:
    text = as_utf8(body)
    check_depth(text, limits.max_json_depth)
    if text.count(b",") > MAX_JSON_VALUES:
        raise TooLarge(f"OTLP in JSON may have {MAX_JSON_VALUES:,} values; send it in parts")
    try:
        document = decode(text)
    except BadJson as error:
        line, column = error.place(text)
        raise InputError(f"not valid JSON at line {line}, column {column}: {error}") from None
    if not isinstance(document, dict) or (
        document and not document.keys() & {"resourceMetrics", "resource_metrics"}
    ):
        raise InputError(
            'expected OTLP, as in {"resourceMetrics": […]}; send other JSON to /api/v1/observations'
        )
    request = MetricsData()
    try:
        json_format.ParseDict(document, request, ignore_unknown_fields=True)
    except (json_format.ParseError, OverflowError, AttributeError, SystemError) as error:
        cause = str(error).rpartition("Failed to parse ")[2].rstrip(".")
        raise InputError(f"the JSON is not OTLP metrics: {cause[:200]!r}") from None
    return request


def _points(request: MetricsData, limits: Limits) -> Iterator[tuple[str, dict[str, str], Any]]:
    """Each with its metric's name and its resource's labels. For a metric that cannot be read, a
    reason, a cause and a count stand in for its points."""
    for resource in request.resource_metrics:
        labels = _lasting(_labels(resource.resource.attributes))
        too_much = len(labels) > limits.max_labels or any(
            len(label) > limits.max_name_length or len(value) > limits.max_label_length
            for label, value in labels.items()
        )
        for metric in (metric for scope in resource.scope_metrics for metric in scope.metrics):
            name, kind = metric.name, metric.WhichOneof("data")
            points = getattr(metric, kind).data_points if kind else ()
            # The engine would refuse these names too, but only once each point had a copy.
            if too_much:
                cause = "its resource's attributes are past the `limits` on labels"
                yield name, labels, (Reason.BAD_NAME, cause, len(points))
            elif len(name) > limits.max_name_length:
                cause = "the name is longer than limits.max_name_length"
                yield name, labels, (Reason.BAD_NAME, cause, len(points))
            elif kind in ("gauge", "sum"):
                yield from ((name, labels, point) for point in points)
            else:
                cause = f"only gauges and sums are read, and this is a {kind}"
                yield name, labels, (Reason.NOT_A_NUMBER, cause, len(points))


def _add(builder: BatchBuilder, name: str, labels: dict[str, str], point: Any) -> int:
    """Returns the size of the series' key."""
    kind, time = point.WhichOneof("value"), point.time_unix_nano
    if kind is None or point.flags & DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK:
        builder.drops.add(Reason.NOT_A_NUMBER, f"{quoted(name)}: a point has no value")
    elif time and not 4_000_000 * NS <= time < MAX_SECONDS * NS:
        builder.drops.add(Reason.BAD_TIME, f"{quoted(name)}: {unit_fault(time, 1)[0]}")
    else:
        key = series_key(name, labels | _labels(point.attributes))
        builder.add(key, float(getattr(point, kind)), time or NO_TIME)
        return len(key)
    return 0


def _labels(attributes: Iterable[Any]) -> dict[str, str]:
    labels = {}
    for attribute in attributes:
        if (kind := attribute.value.WhichOneof("value")) in _SCALARS:
            value = getattr(attribute.value, kind)
            labels[attribute.key] = str(value).lower() if kind == "bool_value" else str(value)
    return labels


def _lasting(labels: dict[str, str]) -> dict[str, str]:
    return {
        label: value
        for label, value in labels.items()
        if not _PASSING.fullmatch(label)
        and not (label in _MADE_UP and _MADE_UP[label].fullmatch(value))
    }


def _built(builder: BatchBuilder, continues: bool) -> Batch:
    batch = builder.build()
    batch.continues = continues
    return batch
