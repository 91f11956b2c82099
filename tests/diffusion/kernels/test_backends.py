"""Both kernels and the torch backend against the twin, from the same masks."""

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.diffusion.kernels.cpu import dispatch as kernel
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.diffusion.kernels.torch import backend as tensor
from tests import twins
from tests.making import make_scorer


def count(network, seeds, keys, hops, **options):
    backend = make_scorer(network, **options).backend
    return (
        backend.count(torch.tensor(seeds, device=backend.device), keys, hops or network.num_nodes)
        .cpu()
        .numpy()
    )


def keys_for(runs, samples):
    return derive(root_key(3, "test"), np.arange(runs * samples)).reshape(runs, samples)


@pytest.mark.filterwarnings("ignore:p=.* overrides")
@pytest.mark.parametrize("hops", [1, 2, 3, None])
@pytest.mark.parametrize("kind", ["shared", "own", "linear", "weighted-cascade"])
def test_counts_equal_the_twins(kind, hops, engine, monkeypatch, two_threads):
    network, weights = twins.random_model(5, 50, 170, linear=kind == "linear", directed=kind != "shared")
    p = {"shared": 0.2, "weighted-cascade": kind}.get(kind)
    weights = weights if p is None else twins.weights_of(network, p)
    seeds, keys = twins.random_sets(50, 2, 19, 3), keys_for(2, 5)
    wanted = [
        twins.counts(network, weights, *run, hops, kind == "linear") for run in zip(seeds, keys, strict=True)
    ]
    for sweep_from, budget in ((0, None), (np.inf, None), (0, 1), (0, 40_000)):
        monkeypatch.setattr(kernel, "_SWEEP_FROM", sweep_from)
        options = {"p": p, "model": "lt" if kind == "linear" else "ic", "memory_budget": budget}
        np.testing.assert_array_equal(count(network, seeds, keys, hops, **options, **engine), wanted)


@pytest.mark.parametrize("sweep_from", [0, np.inf])
def test_populations_of_every_awkward_size_reuse_scratch_cleanly(
    sweep_from, monkeypatch, device, two_threads
):
    monkeypatch.setattr(kernel, "_SWEEP_FROM", sweep_from)
    network = gpufair.load(
        nx.barabasi_albert_graph(150, 4, seed=1), [min(node // 20, 4) for node in range(150)]
    )
    fast, plain = (
        make_scorer(network, p=0.3, **e).backend
        for e in ({"device": "cpu"}, {"device": device, "backend": "torch"})
    )
    for sets, samples, hops in [
        (1025, 3, 2),
        (1, 1, 2),
        (257, 2, 4),
        (64, 70, 1),
        (2100, 1, 2),
        (16, 3, 9),
        (256, 3, 2),
    ]:
        seeds, keys = torch.tensor(twins.random_sets(150, 1, sets, 4, seed=sets)), keys_for(1, samples)
        assert torch.equal(fast.count(seeds, keys, hops), plain.count(seeds.to(device), keys, hops).cpu())


@pytest.mark.parametrize("nodes", [16_376, 16_377, 16_400])
@pytest.mark.slow
def test_the_sweep_on_both_sides_of_its_narrow_rows(nodes, monkeypatch):
    network, found = gpufair.load(nx.cycle_graph(nodes), [0] * nodes), []
    seeds = [[[node, nodes - 1 - node] for node in range(40)]]
    for sweep_from in (0, np.inf):
        monkeypatch.setattr(kernel, "_SWEEP_FROM", sweep_from)
        found.append(count(network, seeds, keys_for(1, 5), 2, p=0.6, device="cpu"))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("p", [0.0, 0.02, 0.05, 0.08])
@pytest.mark.parametrize(("sets", "samples"), [(300, 1), (40, 7), (3, 700)])
def test_the_sweep_when_some_samples_or_all_have_few_live_arcs(p, sets, samples, monkeypatch, two_threads):
    monkeypatch.setattr(kernel, "_SWEEP_FROM", 0)
    network = gpufair.load(
        nx.barabasi_albert_graph(150, 2, seed=1), [min(node // 3, 4) for node in range(150)]
    )
    seeds, keys = twins.random_sets(150, 2, sets, 20), keys_for(2, samples)
    for hops in (1, 2):
        fast, plain = (
            count(network, seeds, keys, hops, p=p, device="cpu", backend=b) for b in ("numba", "torch")
        )
        np.testing.assert_array_equal(fast, plain)


def test_a_long_path_is_followed_to_its_end(engine):
    network = gpufair.load(nx.path_graph(300), [0] * 300)
    assert count(network, [[[0]]], keys_for(1, 2), None, p=1, **engine).item() == 600


@pytest.mark.parametrize("samples", [3, "exact"])
def test_a_graph_without_edges(samples, engine):
    network = gpufair.load(nx.empty_graph(4), list("aabb"))
    assert gpufair.Evaluator(network, 0.5, samples=samples, **engine).evaluate([0, 1, 3]).reach.tolist() == [
        2,
        1,
    ]


def test_running_out_of_memory_halves_the_chunks(karate, device, monkeypatch):
    seeds = twins.random_sets(34, 50, 3)
    wanted = gpufair.Evaluator(karate, 0.2, device=device, backend="torch").evaluate(seeds).reach
    real, asked = tensor.make_products, []

    def scarce(*arguments):
        asked.append(arguments[5].shape[-1])
        if asked[-1] > 2:
            raise torch.OutOfMemoryError
        return real(*arguments)

    monkeypatch.setattr(tensor, "make_products", scarce)
    evaluator = gpufair.Evaluator(karate, 0.2, device=device, backend="torch", memory_budget=1 << 22)
    monkeypatch.setattr("gpufair.diffusion.kernels.devices._LEAST_BUDGET", 1000)
    assert torch.equal(evaluator.evaluate(seeds).reach, wanted)
    assert asked[0] == 10


def test_memory_that_never_suffices_is_an_error(karate, monkeypatch):
    def never(*_):
        raise RuntimeError("DefaultCPUAllocator: can't allocate memory")

    monkeypatch.setattr(tensor, "make_products", never)
    with pytest.raises(MemoryError, match="smallest chunks"):
        gpufair.Evaluator(karate, backend="torch").evaluate([0])


@pytest.mark.parametrize("nodes", [400, 17_000])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_few_live_arcs_that_meet_and_follow_one_another(nodes, model, monkeypatch):
    """The arcs lie among 30 nodes, so the sweep packs its rows though most targets are entered twice, and send."""
    monkeypatch.setattr(kernel, "_SWEEP_FROM", 0)
    graph = nx.gnm_random_graph(30, 75, seed=1, directed=True)
    graph.add_nodes_from(range(nodes))
    network = gpufair.load(
        nx.relabel_nodes(graph, lambda node: nodes - 1 - node), [n % 3 for n in range(nodes)]
    )
    linked = network.index(list(range(nodes - 30, nodes))).numpy()
    seeds, keys = linked[np.array(twins.random_sets(30, 1, 300, 3))], keys_for(1, 6)
    options = {"p": 0.7 if model == "ic" else "weighted-cascade", "model": model, "device": "cpu"}
    fast, plain = (count(network, seeds, keys, 2, backend=name, **options) for name in ("numba", "torch"))
    np.testing.assert_array_equal(fast, plain)
    assert fast.sum() > count(network, seeds, keys, 1, **options).sum()
