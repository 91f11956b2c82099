"""Clients that offer to leave HTTP/1.1, and requests that are not HTTP."""

import json
import shutil
import socket
import subprocess
from http.client import HTTPResponse

import httpx
import pytest

EVALUATE = "/v1/networks/karate/evaluate"
BODY = b'{"seed_sets": [[0, 1]], "p": 0}'
H2C = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\n"
SIZED = b"Content-Length: %d\r\n\r\n%s" % (len(BODY), BODY)
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY)
JAVA = """
import java.net.URI;
import java.net.http.*;

public class Ask {
    public static void main(String[] given) throws Exception {
        var request = HttpRequest.newBuilder(URI.create(given[0])).POST(HttpRequest.BodyPublishers.ofString(given[1]));
        System.out.print(HttpClient.newHttpClient().send(request.build(), HttpResponse.BodyHandlers.ofString()).body());
    }
}
"""


@pytest.fixture
def connection(url):
    with socket.create_connection(("127.0.0.1", httpx.URL(url).port), timeout=60) as opened:
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield opened


def answer_on(connection):
    with HTTPResponse(connection) as answer:
        answer.begin()
        return answer.status, json.load(answer)


@pytest.mark.parametrize(
    "offer", [H2C, b"connection: upgrade\r\nUPGRADE: websocket\r\n"], ids=["h2c", "websocket"]
)
@pytest.mark.parametrize("rest", [SIZED, CHUNKED, b"Expect: 100-continue\r\n" + SIZED], ids=range(3))
def test_an_offer_to_upgrade_is_ignored_wherever_the_packets_end(connection, http, offer, rest):
    request = b"POST %s HTTP/1.1\r\nHost: localhost\r\n%s%s" % (EVALUATE.encode(), offer, rest)
    for cut in (0, 9, 70, request.index(b"\r\n\r\n") + 4, len(request) - 9):
        connection.sendall(request[:cut])
        assert http.get("/health").is_success  # By now the server has read the first part.
        connection.sendall(request[cut:])
        status, answer = answer_on(connection)
        assert (status, answer["spread"]) == (200, [2 / 34])


def test_an_offer_may_have_no_body_or_end_the_connection(connection):
    connection.sendall(b"GET /health HTTP/1.1\r\n%s\r\n" % H2C)
    assert answer_on(connection)[0] == 200
    connection.sendall(b"POST %s HTTP/1.1\r\nConnection: close\r\n%s%s" % (EVALUATE.encode(), H2C, SIZED))
    assert answer_on(connection)[0] == 200
    assert connection.recv(1) == b""


@pytest.mark.parametrize("program", ["curl", "java"])
def test_real_clients_that_offer_h2c(url, write, program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    command = {
        "curl": ["curl", "-s", "--http2", url + EVALUATE, "-d", BODY],
        "java": ["java", write("Ask.java", JAVA), url + EVALUATE, BODY],
    }[program]
    assert json.loads(subprocess.check_output(command))["spread"] == [2 / 34]


@pytest.mark.parametrize(
    "sent", [b"hello\r\n\r\n", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"CONNECT localhost:1 HTTP/1.1\r\n\r\n"]
)
def test_what_is_not_a_request_for_this_server_has_a_detail_too(connection, sent):
    connection.sendall(sent)
    status, answer = answer_on(connection)
    assert (status, list(answer)) == (400, ["detail"])
