"""Reads graphs that are already in memory: networkx, igraph, PyG, scipy, arrays of pairs and data frames."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufair.errors import InputError
from gpufair.network.labels import factorized, is_blank, label_text
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.endpoints import from_integers
from gpufair.reading.base.raw import RawGraph, ends_of, has_one_way_arc
from gpufair.reading.base.source import is_file_like
from gpufair.reading.formats.binary import table_from_frame
from gpufair.reading.formats.libraries import from_igraph, from_networkx, from_sparse
from gpufair.reading.tables.edges import read_edges
from gpufair.reading.tables.kinds import named_ends
from gpufair.reading.tables.ties import apply_values

if TYPE_CHECKING:
    from pandas import DataFrame
    from torch import Tensor
    from torch_geometric.data import Data


def _libraries_of(source: object) -> set[str]:
    """The packages that define an object's class and its bases, so that none need be imported to ask."""
    return {kind.__module__.partition(".")[0] for kind in type(source).__mro__}


def is_frame(source: object) -> bool:
    return bool(_libraries_of(source) & {"pandas", "polars", "pyarrow"}) and hasattr(source, "columns")


def is_table(given: object) -> bool:
    """Whether it is a file or a data frame."""
    return is_file_like(given) or is_frame(given)


def from_object(source: Any, reading: Reading) -> RawGraph:
    """Hand an object to the reader for its library."""
    if isinstance(source, RawGraph):
        reading.take("time_column")
        return replace(source)
    libraries = _libraries_of(source)
    if libraries & {"networkx", "igraph"} and not hasattr(source, "is_directed"):
        raise InputError(f"this {type(source).__name__} is not a graph. Give the graph that it comes from.")
    if "networkx" in libraries:
        return from_networkx(source, reading)
    if "igraph" in libraries:
        return from_igraph(source, reading, ("name", "_nx_name", "label"))
    if "torch_geometric" in libraries:
        return _from_pyg(source, reading)
    if "scipy" in libraries and hasattr(source, "shape"):
        return from_sparse(source, reading)
    if "pandas" in libraries and hasattr(source, "to_frame") and getattr(source.index, "nlevels", 1) > 1:
        source = source.to_frame("weight" if source.name is None else source.name)
    if is_frame(source):
        return _from_frame(source, reading)
    if "torch" in libraries and hasattr(source, "layout"):  # A tensor
        tensor = source.detach().cpu()
        if str(tensor.layout) != "torch.strided":
            return _from_torch_sparse(tensor.to_sparse_coo().coalesce(), reading)
        source = tensor.numpy()
    if isinstance(source, Iterable) and not isinstance(source, bytes | Mapping):
        return _from_pairs(source, reading)
    raise InputError(
        f"a {type(source).__name__} is not a network. Give a path, a dataset name, a networkx, igraph or "
        "PyG graph, a scipy sparse matrix, an array of pairs or a data frame."
    )


def _from_frame(frame: "DataFrame", reading: Reading) -> RawGraph:
    """Read a data frame of any library as a table of edges.

    A pandas frame whose index has the same labels as its columns is an adjacency matrix.
    """
    index: Any = getattr(frame, "index", ())
    columns = list(map(label_text, frame.columns))
    if len(index) > 1 and sorted(map(label_text, index)) == sorted(columns):
        with parsing("as an adjacency matrix"):
            matrix = (
                frame.iloc[:, [columns.index(label_text(label)) for label in index]].fillna(0).to_numpy(float)
            )
        # A few edges in a frame with no names also have 0, 1, ... as both their index and their columns.
        numbered = list(index) == list(range(len(index)))
        if not numbered or len(index) > 4 or np.isin(matrix, (0, 1)).all() or not matrix.diagonal().any():
            reading.note("Read the frame as an adjacency matrix.")
            return replace(from_sparse(matrix, reading), labels=list(index))
    # The ends may be the levels of a pandas MultiIndex.
    if getattr(index, "nlevels", 1) > 1 and not named_ends(columns):
        names = [
            usual if name is None else name
            for name, usual in zip(index.names, ("source", "target", *range(index.nlevels)), strict=False)
        ]
        frame = frame.rename_axis(names)
        if index.nlevels == 2 and reading.source_column is None and not named_ends(list(map(str, names))):
            reading = replace(reading, source_column=str(names[0]), target_column=str(names[1]))
    return read_edges(table_from_frame(frame, reading), reading, in_memory=True)


