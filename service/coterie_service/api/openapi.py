"""The OpenAPI description. Routes read their own bodies, so those are described here."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from coterie import InputError, Settings
from coterie.settings import RETUNABLE
from coterie_service import problems
from coterie_service.api import examples
from coterie_service.api.common import ID_PATTERN, KEY_PATTERN
from coterie_service.auth.middleware import PUBLIC
from coterie_service.schemas import NewSilence, NewVerdict

Schema = dict[str, Any]

_ID = {"type": ["string", "integer"], "description": '7 and "7" are one node.'}
_ANY_FILE = {"schema": {"type": "string", "contentMediaType": "application/octet-stream"}}
_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A repeat with this key gets the first reply, and changes nothing.",
    "schema": {"type": "string", "pattern": KEY_PATTERN},
}
_REPEATABLE = ("create_session", "post_snapshots", "post_edges", "flush")


def ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def one_or_many(name: str) -> Schema:
    return {"anyOf": [ref(name), {"type": "array", "items": ref(name)}]}


def _json(schema: Schema, example: object) -> Schema:
    return {"application/json": {"schema": schema, "example": example}}


_EDGE_BODIES = _json(one_or_many("Edge"), examples.EDGES) | {
    "text/csv": {"schema": {"type": "string"}, "example": examples.CSV},
    "application/x-ndjson": {"schema": {"type": "string"}},
    "application/vnd.apache.arrow.stream": _ANY_FILE,
    "application/octet-stream": _ANY_FILE,
}
_BODIES = {
    "create_session": _json(ref("NewSession"), examples.SESSION),
    "change_session": _json(ref("SessionChange"), {"arl": 10_000}),
    "calculate": _json(ref("Settings"), examples.MODEL),
    "post_snapshots": _json(one_or_many("Snapshot"), examples.SNAPSHOT),
    "put_verdict": _json(ref("NewVerdict"), {"label": "confirmed", "note": "A mule ring."}),
    "create_silence": _json(
        ref("NewSilence"), {"members": ["ana", "bo", "cy"], "reason": "Payroll"}
    ),
    "post_edges": _EDGE_BODIES,
    "preview": _EDGE_BODIES,
}


def _changeable(name: str, field: Schema) -> Schema:
    """What a change leaves out stays as it is, and only some settings can be unset."""
    schema = {key: value for key, value in field.items() if key != "default"}
    try:
        Settings.parse({}).retuned({name: None})
    except InputError:
        if "anyOf" in schema:
            schema["anyOf"] = [kind for kind in schema["anyOf"] if kind != {"type": "null"}]
    return schema


def _request_schemas() -> dict[str, Schema]:
    settings = Settings.model_json_schema()
    fields, closed = settings["properties"], {"type": "object", "additionalProperties": False}
    pair = {"type": "array", "items": _ID, "minItems": 2, "maxItems": 2}
    time = {"type": ["string", "number", "null"], "description": "Default: now."}
    return {
        "Settings": settings,
        "NewSession": closed
        | {"properties": {"id": {"type": "string", "pattern": ID_PATTERN}, **fields}},
        "SessionChange": closed
        | {"properties": {name: _changeable(name, fields[name]) for name in RETUNABLE}},
        "Snapshot": closed
        | {
            "properties": {
                "edges": {"type": "array", "items": pair},
                "adjacency": {
                    "type": "array",
                    "items": {"type": "array", "items": {"type": "number"}},
                },
                "step": {"type": "integer", "minimum": 1},
            },
            "oneOf": [{"required": ["edges"]}, {"required": ["adjacency"]}],
        },
        "Edge": {
            "type": "object",
            "description": "Other usual names, such as src and dst, work too.",
            "properties": {"source": _ID, "target": _ID, "time": time},
            "required": ["source", "target"],
        },
        "NewVerdict": NewVerdict.model_json_schema(),
        "NewSilence": NewSilence.model_json_schema(),
        "Problem": TypeAdapter(problems.Problem).json_schema(),
    }


def describe_api(app: FastAPI) -> Schema:
    document = get_openapi(
        title=app.title, version=app.version, summary=app.summary, routes=app.routes
    )
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas |= _request_schemas()
    for name, example in examples.BY_SCHEMA.items():
        schemas[name]["examples"] = [example]
    scheme = {"type": "http", "scheme": "bearer", "description": "Needed if the service has keys."}
    document["components"]["securitySchemes"] = {"key": scheme}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            _complete(operation, path, method)
    return document


def _complete(operation: Schema, path: str, method: str) -> None:
    errors: list[type[problems.ProblemError]] = [problems.ForbiddenError]
    if path not in PUBLIC:
        operation["security"] = [{"key": []}, {}]
        errors.append(problems.UnauthorizedError)
    if path.startswith("/v1/"):
        errors += [problems.InvalidError, problems.BusyError, problems.UnavailableError]
    if path.startswith("/v1/sessions/{id}") or path.endswith("/verdict"):
        errors.append(problems.DamagedError)
    if operation["operationId"] in _REPEATABLE:
        operation.setdefault("parameters", []).append(_KEY)
    if content := _BODIES.get(operation["operationId"]):
        operation["requestBody"] = {"required": True, "content": content}
        errors += [problems.MalformedError, problems.TooLargeError]
    responses = operation["responses"] | {
        str(k): v for k, v in problems.documented(*errors).items()
    }
    operation["responses"] = dict(sorted(responses.items()))
