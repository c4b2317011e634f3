"""Names the query parameters that had no effect, or a mistyped filter would give everything."""

from functools import cache

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from lpacfd.web.openapi import describe_api

IGNORED = web.RequestKey("ignored", list[str])
"""A route that knows better than its description puts its own list in the request, under this."""


@web.middleware
async def name_ignored_parameters(request: web.Request, handler: Handler) -> web.StreamResponse:
    response = await handler(request)
    if (
        request.query
        and request.path.startswith("/api/v1/")
        and isinstance(response, web.Response)
        and response.content_type == "application/json"
        and isinstance(response.body, bytes)
        and (names := request[IGNORED] if IGNORED in request else _undescribed(request))
    ):
        # Every answer is an object with members, and may be too large to decode again.
        response.body = b'{"ignored":%b,%b' % (msgspec.json.encode(names), response.body[1:])
    return response


def _undescribed(request: web.Request) -> list[str]:
    """Those that the route does not take, or takes only once."""
    resource = request.match_info.route.resource
    taken = _parameters().get((request.method.lower(), resource.canonical if resource else ""))
    if taken is None:
        return []
    query = request.query
    return [
        name
        for name in dict.fromkeys(query)
        if name not in taken or (len(set(query.getall(name))) > 1 and not taken[name])
    ]


@cache
def _parameters() -> dict[tuple[str, str], dict[str, bool]]:
    """By method and route, each query parameter and whether it may be repeated."""
    description = describe_api()
    shared = description["components"]["parameters"]
    found = {}
    for path, item in description["paths"].items():
        for method in item.keys() - {"parameters"}:
            listed = item[method].get("parameters", ())
            parameters = [shared[p["$ref"].split("/")[-1]] if "$ref" in p else p for p in listed]
            found[method, path] = {
                each["name"]: each["schema"].get("type") == "array"
                for each in parameters
                if each["in"] == "query"
            }
    # It is no answer of the API's, and is cached under the tag of its own bytes.
    del found["get", "/api/v1/openapi.json"]
    return found
