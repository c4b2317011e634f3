"""InfluxDB's routes of all three versions, as far as Telegraf and client libraries need them."""

import functools
import re
from collections.abc import Iterator
from urllib.parse import parse_qsl

from aiohttp import web

import lpacfd
from lpacfd.errors import InputError
from lpacfd.formats.influx.line_protocol import LineProtocol, precision_unit
from lpacfd.readings.batch import Batch, Drops, Receipt
from lpacfd.service import Service
from lpacfd.web.bodies import postpone_continue
from lpacfd.web.errors import Refusal, no_content, senders_faults
from lpacfd.web.intake import Intake

# Clients pick their dialect by this version, and 1.8 is the one that has both write routes.
_VERSION = "1.8.10"
_HEADERS = {"X-Influxdb-Version": _VERSION, "X-Influxdb-Build": "lpacfd"}
_SETS_UP = re.compile(r"\s*(create|alter|show)\s+(database|retention\s+polic)", re.IGNORECASE)
_MAX_QUERY_BYTES = 16 * 1024
_WRITE_V3 = "/api/v3/write_lp"
_PLACED = re.compile(r"line (\d+): (.*)")


def add_routes(app: web.Application, service: Service, intake: Intake) -> None:
    parser_for = functools.lru_cache(maxsize=1)(LineProtocol)

    async def write(request: web.Request) -> web.Response:
        parser = parser_for(service.config.limits)
        is_v3 = request.path == _WRITE_V3
        precision = request.query.get("precision") or ("auto" if is_v3 else "ns")
        all_or_none = is_v3 and request.query.get("accept_partial", "").lower() == "false"

        def parse(body: bytes) -> Iterator[Batch]:
            unit = precision_unit(precision)
            if all_or_none:
                _refuse_faults(parser.read(body, unit))
            return parser.read(body, unit)

        receipt = await intake.take(request, "influx", parse, faults_only=True, resends=True)
        return _answer_v3(receipt) if is_v3 else no_content(receipt, _HEADERS)

    for path in ("/write", "/api/v2/write", _WRITE_V3):
        app.router.add_post(path, write, expect_handler=postpone_continue)
    app.router.add_get("/ping", _ping)
    app.router.add_get("/health", _health)
    app.router.add_get("/query", _query)
    app.router.add_post("/query", _query)


def _refuse_faults(pieces: Iterator[Batch]) -> None:
    drops = Drops()
    for piece in pieces:
        drops.merge(piece.drops)
    if senders_faults(drops):
        raise InputError(f"nothing was taken, as accept_partial is false: {drops.problems[0]}")


def _answer_v3(receipt: Receipt) -> web.Response:
    """InfluxDB 3's clients know a partial write by its words, and find the lines in `data`."""
    try:
        return no_content(receipt, _HEADERS)
    except Refusal as refusal:
        data = [
            {"line_number": int(placed[1]), "error_message": placed[2]}
            if (placed := _PLACED.match(problem))
            else {"error_message": problem}
            for problem in receipt.drops.problems
        ]
        message = str(refusal).replace("write", "write of line protocol occurred", 1)
        raise Refusal(400, message, **refusal.details, data=data) from None


async def _ping(request: web.Request) -> web.Response:
    if request.query.get("verbose", "false") not in ("false", "0", ""):
        return web.json_response({"version": _VERSION}, headers=_HEADERS)
    return web.Response(status=204, headers=_HEADERS)


async def _health(_: web.Request) -> web.Response:
    message = f"lpacfd {lpacfd.__version__} takes writes"
    health = {"name": "lpacfd", "status": "pass", "message": message, "version": _VERSION}
    return web.json_response(health | {"checks": []}, headers=_HEADERS)


async def _query(request: web.Request) -> web.Response:
    """Writers look for their database and create it when they connect. Any name will do here."""
    statement = request.query.get("q")
    if statement is None:
        form = await request.clone(client_max_size=_MAX_QUERY_BYTES).read()
        statement = dict(parse_qsl(form.decode(errors="replace"))).get("q", "")
    if statement and not _SETS_UP.match(statement):
        raise InputError("lpacfd takes InfluxDB's writes but not its queries; see /api/v1/series")
    return web.json_response({"results": [{"statement_id": 0}]}, headers=_HEADERS)
