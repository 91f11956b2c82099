"""The Triton kernels: on CUDA if there is one, and else under Triton's interpreter, which is slow."""

from functools import partial

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.diffusion.kernels.triton import launching, trust
from scripts.benchmarks.compiling import ARCHITECTURES, compiled_for
from scripts.benchmarks.operators import per_iteration
from tests import twins
from tests.diffusion.kernels.test_backends import count, keys_for

pytestmark = [pytest.mark.triton, pytest.mark.filterwarnings("error:.*Triton")]
TRITON = {"backend": "triton", "device": "cuda" if torch.cuda.is_available() else "cpu"}


def assert_same(network, shape, samples, hops, **options):
    seeds, keys = twins.random_sets(network.num_nodes, *shape), keys_for(shape[0], samples)
    wanted = count(network, seeds, keys, hops, **options, device="cpu")
    np.testing.assert_array_equal(count(network, seeds, keys, hops, **options, **TRITON), wanted)


@pytest.mark.parametrize("hops", [1, 2, 3, None])
@pytest.mark.parametrize(("model", "p"), [("ic", None), ("lt", None), ("ic", 0.3), ("lt", 0.05)])
def test_counts_equal_the_cpu_kernels(model, p, hops):
    network, _ = twins.random_model(5, 50, 170, linear=model == "lt")
    network = network if p is None else gpufair.load(network.to_pyg(), group_column="group", directed=True)
    assert_same(network, (2, 19, 3), 2, hops, model=model, p=p)


@pytest.mark.parametrize(
    ("sets", "nodes"),
    [(1, 31), (31, 32), (32, 33), (33, 127), (128, 128), (129, 129), (1024, 8), (1025, 9), (5, 257)],
)
def test_both_sides_of_a_word_and_of_a_block(sets, nodes):
    graph = nx.cycle_graph(nodes, nx.DiGraph)  # It has as many arcs as nodes.
    assert_same(
        gpufair.load(graph, [node % 3 == 0 for node in graph], directed=True), (1, sets, 2), 2, 3, p=0.6
    )


@pytest.mark.parametrize(
    ("threshold", "p", "hops", "sets"),
    [(1, 0.4, 2, 3), (2, 1, None, 33), ("1..3", None, 3, 257), ("10%..60%", 0.9, None, 9)],
)
def test_thresholds_give_the_cpu_kernels_counts(threshold, p, hops, sets):
    network, _ = twins.random_model(5, 30, 170)
    network = network if p is None else gpufair.load(network.to_pyg(), group_column="group", directed=True)
    assert_same(network, (2, sets, 4), 2, hops, model="threshold", threshold=threshold, p=p)


