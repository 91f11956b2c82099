"""Sets in any form and of any size, and what it costs to weigh a range of p for each size."""

import io

import httpx
import numpy as np
import pytest

import gpufair
from gpufair.service.wire import to_npy

EVALUATE = "/v1/networks/lesmis/evaluate"
RANGE = {"p": "0.02..0.5", "samples": 200, "seed": 3}
SETS = [[10], list(range(30)), [], [48, 0], [55]]


def padded(sets, width):
    return np.array([seeds + [-1] * (width - len(seeds)) for seeds in sets], int).reshape(len(sets), width)


def by_json(http, lesmis, sets, options):
    labels = [[lesmis.labels[node] for node in seeds] for seeds in sets]
    answer = http.post(EVALUATE, json=options | {"seed_sets": labels}).json()
    return np.column_stack([answer["spread"], answer["fairness"]]).tolist()


def by_npy(http, array, options):
    answer = http.post(f"{EVALUATE}.npy", params=options, content=to_npy(array))
    return np.load(io.BytesIO(answer.content))[:, :2].tolist()


@pytest.mark.parametrize("options", [RANGE, RANGE | {"samples": "exact"}, RANGE | {"p": 0.2}])
def test_a_set_scores_as_it_does_alone_by_every_route(http, client, lesmis, options):
    local = gpufair.Evaluator(lesmis, **options)
    alone = [local.evaluate(seeds, call=0).points.tolist() for seeds in SETS]
    wanted = pytest.approx(np.array(alone), rel=1e-12)
    assert alone[2] == [0, 0]
    assert [by_json(http, lesmis, [seeds], options)[0] for seeds in SETS] == wanted
    assert by_json(http, lesmis, SETS, options) == wanted
    assert by_json(http, lesmis, SETS[::-1], options)[::-1] == wanted
    assert by_npy(http, padded(SETS, 30), options) == wanted
    assert by_npy(http, padded(SETS, 90)[:, ::-1], options) == wanted
    assert by_npy(http, padded([[]], 0), options) == [[0, 0]]

    mask = np.array([np.isin(range(77), seeds) for seeds in SETS])
    remote = client.evaluator("lesmis", **options)
    for form in (
        SETS,
        list(map(set, SETS)),
        list(map(np.array, SETS)),
        padded(SETS, 77),
        mask,
        mask.tolist(),
    ):
        assert remote.evaluate(form, call=0).points.numpy() == wanted
    for at, form in ((2, []), (2, set()), (2, [-1]), (2, mask[2]), (3, {0, 48}), (3, mask[3])):
        assert remote.evaluate(form, call=0).points.tolist() == pytest.approx(alone[at], rel=1e-12)


def test_sets_of_any_size_beside_options_that_no_query_can_hold(client, lesmis):
    options = {"p": (0.02, 0.5), "reached": ["Myriel"] * 1000}
    found = client.evaluator("lesmis", **options).evaluate(SETS)
    assert found.points.tolist() == gpufair.Evaluator(lesmis, **options).evaluate(SETS).points.tolist()


def test_rows_of_0_and_1_are_told_how_to_pass_an_indicator(client, http):
    rows, remote = np.eye(3, 77, dtype=int), client.evaluator("lesmis", p=0)
    with pytest.raises(gpufair.InputError, match=r"np.array\(seeds, dtype=bool\)"):
        remote.evaluate(rows)
    assert remote.evaluate(np.array(rows, dtype=bool)).spread.tolist() == [1 / 77] * 3

    assert "dtype=bool" in http.post(f"{EVALUATE}.npy", content=to_npy(rows)).json()["detail"]
    assert by_npy(http, np.array(rows, dtype=bool), {"p": 0})[2][0] == 1 / 77
    answer = http.post(f"{EVALUATE}.npy", content=to_npy(np.eye(3, dtype=bool)))
    assert (answer.status_code, "[..., 77]" in answer.text) == (422, True)


def test_each_size_that_is_weighed_is_charged(serve, lesmis):
    """The limit has room for two sizes."""
    with (
        serve("lesmis", f"--limit=work={30 * 10**9}") as (url, _),
        httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
        gpufair.Client(url) as client,
    ):

        def send(sets, options):
            return http.post(f"{EVALUATE}.npy", params=RANGE | options, content=to_npy(padded(sets, 77)))

        assert send([[1], [], [2, 3]] * 50, {}).is_success
        assert "limit on work" in send(SETS, {}).json()["detail"]
        assert (
            "best_by_p"
            in http.post(
                EVALUATE, json=RANGE | {"seed_sets": [list(lesmis.labels[:k]) for k in (1, 2, 3)]}
            ).text
        )
        assert send(SETS, {"best_by_p": "[0.1, 0.2, 0.3, 0.4]"}).is_success
        assert send(SETS, {"p": 0.1}).is_success
        found = client.evaluator("lesmis", **RANGE).evaluate(SETS)
        assert found.reach.tolist() == gpufair.Evaluator(lesmis, **RANGE).evaluate(SETS).reach.tolist()
