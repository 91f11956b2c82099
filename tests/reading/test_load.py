import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import torch

import gpufair
from gpufair.network.properties import describe
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import Upload
from gpufair.reading.lists import read_allocation, read_nodes, read_seed_sets
from tests.twins import edges_of, groups_of

KARATE = nx.karate_club_graph()
PAIRS = np.array(KARATE.edges)
PATH = [("ann", "bob"), ("bob", "cy"), ("cy", "di e")]


@pytest.mark.parametrize(
    "source",
    [
        KARATE,
        igraph.Graph.Famous("Zachary"),
        nx.to_scipy_sparse_array(KARATE),
        PAIRS,
        torch.tensor(PAIRS).T,
        PAIRS.tolist(),
        pd.DataFrame(PAIRS, columns=["from", "to"]),
        pa.table({"weight": np.ones(78), "source": PAIRS[:, 0], "target": PAIRS[:, 1]}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_objects(source, karate):
    network = gpufair.load(source)
    assert network.labels == tuple(range(34))
    assert edges_of(network) == edges_of(karate)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pyg_goes_out_and_comes_in(lesmis):
    data = lesmis.to_pyg()
    assert data.validate()
    assert data.edge_index.shape == (2, 508)
    assert gpufair.load(data, group_column="group").fingerprint == lesmis.fingerprint


def test_pruning_agrees_with_networkx():
    graph = nx.disjoint_union(nx.gnm_random_graph(60, 130, seed=1), nx.complete_graph(5))
    core = nx.k_core(graph, 3)
    assert set(gpufair.load(graph, core=3).labels) == set(core)
    assert set(gpufair.load(graph, core=3, largest_component=True).labels) == max(
        nx.connected_components(core), key=len
    )
    with pytest.raises(gpufair.InputError, match="core"):
        gpufair.load(graph, core=30)


def test_properties_agree_with_networkx(karate):
    found, clubs = describe(karate), [np.flatnonzero(karate.groups == group) for group in (0, 1)]
    assert found["clustering"] == pytest.approx(nx.average_clustering(KARATE))
    assert found["modularity"] == pytest.approx(nx.community.modularity(KARATE, clubs, weight=None))
    assert (found["max_degree"], found["components"]) == (17, 1)


def test_leiden_finds_planted_groups_and_pools_the_specks():
    graph = nx.disjoint_union_all([nx.connected_caveman_graph(3, 12), nx.path_graph(2), nx.path_graph(2)])
    assert gpufair.load(graph, min_group_size=0).group_sizes.tolist() == [12, 12, 12, 2, 2]
    assert gpufair.load(graph, min_group_size=3).group_sizes.tolist() == [12, 12, 12, 4]


def test_nodes_without_a_group_are_never_passed_over():
    groups = {"ann": "x", "bob": "x", "cy": "y", "zed": "y"}
    with pytest.raises(gpufair.InputError, match=r"no group: 'di e'.*--ungrouped"):
        gpufair.load(PATH, groups)
    dropped = gpufair.load(PATH, groups, ungrouped="drop")
    assert dropped.labels == ("ann", "bob", "cy")
    assert "'zed'" in " ".join(dropped.notes)
    assert groups_of(gpufair.load(PATH, groups, ungrouped="group", keep_isolated=True)) == groups | {
        "di e": "(no group)"
    }
    with pytest.raises(gpufair.InputError, match=r"only 0 of the 2 ids.*'1', '2'.*'ann'"):
        gpufair.load(PATH, {1: "x", 2: "y"})


def test_labels_to_indices(lesmis):
    seeds = lesmis.index([["Valjean", "Javert"], ["Cosette", "Marius"]])
    assert (seeds.dtype, seeds.shape, lesmis.labels[seeds[1, 0]]) == (torch.int64, (2, 2), "Cosette")
    with pytest.raises(gpufair.InputError, match="'Hugo' is not a node"):
        lesmis.index(["Hugo"])


@pytest.mark.parametrize(
    "content",
    [
        b"ann,di e\nbob\n",
        b'ann "di e"\r\n\r\nbob\r\n',
        "ann\tdi e\nbob\t\n".encode("utf-16"),
        b'\xef\xbb\xbfMy seeds;\nSeed 1;Seed 2\n"ann";"di e"\nbob;\n',
        b"# two sets\n[ann, di e]\n[bob]\n",
    ],
)
def test_seed_and_node_files(content):
    network = gpufair.load(PATH)
    assert read_seed_sets(Upload("seeds", content), network, Reading()) == [[0, 3], [1]]
    assert read_nodes(Upload("nodes", content), network, Reading()) == ["ann", "di e", "bob"]


def test_an_unfamiliar_row_above_seed_sets_is_skipped_only_when_asked(karate):
    seeds = Upload("seeds", b"Spring campaign\n1,2\n3\n")
    with pytest.raises(gpufair.InputError, match=r"line 1 .* --list-header"):
        read_seed_sets(seeds, karate, Reading(prefix="list-"))
    assert read_seed_sets(seeds, karate, Reading(header=True)) == [[1, 2], [3]]
    assert read_seed_sets(Upload("seeds", b"0,1\n5,6\n"), karate, Reading(header=True)) == [[5, 6]]


def test_a_table_of_nodes_and_one_of_shares(karate):
    assert read_nodes(Upload("nodes", b"Age;Node\n30;1\n5;2\n"), karate, Reading()) == [1, 2]
    shares = read_allocation(Upload("shares", b"Share;Group\n0,75;Officer\n0,25;Mr. Hi\n"), karate, Reading())
    assert shares == {"Officer": 0.75, "Mr. Hi": 0.25}
