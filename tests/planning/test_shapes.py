"""The planner beside plain greedy, on networks shaped to defeat it. Forward cascades judge both."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.diffusion.kernels.draws import root_key
from tests import twins
from tests.making import make_scorer

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")


def communities(sizes, degree, bridges=0, directed=False):
    graph = nx.disjoint_union_all(
        nx.gnm_random_graph(size, degree * size // (2 - directed), at, directed)
        for at, size in enumerate(sizes)
    )
    graph.add_edges_from(np.random.default_rng(0).integers(len(graph), size=(bridges, 2)).tolist())
    return graph


UNEQUAL = [int(size) for size in np.geomspace(20, 400, 40)]
SHAPES = {  # The graph, p and k.
    "separate": (lambda: communities(UNEQUAL, 8), 0.25, 30),
    "barely joined": (lambda: communities(UNEQUAL, 8, 30), 0.25, 50),
    "a city and towns": (lambda: communities([4000] + [150] * 12, 8), 0.25, 10),
    "a grid at its tipping point": (
        lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60)),
        0.5,
        12,
    ),
    "a random graph at its tipping point": (lambda: communities([5000], 5), 0.2, 20),
    "a small world": (lambda: nx.watts_strogatz_graph(3000, 6, 0.05, 1), 0.25, 25),
    "directed giants": (lambda: communities([1500, 1000, 700, 500], 6, directed=True), 0.35, 8),
    "more directed giants than seeds": (
        lambda: communities([500, 450, 400, 350, 300, 250], 6, directed=True),
        0.35,
        3,
    ),
    "a thousand seeds": (lambda: communities(UNEQUAL * 2, 6), 0.15, 1000),
}
CROSSED = ["full depth", "two hops", "four hops", "linear threshold", "a budget", "quotas", "attendance"]
QUICK = {("directed giants", "full depth")}
CASES = [
    pytest.param(shape, one, marks=[] if (shape, one) in QUICK else pytest.mark.slow)
    for shape in SHAPES
    for one in CROSSED
]


def judged(network, sets, samples, **options):
    scorer = make_scorer(network, samples, **options)
    return scorer.estimate([list(network.index(seeds)) for seeds in sets], root_key(7, "test")).scores


@pytest.mark.parametrize(("shape", "crossed"), CASES)
def test_the_widest_set_has_what_plain_greedy_has(shape, crossed):
    make, p, k = SHAPES[shape]
    graph, linear = make(), crossed == "linear threshold"
    network = gpufair.load(graph, np.arange(len(graph)) * 5 // len(graph), directed=graph.is_directed())
    arcs, hops = network.arcs, {"two hops": 2, "four hops": 4}.get(crossed)
    model = {"p": "weighted-cascade" if linear else p, "hops": hops, "model": "lt" if linear else "ic"}
    costs, most = 1 + arcs.degrees() // 4, -(-k // 5)
    ours, theirs = {
        "a budget": (
            {"k": None, "budget": 2 * k, "cost_column": dict(enumerate(costs))},
            {"k": None, "budget": 2 * k, "costs": costs},
        ),
        "quotas": ({"at_most": dict.fromkeys(range(5), most)}, {"most_of": most}),
        "attendance": ({}, {"attendance": 0.6}),
    }.get(crossed, ({}, {}))
    model |= {"attendance": 0.6} if crossed == "attendance" else {}
    run = gpufair.plan(network, **{"k": k} | ours, **model).best
    weights = 1 / np.bincount(arcs.targets)[arcs.targets] if linear else p
    greedy = twins.plain_greedy(
        network,
        weights,
        **{"k": k} | theirs,
        hops=hops,
        linear=linear,
        draws=60 if graph.is_directed() and not hops else 300,
    )
    spread = judged(
        network, [run.widest.seeds, greedy], 3000 if run.widest.spread > 0.05 else 60_000, **model
    ).spread
    assert spread[0] >= 0.99 * spread[1]
    assert run.spread_bound >= 0.99 * spread.max()
    # The covering programme may split a seed among many nodes. Where all are alike, that gains it up to a third.
    assert run.certified_share >= (0.85 if crossed in ("quotas", "attendance") else 0.7)
    assert all(
        reach <= size
        for p in run.front
        for reach, size in zip(p.reach.values(), network.group_sizes, strict=True)
    )


@pytest.mark.slow
def test_the_villages(villages, shared):
    network, shares = villages(), []
    for row in pd.read_csv(shared / "reference" / "villages.csv").itertuples():
        model = {"p": row.p, "hops": None, "fairness": "maximin"}
        run = gpufair.plan(network, row.k, **model).best
        scores = judged(network, [run.widest.seeds, run.fairest.seeds], 8000, **model)
        assert scores.spread[0] >= 0.995 * row.spread and scores.fairness[1] >= 0.99 * row.maximin, row
        assert run.certified_share >= 0.9 and (row.k != 86 or run.certified_hypervolume >= 0.8), row
        shares.append(run.certified_share)
    assert np.mean(shares) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("p", "k"), [(0.15, 430), (0.25, 860)])
def test_ten_copies_of_the_villages(villages, p, k):
    network, model = villages(10), {"p": p, "hops": None, "fairness": "maximin"}
    run = gpufair.plan(network, k, **model).best
    greedy = [network.labels[node] for node in twins.plain_greedy(network, p, k, None, draws=600)]
    scores = judged(network, [run.widest.seeds, run.fairest.seeds, greedy], 600, **model)
    assert scores.spread[0] >= 0.995 * scores.spread[2] and scores.fairness[1] >= 0.99 * scores.fairness[2]


@pytest.mark.slow
def test_ten_barely_joined_colleges(shared):
    college = gpufair.load(shared / "data/networks/rice/socfb-Rice31.mtx")
    size, model = college.num_nodes, {"p": 0.02, "hops": None, "fairness": "maximin"}
    bridges = np.random.default_rng(0).integers(10 * size, size=(20, 2))
    ties = np.concatenate([bridges, *(college.arcs.ties() + size * copy for copy in range(10))])
    network = gpufair.load(ties, np.arange(10 * size) // size)
    widest = [gpufair.plan(network, 20, seed=seed, **model).best.widest.seeds for seed in range(4)]
    greedy = [network.labels[node] for node in twins.plain_greedy(network, 0.02, 20, None, draws=100)]
    spread = judged(network, [greedy, *widest], 1000, **model).spread
    assert spread[1:].min() >= 0.99 * spread[0]


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_all_or_nothing_cascades_get_no_false_guarantee(directed):
    """At p = 1 a seed reaches everyone if it comes, so a set's spread is its seed's attendance."""
    graph, false, sure = nx.barabasi_albert_graph(400, 4, 1).to_directed(), 0, 0
    network, comes = (
        gpufair.load(graph, np.arange(400) % 2, directed=directed),
        dict.fromkeys(graph, 0.95) | {123: 1},
    )
    for seed in range(100):
        run = gpufair.plan(network, 1, 1, hops=None, attendance_column=comes, seed=seed, tolerance=0.02).best
        false += run.spread_bound < 1 or run.certified_share > comes[run.widest.seeds[0]]
        sure += run.widest.seeds == (123,)
    assert false <= 2 and sure >= 95
