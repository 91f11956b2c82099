"""Sends the client's HTTP requests, with timeouts and a bounded number of retries, and raises their failures."""

import json
import secrets
import time
from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

from gpufair.errors import InputError, needs_extra
from gpufair.service.wire import NPY, REQUEST_ID, is_loopback

with needs_extra("service"):
    import httpx

    from gpufair.service.loopback import MOST_BYTES, Loopback

_BUSY = (502, 503, 504)  # The statuses of a server or a proxy that may do better later.
_UNSENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)  # No byte of the request has left.
_LONGEST_PAUSE = 10.0  # In seconds, between two tries, whatever the server asks for.
Parsed = TypeVar("Parsed")


class Connection:
    """A connection to one server, which is kept open between requests."""

    def __init__(self, url: str, token: str, timeout: float, retries: int) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"The URL must begin with http:// or https:// and a host, but it is {url!r}.")
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token must be printable ASCII.")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        local = is_loopback(address.host)  # No proxy serves loopback.
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout, trust_env=not local)
        is_plain = local and address.scheme == "http" and not address.userinfo
        self._loopback = Loopback(self._http.base_url, timeout) if is_plain else None
        self._headers = headers
        self._retries = retries
        self._server_names_requests = False

    def send(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        kind: str = "application/json",
        parse: Callable[[bytes], Parsed] = json.loads,
    ) -> Parsed:
        """Send a `body` of the media type `kind`, and return the parsed answer.

        An upload or a deletion is tried again only if it cannot have taken effect.
        """
        repeatable = method == "GET" or kind == NPY or path.endswith("/evaluate")
        for tried in range(self._retries + 1):
            pause = 0.1 * 2 ** min(tried, 10)
            try:
                answer = self._exchange(method, path, body, kind)
                if answer.is_success:
                    return parse(answer.content)
            except (httpx.RequestError, ValueError) as error:
                # A ValueError is from `parse`: an answer that ends with the connection may have been cut short.
                cause = f"{type(error).__name__}: {error}"
                if not repeatable and not isinstance(error, _UNSENT):
                    break
            else:
                cause = _detail(answer)
                if answer.is_client_error:
                    raise InputError(cause)
                if answer.status_code not in (_BUSY if repeatable else (503,)):
                    break
                if (wait := answer.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, int(wait))
            if tried < self._retries:
                time.sleep(min(pause, _LONGEST_PAUSE))
        raise ConnectionError(f"{self._http.base_url} failed on try {tried + 1}: {cause}")

    def _exchange(self, method: str, path: str, body: bytes | None, kind: str) -> httpx.Response:
        """Make one try, and refuse an answer that names another request.

        The connection of such an answer is closed, so that later requests start afresh.
        """
        name = secrets.token_hex(16)
        headers = {**self._headers, REQUEST_ID: name}
        if body:
            headers["Content-Type"] = kind
        with closing(self._open(method, path, body, headers)) as answer:
            # A proxy's own refusal names no request, and nor does a server of the first release.
            named = answer.headers.get(
                REQUEST_ID, None if self._server_names_requests and answer.is_success else name
            )
            if named != name:
                raise httpx.RemoteProtocolError("the answer belongs to another request")
            self._server_names_requests |= REQUEST_ID in answer.headers
            answer.read()
            return answer

    def _open(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> httpx.Response:
        """Send a request, and return its answer. A small one for scores from a local server goes past httpx."""
        http = self._http
        loopback = None if http.is_closed else self._loopback
        if loopback and body and len(body) <= MOST_BYTES and headers["Content-Type"] == NPY:
            return loopback.post(path, body, headers)
        return http.send(http.build_request(method, path, content=body, headers=headers), stream=True)

    def close(self) -> None:
        self._http.close()
        if self._loopback:
            self._loopback.close()


def _detail(answer: httpx.Response) -> str:
    """The server's message in a refusal, or else its status."""
    try:
        return str(answer.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP {answer.status_code}"
