"""Whatever goes wrong with a request, it is answered, and the server goes on to the next."""

import asyncio
import json
import socket
import time
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import torch

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels import stopping
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.service.server.limits import ServiceLimits
from gpufair.service.server.routes import make_app
from gpufair.service.server.store import Store
from tests.diffusion.models import own

PLUGIN = str(Path(__file__).with_name("unruly.py"))
EVALUATE = "/v1/networks/karate/evaluate"
ONE = {"seed_sets": [[0]], "p": 0}
ENDLESS = {"seed_sets": [[0]] * 50_000, "samples": 100_000, "hops": None, "p": 0.5}
QUEUE = 2


@pytest.fixture(scope="module")
def log():
    return []


@pytest.fixture(scope="module")
def url(serve, log):
    limits = f"--limit=queue={QUEUE}", f"--limit=work={10**18}"
    with serve("karate", "--plugin", PLUGIN, *limits, log=log) as (address, _):
        yield address


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def asking(url, document, path=EVALUATE):
    """A client that sends a request, and leaves at the end of the block."""
    body = json.dumps(document).encode()
    with socket.create_connection(("127.0.0.1", httpx.URL(url).port)) as connection:
        connection.sendall(
            b"POST %s HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s" % (path.encode(), len(body), body)
        )
        yield


@pytest.mark.parametrize("model", ["live-raises", "spread-raises"])
@pytest.mark.parametrize(
    "error",
    [
        *("StopIteration", "StopAsyncIteration", "SystemExit", "KeyboardInterrupt", "GeneratorExit"),
        *("CancelledError", "TimeoutError", "ZeroDivisionError", "Unspeakable"),
    ],
)
def test_any_error_of_a_model_is_answered_and_frees_its_place(http, log, model, error):
    for _ in range(QUEUE + 1):
        answer = http.post(
            EVALUATE, json=ONE | {"samples": 100, "model": model, "model_settings": {"error": error}}
        )
        assert answer.status_code == 500
        assert error in answer.json()["detail"]
    assert http.post(EVALUATE, json=ONE).json()["spread"] == [1 / 34]
    wait_until(lambda: any("unruly.py" in line for line in log))


def test_the_client_tells_the_cause_after_one_try(client):
    with pytest.raises(ConnectionError, match=r"try 1: .*SystemExit: 3"):
        client._connection.send("POST", EVALUATE, json.dumps(ONE | {"fairness": "exits"}).encode())


@pytest.mark.parametrize(
    ("method", "path"),
    [("POST", EVALUATE), ("GET", "/v1/networks/karate"), ("GET", "/v1/networks/karate/nodes")],
)
def test_a_fault_of_the_server_has_a_detail(monkeypatch, caplog, method, path):
    async def ask():
        transport = httpx.ASGITransport(make_app(Store(ServiceLimits(), Hardware(), PLANNER.weigh), None))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
            return await http.request(method, path)

    monkeypatch.setattr(Store, "get", lambda *_: 1 / 0)
    answer = asyncio.run(ask())
    assert (answer.status_code, "ZeroDivisionError" in answer.json()["detail"]) == (500, True)
    assert caplog.text.count("A request failed") == 1


def test_work_stops_when_its_client_leaves_and_so_does_waiting(url, http, tmp_path):
    """The model would take half an hour, and `http` waits for a minute."""
    running, waiting = (
        ENDLESS | {"model": "dawdles", "model_settings": {"sign": str(tmp_path / name)}} for name in "ab"
    )

    def is_full():
        return http.post(EVALUATE, json={}).status_code == 503

    with asking(url, running):
        wait_until((tmp_path / "a").exists)
        with asking(url, waiting | {"seed_sets": [[0]]}):
            time.sleep(0.2)  # So that the next request does not take its place.
            wait_until(is_full)
        wait_until(lambda: not is_full())
    assert http.post(EVALUATE, json=ONE).json()["spread"] == [1 / 34]
    assert not (tmp_path / "b").exists()


@pytest.mark.skipif(torch.cuda.is_available(), reason="on a GPU, every request goes to the worker")
def test_a_small_request_like_the_last_does_not_wait_for_a_long_one(url, http, tmp_path):
    """The model would take half an hour. Faults are still named, and each request has its own samples."""
    karate = gpufair.load("karate")
    small = {"seed_sets": [[0, 33]], "p": 0.3}
    http.post(EVALUATE, json=small).raise_for_status()
    assert "repeats the seed" in http.post(EVALUATE, json=small | {"seed_sets": [[0, 0]]}).json()["detail"]
    with asking(url, ENDLESS | {"model": "dawdles", "model_settings": {"sign": str(tmp_path / "a")}}):
        wait_until((tmp_path / "a").exists)
        for call in range(3):
            answer = http.post(EVALUATE, json=small | {"seed_sets": [[call, 30]], "call": call}).json()
            local = gpufair.Evaluator(karate, 0.3, seed=answer["seed"], device="cpu")
            assert answer["reach"] == local.evaluate(karate.index([call, 30])[None], call=call).reach.tolist()
        assert http.get("/health").is_success
    wait_until(lambda: http.post(EVALUATE, json=ONE).is_success)


def test_the_limit_in_seconds_ends_a_request_and_its_work(serve):
    with (
        serve("karate", "--plugin", PLUGIN, "--limit=seconds=2") as (url, _),
        httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
    ):
        answer = http.post(EVALUATE, json=ENDLESS | {"model": "dawdles"})
        assert answer.status_code == 422
        assert "limit on seconds is 2 (gpufair serve --limit seconds=N)" in answer.json()["detail"]
        wait_until(lambda: http.post(EVALUATE, json=ONE).is_success)


def test_the_usual_limit_outlasts_all_the_tries_of_a_client():
    usual = gpufair.Client.__init__.__kwdefaults__
    assert ServiceLimits().seconds > 2 * usual["timeout"] * (usual["retries"] + 1)


ON_ANY_NETWORK = [
    {},
    {"hops": None},
    {"attendance": 0.8},
    {"backend": "torch", "memory_budget": 1 << 17, "samples": 60},
    {"p": (0.1, 0.4)},
]
MODELS = [{"model": "threshold", "threshold": "1..2"}, {"model": own.ByLive()}, {"model": own.BySpread()}]


@pytest.mark.parametrize(
    ("options", "is_timed"), [*product(ON_ANY_NETWORK, [False, True]), *product(MODELS, [False])]
)
def test_every_kind_of_work_can_be_stopped_midway_and_then_gives_the_same_answer(
    karate, monkeypatch, two_threads, options, is_timed
):
    network, sets = karate, np.arange(34)[:, None]
    if is_timed:
        contacts = pd.DataFrame(karate.arcs.ties(), columns=["from", "to"]).assign(t=range(78))
        network = gpufair.load(contacts, ["a", "b"] * 17, time_column="t")

    def evaluator():
        return gpufair.Evaluator(network, **{"p": 0.3, "samples": 3000, "device": "cpu"} | options)

    wanted, stopped, checks = evaluator().evaluate(sets).reach, evaluator(), iter([False] * 20)
    monkeypatch.setattr(stopping, "_WORK_OF_A_STINT", 0)
    before = stopping.is_unwanted.set(lambda: next(checks, True))
    try:
        with pytest.raises(stopping.Stopped):
            stopped.evaluate(sets)
        stopping.is_unwanted.set(lambda: False)
        assert stopped.evaluate(sets, call=0).reach.tolist() == wanted.tolist()
    finally:
        stopping.is_unwanted.reset(before)
