"""Groups and graphs in the forms that Python's libraries hand over."""

import os
import subprocess
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from scipy.sparse import csr_array

import gpufair
from tests.twins import edges_of, groups_of

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
RING = nx.cycle_graph(9)
CODES = np.array([0, 1, 1, 2, 0, 1, 2, 1, 1])
ONE_HOT = np.eye(3, dtype=int)[CODES]
LABELLINGS = {
    "from 0": lambda v: v,
    "from 1": lambda v: v + 1,
    "names": "p{}".format,
    "tuples": lambda v: (v, 0),
}


def communities(network):
    return {
        frozenset(np.flatnonzero(network.groups == group).tolist()) for group in set(network.groups.tolist())
    }


RIGHT = {frozenset(np.flatnonzero(code == CODES).tolist()) for code in range(3)}


def pyg(edge_index, nodes=9):
    from torch_geometric.data import Data

    return Data(edge_index=edge_index, num_nodes=nodes)


@pytest.mark.parametrize("names", [(0, 1, 2), (3, 1, 2), ("red", "blue", "grey")], ids=str)
@pytest.mark.parametrize("labelling", LABELLINGS)
def test_pairs_of_a_node_and_its_group(labelling, names):
    graph = nx.relabel_nodes(RING, LABELLINGS[labelling])
    right = {node: names[code] for node, code in zip(graph, CODES, strict=True)}
    nx.set_node_attributes(graph, right, "team")
    pairs = list(right.items())
    by_group = {name: [node for node in graph if right[node] == name] for name in names}
    forms = [graph.nodes(data="team"), right.items(), right.values(), iter(pairs), pairs[::-1], set(pairs)]
    forms += [list(map(list, pairs)), pairs + pairs[:2], by_group.items()]
    for groups in forms if labelling == "tuples" else [*forms, np.array(pairs[::-1])]:
        assert groups_of(gpufair.load(graph, groups)) == {
            str(node): str(name) for node, name in right.items()
        }


def test_pairs_that_miss_a_node_or_name_one_twice():
    pairs = list(enumerate(CODES.tolist()))
    with pytest.raises(gpufair.InputError, match="2 nodes have no group: 0, 1"):
        gpufair.load(RING, pairs[2:])
    with pytest.raises(gpufair.InputError, match=r"'0' a second value.*--overlap"):
        gpufair.load(RING, [*pairs, (0, 2)])
    assert gpufair.load(RING, [*pairs, (0, 2)], overlap=True).group_sizes.tolist() == [2, 5, 3]


def test_communities_of_two_may_name_a_stranger():
    ring = nx.cycle_graph([f"p{node}" for node in range(9)])
    couples = [[f"p{node}", f"p{node + 1}"] for node in range(0, 10, 2)]
    assert gpufair.load(ring, couples).group_sizes.tolist() == [2, 2, 2, 2, 1]


def test_what_only_looks_like_pairs():
    ring = nx.cycle_graph(4)
    assert gpufair.load(ring, [(0, 1), (3, 2)]).groups.tolist() == [0, 0, 1, 1]
    assert gpufair.load(ring, [(0, "f"), (0, "f"), (1, "m"), (1, "m")]).group_labels == (
        "(0, 'f')",
        "(1, 'm')",
    )
    assert gpufair.load(ring, [["a", "b"]] * 3 + [["a", "c"]], overlap=True).group_sizes.tolist() == [4, 3, 1]
    assert gpufair.load(ring, [[0, 1], [1, 2], [2, 3], [3, 0]], overlap=True).group_sizes.tolist() == [2] * 4


@pytest.mark.parametrize(
    "groups",
    [
        ONE_HOT,
        ONE_HOT.astype(bool),
        ONE_HOT.tolist(),
        list(ONE_HOT),
        torch.tensor(ONE_HOT).float(),
        csr_array(ONE_HOT),
        dict(enumerate(ONE_HOT)),
        list(enumerate(ONE_HOT.tolist())),
        CODES[:, None],
    ],
)
def test_one_hot_rows(groups):
    assert gpufair.load(RING, groups).groups.tolist() == CODES.tolist()


