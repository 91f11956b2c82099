"""Graphs that are already in memory: networkx, igraph, PyG, scipy, arrays of pairs and data frames."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpufair.errors import InputError, one_of
from gpufair.network.labels import is_blank
from gpufair.network.raw import RawGraph, as_probabilities
from gpufair.network.reading.binary import table_from_frame
from gpufair.network.reading.context import Reading
from gpufair.network.reading.edges import read_edges
from gpufair.network.reading.endpoints import from_integers
from gpufair.network.reading.libraries import from_igraph, from_networkx, from_sparse


def library_of(source: object) -> set[str]:
    """The packages that define an object's class and its bases, so that none need be imported to ask."""
    return {kind.__module__.partition(".")[0] for kind in type(source).__mro__}


def is_frame(source: object) -> bool:
    return bool(library_of(source) & {"pandas", "polars", "pyarrow"}) and hasattr(source, "columns")


def from_object(source: Any, reading: Reading) -> RawGraph:
    if isinstance(source, RawGraph):
        return source
    libraries = library_of(source)
    if "networkx" in libraries:
        return from_networkx(source, reading)
    if "igraph" in libraries:
        return from_igraph(source, reading, ("name", "_nx_name", "label"))
    if "torch_geometric" in libraries:
        return _from_pyg(source, reading)
    if "scipy" in libraries:
        return from_sparse(source, reading)
    if is_frame(source):
        return read_edges(table_from_frame(source, reading), replace(reading, format="edges"))
    if "torch" in libraries and hasattr(source, "numpy"):
        return _from_pairs(source.detach().cpu().numpy(), reading)
    if isinstance(source, Iterable) and not isinstance(source, bytes | dict):
        return _from_pairs(source, reading)
    raise InputError(
        f"a {type(source).__name__} is not a network. Give a path, a dataset name, a networkx, igraph or "
        "PyG graph, a scipy sparse matrix, an array of pairs or a data frame."
    )


def _from_pyg(data: Any, reading: Reading) -> RawGraph:
    if getattr(data, "edge_index", None) is None:
        raise InputError("this PyG object has no edge_index; give one homogeneous Data.")
    sources, targets = data.edge_index.cpu().numpy()
    nodes = data.num_nodes
    reading.check_nodes(nodes)
    if (
        len(sources)
        and not 0 <= min(sources.min(), targets.min()) <= max(sources.max(), targets.max()) < nodes
    ):
        raise InputError(f"edge_index names a node outside 0 to {nodes - 1}.")

    def columns(length: int) -> dict[str, Sequence[Any]]:
        found: dict[str, Sequence[Any]] = {}
        for name, value in data.items():
            if isinstance(value, list | tuple) and len(value) == length:
                found[name] = value
            elif tuple(getattr(value, "shape", ())) in ((length,), (length, 1)):
                found[name] = value.reshape(-1).tolist()
        return found

    attributes, probabilities = columns(nodes), None
    if name := reading.take("p_column"):
        of_edges = columns(len(sources))
        probabilities = as_probabilities(of_edges[one_of("edge attribute", name, of_edges)])
    labels = reading.labels(attributes, ("label",))
    return RawGraph(
        np.arange(nodes) if labels is None else labels, sources, targets, probabilities, attributes
    )


def _from_pairs(pairs: Iterable[Any], reading: Reading) -> RawGraph:
    if isinstance(pairs, np.ndarray):
        if pairs.ndim == 2 and pairs.shape[0] == 2 and pairs.shape[1] > 2:
            reading.note("Read the array's two rows as sources and targets.")
            pairs = pairs.T
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError(
                f"an array of pairs has shape [edges, 2], not {list(pairs.shape)}. "
                "Give an adjacency matrix as scipy.sparse.coo_array(matrix)."
            )
        if pairs.dtype.kind == "f" and (np.abs(pairs) < 1e15).all() and (pairs == np.floor(pairs)).all():
            pairs = pairs.astype(np.int64)
        if pairs.dtype.kind == "i" and len(pairs):
            return from_integers(pairs[:, 0].astype(np.int64), pairs[:, 1].astype(np.int64))
        pairs = pairs.tolist()
    position: dict[Hashable, int] = {}
    ends = []
    for number, pair in enumerate(pairs, 1):
        is_pair = isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2
        if not is_pair or any(is_blank(end) or not isinstance(end, Hashable) for end in pair):
            raise InputError(f"item {number} is not a pair of node labels.")
        ends += [position.setdefault(end, len(position)) for end in pair]
    return RawGraph(list(position), np.array(ends[::2], np.int32), np.array(ends[1::2], np.int32))
