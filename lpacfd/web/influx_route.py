"""InfluxDB's routes of both versions, as far as Telegraf and the client libraries need them."""

import functools
import re
from urllib.parse import parse_qsl

from aiohttp import web

import lpacfd
from lpacfd.errors import InputError
from lpacfd.formats.influx.line_protocol import LineProtocol, precision_unit
from lpacfd.service import Service
from lpacfd.web.bodies import postpone_continue
from lpacfd.web.errors import no_content
from lpacfd.web.intake import Intake

# Clients pick their dialect by this version, and 1.8 is the one that has both write routes.
_VERSION = "1.8.10"
_HEADERS = {"X-Influxdb-Version": _VERSION, "X-Influxdb-Build": "lpacfd"}
_SETS_UP = re.compile(r"\s*(create|alter|show)\s+(database|retention\s+polic)", re.IGNORECASE)
_MAX_QUERY_BYTES = 16 * 1024


def add_routes(app: web.Application, service: Service, intake: Intake) -> None:
    parser_for = functools.lru_cache(maxsize=1)(LineProtocol)

    async def write(request: web.Request) -> web.Response:
        parser = parser_for(service.config.limits)
        precision = request.query.get("precision", "")
        receipt = await intake.take(
            request,
            "influx",
            lambda body: parser.read(body, precision_unit(precision)),
            faults_only=True,
        )
        return no_content(receipt, _HEADERS)

    for path in ("/write", "/api/v2/write"):
        app.router.add_post(path, write, expect_handler=postpone_continue)
    app.router.add_get("/ping", _ping)
    app.router.add_get("/health", _health)
    app.router.add_get("/query", _query)
    app.router.add_post("/query", _query)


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
