"""What networkx, igraph and pandas write comes back the same, or with a refusal or a warning."""

import json
import random
import warnings
from pathlib import Path

import igraph
import networkx as nx
import pytest

import gpufair
from tests.reading.formats.test_round_trips import NAMES
from tests.twins import edges_of

AWKWARD = [
    *NAMES,
    "#tag",
    "%x",
    "(1, 2)",
    "a:b",
    "-1",
    "1,234",
    "source",
    "node1",
    "a|b",
    "x\\y",
    "[z]",
    "Total",
    "12345678901234567890",
]
GRAPHS = 60


def by_igraph(method, **options):
    def write(graph, path):
        converted = igraph.Graph.TupleList([(str(u), str(v)) for u, v in graph.edges])
        converted.vs["id"] = converted.vs["name"] if method == "write_pajek" else range(len(graph))
        getattr(converted, method)(path, **options)

    return write


WRITERS = {
    "nx.edgelist": nx.write_edgelist,
    "bare.txt": lambda g, path: nx.write_edgelist(g, path, data=False),
    "commas.csv": lambda g, path: nx.write_edgelist(g, path, delimiter=",", data=False),
    "weighted.txt": nx.write_weighted_edgelist,
    "nx.adjlist": nx.write_adjlist,
    "nx.gml": lambda g, path: nx.write_gml(g, path, str),
    "nx.graphml": nx.write_graphml,
    "nx.gexf": nx.write_gexf,
    "nx.net": nx.write_pajek,
    "nx.dot": nx.nx_pydot.write_dot,
    "nx.json": lambda g, path: Path(path).write_text(json.dumps(nx.node_link_data(g, edges="links"))),
    "cytoscape.json": lambda g, path: Path(path).write_text(json.dumps(nx.cytoscape_data(g))),
    "ig.ncol": by_igraph("write_ncol", weights=None),
    "ig.gml": by_igraph("write_gml"),
    "ig.graphml": by_igraph("write_graphml"),
    "ig.graphmlz": by_igraph("write_graphmlz"),
    "ig.net": by_igraph("write_pajek"),
    "ig.dot": by_igraph("write_dot"),
    "pd.csv": lambda g, path: nx.to_pandas_edgelist(g).to_csv(path),
    "pd.tsv": lambda g, path: nx.to_pandas_edgelist(g).to_csv(path, sep="\t", index=False),
    "headless.csv": lambda g, path: nx.to_pandas_edgelist(g).to_csv(path, index=False, header=False),
    "pd.parquet": lambda g, path: nx.to_pandas_edgelist(g).astype(str).to_parquet(path),
    "pd.xlsx": lambda g, path: nx.to_pandas_edgelist(g).to_excel(path),
    "matrix.csv": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path),
}


def random_graph(seed):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(size := rng.randint(3, 9), rng.randint(2, 2 * size), seed=seed)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    plain = (
        [f"user{n}" for n in range(9)]
        if seed % 2
        else ["al", "bo", "cy", "di", "ed", "flo", "gus", "hal", "ida"]
    )
    labels = [
        rng.sample(AWKWARD, size),
        rng.sample(plain + rng.sample(AWKWARD, 2), size),
        rng.sample(range(size + 2), size),
    ][seed % 3]
    graph = nx.relabel_nodes(graph, dict(enumerate(labels)))
    nx.set_edge_attributes(graph, {edge: rng.choice([1, 2, 0.5]) for edge in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_never_another_graph_in_silence(name):
    same, silent = 0, []
    for seed in range(GRAPHS):
        graph = random_graph(seed)
        try:
            with warnings.catch_warnings(action="ignore"):
                WRITERS[name](graph, name)
        except (ValueError, igraph.InternalError, nx.NetworkXError):  # The writer refuses such labels.
            continue
        try:
            network = gpufair.load(name)
        except gpufair.InputError:
            continue
        right = edges_of(network) == {
            frozenset(map(str, edge)) for edge in graph.edges
        } and network.num_nodes == len(graph)
        same += right
        silent += [] if right or network.warnings else [(seed, Path(name).read_bytes()[:300])]
    assert silent == []
    assert same >= GRAPHS / 4
