"""Groups in a table: a node on each row, a community on each row, or labels in the order of the nodes."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing, one_of
from gpufair.network.labels import match_key, simple_name
from gpufair.network.partition import Attribute
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.table import Table
from gpufair.reading.formats.binary import table_from_frame
from gpufair.reading.listings import Listing, as_ids, by_community
from gpufair.reading.tables.keyed import (
    KEY_NAME,
    coded,
    key_and_values,
    strip_keyed_header,
    with_chosen_rows,
    with_even_rows,
)
from gpufair.reading.tables.node_columns import at_sites, within_sites

LAYOUTS = ("table", "communities", "order")


def frame_table(frame: Any, nodes: Ids, reading: Reading) -> Table:
    """A pandas index with no name holds the nodes, unless a column does."""
    table = table_from_frame(frame, reading)
    if getattr(getattr(frame, "index", None), "names", None) != [None]:
        return table
    names = table.names()
    best = max(nodes.count(table.column(at)) for at in range(len(names)))
    keyed = best == len(table) or (best and any(KEY_NAME.fullmatch(simple_name(name)) for name in names))
    if "node" not in names and (len(names) == 1 or (not keyed and nodes.count(as_ids(frame.index)) > best)):
        return table_from_frame(frame.rename_axis("node"), reading)
    return table


def read_roster(
    table: Table,
    nodes: Ids,
    reading: Reading,
    key_name: str | int | None,
    wanted: list[str] | None,
    overlap: bool,
) -> Listing:
    """`wanted` names the columns of groups. If it is empty there must be an obvious one; None takes them all."""
    layout = reading.take("format")
    if layout is not None:
        one_of("value of --groups-format", layout, LAYOUTS)
    elif not wanted and key_name is None and table.header is None and not reading.header:
        layout = _layout(table, nodes, reading)
    if layout is None and table.row(0)[0].lower().startswith("*vertices"):  # A Pajek partition
        table = Table.of([row[:1] for row in table.rows.to_pylist()[1:]], table.lines[1:].tolist())
        layout = "order"
    if layout == "order":
        return _in_order(table, nodes, reading, wanted or [])
    if layout == "communities":
        return _communities(table.after(1) if reading.take("header") else table, nodes, reading)

    known = Ids([*nodes, *within_sites(nodes)]) if reading.site_column else nodes
    table = _without_counts(strip_keyed_header(table, known, reading), nodes, reading, overlap)
    if overlap and table.header is None and not wanted and table.widths.max(initial=0) > 2:
        pairs = [
            ([row[0], cell], line)
            for row, line in zip(table.rows.to_pylist(), table.lines, strict=True)
            for cell in row[1:] or [""]
        ]
        table = Table.of([pair for pair, _ in pairs], [line for _, line in pairs])
    table = with_even_rows(table, reading)
    names = table.names()
    site = next(
        (at for at, name in enumerate(names) if simple_name(name) == simple_name(str(reading.site_column))),
        None,
    )
    if reading.site_column is None or site is None:
        key, values = key_and_values(table, nodes, reading, key_name, wanted)
    else:
        key, values = key_and_values(table, within_sites(nodes), reading, key_name, wanted, skipped={site})
    table = with_chosen_rows(table, key, reading.conditions, reading)
    ids = table.column(key)
    ids = ids if reading.site_column is None or site is None else at_sites(ids, table.column(site))
    attributes = [
        _attribute(names[at] if table.header or values[1:] else "", table.column(at)) for at in values
    ]
    columns = {name: table.column(at) for at, name in enumerate(names) if at != key}
    return Listing(ids, attributes, columns, table.lines, reading.decimal_mark(table.decimal))


def _attribute(name: str, cells: pa.ChunkedArray) -> Attribute:
    codes, labels = coded(cells)
    rows = np.flatnonzero(np.array([bool(label) for label in labels])[codes])
    return Attribute(name, rows, codes[rows], labels)


def _layout(table: Table, nodes: Ids, reading: Reading) -> str | None:
    rows = [[cell for cell in row if cell] for row in table.head]
    widths, rest = set(map(len, rows)), [cell for row in rows for cell in row[1:]]
    if widths == {1} or (len(table) == 1 and len(rows[0]) == len(nodes) > len(set(rows[0]))):
        if pc.count_distinct(cells := pc.list_flatten(table.rows)).as_py() < len(cells):
            raise InputError(
                "it has labels but no ids. If they are the groups of the nodes in order, say so with "
                "--groups-format order."
            )
        return None

    def mostly_nodes(cells: list[str]) -> bool:
        return sum(match_key(cell, nodes) in nodes for cell in cells) >= 0.8 * len(cells)

    firsts = [row[0] for row in rows]
    distinct = len(set(rest)) == len(rest) and set(rest).isdisjoint(firsts)
    if len(table) > 0.75 * len(nodes) or not mostly_nodes(rest):
        return None
    if max(widths) > 2 and (len(widths) > 1 or distinct):
        return "communities"
    return "communities" if distinct and mostly_nodes(firsts) and 2 * len(table) >= len(nodes) else None


def _communities(table: Table, nodes: Ids, reading: Reading) -> Listing:
    rows = [[cell for cell in row if cell] for row in table.rows.to_pylist()]
    named = 2 * sum(match_key(row[0], nodes) in nodes for row in rows) < len(rows)
    reading.note(
        "Read as one community on each line" + (", after its name." if named else ", numbered from 0.")
    )
    return by_community([(row[0].rstrip(":"), row[1:]) for row in rows] if named else enumerate(rows))


def _in_order(table: Table, nodes: Ids, reading: Reading, wanted: list[str]) -> Listing:
    if len(table) == 1:
        table = Table.of([[cell] for cell in table.row(0)], [table.lines[0]] * len(table.row(0)))
    header = reading.take("header")
    if table.header is None and (header or (header is None and len(table) == len(nodes) + 1)):
        table = table.after(1, table.row(0))
    if len(table) != len(nodes):
        raise InputError(
            f"it has {counted(len(table), 'label')}, but there are {counted(len(nodes), 'node')}."
        )
    names = table.names()
    if not wanted and len(names) > 1:
        raise InputError(f"choose a column with --group-column: {listing(names, 24)}.")
    columns = [table.find(name, "--group-column") for name in wanted] or [0]
    reading.note(
        f"Gave its rows to the nodes in order: {listing(list(map(str, nodes.labels[:4])))} and so on."
    )
    attributes = [_attribute(names[at], table.column(at)) for at in columns]
    if not table.header and len(attributes) == 1:
        attributes = [replace(attributes[0], name="")]
    columns_by_name = {name: table.column(at) for at, name in enumerate(names)}
    return Listing(None, attributes, columns_by_name, table.lines, reading.decimal_mark(table.decimal))


def _without_counts(table: Table, nodes: Ids, reading: Reading, overlap: bool) -> Table:
    """A first row of `nodes groups` names no node, or one that comes again."""
    first = table.row(0) if len(table) > 2 and table.header is None and reading.header is None else []
    if not 1 < len(first) < 4 or not all(re.fullmatch("[0-9]{1,15}", cell) for cell in first):
        return table
    body, slack = table.after(1), 0 if overlap else 1 + len(table) // 20
    if min(abs(int(first[0]) - size) for size in (len(body), len(nodes))) > slack:
        return table
    again = pc.index(body.column(0), first[0]).as_py()
    groups = pc.count_distinct(body.column(1)).as_py()
    fits = abs(int(first[1]) - groups) <= min(slack, 1) or int(first[1]) == len(body)
    if not fits or (first[0] in nodes and (again < 0 or body.row(again) == first)):
        return table
    reading.note(f"Took {table.place(0)} as the numbers of nodes and groups (--no-groups-header).")
    return body
