import json

import httpx
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import gpufair
from gpufair.service.pymoo import SeedSetProblem, SetCrossover, SetMutation, SetSampling
from tests import twins
from tests.making import to_indicator


def assert_equal(remote, local):
    for name, wanted in vars(local).items():
        assert (
            getattr(remote, name) is None
            if wanted is None
            else torch.equal(getattr(remote, name), wanted.cpu())
        )


@pytest.mark.parametrize(
    "options",
    [
        {"p": 0.2, "seed": 2**64 - 1},
        {"p": (0.02, 0.5)},
        {"p": 0.3, "per_campaign": True},
        {"p": 0.3, "fairness": "welfare", "per_person": True},
        {"hops": None, "allocation": dict.fromkeys(range(6), 1)},
    ],
)
def test_a_sequence_of_split_calls_equals_the_local_one(url, lesmis, options):
    with gpufair.Client(url, batch_size=7) as client:
        remote, local = client.evaluator("lesmis", **options), gpufair.Evaluator(lesmis, **options)
        assert torch.equal(remote.network.index(["Javert"]), lesmis.index(["Javert"]))
        for bad, message in (
            ([[0, 1]] * 8 + [[2, 2]], "from seed set 7: Seed set 1 repeats"),
            ([[-2, 2]], "index -2"),
            (np.eye(9, 77, dtype=int)[::-1], "boolean mask"),
        ):
            with pytest.raises(gpufair.InputError, match=message):
                remote.evaluate(bad)
        for seeds, errors in (
            (twins.random_sets(77, 2, 11, 4), False),
            (to_indicator([[1], [2, 3, 4]], 77), True),
            ([5, 6], True),
            ([{5, 6}, set(), [7]] * 3, True),
            (np.eye(3, 77, dtype=bool), False),
            (torch.zeros(0, 3, dtype=torch.int64), False),
        ):
            assert_equal(remote.evaluate(seeds, errors=errors), local.evaluate(seeds, errors=errors))
        assert_equal(remote.evaluate([1, 2], call=40), local.evaluate([1, 2], call=40))


@pytest.mark.parametrize("directed", [False, True])
def test_an_uploaded_network_is_the_same_network(client, http, directed):
    network, _ = twins.random_model(0, 30, 25, directed=directed)
    client.upload("mine", network)
    assert http.get("/v1/networks/mine").json()["sha256"] == network.fingerprint
    assert_equal(client.evaluator("mine").evaluate([[0, 1]]), gpufair.Evaluator(network).evaluate([[0, 1]]))
    client.delete("mine")
    with pytest.raises(gpufair.InputError, match="Unknown network 'mine'"):
        client.evaluator("mine")


@pytest.mark.parametrize(("failures", "pauses"), [(2, [3, 0.2]), (9, [3, 0.2, 3])])
def test_retries_are_bounded_and_honour_retry_after(failures, pauses, monkeypatch):
    slept = []

    def answer(request):
        if len(slept) >= failures:
            return httpx.Response(200, json={"networks": []})
        if len(slept) % 2:
            raise httpx.ReadTimeout("too slow")
        return httpx.Response(503, headers={"Retry-After": "3"})

    monkeypatch.setattr("time.sleep", slept.append)
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", lambda _, request: answer(request))
    client = gpufair.Client("http://127.0.0.1", retries=3)
    if failures > 3:
        with pytest.raises(ConnectionError, match="try 4: ReadTimeout"):
            client.networks()
    else:
        assert client.networks() == []
    assert slept == pauses


@pytest.mark.parametrize(
    ("failure", "tries"), [(httpx.ConnectTimeout, 3), (httpx.PoolTimeout, 3), (httpx.ReadTimeout, 1)]
)
def test_an_upload_is_tried_again_only_if_nothing_was_sent(failure, tries, karate, monkeypatch):
    def fail(*_):
        raise failure("too slow")

    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", fail)
    with pytest.raises(ConnectionError, match=f"try {tries}: {failure.__name__}"):
        gpufair.Client("http://127.0.0.1", retries=2).upload("mine", karate)


def test_pymoo_finds_the_same_front_through_either_evaluator(client, lesmis):
    def run(evaluator):
        algorithm = NSGA2(30, sampling=SetSampling(), crossover=SetCrossover(), mutation=SetMutation())
        return minimize(SeedSetProblem(evaluator, 5), algorithm, ("n_gen", 15), seed=1, save_history=True)

    remote, local = (
        run(client.evaluator("lesmis", samples="exact")),
        run(gpufair.Evaluator(lesmis, samples="exact")),
    )
    np.testing.assert_array_equal(remote.F, local.F)
    assert remote.F[:, 0].min() < 1.05 * remote.history[0].pop.get("F")[:, 0].min()
    assert all(len(set(seeds) & set(lesmis.labels)) == 5 for seeds in remote.problem.labels(remote.X))


@pytest.mark.parametrize("window", [{"start": 3, "duration": 4}, {"start": "any"}])
def test_timed_contacts_score_as_they_do_here(client, window):
    log = pd.DataFrame({"from": [1, 2, 3, 4, 1], "to": [2, 3, 4, 5, 5], "t": [4, 5, 5, 9, 2]})
    network = gpufair.load(log - 1, list("aabbb"), time_column="t", **window)
    client.upload("timed", network)
    try:
        there = client.evaluator("timed", p=0.7, hops=None, samples=50).evaluate([[1], [3]])
        here = gpufair.Evaluator(network, 0.7, None, 50).evaluate([[1], [3]])
        assert np.array_equal(there.reach, here.reach)
        with pytest.raises(gpufair.InputError, match="no closed form"):
            client.evaluator("timed", samples="exact").evaluate([[1]])
    finally:
        client.delete("timed")


def with_column(values):
    graph = nx.path_graph(len(values))
    nx.set_node_attributes(graph, dict(enumerate(values)), "score")
    return gpufair.load(graph, ["a", "b"] * (len(values) // 2))


def test_a_server_from_before_columns_gets_the_network_without_them(monkeypatch):
    taken = []

    def answer(_, request):
        """As 257c5f3, ff68b76 and b4eb591 do."""
        document = json.loads(request.content)
        if "columns" in document:
            return httpx.Response(422, json={"detail": "Unknown field 'columns'. Choose from 'id', 'core'."})
        taken.append(document)
        return httpx.Response(201, json={})

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", answer)
    gpufair.Client("http://127.0.0.1").upload("mine", with_column([0.5, 1, 0, 1]))
    assert [document["edges"] for document in taken] == [[[0, 1], [1, 2], [2, 3]]]


@pytest.mark.parametrize("odd", [np.inf, -np.inf, np.nan, -3, None, "n/a", "10% of them said so" + "!" * 300])
def test_no_value_in_a_column_stops_an_upload(client, odd):
    client.upload("odd", with_column([0.5, 1, odd, 1]))
    client.delete("odd")
