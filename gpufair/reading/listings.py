"""Brings groups from any of the forms that Python holds them in (dicts, lists, sets, arrays) to a `Listing`."""

from collections.abc import Iterable, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError
from gpufair.network.labels import factorized, is_blank, label_text
from gpufair.network.partition import Attribute
from gpufair.reading.base.cells import as_ids, cells_of, has_repeats, numerals
from gpufair.reading.base.ids import Ids


@dataclass(frozen=True, eq=False)
class Listing:
    """Groups as they were given, before their ids are matched with the nodes.

    Attributes:
        ids: `[rows]` text, or None if the rows are the source's nodes, in order.
        attributes: the groups. Their `nodes` are positions among these rows.
        columns: `[rows]` each, whatever else is known of the nodes.
        lines: `[rows]`, if they come from a file.
        decimal: that file's decimal mark, if it is known.
    """

    ids: pa.ChunkedArray | None
    attributes: list[Attribute]
    columns: Mapping[str, pa.ChunkedArray] = field(default_factory=dict)
    lines: np.ndarray | None = None
    decimal: str | None = None


def _is_several(value: object, tuples: bool) -> bool:
    """Whether a value is a collection, and not one label. A tuple can be either, so `tuples` decides."""
    return (
        isinstance(value, list | Set | range)
        or (tuples and isinstance(value, tuple))
        or (not isinstance(value, tuple) and bool(getattr(value, "shape", ())))
    )


def _items(several: Any) -> list[Any]:
    """The items of a collection, an array or a tensor, as Python values."""
    return list(several.tolist() if hasattr(several, "tolist") else several)


def _indicators(rows: list[Any]) -> np.ndarray | None:
    """The rows as a `[rows, groups]` array, if they are lists or arrays of 0 and 1, all of one length."""
    if not all(_is_several(row, False) and not isinstance(row, Set) for row in rows):
        return None
    if len(set(map(len, rows))) != 1 or len(rows[0]) < 2:
        return None
    cells = list(map(_items, rows))
    if not all(isinstance(cell, Real | np.bool_) for row in cells for cell in row):
        return None
    marks = np.array(cells, float)
    if ((marks > 0) & (marks < 1)).any():
        raise InputError(
            "a row of fractions names no group. Give one group for each node, as argmax(1) does."
        )
    return marks if np.isin(marks, (0, 1)).all() else None


def attribute_of(name: str, values: Sequence[object] | np.ndarray, overlap: bool = False) -> Attribute:
    """An attribute from `[rows]` values, each of which is a group, several groups or a blank."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iu":
        distinct, inverse = np.unique(values, return_inverse=True)
        return Attribute(name, np.arange(len(values)), inverse, list(map(str, distinct)))
    values = _items(values)
    if (marks := _indicators(values)) is not None:
        marked_rows, marked_groups = marks.nonzero()
        return Attribute(name, marked_rows, marked_groups, numerals(marks.shape[1], 0))
    rows = []
    groups = []
    for row, value in enumerate(values):
        for group in _items(value) if _is_several(value, overlap) else (value,):
            if not is_blank(group):
                rows.append(row)
                groups.append(label_text(group).strip())
    return Attribute(name, np.array(rows, np.int64), *factorized(groups))


def by_community(communities: Iterable[Sequence[object]], name: str = "") -> Listing:
    """A listing from pairs of a group and its nodes."""
    pairs = [(node, label_text(group)) for group, members in communities for node in _items(members)]
    return Listing(as_ids(node for node, _ in pairs), [attribute_of(name, [group for _, group in pairs])])


def from_python(groups: Any, nodes: Ids, overlap: bool) -> list[Listing]:
    """Tell which form `groups` has, by its type and by which of its parts are nodes. Each listing is an attribute."""
    if hasattr(groups, "membership"):  # igraph's clusterings and covers, and leidenalg's partitions
        vertices = groups.graph.vs
        names = next((vertices[key] for key in ("name", "_nx_name") if key in vertices.attributes()), None)
        if names is not None:
            return [Listing(as_ids(names), [attribute_of("", groups.membership)])]
        groups = groups.membership
    if hasattr(groups, "toarray"):  # scipy's sparse matrices
        groups = groups.toarray()
    if hasattr(groups, "items"):
        pairs = list(groups.items())
        if pairs and all(hasattr(value, "items") for _, value in pairs):
            return [_from_pairs(list(value.items()), str(name), nodes, overlap) for name, value in pairs]
        name = getattr(groups, "name", "")
        return [_from_pairs(pairs, name if isinstance(name, str) else "", nodes, overlap)]
    if isinstance(groups, Set | ValuesView) or (
        hasattr(groups, "tolist") and not isinstance(groups, np.ndarray)
    ):
        groups = _items(groups)
    if isinstance(groups, Sequence) or (isinstance(groups, np.ndarray) and groups.ndim):
        if _are_pairs(groups, nodes):
            return [_from_pairs(list(map(_items, groups)), "", nodes, overlap)]
        if len(groups) == len(nodes):
            return [Listing(None, [attribute_of("", groups, overlap)])]
        if len(groups) and all(_is_several(members, True) for members in groups):
            if (marks := _indicators(list(groups))) is not None and marks.shape[1] > 2:
                raise InputError(
                    f"one-hot rows must have shape [{len(nodes)}, groups], not {list(marks.shape)}."
                )
            return [by_community(enumerate(groups))]
    raise InputError(
        "give a file, a data frame, a mapping from node to group or from group to nodes, a list of sets of "
        f"nodes, or {len(nodes):,} group names."
    )


def _are_pairs(rows: Sequence[Any] | np.ndarray, nodes: Ids) -> bool:
    """Whether each row is a node and its group, and neither a community of two nor one node's two groups."""
    if not len(rows) or not all(
        _is_several(row, True) and not isinstance(row, Set) and len(row) == 2 for row in rows
    ):
        return False
    cells = list(map(_items, rows))
    firsts, seconds = map(as_ids, zip(*cells, strict=True))
    in_first = nodes.count(firsts)
    in_second = nodes.count(seconds)
    if in_second == len(nodes) > in_first:
        raise InputError("these pairs have the node second. Give each as (node, group).")
    never_repeats = not has_repeats(list(map(label_text, cells_of(cells))))
    if in_second == len(rows) or (never_repeats and in_second > len(rows) / 2):
        return False  # They are communities of two.
    if in_first == len(nodes) or len(firsts.unique()) == len(rows):
        return True
    return not in_second and len(rows) != len(nodes)


def _from_pairs(pairs: Sequence[Sequence[object]], name: str, nodes: Ids, overlap: bool) -> Listing:
    """A listing from the items of a mapping, which may go from node to group or from group to nodes.

    It is taken to go from group to nodes if its values are lists that name more of the nodes than its keys do.
    """
    if any(isinstance(value, Mapping) for _, value in pairs):
        raise InputError(
            "a mapping of attributes is no group. Choose one of them, as G.nodes(data=NAME) does."
        )
    keys = as_ids(key for key, _ in pairs)
    if pairs and all(_is_several(value, True) for _, value in pairs):
        turned = by_community(pairs, name)
        if nodes.count(turned.ids) > nodes.count(keys):
            return turned
    return Listing(keys, [attribute_of(name, [value for _, value in pairs], overlap)])
