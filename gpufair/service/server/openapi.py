"""The parts of the OpenAPI document that FastAPI cannot infer, since routes read their own bodies."""

from gpufair.files import without_none
from gpufair.service.server.schemas import Evaluation, Fault, FileUpload, JsonUpload, Options
from gpufair.service.wire import JSON_OPTIONS, NPY, JsonObject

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
_BINARY = {NPY: {"schema": {"type": "string", "format": "binary"}}}
NETWORK = "/v1/networks/{id}"


def errors(*statuses: int) -> dict[int | str, JsonObject]:
    """A route's error responses: those with these statuses, and the two of a request that is not let in."""
    return {status: {"model": Fault, "description": _MEANINGS[status]} for status in (401, 403, *statuses)}


def _with_body(content: JsonObject, *statuses: int) -> JsonObject:
    """Keywords for the decorator of a route that takes this `content`, and may also fail with these `statuses`."""
    body = {"required": True, "content": content}
    return {"responses": errors(*statuses, *_POST), "openapi_extra": {"requestBody": body}}


def _query() -> list[JsonObject]:
    """The options as query parameters, which have no null, and in which a mapping is JSON text."""
    parameters = []
    for name, schema in Options.model_json_schema()["properties"].items():
        schema = without_none(schema)
        if "anyOf" in schema:
            schema["anyOf"] = [choice for choice in schema["anyOf"] if choice != {"type": "null"}]
        if name in JSON_OPTIONS:
            schema = {"type": "string", "description": "As in the JSON route, written as JSON text."}
        parameters.append({"name": name, "in": "query", "schema": schema})
    return parameters


OF_A_NETWORK = errors(404, 422)  # The errors of a route that only names a network.
_UPLOADS = {
    "application/json": {"schema": JsonUpload.model_json_schema()},
    "multipart/form-data": {"schema": FileUpload.model_json_schema()},
}
UPLOAD = _with_body(_UPLOADS, 400, 409)
EVALUATE = _with_body({"application/json": {"schema": Evaluation.model_json_schema()}}, 404)
EVALUATE_NPY = _with_body(_BINARY, 404)
EVALUATE_NPY["responses"][200] = {"content": _BINARY}
EVALUATE_NPY["openapi_extra"]["parameters"] = _query()
