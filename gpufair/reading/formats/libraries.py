"""Converts the graph types of networkx, igraph and scipy to a `RawGraph`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpufair.errors import InputError
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.formats.declared import DeclaredGraph
from gpufair.reading.tables.ties import apply_values

if TYPE_CHECKING:
    import igraph
    import networkx
    from scipy.sparse import sparray


def from_networkx(graph: "networkx.Graph", reading: Reading) -> RawGraph:
    directed = graph.is_directed()
    edges = [(one, other, directed, values) for one, other, values in graph.edges(data=True)]
    defaults = {kind: graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge")}
    found = DeclaredGraph(dict(graph.nodes(data=True)), edges, defaults)
    return found.to_raw(reading, (), directed, as_text=False)


def from_igraph(graph: "igraph.Graph", reading: Reading, usual_labels: Sequence[str]) -> RawGraph:
    """Convert an igraph graph. The first of the attributes `usual_labels` that can do so labels the nodes."""
    attributes = {name: graph.vs[name] for name in graph.vs.attributes()}
    labels = reading.labels(attributes, usual_labels) or np.arange(graph.vcount())
    raw = RawGraph(labels, *ends_of(graph.get_edgelist()), None, attributes, graph.is_directed())
    return apply_values(raw, {name: graph.es[name] for name in graph.es.attributes() if name}, reading)


def from_sparse(matrix: "sparray | np.ndarray", reading: Reading, first: int = 0) -> RawGraph:
    """Convert a `[nodes, nodes]` matrix, whose nodes are numbered from `first`. Its values serve as any column."""
    from scipy.sparse import coo_array

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix is square, but this one has shape {list(matrix.shape)}.")
    nodes = matrix.shape[0]
    reading.check_nodes(nodes)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    entries = coo_array(matrix)
    if not np.isfinite(entries.data).all():
        raise InputError("the matrix holds a value that is not a finite number.")
    kept = entries.data != 0
    raw = RawGraph(first + np.arange(nodes), entries.row[kept], entries.col[kept])
    raw.directed = raw.is_asymmetric() or None
    return apply_values(raw, {"": entries.data[kept]}, reading)
