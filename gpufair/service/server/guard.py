"""The checks that every request passes first: who may ask, how many may wait, and how much they may send.

Any error from the routes comes back here, and is answered with a `detail`.
"""

import asyncio
import hmac
import re
from collections.abc import Mapping
from functools import partial
from tempfile import SpooledTemporaryFile

from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gpufair.service.server.limits import ServiceLimits
from gpufair.service.server.responses import Refusal, error_response
from gpufair.service.wire import REQUEST_ID, TOKEN_VARIABLE, is_loopback

_OPEN_PATHS = ("/health", "/docs", "/openapi.json")  # They need no token.
_REQUEST_ID = re.compile("[!-~]{1,200}")  # Only such a name is safe to repeat in a header.
_BYTES_IN_MEMORY = 4 << 20  # A longer body goes to disk while it arrives.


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
        request = Request(scope, receive)
        if (name := request.headers.get(REQUEST_ID)) and _REQUEST_ID.fullmatch(name):
            send = partial(_send_named, name.encode(), send)
        try:
            if scope["path"] not in _OPEN_PATHS:
                self._authorise(request.headers)
            if scope["method"] == "POST":
                await self._admit(request, send)
            else:
                await self.app(scope, receive, send)
        except Exception as error:
            await error_response(error)(scope, receive, send)

    def _authorise(self, headers: Mapping[str, str]) -> None:
        if self.token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(
                given.encode("latin-1"), self.token.encode()
            ):
                raise Refusal(401, "This server needs its token, as the header Authorization: Bearer TOKEN.")
            return
        # Without a token, a web page in the user's browser must not be able to reach the server.
        host = headers.get("host", "localhost")
        own_origin = f"http://{host}"
        if not is_loopback(re.sub(":[0-9]+$", "", host)) or headers.get("origin", own_origin) != own_origin:
            raise Refusal(
                403, f"Without a token in ${TOKEN_VARIABLE}, only local hosts and origins are served."
            )

    async def _admit(self, request: Request, send: Send) -> None:
        """Pass on a POST request once its whole body has come, if it and the queue are within their limits."""
        self._check_size(int(request.headers.get("content-length", 0)))
        if self.admitted >= self.limits.queue:
            raise self.limits.refusal(503, "queue", "Too many requests are waiting")
        self.admitted += 1
        try:
            messages: list[Message] = [{"type": "http.request", "body": await self._whole_body(request)}]

            async def replay() -> Message:
                return messages.pop() if messages else await request.receive()

            await self.app(request.scope, replay, send)
        except ClientDisconnect:
            pass
        finally:
            self.admitted -= 1

    async def _whole_body(self, request: Request) -> bytes:
        """Wait for the body. A long one goes to disk as it arrives, so that if it proves too long it cost no memory."""
        try:
            async with asyncio.timeout(self.limits.body_seconds):
                with SpooledTemporaryFile(_BYTES_IN_MEMORY) as spool:
                    async for chunk in request.stream():
                        self._check_size(spool.tell() + len(chunk))
                        spool.write(chunk)
                    spool.seek(0)
                    return spool.read()
        except TimeoutError:
            raise self.limits.refusal(408, "body_seconds", "The body came too slowly") from None
        except OSError as error:
            raise Refusal(503, f"The server cannot hold the body: {error.strerror}.") from None

    def _check_size(self, size: int) -> None:
        self.limits.check("body_bytes", size, "The body has {:,} bytes or more", 413)
