"""Every error is JSON: Telegraf resends for ever what is refused in plain text."""

import logging
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from lpacfd.errors import InputError, LpacfdError, TooLarge, Unavailable
from lpacfd.formats.text import quoted
from lpacfd.readings.batch import Drops, Reason, Receipt

log = logging.getLogger(__name__)

_HEADERS = {401: {"WWW-Authenticate": 'Bearer realm="lpacfd"'}, 503: {"Retry-After": "1"}}
_INFLUX_CODES = {
    400: "invalid",
    401: "unauthorized",
    403: "forbidden",
    404: "not found",
    405: "method not allowed",
    413: "request too large",
    415: "unsupported media type",
    503: "unavailable",
}
# InfluxDB refuses these too. It takes text, repeats and any order, so its clients expect success.
_SENDERS_FAULTS = (
    Reason.MALFORMED,
    Reason.BAD_TIME,
    Reason.TOO_LARGE,
    Reason.BAD_NAME,
    Reason.SERIES_LIMIT,
)


class Refusal(LpacfdError):
    """An answer with a status of its own. `details` become further members of the JSON."""

    def __init__(self, status: int, message: str, **details: object) -> None:
        super().__init__(message)
        self.status = status
        self.details = details


def status_of(error: LpacfdError) -> int:
    if isinstance(error, Refusal):
        return error.status
    if isinstance(error, InputError):
        return 413 if isinstance(error, TooLarge) else 400
    return 503 if isinstance(error, Unavailable) else 500


def senders_faults(drops: Drops) -> list[str]:
    """All of these are known before the readings reach their monitors."""
    counts = drops.counts
    return [f"{counts[reason]:,} {reason}" for reason in _SENDERS_FAULTS if reason in counts]


def no_content(receipt: Receipt, headers: dict[str, str] | None = None) -> web.Response:
    """For protocols whose success has no body. A 400 tells the sender, who does not send again."""
    counts, problems = receipt.drops.counts, receipt.drops.problems
    if faults := senders_faults(receipt.drops):
        # Telegraf knows a refusal that is final by its first two words.
        summary = f"partial write: took {receipt.accepted:,}, dropped {', '.join(faults)}"
        message = "; ".join([summary, *problems[:3]])
        raise Refusal(400, message, accepted=receipt.accepted, dropped=counts, problems=problems)
    return web.Response(status=204, headers=headers)


def error_response(
    request: web.BaseRequest, status: int, message: str, **details: object
) -> web.Response:
    body = {"error": message, **details}
    if request.path.startswith("/api/v2/"):
        body |= {"code": _INFLUX_CODES.get(status, "internal error"), "message": message}
    elif request.path == "/v1/metrics":
        body["message"] = message
    response = web.json_response(body, status=status, headers=_HEADERS.get(status))
    if not request.content.is_eof():
        # The rest of the body may never come, and the next request would be taken for it.
        response.force_close()
    return response


@web.middleware
async def json_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except LpacfdError as error:
        details = error.details if isinstance(error, Refusal) else {}
        return error_response(request, status_of(error), str(error), **details)
    except web.HTTPMethodNotAllowed as error:
        allowed = ", ".join(sorted(error.allowed_methods))
        response = error_response(request, 405, f"{quoted(request.path)} takes only {allowed}")
        response.headers["Allow"] = allowed
        return response
    except web.HTTPError as error:
        return error_response(request, error.status, _explain(request, error))
    except (web.HTTPException, ConnectionError):
        raise
    except Exception:
        # The query is left out, since it may hold the token.
        log.exception("Could not answer %s %r", request.method, request.path)
        if request.writer.output_size:
            raise ConnectionError("the answer was already under way") from None
        return error_response(request, 500, "internal error; lpacfd's log has the details")


def _explain(request: web.Request, error: web.HTTPError) -> str:
    if error.text and error.text != f"{error.status}: {error.reason}":
        return error.text
    if error.status == 404:
        return f"there is nothing at {quoted(request.path)}"
    return HTTPStatus(error.status).phrase.lower()