def _from_torch_sparse(matrix: "Tensor", reading: Reading) -> RawGraph:
    from scipy.sparse import coo_array

    if matrix.ndim != 2 or matrix.dense_dim():
        raise InputError(f"an adjacency matrix has two sparse axes, but this has shape {list(matrix.shape)}.")
    with parsing("as a sparse matrix"):
        return from_sparse(
            coo_array((matrix.values().double().numpy(), tuple(matrix.indices().numpy())), matrix.shape),
            reading,
        )


def _from_pyg(data: "Data", reading: Reading) -> RawGraph:
    if hasattr(type(data), "indices") and hasattr(data, "__len__"):  # A dataset
        if len(data) != 1:
            raise InputError(f"this PyG dataset holds {len(data):,} graphs. Give one, as dataset[0].")
        data = data[0]
    if hasattr(type(data), "edge_types") or getattr(data, "edge_index", None) is None:
        raise InputError("this PyG object has no edge_index; give one homogeneous Data.")
    ends = _edge_index(data.edge_index)
    sources, targets = ends
    nodes = data.num_nodes
    reading.check_nodes(nodes)
    if ((ends < 0) | (ends >= nodes)).any():
        raise InputError(f"edge_index names a node outside 0 to {nodes - 1}.")

    def columns(length: int) -> dict[str, Sequence[object]]:
        """The object's fields that have `length` values: one for each node, or one for each arc."""
        found: dict[str, Sequence[object]] = {}
        for name, value in data.items():
            if isinstance(value, list | tuple) and len(value) == length:
                found[name] = value
            elif tuple(getattr(value, "shape", ())) in ((length,), (length, 1)):
                found[name] = value.reshape(-1).tolist()
        return found

    attributes = columns(nodes)
    labels = reading.labels(attributes, ("label",))
    raw = RawGraph(np.arange(nodes) if labels is None else labels, sources, targets, None, attributes)
    asked = (reading.p_column, reading.tie_column, reading.time_column, reading.where)
    # PyG holds an undirected edge as an arc each way, however often either is repeated.
    raw.directed = has_one_way_arc(*np.divmod(np.unique(sources * nodes + targets), nodes)) or None
    return apply_values(raw, columns(len(sources)) if any(asked) else {}, reading)


def _edge_index(given: object) -> np.ndarray:
    """PyG's `edge_index`, checked, as `[2, arcs]` int64."""
    with parsing("as an edge_index"):
        ends = np.asarray(given.cpu() if hasattr(given, "cpu") else given)
        if ends.ndim != 2 or len(ends) != 2:
            cure = " Transpose it." if ends.shape[1:] == (2,) else ""
            raise InputError(f"edge_index must have shape [2, edges], not {list(ends.shape)}.{cure}")
        if (ends % 1).any():
            raise InputError("edge_index must hold whole numbers.")
        return ends.astype(np.int64)


def _from_pairs(pairs: Iterable[object], reading: Reading) -> RawGraph:
    """Read an array or any iterable of pairs of labels."""
    if isinstance(pairs, np.ndarray):
        if pairs.ndim == 2 and pairs.shape[0] == 2 and pairs.shape[1] > 2:
            reading.note("Read the array's two rows as sources and targets.")
            pairs = pairs.T
        if pairs.shape[1:] != (2,):
            raise InputError(
                f"an array of pairs has shape [edges, 2], not {list(pairs.shape)}. "
                "Give an adjacency matrix as scipy.sparse.coo_array(matrix)."
            )
        if pairs.dtype.kind == "f" and (np.abs(pairs) < 1e15).all() and (pairs == np.floor(pairs)).all():
            pairs = pairs.astype(np.int64)
        if pairs.dtype.kind == "i" and len(pairs):
            return from_integers(*pairs.T.astype(np.int64, order="C"))
        pairs = pairs.tolist()
    ends: list[Hashable] = []
    for number, pair in enumerate(pairs, 1):
        if (
            not isinstance(pair, list | tuple | np.ndarray)
            or len(pair) != 2
            or any(is_blank(end) or not isinstance(end, Hashable) for end in pair)
        ):
            raise InputError(f"item {number} is not a pair of node labels.")
        ends.extend(pair)
    codes, labels = factorized(ends)
    return RawGraph(labels, *ends_of(codes))
