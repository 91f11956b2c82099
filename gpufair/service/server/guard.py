"""The checks that every request passes first: who may ask, how many may wait, and how much they may send.

Any error from the routes comes back here, and is answered with a `detail`.
"""

import asyncio
import hmac
import re
from functools import partial
from tempfile import SpooledTemporaryFile

import orjson
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gpufair.service.server.limits import Refusal, ServiceLimits
from gpufair.service.wire import REQUEST_ID, TOKEN_VARIABLE, is_loopback

_OPEN_PATHS = ("/health", "/docs", "/openapi.json")  # They need no token.
_REQUEST_ID = re.compile("[!-~]{1,200}")  # Only such a name is safe to repeat in a header.
_BYTES_IN_MEMORY = 4 << 20  # A longer body goes to disk while it arrives.
# By status. After 408 and 413 the rest of the body is unread, so the connection cannot be used again.
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    503: {"Retry-After": "1"},
    413: {"Connection": "close"},
    408: {"Connection": "close"},
}


def error_response(status: int, detail: str, headers: dict[str, str] | None = None) -> Response:
    """An answer that gives the reason for an error as the JSON field `detail`."""
    content = orjson.dumps({"detail": detail.encode(errors="replace").decode()})
    return Response(content, status, headers or _HEADERS.get(status), "application/json")


async def _send_named(name: bytes, send: Send, message: Message) -> None:
    """Send a message of an answer that names its request, so that a client can tell one gone astray."""
    if message["type"] == "http.response.start":
        message = {**message, "headers": [*message["headers"], (REQUEST_ID.encode(), name)]}
    await send(message)


class Guard:
    """The ASGI app that stands before the routes. `admitted` counts the POST requests that are being served."""

    def __init__(self, app: ASGIApp, limits: ServiceLimits, token: str | None) -> None:
        self.app = app
        self.limits = limits
        self.token = token
        self.admitted = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        if (name := headers.get(REQUEST_ID)) and _REQUEST_ID.fullmatch(name):
            send = partial(_send_named, name.encode(), send)
        try:
            if scope["path"] not in _OPEN_PATHS:
                self._authorise(headers)
            if scope["method"] == "POST":
                await self._admit(scope, headers, receive, send)
            else:
                await self.app(scope, receive, send)
        except Exception as error:
            refusal = Refusal.of(error)
            await error_response(refusal.status, str(refusal))(scope, receive, send)

    def _authorise(self, headers: Headers) -> None:
        if self.token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(
                given.encode("latin-1"), self.token.encode()
            ):
                raise Refusal(401, "This server needs its token, as the header Authorization: Bearer TOKEN.")
            return
        # Without a token, a web page in the user's browser must not be able to reach the server.
        host = headers.get("host", "localhost")
        if (
            not is_loopback(re.sub(":[0-9]+$", "", host))
            or headers.get("origin", f"http://{host}") != f"http://{host}"
        ):
            raise Refusal(
                403, f"Without a token in ${TOKEN_VARIABLE}, only local hosts and origins are served."
            )

    async def _admit(self, scope: Scope, headers: Headers, receive: Receive, send: Send) -> None:
        """Pass on a POST request once its whole body has come, if it and the queue are within their limits."""
        self._check_size(int(headers.get("content-length", 0)))
        if self.admitted >= self.limits.queue:
            raise Refusal(503, self.limits.message_for("queue", "Too many requests are waiting"))
        self.admitted += 1
        try:
            messages = [await self._whole_body(receive)]

            async def replay() -> Message:
                return messages.pop() if messages else await receive()

            if messages[0]["type"] == "http.request":
                await self.app(scope, replay, send)
        finally:
            self.admitted -= 1

    async def _whole_body(self, receive: Receive) -> Message:
        """The whole body as one message, or the message that the client has left.

        A long body goes to disk as it arrives, so that one which proves too long has cost no memory.
        """
        try:
            async with asyncio.timeout(self.limits.body_seconds):
                with SpooledTemporaryFile(_BYTES_IN_MEMORY) as spool:
                    while (message := await receive())["type"] == "http.request":
                        self._check_size(spool.tell() + len(message["body"]))
                        if not spool.tell() and not message.get("more_body"):
                            break
                        spool.write(message["body"])
                        if not message.get("more_body"):
                            spool.seek(0)
                            return {"type": "http.request", "body": spool.read()}
                    return message
        except TimeoutError:
            raise Refusal(408, self.limits.message_for("body_seconds", "The body came too slowly")) from None
        except OSError as error:
            raise Refusal(503, f"The server cannot hold the body: {error.strerror}.") from None

    def _check_size(self, size: int) -> None:
        if size > self.limits.body_bytes:
            raise Refusal(413, self.limits.message_for("body_bytes", f"The body has {size:,} bytes or more"))
