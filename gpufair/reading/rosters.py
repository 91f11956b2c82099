"""Reads the nodes' groups from a table: a node on each row, a community on each row, or labels in node order."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing, one_of
from gpufair.network.labels import (
    factorized,
    factorized_column,
    fold_floats,
    is_known,
    label_text,
    unguarded,
)
from gpufair.network.partition import Attribute
from gpufair.reading.base.cells import as_ids, cells_of, filled, has_repeats
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.source import is_file_like
from gpufair.reading.base.table import MOST_COLUMNS_LISTED, Table
from gpufair.reading.formats.binary import table_from_frame
from gpufair.reading.formats.detect import read_table
from gpufair.reading.listings import Listing, by_community
from gpufair.reading.tables.header import possible_counts
from gpufair.reading.tables.keyed import (
    KEY_NAME,
    key_and_values,
    strip_keyed_header,
    with_chosen_rows,
    with_even_rows,
)
from gpufair.reading.tables.kinds import columns_named
from gpufair.reading.tables.sites import at_sites, site_columns, within_sites

LAYOUTS = ("table", "communities", "order")  # The values of --groups-format.
_MOSTLY_NODES = 0.8  # Cells list nodes if this share of them are known. Some members may have no edge.
_ROW_FOR_EACH_NODE = 0.75  # With more rows than this for each node, the rows are nodes and not communities.
_SLACK_ONE_IN = 20  # A stated number of nodes may be off by one, and by one more for every so many rows.


def groups_table(groups: Any, nodes: Ids, reading: Reading) -> Table:
    """A file or a data frame of groups as a table. An unnamed pandas index holds the nodes, unless a column does."""
    if is_file_like(groups):
        return read_table(groups, nodes, reading)
    table = table_from_frame(groups, reading)
    if getattr(getattr(groups, "index", None), "names", None) != [None]:
        return table
    names = table.names
    best = max(nodes.count(table.column(at)) for at in table.positions)
    keyed = best == len(table) or (best and columns_named(names, KEY_NAME))
    if "node" not in names and (len(names) == 1 or (not keyed and nodes.count(as_ids(groups.index)) > best)):
        return table_from_frame(groups.rename_axis("node"), reading)
    return table


def read_roster(
    table: Table,
    nodes: Ids,
    reading: Reading,
    key_name: str | int | None,
    wanted: list[str] | None,
    overlap: bool,
) -> Listing:
    """Read a table of groups, in whichever of the `LAYOUTS` it has.

    Args:
        key_name: the column of nodes, if the user named it.
        wanted: the names of the columns of groups. If it is empty there must be an obvious one. None takes them all.
        overlap: whether a node may be in several groups.
    """
    layout = reading.take("format")
    if layout is not None:
        one_of("value of --groups-format", layout, LAYOUTS)
    elif not wanted and key_name is None and table.header is None and not reading.header:
        layout = "communities" if _lists_communities(table, nodes) else None
    if layout is None and table.first_row[0].lower().startswith("*vertices"):  # A Pajek partition
        table = Table.of([row[:1] for row in table], table.lines).after(1)
        layout = "order"
    if layout == "order":
        return _in_order(table, nodes, reading, wanted or [])
    if layout == "communities":
        return _communities(table.after(1) if reading.take("header") else table, nodes, reading)

    site = reading.site_column
    known = Ids([*nodes, *within_sites(nodes)]) if site else nodes
    table = _without_counts(strip_keyed_header(table, known, reading), nodes, reading, overlap)
    if overlap and table.header is None and not wanted and table.widths.max(initial=0) > 2:
        # Each row is a node and all its groups. Give it a row for each.
        pairs = [
            ([row[0], cell], line)
            for row, line in zip(table, table.lines, strict=True)
            for cell in row[1:] or [""]
        ]
        table = Table.of(*zip(*pairs, strict=True))
    table = with_even_rows(table, reading)
    sites = site_columns(table.names, site)[:1]
    keys = within_sites(nodes) if sites else nodes
    key, values = key_and_values(table, keys, reading, key_name, wanted, skipped={*sites})
    table = with_chosen_rows(table, key, reading.conditions, reading)
    ids = table.column(key)
    if sites:
        ids = at_sites(ids, table.column(*sites))
    return _listing(table, ids, key, values, reading)


def _listing(
    table: Table, ids: pa.ChunkedArray | None, key: int | None, values: list[int], reading: Reading
) -> Listing:
    """The groups in the columns `values`, with every column but `key` kept for options that name one."""
    names = table.names
    attributes = [
        _attribute(names[at] if table.header or values[1:] else "", table.column(at)) for at in values
    ]
    columns = {name: table.column(at) for at, name in enumerate(names) if at != key}
    return Listing(ids, attributes, columns, table.lines, reading.decimal_mark(table.decimal))


def _attribute(name: str, cells: pa.ChunkedArray) -> Attribute:
    """A column of groups as an `Attribute` whose nodes are the table's rows. A blank is no group.

    Values are restored to what was meant: a data frame's `3.0` is 3, and `'=x`, guarded for a spreadsheet, is `=x`.
    """
    rows = np.flatnonzero(pc.not_equal(cells, ""))
    position, texts = factorized_column(cells.take(rows))
    codes, labels = factorized(fold_floats([unguarded(label_text(text)) for text in texts]))
    return Attribute(name, rows, codes[position], labels)


def _lists_communities(table: Table, nodes: Ids) -> bool:
    """Whether each row of a table without a header seems to list one group."""
    rows = list(map(filled, table.head))
    widths = set(map(len, rows))
    rest = [cell for row in rows for cell in row[1:]]
    if widths == {1} or (len(table) == 1 and widths == {len(nodes)} and has_repeats(rows[0])):
        if has_repeats(cells_of(table)):
            raise InputError(
                "it has labels but no ids. If they are the groups of the nodes in order, say so with "
                "--groups-format order."
            )
        return False

    def mostly_nodes(cells: list[str]) -> bool:
        return sum(is_known(cell, nodes) for cell in cells) >= _MOSTLY_NODES * len(cells)

    firsts = cells_of(rows, 1)
    distinct = not has_repeats(rest) and set(rest).isdisjoint(firsts)
    if len(table) > _ROW_FOR_EACH_NODE * len(nodes) or not mostly_nodes(rest):
        return False
    are_long = max(widths) > 2 and (len(widths) > 1 or distinct)
    return are_long or (distinct and mostly_nodes(firsts) and 2 * len(table) >= len(nodes))


def _communities(table: Table, nodes: Ids, reading: Reading) -> Listing:
    """Read one group from each row. If most rows do not begin with a node, they begin with the group's name."""
    rows = list(map(filled, table))
    named = 2 * sum(is_known(row[0], nodes) for row in rows) < len(rows)
    reading.note(
        "Read as one community on each line" + (", after its name." if named else ", numbered from 0.")
    )
    return by_community([(row[0].rstrip(":"), row[1:]) for row in rows] if named else enumerate(rows))


def _in_order(table: Table, nodes: Ids, reading: Reading, wanted: list[str]) -> Listing:
    """Read labels that have no ids, and stand in the order of the nodes: in a column, or all on one row."""
    if len(table) == 1:
        table = table.transposed()
    header = reading.take("header")
    if header or (header is None and len(table) == len(nodes) + 1):
        table = table.with_header()
    if len(table) != len(nodes):
        raise InputError(
            f"it has {counted(len(table), 'label')}, but there are {counted(len(nodes), 'node')}."
        )
    names = table.names
    if not wanted and len(names) > 1:
        raise InputError(f"choose a column with --group-column: {listing(names, MOST_COLUMNS_LISTED)}.")
    columns = [table.find(name, "--group-column") for name in wanted] or [0]
    reading.note(
        f"Gave its rows to the nodes in order: {listing(list(map(str, nodes.labels[:4])))} and so on."
    )
    return _listing(table, None, None, columns, reading)


def _without_counts(table: Table, nodes: Ids, reading: Reading, overlap: bool) -> Table:
    """Drop a first row that gives the numbers of nodes and groups.

    Its numbers must fit the table, and the first must be no node, or a node that has another row too.
    """
    counts = possible_counts(table, reading)
    if len(table) <= 2 or len(counts) not in (2, 3):
        return table
    first = table.first_row
    body = table.after(1)
    slack = 0 if overlap else 1 + len(table) // _SLACK_ONE_IN
    if min(abs(counts[0] - len(sized)) for sized in (body, nodes)) > slack:
        return table
    again = pc.index(body.column(0), first[0]).as_py()
    groups = len(body.column(1).unique())
    fits = abs(counts[1] - groups) <= min(slack, 1) or counts[1] == len(body)
    if not fits or (first[0] in nodes and (again < 0 or body.row(again) == first)):
        return table
    reading.note(f"Took {table.place(0)} as the numbers of nodes and groups (--no-groups-header).")
    return body
