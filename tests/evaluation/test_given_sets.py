"""A set's scores depend on the set and the call's number: not on its form, its company, its order or a copy."""

import gc
import multiprocessing
import pickle
import subprocess
import sys
import types

import numpy as np
import pytest
import scipy.sparse
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufair
from tests.diffusion.models.own import ByLive, BySpread
from tests.making import to_indicator

SETS = [[3], [], [9, 0, 5], [1, 2]]
OPTIONS = {
    "plain": {},
    "range": {"p": (0.02, 0.5)},
    "exact range": {"p": (0.02, 0.5), "samples": "exact", "fairness": "welfare"},
    "torch": {"backend": "torch", "hops": None},
    "people": {
        "attendance": 0.7,
        "reached": [4],
        "audience_column": {node: 0.1 + node / 7 for node in range(34)},
    },
    "lt": {"model": "lt", "p": None, "fairness": "maximin"},
    "threshold": {"model": "threshold", "threshold": "20%..60%", "p": 0.8, "hops": None},
    "live": {"model": ByLive()},
    "spread": {"model": BySpread(), "attendance": 0.7},
}


def mask_of(sets):
    return np.array([np.isin(np.arange(34), seeds) for seeds in sets])


FORMS = {
    "lists": SETS,
    "sets": [set(seeds) for seeds in SETS],
    "arrays": [np.array(seeds, np.int16) for seeds in SETS],
    "tensors": [torch.tensor(seeds, dtype=torch.int64) for seeds in SETS],
    "objects": np.array([frozenset(seeds) for seeds in SETS], object),
    "padded": torch.tensor([[-1, 3, -1, -1], [-1] * 4, [9, 0, 5, -1], [1, -1, -1, 2]], dtype=torch.int8),
    "mask": mask_of(SETS),
    "mask as lists": mask_of(SETS).tolist(),
    "sparse": torch.from_numpy(mask_of(SETS)).to_sparse(),
    "scipy": scipy.sparse.csr_matrix(mask_of(SETS)),
    "scipy of numbers": scipy.sparse.coo_array(mask_of(SETS).astype(float)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_scores_of_each_set_alone(karate, form, engine):
    evaluator = gpufair.Evaluator(karate, 0.2, **engine)
    found = evaluator.evaluate(FORMS[form], errors=True)
    for at, seeds in enumerate(SETS):
        alone = evaluator.evaluate(seeds, call=0, errors=True)
        torch.testing.assert_close(vars(found[at]), vars(alone), rtol=1e-12, atol=0)
    assert found.points[1].tolist() == found.reach[1].tolist() == [0, 0]


def test_ragged_sets_and_masks_keep_their_leading_shape(karate):
    evaluator = gpufair.Evaluator(karate, 0.2)
    wanted = evaluator.evaluate(SETS).reach.view(2, 2, 2)
    for seeds in ([SETS[:2], SETS[2:]], mask_of(SETS).reshape(2, 2, 34)):
        assert torch.equal(evaluator.evaluate(seeds, call=0).reach, wanted)
    assert torch.equal(evaluator.evaluate({0, 5, 9}, call=0).reach, wanted[1, 0])
    assert evaluator.evaluate(set()).points.tolist() == [0, 0]
    assert evaluator.evaluate(np.zeros((0, 34), bool)).reach.shape == (0, 2)


def test_a_set_of_sets_is_refused_for_its_order(karate):
    with pytest.raises(gpufair.InputError, match="has no order"):
        gpufair.Evaluator(karate).evaluate({frozenset({1}), frozenset({2, 3})})


def test_many_sizes_under_a_range_warn_once_and_the_advice_spares_the_searches(karate, monkeypatch):
    sets, options = [list(range(size)) for size in range(1, 7)], {"p": (0.1, 0.2), "samples": "exact"}
    with pytest.warns(UserWarning, match="best_by_p") as caught:
        gpufair.Evaluator(karate, **options).evaluate(sets)
    assert len(caught) == 1
    monkeypatch.delattr("gpufair.planning.weights._best_spreads")
    assert gpufair.Evaluator(karate, **options, best_by_p=[0.2, 0.3, 0.3, 0.4]).evaluate(sets).spread.all()


def test_the_empty_set_has_what_is_reached_already(karate):
    assert gpufair.Evaluator(karate, reached=[0, 1, 33]).evaluate([]).reach.tolist() == [2, 1]


@pytest.mark.parametrize("kind", [int, np.uint8, float])
def test_rows_of_0_and_1_are_refused_with_advice_that_works(karate, kind):
    evaluator = gpufair.Evaluator(karate, 0.2)
    seeds = mask_of(SETS).astype(kind)
    with pytest.raises(gpufair.InputError, match=r"indicators.*np.array\(seeds, dtype=bool\)"):
        evaluator.evaluate(seeds)
    assert torch.equal(
        evaluator.evaluate(np.array(seeds, dtype=bool)).reach, evaluator.evaluate(SETS, call=0).reach
    )


@pytest.fixture(scope="module", params=OPTIONS)
def evaluator(request, karate):
    return gpufair.Evaluator(karate, **{"p": 0.2, "samples": 6, "device": "cpu"} | OPTIONS[request.param])


@settings(max_examples=10)
@given(
    sets=st.lists(st.lists(st.integers(0, 33), max_size=3, unique=True), min_size=1, max_size=5),
    call=st.integers(0, 9),
)
def test_a_score_depends_on_neither_company_nor_order_nor_pickling(evaluator, sets, call):
    together = evaluator.evaluate(sets, call=call)
    alone = [evaluator.evaluate(seeds, call=call) for seeds in sets]
    turned = evaluator.evaluate([seeds[::-1] for seeds in sets[::-1]], call=call).map(lambda one: one.flip(0))
    copied = pickle.loads(pickle.dumps(evaluator)).evaluate(sets, call=call)
    for name in ("reach", "points"):
        for other in (
            torch.stack([getattr(one, name) for one in alone]),
            getattr(turned, name),
            getattr(copied, name),
        ):
            torch.testing.assert_close(other, getattr(together, name), rtol=1e-12, atol=1e-14)


def test_under_a_range_valjean_scores_the_same_beside_thirty(lesmis, cli, write):
    sets = [[lesmis.labels.index("Valjean")], list(range(30))]
    evaluator = gpufair.Evaluator(lesmis, (0.02, 0.5), samples="exact")
    wanted = [evaluator.evaluate(seeds).spread.item() for seeds in sets]
    assert wanted[0] == pytest.approx(0.058, abs=0.001)
    assert evaluator.evaluate(to_indicator(sets, 77)).spread.tolist() == pytest.approx(wanted)
    labels = [[lesmis.labels[node] for node in seeds] for seeds in sets]
    listed = write("sets.txt", "\n".join(map(",".join, labels)))
    printed = cli(
        "evaluate", "lesmis", "--seeds", listed, "-p", "0.02..0.5", "--samples", "exact", "--json"
    ).json
    assert [one["spread"] for one in printed["results"]] == pytest.approx(wanted)
    with pytest.warns(UserWarning, match="as for 1 seed. Explain each size apart"):
        gpufair.explain(lesmis, labels, (0.02, 0.5))
    assert [gpufair.explain(lesmis, one, (0.02, 0.5))[0].spread for one in labels] == pytest.approx(wanted)


def test_a_numbered_call_is_that_of_the_sequence_and_leaves_it_alone(karate):
    one, other = (gpufair.Evaluator(karate, 0.2) for _ in range(2))
    sequence = [one.evaluate([0, 33]).reach.tolist() for _ in range(3)]
    assert other.evaluate([0, 33], call=2).reach.tolist() == sequence[2] != sequence[0]
    assert other.evaluate([0, 33]).reach.tolist() == sequence[0]
    with pytest.raises(gpufair.InputError, match="call must be"):
        other.evaluate([0, 33], call=-1)


def views_of_tensors(root):
    """The arrays that `root` keeps, however deep, whose memory is a tensor's."""
    seen, waiting, views = {}, [root], []
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(
            thing, type | types.ModuleType | types.FunctionType | torch.Tensor
        ):
            continue
        seen[id(thing)] = owner = thing
        while isinstance(owner, np.ndarray):
            owner = owner.base
        views += [thing] * isinstance(owner, torch.Tensor)
        waiting += gc.get_referents(thing)
    return views


def test_an_evaluator_keeps_no_view_of_a_tensor(evaluator):
    assert len(views_of_tensors({"deep": [torch.ones(3).numpy()[1:]]})) == 1
    evaluator.evaluate(torch.tensor([[0, 1]]))
    evaluator.evaluate(torch.tensor([[0, 1]]), errors=True)
    assert not views_of_tensors(evaluator)


def test_results_and_networks_keep_no_view_of_a_tensor(karate):
    pairs = torch.tensor([[0, 1, 2, 3], [1, 2, 3, 0]])
    matrix = torch.zeros(4, 4, dtype=torch.float64).index_put_(tuple(pairs), torch.tensor(0.5).double())
    kept = [
        gpufair.load(pairs, torch.tensor([0, 0, 1, 1], dtype=torch.int32), directed=True),
        gpufair.load(matrix.to_sparse(), torch.tensor([0, 0, 1, 1]), directed=True),
        gpufair.optimise(karate, 2, iterations=2),
        gpufair.plan(karate, 2, tolerance=0.05),
        gpufair.explain(karate, [0, 33]),
    ]
    assert [len(views_of_tensors(one)) for one in kept] == [0] * len(kept)


POOLED = """
import multiprocessing, sys, gpufair, torch

def numbered(evaluator, seeds, call):
    return evaluator.evaluate(seeds, call=call).points.tolist()

if __name__ == "__main__":
    seeds, calls = [[0, 1, 2, 30, 50]], range(6)
    kinds = [{"p": 0.1}, {"p": (0.02, 0.5)}, {"p": 0.2, "backend": "torch"}, {"p": 0.1, "attendance": 0.5}]
    evaluators = [gpufair.Evaluator(gpufair.load("lesmis"), samples=1000, device="cpu", **kind) for kind in kinds]
    tasks = [(evaluator, seeds, call) for evaluator in evaluators for call in calls]
    wanted = [numbered(*task) for task in tasks]
    assert len({str(points) for points in wanted}) == len(tasks)
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        assert pool.starmap_async(numbered, tasks).get(200) == wanted
        print("Now without numbers.", file=sys.stderr, flush=True)
        copies = pool.map_async(evaluators[0].evaluate, [seeds] * 8, chunksize=1).get(200)
        assert [scores.points.tolist() for scores in copies] == wanted[:1] * 8
    litter = [torch.full((6,), torch.nan, dtype=torch.float64).numpy().copy() for _ in range(1000)]
    assert [numbered(*task) for task in tasks] == wanted
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_an_evaluator_goes_through_a_pool_unharmed_and_warns_of_replays(method, write):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"there is no {method} here")
    command = [sys.executable, "-W", "always::UserWarning", write("pooled.py", POOLED), method]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    numbered, unnumbered = done.stderr.split("Now without numbers.")
    assert "replays" not in numbered
    assert unnumbered.count("replays the same samples") in (1, 2)
