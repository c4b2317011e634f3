"""Health, readiness and reload, at the paths where Prometheus has them."""

import asyncio

from aiohttp import web

from lpacfd.errors import Unavailable
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.service import Service

_MOST_NAMED = 20


def add_routes(app: web.Application, service: Service) -> None:
    async def healthy(_: web.Request) -> web.Response:
        return web.json_response({"status": "healthy"})

    async def ready(_: web.Request) -> web.Response:
        if reason := service.health().not_ready:
            raise Unavailable(reason)
        return web.json_response({"status": "ready"})

    async def reload(_: web.Request) -> web.Response:
        reloaded = await asyncio.shield(asyncio.wrap_future(service.reload()))
        return web.json_response(
            {
                "status": "reloaded",
                "needs_restart": reloaded.needs_restart,
                "starts_afresh": _listed(reloaded.series.afresh),
                "resumed": _listed(reloaded.series.resumed),
            }
        )

    app.router.add_get("/-/healthy", healthy)
    app.router.add_get("/-/ready", ready)
    app.router.add_post("/-/reload", reload)
    app.router.add_put("/-/reload", reload)


def _listed(keys: list[SeriesKey]) -> dict[str, object]:
    return {"count": len(keys), "series": list(map(display_name, sorted(keys)[:_MOST_NAMED]))}
