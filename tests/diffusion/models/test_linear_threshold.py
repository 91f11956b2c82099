"""Weights that pass 1 only by rounding, and nodes with no arc into them."""

import warnings

import networkx as nx
import numpy as np
import pytest

import gpufair
from tests.making import make_ranges

DEGREES = (1, 2, 3, 6, 7, 8, 15, 128, 640, 2800, 6000)


def stars(weights):
    """A hub `-1 - i` for each list of `weights`, with an arc into it from each of the nodes from 0."""
    graph = nx.DiGraph()
    for hub, own in enumerate(weights):
        graph.add_weighted_edges_from((leaf, -1 - hub, weight) for leaf, weight in enumerate(own))
    return gpufair.load(graph, dict.fromkeys(graph, "all"), directed=True, p_column="weight")


def shares(style, degrees=DEGREES):
    return [[float(format(1 / degree, style))] * degree for degree in degrees]


def check_scaled(weights):
    network = stars(weights)
    given, ranges = make_ranges(network, "column"), make_ranges(network, "column", "lt")
    assert given.inflow().max() > 1 + 1e-6
    np.testing.assert_allclose(ranges.inflow(), given.inflow().clip(max=1), rtol=1.1e-6)
    assert ranges.inflow().max() <= 1 + 1e-6
    is_within = given.inflow()[network.arcs.targets] <= 1
    assert (ranges.weights == given.weights)[is_within].all()


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("style", [".2f", ".3f", ".4f", ".5f", ".6f", ".8f", ".3g", ".6g"])
def test_one_over_the_in_degree_however_it_is_rounded(style, kind):
    check_scaled([list(map(float, np.array(own, kind))) for own in shares(style)])


@pytest.mark.parametrize("degree", [6, 640, 2900, 5010, 6000])
def test_a_hub_alone(degree):
    check_scaled(shares(".6f", [degree]))


@pytest.mark.parametrize("decimals", [4, 6])
def test_uneven_weights_that_added_up_to_one(decimals):
    random = np.random.default_rng(0)
    check_scaled([random.dirichlet(np.ones(degree)).round(decimals) for degree in [*range(2, 40), 3000]])


@pytest.mark.parametrize(
    ("weights", "total"),
    [
        ([[0.6, 0.5]], "1.1"),
        ([[0.5, 0.5, 0.01]], "1.01"),
        ([[0.5, 0.501]], "1.001"),
        ([[0.500002] * 2], "1.000004"),
        ([[0.1] * 11, [1]], "1.1"),
        ([[0.05] * 21, [0.25]], "1.05"),
        ([[0.0005] * 2020], "1.01"),
        ([[0.000334] * 3000, *shares(".6f")], "1.002"),
        ([[1.0001 / 3000] * 3000], "1.0001"),
    ],
)
def test_sums_that_are_truly_above_one(weights, total, engine):
    with pytest.raises(gpufair.InputError, match=f"into -1 add up to {total}\\. "):
        gpufair.Evaluator(stars(weights), model="lt", **engine)


@pytest.mark.parametrize("samples", ["exact", 4000])
def test_the_last_arc_into_a_hub_keeps_its_share(samples, engine):
    network = stars(shares(".2f", [6, 60]))
    seeds = network.index(list(range(50, 60)))
    reach = gpufair.Evaluator(network, model="lt", samples=samples, **engine).evaluate(seeds).reach.item()
    assert reach == pytest.approx(10 + 1 / 6, abs=0.025)


def test_the_advice_works(cli, write):
    given = ["evaluate", write("arcs.txt", "1 3 0.6\n2 3 0.9\n"), "--directed", "--model", "lt"]
    given += ["--seeds", write("seeds.txt", "1\n")]
    assert "--p-from-counts share with --p-column" in cli(*given, "--p-column", 3, status=2).err
    cli(*given, "--p-column", 3, "--p-from-counts", "share")
    assert "-p weighted-cascade" in cli(*given, "-p", 0.6, status=2).err
    cli(*given, "-p", "weighted-cascade")


def test_the_everyday_file(shared, cli, monkeypatch):
    monkeypatch.chdir(shared / "data" / "everyday")
    given = ["evaluate", "in-weights.txt", "--directed", "--model", "lt", "--seeds", "lt-seeds.txt"]
    given += ["--samples", "exact", "--json"]
    rounded, exact = (cli(*given, *more).json["results"][0]["spread"] for more in (["--p-column", 3], []))
    assert rounded == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("hops", [2, None])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_explaining_beside_isolated_nodes_warns_of_nothing(kind, hops, engine):
    """NumPy notices a cast that overflows only in its vector loop, so there are several such nodes."""
    graph = nx.path_graph(5, kind)
    graph.add_nodes_from(range(5, 40))
    network = gpufair.load(graph, np.arange(40) % 2, directed=graph.is_directed())
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        account = gpufair.explain(network, [0, 2], hops=hops, model="lt", tolerance=0.05, **engine)
    assert account.probabilities[5] == 0
    assert all(0 < point.spread < 1 for point in account.sensitivity.values())
