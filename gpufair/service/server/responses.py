"""The server's answers in JSON, and how any error becomes one."""

import logging
from traceback import format_exception_only

import orjson
from starlette.responses import Response

from gpufair.diffusion.kernels.devices import is_out_of_memory
from gpufair.errors import InputError

# By status. After 408 and 413 the rest of the body is unread, so the connection cannot be used again.
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    503: {"Retry-After": "1"},
    413: {"Connection": "close"},
    408: {"Connection": "close"},
}


class Refusal(InputError):
    """Bad input that has an HTTP status of its own. Any other `InputError` is answered with 422.

    One that is raised while the server starts ends the command, as any bad input does.
    """

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def json_response(document: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Unlike FastAPI's own, it writes numpy arrays directly, and is quick enough for a network's edges."""
    content = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(content, status, headers, "application/json")


def error_response(error: BaseException) -> Response:
    """The answer to any error, with its reason as `detail`. One that was not foreseen is logged with its traceback."""
    if isinstance(error, InputError):
        status = getattr(error, "status", 422)
        detail = str(error)
    elif is_out_of_memory(error):
        status = 503
        detail = "The server ran out of memory. Send fewer seed sets at once."
    else:
        logging.getLogger("uvicorn.error").error("A request failed.", exc_info=error)
        cause = "".join(format_exception_only(error)).strip()
        status = 500
        detail = f"The request failed, and the server's log has the traceback. {cause}"
    return json_response({"detail": detail.encode(errors="replace").decode()}, status, _HEADERS.get(status))
