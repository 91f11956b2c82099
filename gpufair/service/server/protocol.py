"""Mends uvicorn's HTTP/1.1 for clients that offer to upgrade to another protocol, as Java's and `curl --http2` do."""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from gpufair.service.server.responses import Refusal, error_response

_HEAD_OF_400 = b"HTTP/1.1 400 Bad Request\r\nconnection: close\r\n"


class Http11(HttpToolsProtocol):
    """HTTP/1.1 that ignores an `Upgrade` header, as RFC 9110 allows.

    httptools takes whatever follows the head of such a request for the other protocol, and the body is lost. So the
    head is parsed a second time, without the offer.
    """

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                return self.send_400_response("The request is not valid HTTP/1.1, or its URL is too long.")
            except httptools.HttpParserUpgrade as offer:
                method = self.parser.get_method()
                if method == b"CONNECT":  # It is an upgrade even without the header.
                    return self.send_400_response("This server is not a proxy.")
                line = b"%s %s HTTP/%s\r\n" % (method, self.url, self.parser.get_http_version().encode())
                head = _lines([header for header in self.headers if header[0] != b"upgrade"])
                data = line + head + data[offer.args[0] :]
                self.parser = httptools.HttpRequestParser(self)

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        """Refuse a malformed request with a JSON `detail`, as every other error has."""
        answer = error_response(Refusal(400, msg))
        self.transport.write(_HEAD_OF_400 + _lines(answer.raw_headers) + answer.body)
        self.transport.close()


def _lines(headers: list[tuple[bytes, bytes]]) -> bytes:
    """The headers, and the empty line that ends them."""
    return b"".join(b"%s: %s\r\n" % header for header in headers) + b"\r\n"
