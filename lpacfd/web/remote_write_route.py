"""`POST /api/v1/write`: Prometheus remote write 1.0."""

import functools
import re

from aiohttp import web

from lpacfd.formats.prometheus.remote_write import RemoteWrite
from lpacfd.service import Service
from lpacfd.web.bodies import postpone_continue
from lpacfd.web.errors import Refusal, no_content
from lpacfd.web.intake import Intake

_MESSAGE = re.compile(r';\s*proto\s*=\s*"?([^";\s]*)', re.IGNORECASE)
_VERSION_1 = "prometheus.WriteRequest"


def add_routes(app: web.Application, service: Service, intake: Intake) -> None:
    parser_for = functools.lru_cache(maxsize=1)(RemoteWrite)

    async def write(request: web.Request) -> web.Response:
        _check_version(request)
        parser = parser_for(service.config.limits)
        receipt = await intake.take(
            request, "remote_write", parser.read, "snappy", faults_only=True, resends=True
        )
        return no_content(receipt)

    app.router.add_post("/api/v1/write", write, expect_handler=postpone_continue)


def _check_version(request: web.Request) -> None:
    """Read as 1.0, a request of 2.0 is an empty one. The specification asks for 415."""
    if named := _MESSAGE.search(request.headers.get("Content-Type", "")):
        is_version_1 = named[1] == _VERSION_1
    else:
        version = request.headers.get("X-Prometheus-Remote-Write-Version", "")
        is_version_1 = not version.startswith("2")
    if not is_version_1:
        raise Refusal(415, f"only remote write 1.0 is taken; set protobuf_message: {_VERSION_1}")
    if re.search("json|csv", request.content_type):
        raise Refusal(
            415, "this route takes remote write; send JSON or CSV to /api/v1/observations"
        )