@pytest.mark.parametrize("p", [0, 0.5, 1])
def test_a_hub_and_isolated_nodes(p):
    graph = nx.disjoint_union(nx.star_graph(300), nx.empty_graph(5))
    assert_same(gpufair.load(graph, [node // 200 for node in graph]), (1, 40, 9), 1, 2, p=p)


def test_a_long_path_no_edges_and_a_small_budget(karate):
    assert_same(gpufair.load(nx.path_graph(40), [0] * 40), (1, 3, 1), 1, None, p=1)
    assert_same(gpufair.load(nx.empty_graph(4), list("aabb")), (1, 3, 2), 2, 2)
    for budget in (1, 3000):
        assert_same(karate, (2, 70, 3), 3, 2, p=0.3, memory_budget=budget)


def test_offsets_past_two_to_the_31(tmp_path):
    """A file with holes stands in for 8 GiB of rows, of which only two are touched."""
    from gpufair.diffusion.kernels.triton import cascades

    if TRITON["device"] != "cpu":
        pytest.skip("a GPU has no file to map")
    nodes, words = 2**26 + 2, 32
    before, after = (
        torch.from_file(str(tmp_path / name), True, nodes * words, dtype=torch.int32) for name in "ab"
    )
    before[-2 * words + 3] = 5
    ends, one = (
        torch.tensor([[nodes - 2], [nodes - 1]], dtype=torch.int32),
        torch.tensor([-(2**31)], dtype=torch.int32),
    )
    shape = {
        "EXCLUSIVE": False,
        "SHARED": True,
        "NUMBERED": False,
        "GIVEN": False,
        "FIRST": False,
        "WATCH": False,
        "ARCS": 128,
        "ROWS": 8,
        "WORDS": 32,
    }
    launching.launch(
        cascades.hop,
        1,
        before,
        after,
        after,
        one,
        *[torch.ones(nodes, dtype=torch.int8)] * 2,
        *ends,
        *[one] * 4,
        torch.tensor([7]),
        1,
        nodes,
        words,
        1,
        **shape,
    )
    assert after[-words:].tolist() == [0, 0, 0, 5] + [0] * 28


@pytest.mark.parametrize(("k", "archive_size"), [(5, 3), (33, 70)])
def test_a_whole_fairwolf_run_gives_the_cpus_front(lesmis, k, archive_size):
    search = partial(
        gpufair.optimise,
        lesmis,
        k,
        0.2,
        runs=2,
        samples=2,
        population=12,
        iterations=7,
        archive_size=archive_size,
        stagnation=1,
    )
    found, wanted = search(**TRITON), search(device="cpu")
    assert found.settings["backend"] == "triton"
    assert [[p.seeds for p in run.front] for run in found.runs] == [
        [p.seeds for p in run.front] for run in wanted.runs
    ]
    assert TRITON["device"] != "cpu" or found.runs == wanted.runs


def test_an_iteration_never_waits_and_has_few_launches(karate):
    search = partial(gpufair.optimise, karate, 5, 0.1, samples=1, iterations=3, **TRITON)
    counts = {
        per_iteration(partial(search, population=n, runs=runs)) for n, runs in ((20, 1), (140, 1), (20, 3))
    }
    assert max(counts)[0] <= 200 and {waits for _, waits in counts} == {0}


@pytest.mark.parametrize("fault", ["disagrees", "cannot compile"])
@pytest.mark.parametrize("kernel", ["hop", "tally", "fill_uniform", "fill_children", "move", "locate"])
def test_a_broken_kernel_is_caught_and_the_right_answer_comes_back(karate, monkeypatch, kernel, fault):
    def broken(launched, programs, *arguments, real=launching.launch, **constants):
        if launched.__name__ == kernel and fault == "cannot compile":
            raise RuntimeError(fault)
        real(launched, programs, *arguments, **constants)
        if launched.__name__ == kernel:
            arguments[kernel == "hop"].bitwise_xor_(1)

    monkeypatch.setattr(trust, "_verdicts", {})
    monkeypatch.setattr(launching, "launch", broken)
    search = partial(gpufair.optimise, karate, 3, 0.2, samples=2, population=6, iterations=2)
    with pytest.warns(UserWarning, match=fault):
        found = search(**TRITON)
    assert [p.seeds for p in found.best.front] == [p.seeds for p in search(device="cpu").best.front]
    assert found.settings["backend"] == ("torch" if kernel in ("hop", "tally") else "triton")


def test_a_triton_below_the_extras_floor_gives_way_to_torch(karate, monkeypatch, root):
    assert "triton>={}.{};".format(*launching.OLDEST_TRITON) in (root / "pyproject.toml").read_text("utf-8")
    monkeypatch.setattr("triton.__version__", "3.3.1+git")
    with pytest.warns(UserWarning, match="Triton 3.3.1.* is older than 3.4"):
        assert gpufair.Evaluator(karate, **TRITON).backend == "torch"
    monkeypatch.setattr("triton.__version__", "3.10.0")
    assert gpufair.Evaluator(karate, **TRITON).backend == "triton"


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_kernel_compiles_with_no_spill(architecture):
    from gpufair.diffusion.kernels.triton import cascades, thresholds
    from gpufair.diffusion.kernels.triton import reverse as walks
    from gpufair.optimisers.fused import gpu_kernels

    forms = compiled_for(architecture)
    kernels = {
        name
        for module in (cascades, thresholds, gpu_kernels, walks)
        for name, one in vars(module).items()
        if hasattr(one, "fn")
    }
    assert {form["kernel"] for form in forms} == {name for name in kernels if name[0] != "_"} - {"draw"}
    assert [form for form in forms if form["stack"] or not form["registers"]] == []


@pytest.mark.parametrize(("n", "size", "levels"), [(5, 1, 99), (40, 7, 6), (40, 30, 10**6), (257, 255, 30)])
def test_truncation_and_ranks_are_those_of_the_plain_functions(n, size, levels):
    from gpufair.optimisers.algorithms.spea2 import between_pairs, truncate
    from gpufair.optimisers.fused import gpu
    from gpufair.pareto.dominance import ordered_ranks, sweep_order, take

    random = torch.Generator().manual_seed(n)
    points = torch.randint(levels, (2, n, 2), generator=random).double().to(TRITON["device"])
    distance, kept = between_pairs(points), torch.ones_like(points[..., 0], dtype=torch.bool)
    kept[1, ::3] = False
    assert torch.equal(gpu.truncate.__wrapped__(distance, kept, size), truncate(distance, kept, size))
    ordered = take(points, sweep_order(points))
    assert torch.equal(gpu.ordered_ranks.__wrapped__(ordered, size), ordered_ranks(ordered, size))


@pytest.mark.parametrize(("model", "is_given"), [("ic", False), ("ic", True), ("threshold", False)])
def test_the_kernels_for_joined_networks_with_node_weights_pass_their_check(karate, model, is_given):
    from gpufair.diffusion.kernels.ranges import LiveRanges
    from gpufair.diffusion.models.process import Diffusion
    from gpufair.diffusion.models.registry import make_model

    process = Diffusion(0.5, make_model(model=model)).on(karate)
    joined = LiveRanges.joined([process.ranges] * 2, [0, 0])
    backend = process.model.backend_class("triton", joined)(joined, torch.device(TRITON["device"]), 1 << 20)
    assert type(joined) is type(process.ranges) and backend._agrees(4, 3, True, is_given)