def test_two_columns_of_indicators_and_rows_with_more_or_less_than_one_mark():
    assert gpufair.load(RING, np.eye(2)[CODES % 2]).groups.tolist() == (CODES % 2).tolist()
    marks = ONE_HOT.copy()
    marks[0] = 0
    with pytest.raises(gpufair.InputError, match="1 node has no group: 0"):
        gpufair.load(RING, marks)
    marks[0] = 1
    with pytest.raises(gpufair.InputError, match="--overlap"):
        gpufair.load(RING, marks)
    assert gpufair.load(RING, marks, overlap=True).group_sizes.tolist() == marks.sum(0).tolist()


@pytest.mark.parametrize("kind", [bool, int, float])
def test_a_frame_of_indicators_gets_advice_that_works(kind):
    frame = pd.get_dummies(pd.Series(CODES), prefix="team", dtype=kind)
    assert "--cross" in gpufair.load(RING, frame).warnings[0]
    crossed = gpufair.load(RING, frame, cross=True)
    assert (communities(crossed), crossed.warnings) == (RIGHT, ())
    assert gpufair.load(RING, frame.iloc[:, :2]).warnings == ()


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (ONE_HOT.T, r"shape \[9, groups\], not \[3, 9\]"),
        (ONE_HOT[1:], r"shape \[9, groups\], not \[8, 3\]"),
        (ONE_HOT * 0.7 + 0.1, "argmax"),
        ([(code, node) for node, code in enumerate(CODES)], r"\(node, group\)"),
        ([(node, {"team": code}) for node, code in enumerate(CODES)], "data=NAME"),
    ],
)
def test_groups_that_are_refused(groups, cause):
    with pytest.raises(gpufair.InputError, match=cause):
        gpufair.load(RING, groups)


@pytest.mark.parametrize("kind", [set, frozenset, list])
@pytest.mark.parametrize("labelling", LABELLINGS)
def test_each_node_holds_the_set_of_its_community(labelling, kind):
    label = LABELLINGS[labelling]
    graph = nx.relabel_nodes(RING, label)
    held = {label(node): kind(map(label, one)) for one in RIGHT for node in one}
    nx.set_node_attributes(graph, held, "community")
    for options in (
        {"group_column": "community"},
        {"groups": held},
        {"groups": [held[node] for node in graph]},
    ):
        assert communities(gpufair.load(graph, **options)) == RIGHT


def test_a_benchmark_graph_of_networkx_and_a_part_of_it():
    graph = nx.LFR_benchmark_graph(250, 3, 1.5, 0.1, average_degree=5, min_community=20, seed=10)
    for part in (graph, graph.subgraph(range(100, 250))):
        right = {str(node): str(min(members)) for node, members in part.nodes(data="community")}
        assert groups_of(gpufair.load(part, group_column="community")) == right


def test_sets_of_groups_are_still_an_overlap():
    with pytest.raises(gpufair.InputError, match="--overlap"):
        gpufair.load(RING, {node: {0, 1} if node < 4 else {2, 3} for node in RING})


def test_pyg_arcs_lose_their_direction_only_with_a_warning():
    arcs = torch.tensor(list(RING.edges)).T
    assert "--directed" in gpufair.load(pyg(arcs)).warnings[0]
    directed = gpufair.load(pyg(arcs.int()), directed=True)
    assert (directed.num_edges, directed.warnings) == (9, ())
    both = gpufair.load(pyg(torch.cat([arcs, arcs.flip(0), arcs], 1)))
    assert (edges_of(both), both.warnings) == (edges_of(gpufair.load(RING)), ())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pyg(torch.tensor(list(RING.edges))), r"\[2, edges\], not \[9, 2\]. Transpose"),
        (lambda: pyg(torch.arange(4)), r"not \[4\]\.$"),
        (lambda: pyg(torch.tensor([[0.5], [1.0]])), "whole numbers"),
        (lambda: RING.edges, "EdgeView is not a graph"),
        (lambda: RING.adj, "not a graph"),
        (lambda: nx.grid_2d_graph(2, 2).nodes, "not a graph"),
        (lambda: igraph.Graph.Ring(4).es, "not a graph"),
    ],
)
def test_graphs_that_are_refused(make, cause):
    with pytest.raises(gpufair.InputError, match=cause):
        gpufair.load(make())


def test_the_everyday_objects(shared, root):
    command = [sys.executable, shared / "data" / "everyday" / "objects.py"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(root)}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
