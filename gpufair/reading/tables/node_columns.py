"""Reads what a table of edges says about the nodes themselves: their sites, and attributes such as a role."""

from collections.abc import Mapping, Sequence, Set

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, quoted
from gpufair.network.arcs import arc_keys, sorted_distinct
from gpufair.network.labels import factorized_column, label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table
from gpufair.reading.tables.kinds import columns_named

SITE_MARK = ":"  # It joins a site and an id into one label, as in `3:17`.
# What a column's name may have before or after its stem, to say which end it describes.
_SIDE = "[12abij]|source|target|from|to|src|dst|ego|alter|sender|receiver"


def at_sites(
    ids: pa.ChunkedArray, sites: pa.ChunkedArray, missing: Set[str] = frozenset()
) -> pa.ChunkedArray:
    """Join each id to its site, as `site:id`. A blank, or one of the `missing` marks, stays as it is."""
    ids, sites = (pc.replace_substring_regex(cells, r"^([0-9]+)\.0+$", r"\1") for cells in (ids, sites))
    return prefixed(ids, sites, missing)


def prefixed(ids: pa.ChunkedArray, prefix: pa.ChunkedArray | str, missing: Set[str]) -> pa.ChunkedArray:
    """Each id as `prefix:id`, unless it is blank or one of the `missing` marks."""
    nobody = pc.is_in(ids, pa.array(["", *missing]))
    return pc.if_else(nobody, ids, pc.binary_join_element_wise(prefix, ids, SITE_MARK))


def within_sites(nodes: Ids) -> Ids:
    """The nodes' ids without their sites."""
    return Ids(list(dict.fromkeys(label.rpartition(SITE_MARK)[2] for label in nodes)))


def of_records(table: Table, at: int, rows: np.ndarray | None) -> pa.ChunkedArray:
    """A column's cell for each record. `rows` is each record's row, or None if each row is one record."""
    return table.column(at) if rows is None else table.column(at).take(rows)


def node_attributes(
    table: Table, raw: RawGraph, rows: np.ndarray | None, ends: list[int], site: int | None, reading: Reading
) -> tuple[dict[str, Sequence[object]], set[int]]:
    """Read the node attributes that `reading.wanted` names from the columns of an edge table.

    Returns:
        Each attribute's values `[nodes]`, by name; and the columns that they came from.
    """
    names = table.names
    found: dict[str, Sequence[object]] = {}
    used: set[int] = set()
    for name in reading.wanted:
        columns = [at for at in _named(table, name) if at not in ends]
        if columns == [site]:
            found[name] = [label_text(label).rpartition(SITE_MARK)[0] for label in raw.labels]
        elif not used.issuperset(columns):
            cells: dict[int | None, pa.ChunkedArray] = {
                at: of_records(table, at, rows) for at in table.positions if at not in ends
            }
            found[name], columns = _attribute_of_ends(raw, names, columns, cells)
            used.update(columns)
        elif columns:  # It is the other end's column of an attribute that has been read already.
            reading.wanted = [other for other in reading.wanted if other != name]
    return found, used


def _named(table: Table, name: str) -> list[int]:
    """The one or two columns that a `--group-column` means, or none.

    It may be a name or a number, two of those with a comma, or the stem of two names: `role` for `role_1, role_2`.
    """
    names = table.names
    stem = simple_name(name)  # It has only letters and digits, so it can stand in a pattern.
    for pattern in (stem, f"({_SIDE}){stem}|{stem}({_SIDE})"):
        if columns := columns_named(names, pattern):
            return columns[:2]
    parts = [part.strip() for part in name.split(",")]
    is_column = [part in names or (part.isdecimal() and 0 < int(part[:9]) <= len(names)) for part in parts]
    return (
        [table.find(part, "--group-column") for part in parts] if all(is_column) and len(parts) <= 2 else []
    )


def _values_by_node(nodes: np.ndarray, cells: pa.ChunkedArray | None) -> tuple[dict[int, str], list[int]]:
    """Each node's value, from `nodes` and `cells`, both `[records]`; and the first node that has two, if any."""
    values: dict[int, str] = {}
    if cells is not None:
        codes, texts = factorized_column(cells)
        for key in sorted_distinct(arc_keys(nodes, codes)).tolist():
            node, code = divmod(key, 2**32)
            if texts[code] and values.setdefault(node, texts[code]) != texts[code]:
                return values, [node]
    return values, []


def _attribute_of_ends(
    raw: RawGraph, names: list[str], columns: list[int], cells: Mapping[int | None, pa.ChunkedArray]
) -> tuple[list[str | None], list[int]]:
    """One attribute's values `[nodes]`, and the columns that gave them.

    Two `columns` describe the source and the target, in either order. A single one describes either end, and the
    column beside it is taken for the other end's if the two agree on every node.
    """
    at = columns[0]
    if columns[1:]:
        pairs: list[Sequence[int | None]] = [columns, columns[::-1]]
    else:
        pairs = [(at, at + 1), (at - 1, at), (at, None), (None, at)]
    culprit = "a node"
    for pair in pairs:
        taken = [column for column in pair if column is not None]
        if not cells.keys() >= set(taken):
            continue
        of_sources, source_clashes = _values_by_node(raw.sources, cells.get(pair[0]))
        of_targets, target_clashes = _values_by_node(raw.targets, cells.get(pair[1]))
        shared = of_sources.keys() & of_targets.keys()
        clashes = (
            source_clashes
            + target_clashes
            + [node for node in shared if of_sources[node] != of_targets[node]]
        )
        if clashes:
            culprit = quoted(label_text(raw.labels[clashes[0]]))
        elif shared or columns[1:] or None in pair:
            return list(map((of_targets | of_sources).get, range(len(raw.labels)))), taken
    raise InputError(
        f"column {names[at]!r} gives {culprit} two values, so it describes the edges and cannot give the groups. "
        "Name the source's and the target's columns, as in --group-column 4,5, or use --groups."
    )
