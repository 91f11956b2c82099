import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from tests import twins
from tests.making import to_indicator


def test_any_leading_shape(karate, engine):
    seeds = torch.tensor(twins.random_sets(34, 2, 3, 4))
    scores, flat = (
        gpufair.Evaluator(karate, 0.2, **engine).evaluate(s) for s in (seeds, seeds.reshape(6, 4))
    )
    assert (scores.spread.shape, scores.fairness.shape, scores.reach.shape) == ((2, 3), (2, 3), (2, 3, 2))
    assert torch.equal(scores.reach.view(6, 2), flat.reach)
    assert scores.spread.device.type == engine["device"]
    assert gpufair.Evaluator(karate, **engine).evaluate(seeds[0, 0]).spread.shape == ()
    assert gpufair.Evaluator(karate, **engine).evaluate(seeds[:0]).reach.shape == (0, 3, 2)
    assert np.array_equal(seeds, twins.random_sets(34, 2, 3, 4))


@pytest.mark.filterwarnings("ignore:Sparse CSR")
@pytest.mark.parametrize("samples", [7, "exact"])
def test_an_indicator_may_hold_sets_of_different_sizes(karate, samples, engine):
    sets = [[3], [0, 5, 9], [1, 2]]
    wanted = [
        gpufair.Evaluator(karate, 0.2, samples=samples, **engine).evaluate(seeds).reach for seeds in sets
    ]
    for indicator in (to_indicator(sets, 34), to_indicator(sets, 34).to_sparse_csr()):
        found = gpufair.Evaluator(karate, 0.2, samples=samples, **engine).evaluate(indicator).reach
        assert torch.equal(found, torch.stack(wanted))


def test_each_call_is_fresh_and_the_sequence_repeats(lesmis, engine):
    before, seeds = torch.get_rng_state(), twins.random_sets(77, 20, 4)
    one, same, other = (gpufair.Evaluator(lesmis, 0.2, seed=seed, **engine) for seed in (4, 4, 5))
    first, second = one.evaluate(seeds).reach, one.evaluate(seeds).reach
    assert not torch.equal(first, second)
    assert not torch.equal(first, other.evaluate(seeds).reach)
    assert torch.equal(first, same.evaluate(seeds).reach)
    assert torch.equal(second, same.evaluate(seeds, errors=True).reach)
    assert torch.equal(before, torch.get_rng_state())


def test_standard_errors_match_the_scatter_of_repeats(lesmis):
    evaluator = gpufair.Evaluator(lesmis, 0.2, samples=64)
    repeats = [evaluator.evaluate([1, 20, 40, 60], errors=True) for _ in range(150)]
    for name in ("spread", "fairness"):
        scatter = np.std([getattr(scores, name).item() for scores in repeats])
        assert np.mean([getattr(scores, f"{name}_error").item() for scores in repeats]) == pytest.approx(
            scatter, rel=0.2
        )


@pytest.mark.parametrize("samples", [3, "exact"])
@pytest.mark.parametrize("fairness", ["equity", "maximin", "welfare"])
def test_the_extremes(samples, fairness, engine):
    graph = nx.path_graph(5)
    graph.add_node(5)

    def score(groups, p, seeds):
        network = gpufair.load(graph, list(groups))
        scores = gpufair.Evaluator(network, p, samples=samples, fairness=fairness, **engine).evaluate(seeds)
        assert 0 <= scores.fairness <= 1
        return scores.reach.tolist(), pytest.approx(scores.fairness.item())

    assert score("aaabbb", 0, [0])[0] == [1, 0]
    assert score("aaabbb", 1, [1])[0] == [3, 1]
    assert score("aaabbb", 1, [5])[0] == [0, 1]
    assert score("aaabbb", 0.5, range(6)) == ([3, 3], 1)
    assert score("aaaaaa", 1, [2]) == ([5], 1 if fairness == "equity" else 5 / 6)


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        ([[0, 1], [2, 2]], "Seed set 1 repeats the seed 2"),
        ([[0, 34]], "index 34, outside 0 to 33"),
        ([[-2, 3]], "index -2"),
        ([[3, -1, -1], [4, -1, 4]], "Seed set 1 repeats the seed 4"),
        ([{1}, {2, 34}], "Seed set 1 has the index 34"),
        ([[0.5]], "integer node indices"),
        ([["a"]], "Network.index"),
        ([{"a"}, {"b", "c"}], "Network.index"),
        ([0, [1, 2]], "shape"),
        ([[0.5], [1, 2]], "node indices"),
        ([[True], [True, False]], "node indices"),
        ([[[0], [1]], [[2]]], "shape"),
        ({0: 1}, "node indices"),
        (None, "node indices"),
        ([2**70], "node indices"),
        (3, r"such as \[3\]"),
        (np.ones((2, 33), bool), r"shape \[..., 34\]"),
        (torch.ones(2, 33).to_sparse(), r"shape \[sets, 34\]"),
    ],
)
def test_bad_seeds(karate, seeds, message, engine):
    evaluator = gpufair.Evaluator(karate, **engine)
    with pytest.raises(gpufair.InputError, match=message):
        evaluator.evaluate(seeds)
    assert (
        evaluator.evaluate([[0, 2]]).spread == gpufair.Evaluator(karate, **engine).evaluate([[0, 2]]).spread
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 1.5}, "between 0 and 1"),
        ({"p": float("nan")}, "between 0 and 1"),
        ({"p": "column"}, "--p-column"),
        ({"hops": 0}, "hops must be"),
        ({"samples": 0}, "samples must be"),
        ({"samples": "exact", "hops": 3}, "one or two hops"),
        ({"seed": -1}, "seed must be"),
        ({"backend": "nmba"}, "Did you mean 'numba'"),
        ({"device": "gpu"}, "device must be"),
        ({"alpha": 2}, "--alpha has no effect"),
        ({"fairness": "maximin", "equity_weight": 0.2}, "no effect"),
        ({"allocation": {"Officer": 1}}, "no share to 'Mr. Hi'"),
    ],
)
def test_bad_options(karate, options, message):
    with pytest.raises(gpufair.InputError, match=message):
        gpufair.Evaluator(karate, **options)


@pytest.mark.parametrize("samples", [1, 10, 37])
def test_calls_of_changing_shapes_take_the_torch_backends_masks(lesmis, samples):
    short, plain = (
        gpufair.Evaluator(lesmis, 0.2, samples=samples, seed=2**64 - 1, device="cpu", backend=name)
        for name in ("numba", "torch")
    )
    sets = torch.rand(600, 77, generator=torch.Generator().manual_seed(0)).argsort()[:, :6]
    for seeds in (sets[0], sets, sets, sets[:, ::2], sets.view(2, 300, 6), sets[:0], sets[:9].int(), sets):
        with pytest.raises(gpufair.InputError, match="repeats"):
            short.evaluate(torch.tensor([[0, 1], [2, 2]]))  # A refused call uses up no masks.
        found, wanted = short.evaluate(seeds), plain.evaluate(seeds)
        assert torch.equal(found.reach, wanted.reach)
        torch.testing.assert_close(found.points, wanted.points, rtol=0, atol=1e-14)
