"""What a table of edges says of the nodes themselves: their sites, and columns such as each end's role."""

import re
from collections.abc import Sequence, Set
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, quoted
from gpufair.network.labels import label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table

SITE_MARK = ":"
_SIDE = "[12abij]|source|target|from|to|src|dst|ego|alter|sender|receiver"


def at_sites(
    ids: pa.ChunkedArray, sites: pa.ChunkedArray, missing: Set[str] = frozenset()
) -> pa.ChunkedArray:
    """`[rows]`, as `site:id`. A blank, or a mark for nobody, stays as it is."""
    ids, sites = (pc.replace_substring_regex(cells, r"^([0-9]+)\.0+$", r"\1") for cells in (ids, sites))
    nobody = pc.is_in(ids, pa.array(["", *missing]))
    return pc.if_else(nobody, ids, pc.binary_join_element_wise(sites, ids, SITE_MARK))


def within_sites(nodes: Ids) -> Ids:
    """The ids that the nodes have at their own sites."""
    return Ids(list(dict.fromkeys(label.rpartition(SITE_MARK)[2] for label in nodes)))


def node_attributes(
    table: Table, raw: RawGraph, rows: np.ndarray | None, ends: list[int], site: int | None, reading: Reading
) -> tuple[dict[str, Sequence[Any]], set[int]]:
    """Those that are `wanted`, `[nodes]` by name; and the columns that they took. `rows` is each record's row."""
    names, found, used = table.names(), dict[str, Sequence[Any]](), set[int]()
    for name in reading.wanted:
        columns = [at for at in _named(table, name) if at not in ends]
        if columns == [site]:
            found[name] = [label_text(label).rpartition(SITE_MARK)[0] for label in raw.labels]
        elif columns and not used >= set(columns):
            sides = {at: _coded(table, at, rows) for at in range(len(names)) if at not in ends}
            found[name], columns = _of_ends(raw, names, columns, sides)
            used |= set(columns)
        elif columns:  # It is the other end's column of one that has been taken.
            reading.wanted = [other for other in reading.wanted if other != name]
    return found, used


def _named(table: Table, name: str) -> list[int]:
    """By a name or a number; by two, with a comma; or by the stem of two, as `role` for `role_1, role_2`."""
    names = table.names()
    stem = re.escape(simple_name(name))
    for pattern in (stem, f"({_SIDE}){stem}|{stem}({_SIDE})"):
        if columns := [at for at, known in enumerate(names) if re.fullmatch(pattern, simple_name(known))]:
            return columns[:2]
    parts = [part.strip() for part in name.split(",")]
    is_column = [part in names or (part.isdecimal() and 0 < int(part[:9]) <= len(names)) for part in parts]
    return (
        [table.find(part, "--group-column") for part in parts] if all(is_column) and len(parts) <= 2 else []
    )


def _coded(table: Table, at: int, rows: np.ndarray | None) -> pa.DictionaryArray:
    cells = table.column(at) if rows is None else table.column(at).take(rows)
    return cells.combine_chunks().dictionary_encode()


def _values(nodes: np.ndarray, cells: pa.DictionaryArray) -> tuple[dict[int, str], int | None]:
    """Each node's value, from `[records]` each; and a node that has two, if any does."""
    texts, values = cells.dictionary.to_pylist(), dict[int, str]()
    for pair in np.unique(nodes.astype(np.int64) * len(texts) + cells.indices.to_numpy()).tolist():
        node, code = divmod(pair, len(texts))
        if texts[code] and values.setdefault(node, texts[code]) != texts[code]:
            return values, node
    return values, None


def _of_ends(
    raw: RawGraph, names: list[str], columns: list[int], sides: dict[int, pa.DictionaryArray]
) -> tuple[list[str | None], list[int]]:
    """Two `columns` are the source's and the target's. One is either's, and a neighbour that agrees is the other's."""
    at = columns[0]
    readings = (
        [(at, columns[1]), (columns[1], at)]
        if columns[1:]
        else [(at, at + 1), (at - 1, at), (at, None), (None, at)]
    )
    clash = None
    for pair in readings:
        if any(column is not None and column not in sides for column in pair):
            continue
        read = [
            ({}, None) if c is None else _values(end, sides[c])
            for end, c in zip((raw.sources, raw.targets), pair, strict=True)
        ]
        (one, _), (other, _) = read
        shared = one.keys() & other.keys()
        clashes = [node for _, node in read if node is not None] + [
            node for node in shared if one[node] != other[node]
        ]
        if not clashes and (shared or columns[1:] or None in pair):
            return [one.get(node, other.get(node)) for node in range(len(raw.labels))], [
                c for c in pair if c is not None
            ]
        clash = clashes[0] if clashes else clash
    node = "a node" if clash is None else quoted(label_text(raw.labels[clash]))
    raise InputError(
        f"column {names[at]!r} gives {node} two values, so it describes the edges and cannot give the groups. "
        "Name the source's and the target's columns, as in --group-column 4,5, or use --groups."
    )
