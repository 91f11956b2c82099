"""The client behind a relay that does all that HTTP allows, and some of what it does not."""

import itertools
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler

import httpx
import networkx as nx
import pytest
import torch

import gpufair


def framed(manner, head, body, last):
    """The bytes to send, and whether the connection stays open."""
    whole = head + b"Content-Length: %d\r\n\r\n" % len(body) + body
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in (body[:9], body[9:], b""))
    return {
        "plain": (whole, True),
        "interim": (
            b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </>\r\n\r\n" + whole,
            True,
        ),
        "close": (head + b"\r\n" + body, False),
        "chunks": (head + b"Transfer-Encoding: chunked\r\n\r\n" + chunks, True),
        "hang up": (whole, False),
        "short": (whole[:-9], False),
        "garbage": (b"no HTTP at all\r\n\r\n", True),
        "stall": (whole[:-9], True),
        "cut": (head + b"\r\n" + body[:-8], False),
        "twice": (whole + whole, True),
        "stale": (last, True),
        "nameless": (whole.replace(b"x-request-id", b"x-other"), True),
    }[manner]


@contextmanager
def relay(url, manners):
    """Scoring requests meet each of `manners` in turn."""
    turns, last = itertools.cycle(manners), [b""]

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def forward(self):
            body, name = (
                self.rfile.read(int(self.headers.get("content-length", 0))),
                self.headers["x-request-id"],
            )
            answer = http.request(self.command, self.path, content=body, headers={"x-request-id": name})
            head = b"HTTP/1.1 200 OK\r\nx-request-id: %s\r\n" % answer.headers["x-request-id"].encode()
            sent, stays = framed(
                next(turns) if "call=" in self.path else "plain", head, answer.content, last[0]
            )
            last[0], self.close_connection = framed("plain", head, answer.content, b"")[0], not stays
            self.wfile.write(sent)

        def handle(self):
            with suppress(ConnectionError):
                super().handle()

        do_GET = do_POST = forward

    with (
        httpx.Client(base_url=url, trust_env=False) as http,
        socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def answers(url, lesmis, manners, retries):
    """For each call, whether it was answered. Any answer must be its own."""
    wanted, found = gpufair.Evaluator(lesmis, samples="exact"), []
    with relay(url, manners) as address, gpufair.Client(address, timeout=1, retries=retries) as client:
        remote = client.evaluator("lesmis", samples="exact")
        for node in range(6):
            try:
                assert torch.equal(remote.evaluate([[node]]).reach, wanted.evaluate([[node]]).reach.cpu())
                found.append(True)
            except ConnectionError:
                found.append(False)
    return found


@pytest.mark.parametrize("manner", ["interim", "close", "chunks", "hang up"])
def test_what_http_allows_just_works(url, lesmis, manner):
    assert answers(url, lesmis, [manner], 0) == [True] * 6


@pytest.mark.parametrize("manner", ["stall", "cut", "short", "garbage", "stale", "nameless"])
def test_a_bad_answer_is_an_error_and_spoils_no_later_call(url, lesmis, manner):
    assert answers(url, lesmis, ["plain", manner, "plain"], 0) == [True, False, True] * 2


def test_retries_get_through(url, lesmis):
    assert answers(url, lesmis, ["twice", "plain", "cut", "stale", "interim"], 3) == [True] * 6


def test_threads_that_share_a_client_get_their_own_answers(client, lesmis):
    remote = client.evaluator("lesmis", samples="exact")
    sets = [[node] for node in range(60)]
    with ThreadPoolExecutor(6) as pool:
        found = torch.stack([scores.reach for scores in pool.map(remote.evaluate, sets)])
    assert torch.allclose(found, gpufair.Evaluator(lesmis, samples="exact").evaluate(sets).reach.cpu())


def test_the_page_of_routes_needs_no_internet(http):
    page = http.get("/docs").text
    assert "POST /v1/networks/{id}/evaluate.npy" in page and "equity_weight" in page
    assert "http://" not in page and "https://" not in page and "<script" not in page


def test_several_attributes_go_up_and_are_scored_alike(client, http):
    groups = {"a": {n: [n % 2, 2] for n in range(8)}, "b=": {n: n % 3 for n in range(7)}}
    network = gpufair.load(nx.cycle_graph(8), groups, overlap=True)
    client.upload("several", network)
    assert http.get("/v1/networks/several").json()["sha256"] == network.fingerprint
    assert http.get("/v1/networks/several/nodes").json()["node_groups"][7] == [1, 2]
    assert torch.equal(
        client.evaluator("several").evaluate([0, 3]).points,
        gpufair.Evaluator(network).evaluate([0, 3]).points.cpu(),
    )
    client.delete("several")
    files = {"graph": ("two", b"1 2\n"), "groups": ("g", b"node,x,y\n1,a,b\n2,a,c\n")}
    assert http.post("/v1/networks", files=files, data={"group_column": ["x", "y"]}).json()["groups"] == {
        "x=a": 2,
        "y=b": 1,
        "y=c": 1,
    }
    client.delete("two")
