"""The HTTP server: its routes put together, and its socket."""

import asyncio
import errno
import logging
import os
from dataclasses import dataclass
from typing import Any, cast

from aiohttp import web

from lpacfd.errors import LpacfdError
from lpacfd.service import Service
from lpacfd.web import api, incidents, ingest, metrics, operations, page
from lpacfd.web.access import guard, is_loopback
from lpacfd.web.errors import error_response, json_errors
from lpacfd.web.ignored import name_ignored_parameters
from lpacfd.web.tls import server_context

log = logging.getLogger(__name__)

_SHUTDOWN_SECONDS = 5


def create_app(service: Service) -> web.Application:
    # Bodies are decompressed by the routes, which hold them to the limits.
    app = web.Application(
        middlewares=[json_errors, guard(service), name_ignored_parameters],
        handler_args={"auto_decompress": False},
    )
    operations.add_routes(app, service)
    ingest.add_routes(app, service)
    metrics.add_routes(app, service)
    api.add_routes(app, service)
    incidents.add_routes(app, service)
    page.add_routes(app, service)
    return app


@dataclass
class Listener:
    url: str
    """Where a client on this machine reaches the server."""
    port: int
    _server: asyncio.Server
    _runner: web.AppRunner

    async def close(self) -> None:
        """Stop listening, and give the requests under way a few seconds to finish."""
        self._server.close()
        await self._runner.cleanup()


async def serve(service: Service, host: str, port: int) -> Listener:
    """Start to answer, on the running loop. Port 0 takes any free one."""
    config = service.config
    tls = server_context(config.tls) if config.tls else None
    runner = web.AppRunner(create_app(service), shutdown_timeout=_SHUTDOWN_SECONDS)
    await runner.setup()
    loop = asyncio.get_running_loop()

    def connect() -> _Connection:
        # An access log would show the tokens that InfluxDB's clients put in the query.
        manager = cast(Any, runner.server)
        return _Connection(manager, loop=loop, access_log=cast(Any, None), auto_decompress=False)

    try:
        server = await loop.create_server(connect, host, port, ssl=tls, backlog=1024)
    except (OSError, UnicodeError) as error:
        await runner.cleanup()
        raise LpacfdError(f"cannot listen on {_address(host, port)}: {_why(error)}") from None

    bound = [listening.getsockname() for listening in server.sockets]
    port = bound[0][1]
    if config.token is None and not all(is_loopback(address[0]) for address in bound):
        log.warning(
            "Listening on %s without a token: anyone who can reach this port can read, write "
            "and delete series. Set `token` in the config.",
            _address(host, port),
        )
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return Listener(f"{'https' if tls else 'http'}://{_address(host, port)}", port, server, runner)


class _Connection(web.RequestHandler):
    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp would log and echo the offending line, which may be the one with the token."""
        if request.writer.output_size or isinstance(exc, ConnectionError):
            raise ConnectionError("the connection is broken")
        message = "this is not valid HTTP, or its URL or headers are too long"
        response = error_response(request, status, message)
        response.force_close()
        return response


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _why(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EADDRINUSE:
        return "the port is already in use; stop what holds it, or choose another with --listen"
    if code and code > 0:
        return os.strerror(code).lower()
    return "this machine has no such address"
