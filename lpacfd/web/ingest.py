"""The routes that take readings."""

from aiohttp import web

from lpacfd.engine.warm import warm_points
from lpacfd.formats import table
from lpacfd.formats.influx.line_protocol import LineProtocol
from lpacfd.formats.json.brackets import check_depth
from lpacfd.formats.json.observations import parse_json
from lpacfd.formats.prometheus.remote_write import RemoteWrite
from lpacfd.readings.limits import Limits
from lpacfd.service import Service
from lpacfd.web import influx_route, observations_route, otlp_route, remote_write_route
from lpacfd.web.intake import Intake


def add_routes(app: web.Application, service: Service) -> None:
    intake = Intake(service)
    app.on_cleanup.append(intake.close)
    for routes in (observations_route, influx_route, remote_write_route, otlp_route):
        routes.add_routes(app, service, intake)


def warm_up() -> None:
    """Load or compile the kernels that lie between a request and a monitor."""
    warm_points()
    check_depth(b"[],[]", 1)
    parse_json(b"[]", Limits())
    table.warm_up()
    list(LineProtocol(Limits()).read(b"m v=1"))
    # One label, and a sample whose time is in seconds, reach all that Python calls.
    list(RemoteWrite(Limits()).read(bytes.fromhex("0a0c 0a00 1200 1206 1080f09dc706")))
