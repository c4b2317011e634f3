"""The description that the daemon serves, against its routes and its real answers."""

import json
from urllib.parse import urlencode, urljoin

import jsonschema
import openapi_spec_validator
import pytest

from lpacfd.web.app import create_app
from tests.support.servers import Daemon
from tests.web.page.signals import plant

TOKEN = {"Authorization": "Bearer open-sesame"}
NOT_JSON_API = {"/", "/static/{name}"}
EMPTY_REMOTE_WRITE = b"\0"
NO_ID = "0" * 16


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    config = {
        "token": "open-sesame",
        "limits": {"max_body_bytes": 1_000_000},
        "monitors": [{"match": {"series": "flow"}, "step": "1s", "history": False}, {}],
    }
    with Daemon(tmp_path_factory.mktemp("guarded"), config) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def description(guarded):
    return guarded.get("/api/v1/openapi.json")


def operations(description):
    for path, item in description["paths"].items():
        for method in item.keys() - {"parameters"}:
            yield method.upper(), path


def resolved(node, description):
    """With each `$ref` written out, and each `allOf` merged."""
    if isinstance(node, list):
        return [resolved(member, description) for member in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, section, name = node["$ref"].split("/")
        return resolved(description["components"][section][name], description)
    node = {key: resolved(member, description) for key, member in node.items()}
    for base in node.pop("allOf", ()):
        node["properties"] |= base["properties"]
        node["required"] = node["required"] + base["required"]
    # Clients must allow for new members, but this test must notice one that is not described.
    return {"additionalProperties": False} | node if "properties" in node else node


class Client:
    """Checks each answer against the description, and notes which operations have succeeded."""

    def __init__(self, daemon, description):
        self._daemon = daemon
        self._paths = resolved(description["paths"], description)
        self.succeeded = set()

    def __call__(self, status, method, path, /, id="", body=None, headers=TOKEN, **query):
        operation = self._paths[path][method.lower()]
        assert query.keys() <= {parameter["name"] for parameter in operation.get("parameters", ())}
        url = f"{path.format(id=id)}?{urlencode(query)}"
        reply = self._daemon.request(url, body, headers, method)
        assert reply.status == status, reply
        if status < 300:
            self.succeeded.add((method, path))
        content = operation["responses"][str(status)].get("content")
        if content is None:
            assert reply.body == b""
            return None
        media_type = reply.headers.get_content_type()
        answer = reply.json() if media_type == "application/json" else reply.body.decode()
        jsonschema.validate(answer, content[media_type]["schema"], jsonschema.Draft202012Validator)
        return answer

    def push(self, status, path, body, media_type, **query):
        body = body if isinstance(body, bytes) else body.encode()
        return self(status, "POST", path, "", body, TOKEN | {"Content-Type": media_type}, **query)


def test_it_is_valid_openapi_and_follows_a_path_prefix(description):
    openapi_spec_validator.validate(description)
    served_at = "https://plant.example/lpacfd/api/v1/openapi.json"
    assert urljoin(served_at, description["servers"][0]["url"]) == "https://plant.example/lpacfd/"


def test_it_describes_every_route_and_no_other(description):
    routes = create_app(service=None).router.routes()
    served = {(route.method, route.resource.canonical) for route in routes}
    assert set(operations(description)) == {
        (method, path) for method, path in served if method != "HEAD" and path not in NOT_JSON_API
    }


def test_it_says_which_routes_need_the_token(guarded, description):
    for method, path in operations(description):
        operation = description["paths"][path][method.lower()]
        reply = guarded.request(path.format(id=NO_ID), method=method)
        assert (reply.status == 401) == ("401" in operation["responses"]), path


def examples(description):
    for path, item in description["paths"].items():
        content = item.get("post", {}).get("requestBody", {}).get("content", {})
        for media_type, body in content.items():
            if example := body.get("example"):
                jsonschema.validate(example, resolved(body["schema"], description))
                text = example if isinstance(example, str) else json.dumps(example)
                yield int(min(item["post"]["responses"])), path, text, media_type


def test_real_answers_fit_it(guarded, description):
    call = Client(guarded, description)
    call(200, "GET", "/api/v1/series")
    call(401, "GET", "/api/v1/series", headers={})
    for example in examples(description):
        receipt = call.push(*example)
        assert receipt is None or (receipt["accepted"] and not receipt["dropped"])
    for series in call(200, "GET", "/api/v1/series")["series"]:
        call(200, "DELETE", "/api/v1/series/{id}", series["id"])

    push = "/api/v1/observations"
    records = [*plant(), {"series": "flow", "value": "broken"}]
    assert call.push(200, push, json.dumps(records), "application/json")["dropped"]
    call.push(400, push, "{", "application/json")
    call.push(413, push, " " * 1_000_001, "application/json")
    call.push(415, push, "<a/>", "text/xml")
    call.push(400, "/api/v2/write", "pump pressure=4.2\npump pressure", "text/plain", precision="s")
    call.push(204, "/api/v1/write", EMPTY_REMOTE_WRITE, "application/x-protobuf")
    call.push(415, "/api/v1/write", "{}", "application/json")
    call.push(400, "/api/v3/write_lp", "pump pressure", "text/plain")
    call.push(200, "/v1/metrics", "{}", "application/json")
    call.push(400, "/v1/metrics", "[]", "application/json")

    listed = call(200, "GET", "/api/v1/series", recent=4, sort="name", status="all", limit=9)
    for series in listed["series"]:
        call(200, "GET", "/api/v1/series/{id}", series["id"])
    events = call(200, "GET", "/api/v1/events", since="0", limit=500)["events"]
    by_kind = {event["kind"]: event["id"] for event in events}
    assert call(200, "GET", "/api/v1/events/{id}", by_kind["structure"])["snapshot"]
    assert call(200, "GET", "/api/v1/events/{id}", by_kind["crossing"])["snapshot"] is None
    ids = [each["id"] for each in call(200, "GET", "/api/v1/incidents", since="7d")["incidents"]]
    verdict = {"verdict": "fault", "note": "worn"}
    call(200, "GET", "/api/v1/incidents/{id}", ids[0])
    call(200, "POST", "/api/v1/incidents/{id}/review", ids[0], json.dumps(verdict).encode())
    call(200, "DELETE", "/api/v1/incidents/{id}/review", ids[0])
    call.push(200, "/api/v1/incidents/review", json.dumps(verdict | {"ids": ids}), "text/plain")
    call.push(200, "/api/v1/mutes", '{"match": {"series": "*"}, "for": "1h"}', "application/json")
    (mute,) = call(200, "GET", "/api/v1/mutes")["mutes"]
    call(200, "DELETE", "/api/v1/mutes/{id}", mute["id"])
    call(200, "POST", "/api/v1/series/{id}/relearn", series["id"])
    call(400, "GET", "/api/v1/series", limit="all")
    call(400, "GET", "/api/v1/events", after=NO_ID)
    for method, path in operations(description):
        if "{id}" in path:
            call(404, method, path, NO_ID)

    assert call(200, "GET", "/api/v1/status")["sources"]
    for path in ("/api/v1/openapi.json", "/metrics", "/-/healthy", "/-/ready"):
        call(200, "GET", path)
    call(204, "GET", "/ping")
    call(200, "GET", "/ping", verbose="true")
    call(200, "GET", "/health")
    call(200, "POST", "/query", q="CREATE DATABASE telegraf")
    call(200, "GET", "/query", q="SHOW DATABASES")
    call(400, "GET", "/query", q="SELECT * FROM pump")
    call(200, "POST", "/-/reload")
    call(200, "PUT", "/-/reload")
    guarded.write_config("windw: 1")
    call(400, "POST", "/-/reload")
    assert call.succeeded == set(operations(description))
