"""One seed set for a range of p, and what a plan for one p says of others."""

import itertools

import networkx as nx
import numpy as np
import pytest

import gpufair
from tests import twins


@pytest.mark.parametrize(("hops", "close"), [(2, 1e-9), (None, 0.015)])
def test_by_p_and_the_weighted_reach_agree_with_enumeration(hops, close):
    network = gpufair.load(nx.gnm_random_graph(8, 10, 2, directed=True), [0, 1] * 4, directed=True)
    values, sets = np.geomspace(0.05, 0.8, 4), list(itertools.combinations(range(8), 2))
    truths = [twins.Truth(network, twins.weights_of(network, p), hops) for p in values]
    best = np.array([max(truth.point(seeds)[0] for seeds in sets) for truth in truths])

    def reach(seeds):
        return np.average([truth.reach(seeds) for truth in truths], 0, 1 / best)

    result = gpufair.plan(network, 2, (0.05, 0.8), hops=hops)
    run, most = result.best, max(reach(seeds).sum() for seeds in sets) / 8
    assert reach(run.widest.seeds).sum() / 8 >= 0.995 * most and run.spread_bound >= (1 - close / 5) * most
    for point in (*run.front, gpufair.explain(network, list(run.widest.seeds), "0.05..0.8", hops=hops)[0]):
        assert list(point.reach.values()) == pytest.approx(reach(point.seeds), abs=4 * close)
        true = [
            (p, *truth.point(point.seeds), truth.point(point.seeds)[0] / own)
            for p, truth, own in zip(values, truths, best, strict=True)
        ]
        assert np.array([[*vars(one).values()] for one in point.by_p]) == pytest.approx(
            np.array(true), abs=2 * close
        )


@pytest.fixture
def two_towns(write):
    """A star that is best at a low p, and a clique that is best once it has tipped."""
    graph = nx.disjoint_union(nx.star_graph(60), nx.random_regular_graph(10, 400, 1))
    return (
        write("g.txt", "".join(f"{u} {v}\n" for u, v in graph.edges)),
        "--groups",
        write("all.txt", "".join(f"{n} a\n" for n in graph)),
    )


@pytest.mark.slow
def test_a_fragile_plan_says_so_and_a_range_cures_it(cli, two_towns):
    said = " ".join(cli("plan", *two_towns, "-k", 1, "-p", 0.08, "--hops", "full").out.split())
    assert "depends on p being right" in said and "-p 0.04..0.16" in said
    found = cli("plan", *two_towns, "-k", 1, "-p", 0.08, "--hops", "full", "--json")
    half, twice = found.json["other_p"]
    assert half["share_of_best"] > 0.99 and twice["share_of_best"] < 0.1 and "0.04..0.16" in found.err
    assert twice["spread"] * 461 == pytest.approx(1 + 60 * 0.16, rel=0.1)
    said = " ".join(cli("plan", *two_towns, "-k", 2, "-p", "0.04..0.16", "--hops", "full").out.split())
    assert "From p = 0.04 to 0.16" in said and "depends on" not in said
    assert "depends on" not in " ".join(cli("plan", "lesmis", "-k", 5).out.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "k", "values", "share"),
    [
        ("villages", 43, (0.03, 0.06, 0.1, 0.2), 0.94),
        ("lastfm", 20, (0.01, 0.03, 0.08, 0.2), 0.93),
        ("facebook", 10, (0.005, 0.015, 0.05, 0.15), 0.95),
    ],
)
def test_one_team_keeps_most_of_the_best_spread_at_each_p(villages, name, k, values, share):
    network, kept = villages() if name == "villages" else gpufair.load(name), []
    seeds = gpufair.plan(network, k, (values[0], values[-1]), hops=None).best.widest.seeds
    for p in values:
        sets = network.index([seeds, gpufair.plan(network, k, p, hops=None).best.widest.seeds])
        ours, best = (
            gpufair.Evaluator(network, p, None, 30_000 if p < 0.04 else 3000, seed=99)
            .evaluate(sets)
            .spread.tolist()
        )
        kept.append(ours / best)
    print(name, np.round(kept, 3))
    assert min(kept) >= share - 0.01
