"""Each model against enumeration and against cynetdiff."""

from array import array

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from tests import twins
from tests.making import make_ranges, make_scorer


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("seed", range(4))
def test_the_closed_form_equals_enumeration(seed, model, engine):
    directed = model == "lt" or seed % 2 == 0
    network, weights = twins.random_model(
        seed, 6, 10 if directed else 5, linear=model == "lt", directed=directed
    )
    for hops, seeds in ((1, [0, 4]), (2, [1]), (2, [2, 5])):
        scores = gpufair.Evaluator(network, hops=hops, samples="exact", model=model, **engine).evaluate(seeds)
        wanted = twins.enumerated_reach(network, weights, seeds, hops, model == "lt")
        np.testing.assert_allclose(scores.reach.cpu(), wanted, atol=1e-13)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("hops", [3, None])
def test_long_cascades_agree_with_enumeration(hops, model):
    network, weights = twins.random_model(7, 6, 11, linear=model == "lt")
    scores = gpufair.Evaluator(network, hops=hops, samples=20_000, model=model).evaluate([0, 1])
    wanted = twins.enumerated_reach(network, weights, [0, 1], hops, model == "lt")
    np.testing.assert_allclose(scores.reach.cpu(), wanted, atol=0.03)


@pytest.mark.parametrize(
    "options", [{"p": 0.1}, {"p": "trivalency"}, {"p": "weighted-cascade"}, {"model": "lt"}], ids=str
)
def test_sampled_means_agree_with_the_closed_form(lesmis, options, engine):
    seeds = twins.random_sets(77, 8, 5)
    exact = gpufair.Evaluator(lesmis, samples="exact", **options, **engine).evaluate(seeds)
    sampled = gpufair.Evaluator(lesmis, samples=3000, **options, **engine).evaluate(seeds, errors=True)
    assert ((sampled.spread - exact.spread).abs() < 4.5 * sampled.spread_error).all()
    assert (
        torch.equal(
            exact.reach.cpu(),
            gpufair.Evaluator(lesmis, samples="exact", device="cpu", **options).evaluate(seeds).reach,
        )
        or engine["device"] != "cpu"
    )


@pytest.mark.parametrize("hops", [2, 3, None])
@pytest.mark.parametrize(
    ("model", "p"), [("ic", 0.12), ("ic", "weighted-cascade"), ("ic", "trivalency"), ("lt", None)]
)
@pytest.mark.parametrize("directed", [False, True])
def test_sampled_means_agree_with_cynetdiff(directed, model, p, hops):
    peer = pytest.importorskip("cynetdiff.models", reason="cynetdiff has no wheel for this platform")
    network = gpufair.load(
        nx.gnm_random_graph(80, 400, seed=2, directed=directed), [0] * 80, directed=directed
    )
    arcs, seeds, samples = network.arcs, [1, 2, 3, 4], 4000
    weights = array("f", np.broadcast_to(make_ranges(network, p, model).weights, arcs.targets.shape))
    graph = array("I", arcs.offsets[:-1].tolist()), array("I", arcs.targets.tolist())
    if model == "lt":
        theirs = peer.LinearThresholdModel(*graph, rng=1)  # Its own default weights are 1 / in-degree.
    else:
        theirs = peer.IndependentCascadeModel(*graph, activation_probs=weights, rng=1)
    theirs.set_seeds(seeds)
    sizes = []
    for _ in range(samples):
        theirs.reset_model()
        for _ in range(hops or 80):
            theirs.advance_model()
        sizes.append(theirs.get_num_activated_nodes())
    ours = gpufair.Evaluator(network, p, hops, samples, model=model).evaluate(seeds).reach.item()
    assert abs(ours - np.mean(sizes)) < 4 * np.std(sizes) * np.sqrt(2 / samples)


def test_trivalency_takes_three_values_evenly(lesmis):
    values, counts = np.unique(make_ranges(lesmis, "trivalency").weights, return_counts=True)
    assert values.tolist() == [0.001, 0.01, 0.1]
    assert counts.min() > 0.27 * counts.sum()


def test_linear_threshold_refuses_weights_past_one(karate):
    with pytest.raises(gpufair.InputError, match=r"into 33 add up to 1\.7"):
        gpufair.Evaluator(karate, 0.1, model="lt")


@pytest.mark.parametrize("hops", [1, 2])
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("budget", [None, 1])
def test_gains_bound_the_true_ones_from_above(budget, model, hops, engine):
    network, _ = twins.random_model(1, 30, 110, groups=9, linear=model == "lt")
    scorer = make_scorer(network, hops=hops, model=model, memory_budget=budget, **engine)
    seeds = torch.tensor(twins.random_sets(30, 4, 3), device=engine["device"])
    nodes = torch.arange(30, device=engine["device"]).expand(4, -1)
    larger = torch.cat([seeds[:, None].expand(-1, 30, -1), nodes[..., None]], -1).flatten(0, 1)
    true = scorer.backend.expect(larger, hops).view(4, 30, 9) - scorer.backend.expect(seeds, hops)[:, None]
    gains = scorer.gains(seeds, nodes)
    assert (gains >= true - 1e-12).all()
    assert gains.sum() < (1.000001 if hops == 1 else 2) * true.sum()
    torch.testing.assert_close(scorer.gains(seeds, nodes, by_group=False)[..., 0], gains.sum(-1))
