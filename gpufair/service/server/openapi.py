"""The parts of the OpenAPI document that FastAPI cannot infer, since routes read their own bodies."""

from typing import Any

from pydantic import BaseModel

from gpufair.service.server.schemas import Evaluation, Fault, FileUpload, JsonUpload, Options
from gpufair.service.wire import JSON_OPTIONS, NAME_OR_JSON_OPTIONS, NPY

_MEANINGS = {
    400: "The form is malformed.",
    401: "The token is missing or wrong.",
    403: "Not allowed.",
    404: "There is no such network.",
    408: "The body came too slowly.",
    409: "The id is taken.",
    413: "The body is past its limit.",
    422: "Bad input, or past a limit that the message names.",
    500: "A model from a plugin failed, or the server did.",
    503: "The queue or the store is full, or memory ran out. See Retry-After.",
}
_POST = (408, 413, 422, 500, 503)
_BINARY = {"schema": {"type": "string", "format": "binary"}}
NETWORK = "/v1/networks/{id}"


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Fault, "description": _MEANINGS[status]} for status in (401, 403, *statuses)}


def _body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return {"schema": model.model_json_schema()}


def _query() -> list[dict[str, Any]]:
    """The options as query parameters, which have no null, and in which a mapping is JSON text."""
    parameters = []
    for name, schema in Options.model_json_schema()["properties"].items():
        schema = {key: value for key, value in schema.items() if value is not None}
        if "anyOf" in schema:
            schema["anyOf"] = [choice for choice in schema["anyOf"] if choice != {"type": "null"}]
        if name in (*JSON_OPTIONS, *NAME_OR_JSON_OPTIONS):
            schema = {"type": "string", "description": "As in the JSON route, written as JSON text."}
        parameters.append({"name": name, "in": "query", "schema": schema})
    return parameters


UPLOAD: dict[str, Any] = {
    "responses": problems(400, 409, *_POST),
    "openapi_extra": _body(
        {"application/json": _schema(JsonUpload), "multipart/form-data": _schema(FileUpload)}
    ),
}
EVALUATE: dict[str, Any] = {
    "responses": problems(404, *_POST),
    "openapi_extra": _body({"application/json": _schema(Evaluation)}),
}
EVALUATE_NPY: dict[str, Any] = {
    "responses": problems(404, *_POST) | {200: {"content": {NPY: _BINARY}}},
    "openapi_extra": _body({NPY: _BINARY}) | {"parameters": _query()},
}
