"""Reads what a table of edges says about the nodes themselves: their sites, and attributes such as a role."""

from collections.abc import Iterator, Sequence, Set
from itertools import chain

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, quoted
from gpufair.network.arcs import arc_keys, sorted_distinct
from gpufair.network.labels import factorized_column, label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import StatedCount
from gpufair.reading.base.table import Table
from gpufair.reading.tables.kinds import columns_named
from gpufair.reading.tables.records import Records
from gpufair.reading.tables.roles import ColumnLayout
from gpufair.reading.tables.sites import SITE_MARK

# What a column's name may have before or after its stem, to say which end it describes.
_SIDE = "[12abij]|source|target|from|to|src|dst|ego|alter|sender|receiver"


def node_attributes(
    records: Records, layout: ColumnLayout, reading: Reading
) -> tuple[dict[str, Sequence[object]], set[int]]:
    """Read the node attributes that `reading.wanted` names from the columns of an edge table.

    Returns:
        Each attribute's values `[nodes]`, by name; and the columns that they came from.
    """
    free = set(records.table.positions).difference(layout.ends.columns)
    found: dict[str, Sequence[object]] = {}
    used: set[int] = set()
    for name in reading.wanted:
        columns = [at for at in _named(records.table, name) if at in free]
        if columns == [layout.site]:
            found[name] = [label_text(label).rpartition(SITE_MARK)[0] for label in records.raw.labels]
        elif not used.issuperset(columns):
            found[name], columns = _attribute_of_ends(records, columns, free)
            used.update(columns)
        elif columns:  # It is the other end's column of an attribute that has been read already.
            reading.wanted = [other for other in reading.wanted if other != name]
    return found, used


def stated_counts(records: Records, at: int) -> list[StatedCount]:
    """Each different cell that a respondent has in the column `at`, with the first line that has it."""
    raw = records.raw
    codes, cells = factorized_column(records.column(at))
    _, firsts = np.unique(arc_keys(raw.sources, codes), return_index=True)
    return [
        StatedCount(label_text(raw.labels[node]), cells[code], f" on line {line}")
        for node, code, line in zip(raw.sources[firsts], codes[firsts], records.lines[firsts], strict=True)
    ]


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


def _stated(nodes: np.ndarray, cells: pa.ChunkedArray) -> Iterator[tuple[int, str]]:
    """Each different pair of a node and a cell that is not blank. `nodes` and `cells` are `[records]`."""
    codes, texts = factorized_column(cells)
    for key in sorted_distinct(arc_keys(nodes, codes)).tolist():
        node, code = divmod(key, 2**32)
        if texts[code]:
            yield node, texts[code]


def _attribute_of_ends(
    records: Records, columns: list[int], free: Set[int]
) -> tuple[list[str | None], list[int]]:
    """One attribute's values `[nodes]`, and the columns that gave them.

    Two `columns` describe the source and the target, in either order. A single one describes either end, and the
    column beside it is taken for the other end's if the two agree on every node. It must be `free`.
    """
    raw = records.raw
    at = columns[0]
    both = raw.sources, raw.targets
    # Each way to read them is some columns, and the end that each describes.
    ways: list[tuple[list[int], Sequence[np.ndarray]]] = [(columns, both), (columns[::-1], both)]
    if not columns[1:]:
        ways = [([at, at + 1], both), ([at - 1, at], both), ([at], both[:1]), ([at], both[1:])]
    culprit = "a node"
    for taken, sides in ways:
        if not free >= set(taken):
            continue
        values: dict[int, str] = {}
        are_related = len(taken) == len(columns)  # A column that was not named must share a node.
        for node, text in chain(*map(_stated, sides, map(records.column, taken))):
            are_related |= node in values
            if values.setdefault(node, text) != text:
                culprit = quoted(label_text(raw.labels[node]))
                break
        else:
            if are_related:
                return list(map(values.get, range(len(raw.labels)))), taken
    raise InputError(
        f"column {records.table.names[at]!r} gives {culprit} two values, so it describes the edges and cannot give "
        "the groups. Name the source's and the target's columns, as in --group-column 4,5, or use --groups."
    )
