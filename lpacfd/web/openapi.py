"""The OpenAPI description, put together from the YAML files beside this one."""

from importlib.resources import files
from typing import Any

import yaml

from lpacfd import __version__


def describe_api() -> dict[str, Any]:
    description, schemas = _read("openapi.yaml"), _read("openapi_schemas.yaml")
    incidents = _read("openapi_incidents.yaml")
    description["paths"] |= incidents["paths"]
    description["tags"].insert(2, {"name": "incidents", "description": "What people are told of"})
    schemas |= incidents["schemas"]
    description["info"]["version"] = __version__
    description["components"]["schemas"] = schemas
    _require_properties(schemas)
    for path in description["paths"].values():
        for operation in (path[method] for method in path if method != "parameters"):
            responses = operation["responses"]
            if operation.get("security") != []:
                responses["401"] = {"$ref": "#/components/responses/Unauthorized"}
            responses["default"] = {"$ref": "#/components/responses/OtherError"}
    return description


def _read(name: str) -> dict[str, Any]:
    text = (files("lpacfd.web") / name).read_bytes()
    content: dict[str, Any] = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return content


def _require_properties(schemas: dict[str, Any]) -> None:
    for schema in schemas.values():
        if "properties" in schema:
            schema.setdefault("required", list(schema["properties"]))
            _require_properties(schema["properties"])
        if "items" in schema:
            _require_properties({"items": schema["items"]})
