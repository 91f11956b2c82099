"""Plain HTTP on kept sockets, for the client's scoring requests.

httpx spends about as long on one request as the server does on a thousand seed sets.
"""

import socket
from collections import deque
from dataclasses import dataclass, field

from gpufair.errors import needs_extra

with needs_extra("service"):
    import httptools

_BLOCK = 1 << 18


@dataclass
class Answer:
    status: int = 0
    retry_after: str = ""
    parts: list[bytes] = field(default_factory=list)
    complete: bool = False

    # httptools calls these three.
    def on_header(self, name: bytes, value: bytes) -> None:
        if name.lower() == b"retry-after":
            self.retry_after = value.decode("latin-1")

    def on_body(self, part: bytes) -> None:
        self.parts.append(part)

    def on_message_complete(self) -> None:
        self.complete = True


class Direct:
    """Threads may share one. Its requests must be safe to repeat. Every failure is an `OSError`."""

    def __init__(self, host: str, port: int, headers: dict[str, str], timeout: float) -> None:
        self._address, self._timeout = (host, port), timeout
        self._headers = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        self._idle: deque[socket.socket] = deque()

    def post(self, path: str, body: bytes) -> Answer:
        request = (
            f"POST {path} HTTP/1.1\r\n{self._headers}Content-Length: {len(body)}\r\n\r\n".encode() + body
        )
        try:
            return self._exchange(self._idle.pop(), request)
        except (IndexError, ConnectionError):  # None was kept, or the server has closed it since.
            fresh = socket.create_connection(self._address, self._timeout)
            fresh.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return self._exchange(fresh, request)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _exchange(self, line: socket.socket, request: bytes) -> Answer:
        parser = httptools.HttpResponseParser(answer := Answer())
        try:
            line.sendall(request)
            while not answer.complete:
                if not (block := line.recv(_BLOCK)):
                    raise ConnectionResetError("the server closed the connection")
                parser.feed_data(block)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
            raise OSError(f"the answer is not HTTP ({error})") from None
        finally:
            (self._idle.append if answer.complete else socket.socket.close)(line)
        answer.status = parser.get_status_code()
        return answer
