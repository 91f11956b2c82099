"""Posts small requests to a server on this machine, where httpx's own work would be a third of the whole call.

httptools parses the answers. It is the parser that the server uses too.
"""

import socket
from contextlib import ExitStack, suppress

import httptools
import httpx

from gpufair.service.wire import REQUEST_ID

# Of a body. A socket's buffer takes so many at once, even if the server has stopped reading.
MOST_BYTES = 16_384
_BYTES_AT_ONCE = 65_536  # Of an answer.


class _Unanswered(ConnectionError):
    """The connection ended before any byte of an answer, as one does that has been idle for some seconds."""


class _Answer:
    """Collects one answer from the parser's callbacks. Interim ones, such as 100 Continue, are passed over."""

    def __init__(self) -> None:
        self.parser = httptools.HttpResponseParser(self)
        self.status = 0
        self.headers: dict[bytes, bytes] = {}
        self.body = bytearray()
        self.is_whole = False

    def on_message_begin(self) -> None:
        if self.is_whole:
            raise ValueError("One request got two answers.")
        self.headers = {}

    def on_header(self, name: bytes, value: bytes) -> None:
        self.headers[name.lower()] = value

    def on_headers_complete(self) -> None:
        self.status = self.parser.get_status_code()

    def on_body(self, part: bytes) -> None:
        self.body += part

    def on_message_complete(self) -> None:
        self.is_whole = self.status >= httpx.codes.OK

    def read(self, connection: socket.socket, request: bytes) -> None:
        """Send the `request`, and wait for the whole answer."""
        part = b""
        with suppress(ConnectionError):
            connection.sendall(request)
            part = connection.recv(_BYTES_AT_ONCE)
        if not part:
            raise _Unanswered("The server closed the connection without an answer.")
        while part:
            self.parser.feed_data(part)
            if self.is_whole:
                return
            part = connection.recv(_BYTES_AT_ONCE)
        # Only an answer that states no length ends with its connection.
        if not self.status or self.headers.keys() & {b"content-length", b"transfer-encoding"}:
            raise ConnectionError("The answer was cut short.")


class Loopback:
    """Connections to one local server, which are kept open. Threads may share it, since each takes one of its own."""

    def __init__(self, url: httpx.URL, timeout: float) -> None:
        self._url = url
        self._timeout = timeout
        self._idle: list[socket.socket] = []

    def post(self, path: str, body: bytes, headers: dict[str, str]) -> httpx.Response:
        """Send a request that is safe to repeat. Failures are raised as httpx would raise them."""
        headers = headers | {"Host": self._url.netloc.decode(), "Content-Length": str(len(body))}
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        request = f"POST {self._url.raw_path.decode()}{path[1:]} HTTP/1.1\r\n{lines}\r\n".encode() + body
        name = headers[REQUEST_ID]
        try:
            # There may be no idle connection, or the server may have closed it.
            with suppress(IndexError, _Unanswered):
                return self._exchange(self._idle.pop(), request, name)
            address = self._url.host, self._url.port or 80
            return self._exchange(socket.create_connection(address, self._timeout), request, name)
        except TimeoutError as error:
            raise httpx.ReadTimeout(str(error)) from error
        except (OSError, httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
            raise httpx.NetworkError(str(error)) from error

    def _exchange(self, connection: socket.socket, request: bytes, name: str) -> httpx.Response:
        """Make one exchange. The connection is kept only after a whole answer that has the request's `name`."""
        answer = _Answer()
        with ExitStack() as closing:
            closing.enter_context(connection)
            answer.read(connection, request)
            if answer.is_whole and answer.headers.get(REQUEST_ID.encode()) == name.encode():
                closing.pop_all()
                self._idle.append(connection)
        return httpx.Response(answer.status, headers=answer.headers, content=bytes(answer.body))

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
