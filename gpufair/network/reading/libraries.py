"""The graph types of networkx, igraph and scipy, to a `RawGraph`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufair.errors import InputError, one_of
from gpufair.network.raw import RawGraph, as_probabilities
from gpufair.network.reading.context import Reading


def from_networkx(graph: Any, reading: Reading, usual_labels: Sequence[str] = ()) -> RawGraph:
    nodes = list(graph)
    position = {node: at for at, node in enumerate(nodes)}
    ends = np.array([(position[a], position[b]) for a, b in graph.edges()], np.int32).reshape(-1, 2)
    defaults = graph.graph.get("node_default", {})
    names = dict.fromkeys([*defaults, *(name for _, data in graph.nodes(data=True) for name in data)])
    attributes: dict[str, Sequence[Any]] = {"id": nodes}
    for name in names:
        attributes[str(name)] = [value for _, value in graph.nodes(data=name, default=defaults.get(name))]
    labels = reading.labels(attributes, usual_labels) or nodes
    raw = RawGraph(labels, ends[:, 0], ends[:, 1], None, attributes, graph.is_directed())
    if name := reading.take("p_column"):
        defaults = graph.graph.get("edge_default", {})
        known = dict.fromkeys([*defaults, *(key for *_, data in graph.edges(data=True) for key in data)])
        values = graph.edges(data=one_of("edge attribute", name, known), default=defaults.get(name))
        raw.probabilities = as_probabilities([value for *_, value in values])
    return raw


def from_igraph(graph: Any, reading: Reading, usual_labels: Sequence[str]) -> RawGraph:
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    attributes = {name: graph.vs[name] for name in graph.vs.attributes()}
    labels = reading.labels(attributes, usual_labels) or np.arange(graph.vcount())
    raw = RawGraph(labels, ends[:, 0], ends[:, 1], None, attributes, graph.is_directed())
    if name := reading.take("p_column"):
        raw.probabilities = as_probabilities(graph.es[one_of("edge attribute", name, graph.es.attributes())])
    return raw


def from_sparse(matrix: Any, reading: Reading, first: int = 0) -> RawGraph:
    """From a `[nodes, nodes]` matrix whose rows are numbered from `first`. Its values are the `p_column`."""
    from scipy.sparse import coo_array

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix is square, but this one has shape {list(matrix.shape)}.")
    reading.check_nodes(matrix.shape[0])
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    entries = coo_array(matrix)
    if not np.isfinite(entries.data).all():
        raise InputError("the matrix holds a value that is not a finite number.")
    kept = entries.data != 0
    probabilities = as_probabilities(entries.data[kept]) if reading.take("p_column") else None
    labels = np.arange(first, first + matrix.shape[0])
    return RawGraph(labels, entries.row[kept], entries.col[kept], probabilities)
