"""The service takes all that the evaluator does, and gives an optimiser the graph."""

import io
from unittest.mock import Mock

import httpx
import networkx as nx
import numpy as np
import pytest

import gpufair
from gpufair.reading.base.context import Limits
from gpufair.service.client import _as_document, _to_json
from gpufair.service.server.uploads import upload_json
from tests.api.test_every_door import assert_true, whole_case
from tests.diffusion.models import own
from tests.reading import test_counts


def test_every_option_agrees_with_enumeration_and_with_a_local_evaluator(client, http):
    case, asked, _ = whole_case()
    client.upload("whole", case.network)
    sets = [[0, 1], [2, 5]]
    found = client.evaluator("whole", samples=30_000, **asked).evaluate(sets)
    assert (
        found.reach.tolist()
        == gpufair.Evaluator(case.network, samples=30_000, **asked).evaluate(sets).reach.tolist()
    )
    answer = http.post(
        "/v1/networks/whole/evaluate", json=asked | {"seed_sets": sets, "samples": 30_000}
    ).json()
    best = gpufair.explain(case.network, sets, **asked).settings["best_by_p"]
    for seeds, *point in zip(sets, answer["spread"], answer["fairness"], strict=True):
        assert_true(case, best, seeds, *point)
    client.delete("whole")


def test_a_best_spread_that_rounding_took_past_1_counts_as_1(http):
    asked = {"seed_sets": [["Valjean"]], "p": "0.2..1", "seed": 0}
    rounded, whole, wrong = (
        http.post("/v1/networks/lesmis/evaluate", json=asked | {"best_by_p": [0.4, 0.6, 0.8, last]})
        for last in (1.000000007, 1, 1.1)
    )
    assert rounded.json()["spread"] == whole.json()["spread"]
    assert wrong.status_code == 422 and "best_by_p" in wrong.json()["detail"]


def test_options_that_are_too_long_for_a_query(client):
    network = gpufair.load(nx.cycle_graph(9000), [node % 2 for node in range(9000)])
    asked = {"audience_column": {node: node % 7 for node in range(9000)}, "reached": range(3000)}
    client.upload("ring", network)
    for errors in (False, True):
        found, wanted = (
            one.evaluate([[0, 4000], [5000, 7000]], errors=errors)
            for one in (client.evaluator("ring", **asked), gpufair.Evaluator(network, device="cpu", **asked))
        )
        assert {n: str(v) for n, v in vars(found).items()} == {n: str(v) for n, v in vars(wanted).items()}
    client.delete("ring")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "sirs2"}, "Choose from 'ic', 'lt'"),
        ({"reached": ["Nobody"]}, "'Nobody' is not a node"),
        ({"attendance": 0.5, "samples": "exact"}, "no closed form where seeds may stay away"),
        ({"p": [0.3, 0.1]}, "upside down"),
        ({"p": "0.1..0.3", "best_by_p": [0.5]}, "best_by_p needs a number for each"),
        ({"audience_column": "age"}, "Unknown column"),
    ],
)
def test_a_bad_option_is_named(http, options, message):
    answer = http.post("/v1/networks/lesmis/evaluate", json=options | {"seed_sets": [["Valjean"]]})
    assert answer.status_code == 422 and message in answer.json()["detail"]


def test_the_edges_route(http, client):
    wanted, found = (
        sorted(map(list, nx.karate_club_graph().edges)),
        http.get("/v1/networks/karate/edges").json(),
    )
    assert (
        np.column_stack([found["sources"], found["targets"]]).tolist()
        == wanted
        == client.edges("karate").tolist()
    )
    binary = http.get("/v1/networks/karate/edges", headers={"Accept": "application/octet-stream"})
    assert np.load(io.BytesIO(binary.content)).tolist() == wanted
    assert http.get("/v1/networks/none/edges").status_code == 404


@pytest.mark.slow
def test_a_server_with_a_plugin_runs_its_models_and_fairness(serve, karate):
    with (
        serve("karate", "--group-column", "club", "--plugin", own.__file__) as (url, _),
        gpufair.Client(url) as client,
    ):
        for model in (own.ByLive(boost=2), own.BySpread()):
            asked = {"model": model, "fairness": "least-reach", "attendance": 0.8, "samples": 200}
            found = client.evaluator("karate", **asked).evaluate([0, 33])
            assert (
                found.points.tolist() == gpufair.Evaluator(karate, **asked).evaluate([0, 33]).points.tolist()
            )
        asked = {"seed_sets": [[0]], "model": "by-live", "model_settings": {"boost": "a"}}
        assert (
            httpx.post(f"{url}/v1/networks/karate/evaluate", json=asked, trust_env=False).status_code == 422
        )


@pytest.mark.parametrize("column", ["friend4", None])
def test_an_upload_keeps_a_surveys_counts_and_room(column, client, tmp_path):
    network = test_counts.read(test_counts.write(tmp_path, "roster"), contacts_column=column)
    client.upload("counted", network)
    found = client.evaluator("counted", samples=200).evaluate([[1, 30]])
    assert found.reach.tolist() == gpufair.Evaluator(network, samples=200).evaluate([[1, 30]]).reach.tolist()
    kept = []
    store = Mock(limits=Limits(), add=lambda _, network, uploaded: kept.append(network) or Mock())
    upload_json(_to_json(_as_document(network) | {"id": "counted"}), store)
    assert (kept[0].fingerprint, kept[0].survey.room) == (network.fingerprint, 3)
    client.delete("counted")
