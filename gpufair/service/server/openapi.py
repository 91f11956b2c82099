"""The parts of the OpenAPI document that FastAPI cannot infer, since routes read their own bodies."""

from pydantic import BaseModel

from gpufair.service.server.schemas import Evaluation, Fault, FileUpload, JsonUpload, Options
from gpufair.service.wire import JSON_OPTIONS, NAME_OR_JSON_OPTIONS, NPY, JsonObject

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
_POST = (408, 413, 422, 500, 503)  # The statuses that any request with a body may get.
_BINARY = {"schema": {"type": "string", "format": "binary"}}
NETWORK = "/v1/networks/{id}"


def errors(*statuses: int) -> dict[int | str, JsonObject]:
    """A route's error responses: those with these statuses, and the two of a request that is not let in."""
    return {status: {"model": Fault, "description": _MEANINGS[status]} for status in (401, 403, *statuses)}


def _body(content: JsonObject) -> JsonObject:
    return {"requestBody": {"required": True, "content": content}}


def _schema(model: type[BaseModel]) -> JsonObject:
    return {"schema": model.model_json_schema()}


def _query() -> list[JsonObject]:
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


OF_A_NETWORK = errors(404, 422)  # The errors of a route that only names a network.
# Keywords for the decorators of the three routes that take a body.
UPLOAD: JsonObject = {
    "responses": errors(400, 409, *_POST),
    "openapi_extra": _body(
        {"application/json": _schema(JsonUpload), "multipart/form-data": _schema(FileUpload)}
    ),
}
EVALUATE: JsonObject = {
    "responses": errors(404, *_POST),
    "openapi_extra": _body({"application/json": _schema(Evaluation)}),
}
EVALUATE_NPY: JsonObject = {
    "responses": errors(404, *_POST) | {200: {"content": {NPY: _BINARY}}},
    "openapi_extra": _body({NPY: _BINARY}) | {"parameters": _query()},
}
