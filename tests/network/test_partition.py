"""Several attributes, overlap, and the forms in which libraries return groups."""

import igraph
import leidenalg
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.optimisers.registry import SEARCHES
from tests import twins

RING = nx.cycle_graph(6)
PEOPLE = "id,sex,year\n0,f,7\n1,m,7\n2,f,8\n3,m,8\n4,f,9\n5,f,\n"
HALVES = [{0, 1, 2, 3}, {4, 5}]


@pytest.mark.parametrize(
    "groups",
    [
        HALVES,
        iter(HALVES),
        {"a": [0, 1, 2, 3], "b": (4, 5)},
        {node: [node // 4] for node in RING},
        igraph.VertexClustering(igraph.Graph.Ring(6), [0, 0, 0, 0, 1, 1]),
        leidenalg.ModularityVertexPartition(
            igraph.Graph.TupleList([(5, 4), (3, 2), (1, 0)]), [1, 1, 0, 0, 0, 0]
        ),
        pd.DataFrame({"team": [1, 1, 0, 0, 0, 0]}, index=range(5, -1, -1)),
        pd.Series(list("aaaabb")),
    ],
)
def test_what_libraries_return(groups):
    assert gpufair.load(RING, groups).groups.tolist() == [0, 0, 0, 0, 1, 1]


def test_a_list_of_groups_is_no_name():
    groups = {node: [0, 1] if node < 2 else [1] for node in RING}
    with pytest.raises(gpufair.InputError, match="--overlap"):
        gpufair.load(RING, groups)
    network = gpufair.load(RING, groups, overlap=True)
    assert network.summary()["groups"] == {"0": 2, "1": 6}
    truth = twins.Truth(network, twins.weights_of(network, 0.3), 2)
    found = gpufair.Evaluator(network, 0.3, samples="exact").evaluate([0, 3])
    assert found.points.tolist() == pytest.approx(truth.point([0, 3]))


def test_several_attributes_their_combinations_and_a_missing_value(write, cli):
    options = {"groups": write("who.csv", PEOPLE), "group_column": ["sex", "year"]}
    network = gpufair.load(RING, **options)
    assert network.summary()["groups"] == {"sex=f": 4, "sex=m": 2, "year=7": 2, "year=8": 2, "year=9": 1}
    assert network.groups_of(5) == ["sex=f"] and "that attribute alone" in network.warnings[0]
    assert (
        gpufair.load(RING, pd.read_csv("who.csv", index_col=0).rename_axis(None)).fingerprint
        == network.fingerprint
    )
    assert gpufair.load(RING, **options, ungrouped="drop").num_nodes == 5
    crossed = gpufair.load(RING, **options, cross=True, ungrouped="group")
    assert crossed.groups_of(3) == ["sex=m & year=8"] and len(crossed.group_labels) == 6
    nx.write_edgelist(RING, "ring.txt")
    graph = ["ring.txt", "--group-column", "sex", "--group-column", "year", "--groups"]
    cli("optimise", *graph, "who.csv", "-k", 2, "--iterations", 2, "--out", "out")
    assert (
        cli("info", *graph, "out/groups.csv", "--json").json["attributes"] == network.summary()["attributes"]
    )


@pytest.mark.parametrize("algorithm", SEARCHES)
def test_every_optimiser_is_fair_to_the_worse_attribute(algorithm, write, engine):
    network = gpufair.load(RING, write("who.csv", PEOPLE), group_column=["sex", "year"])
    truth = twins.Truth(network, twins.weights_of(network, 0.4), 2)
    for point in gpufair.optimise(
        network, 2, 0.4, algorithm, iterations=3, population=8, **engine
    ).best.front:
        assert (point.spread, point.fairness) == pytest.approx(truth.point(point.seeds))
        np.testing.assert_allclose(list(point.reach.values()), truth.reach(point.seeds))


def test_several_attributes_in_an_experiment(write, cli):
    nx.write_edgelist(RING, "ring.txt")
    write("who.csv", PEOPLE)
    network = '{name = "r", source = "ring.txt", groups = "who.csv", group_column = ["sex", "year"]}'
    cli(
        "experiment",
        write("c.toml", f'k = 2\nruns = 2\nnetworks = [{network}]\nalgorithms = ["random"]'),
        "--out",
        "out",
    )
    for deviations in pd.read_parquet("out/indicators.parquet").deviations:
        assert sum(deviations[:2]) == pytest.approx(0, abs=1e-9)
