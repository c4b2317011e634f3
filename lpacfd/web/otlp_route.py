"""`POST /v1/metrics`: OpenTelemetry's metrics over HTTP, as protobuf or JSON."""

from aiohttp import web
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsPartialSuccess,
    ExportMetricsServiceResponse,
)

from lpacfd.errors import LpacfdError
from lpacfd.formats.otlp import read_otlp
from lpacfd.formats.text import quoted
from lpacfd.readings.batch import Drops, Reason
from lpacfd.service import Service
from lpacfd.web.bodies import postpone_continue
from lpacfd.web.errors import Refusal, error_response, status_of
from lpacfd.web.intake import Intake

_PROTOBUF = "application/x-protobuf"
_CLIENTS_DEFAULTS = (
    "application/x-www-form-urlencoded",
    "application/octet-stream",
    "text/plain",
)
# The sender has nothing to mend for these.
_NOT_REJECTED = (Reason.DUPLICATE, Reason.IGNORED, Reason.OUT_OF_RANGE)


def add_routes(app: web.Application, service: Service, intake: Intake) -> None:
    async def export(request: web.Request) -> web.Response:
        declared, limits = request.content_type, service.config.limits
        is_json = "protobuf" not in declared
        if is_json and "json" not in declared and declared not in _CLIENTS_DEFAULTS:
            known = f"{_PROTOBUF} nor application/json"
            raise Refusal(415, f"Content-Type {quoted(declared)} is neither {known}")
        try:
            receipt = await intake.take(
                request, "otlp", lambda body: read_otlp(body, limits, is_json), resends=True
            )
        except LpacfdError as error:
            return _failure(request, error, is_json)
        return _success(receipt.drops, is_json)

    app.router.add_post("/v1/metrics", export, expect_handler=postpone_continue)


def _success(drops: Drops, is_json: bool) -> web.Response:
    """Dropped points make it a partial success, which a sender logs and does not repeat."""
    count = sum(count for reason, count in drops.counts.items() if reason not in _NOT_REJECTED)
    causes = "; ".join(drops.problems[:3])
    if is_json:
        partial = {"rejectedDataPoints": str(count), "errorMessage": causes}
        return web.json_response({"partialSuccess": partial} if count else {})
    rejected = ExportMetricsPartialSuccess(rejected_data_points=count, error_message=causes)
    answer = ExportMetricsServiceResponse(partial_success=rejected if count else None)
    return web.Response(body=answer.SerializeToString(), content_type=_PROTOBUF)


def _failure(request: web.Request, error: LpacfdError, is_json: bool) -> web.Response:
    """OTLP's errors are a `google.rpc.Status`, in the encoding of the request."""
    response = error_response(request, status_of(error), str(error))
    if not is_json:
        # Its message is field 2, as it is here, which spares the dependency on Google's protos.
        response.body = ExportMetricsPartialSuccess(error_message=str(error)).SerializeToString()
        response.headers["Content-Type"] = _PROTOBUF
    return response
