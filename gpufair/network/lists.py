"""Files that refer to a loaded network: seed sets, lists of nodes, and shares for its groups."""

import re
from collections.abc import Hashable, Set
from typing import Any

from gpufair.errors import InputError, located, quoted
from gpufair.network.ids import Ids
from gpufair.network.labels import match_key
from gpufair.network.network import Network
from gpufair.network.raw import as_number
from gpufair.network.reading.context import Reading
from gpufair.network.reading.delimited import read_delimited, split_line
from gpufair.network.reading.formats import read_table, table_or_text
from gpufair.network.reading.keyed import (
    KEY_NAME,
    first_keyed_row,
    key_and_values,
    key_column,
    strip_keyed_header,
    with_even_rows,
)
from gpufair.network.reading.source import name_of
from gpufair.network.reading.table import Table, simple_name

_SEED_NAME = re.compile("(seed|node|s|id|member)s?(set)?s?[0-9]*")


def read_seed_sets(source: Any, network: Network, reading: Reading) -> list[list[int]]:
    """One seed set a row, as node indices. Sets may differ in size."""
    with located(name_of(source, "The seeds")):
        table = _table_of_nodes(source, network, reading)
        nodes = network.lookup.by_text
        table, columns = _seed_columns(table, nodes.keys(), reading)
        sets = []
        for at, row in enumerate(table.rows.to_pylist()):
            cells = _cells(row, columns)
            found = [_node(cell, table, at, network) for cell in cells]
            if not found:
                raise InputError(f"{table.place(at)} has no seed.")
            if len(set(found)) < len(found):
                again = next(cell for cell, node in zip(cells, found, strict=True) if found.count(node) > 1)
                raise InputError(f"line {table.lines[at]} repeats the seed {quoted(again)}.")
            sets.append(found)
        if not sets:
            raise InputError("it holds no seed set.")
        if len(sets) > 1 and max(map(len, sets)) == 1:
            reading.note(f"Read {len(sets):,} sets of one seed each. If they are one set, use --one-set.")
        return sets


def _seed_columns(table: Table, nodes: Set[str], reading: Reading) -> tuple[Table, list[int]]:
    """The rows under any header, and the columns that it names as seeds (none means all)."""

    def named(row: list[str]) -> list[int]:
        return [at for at, cell in enumerate(row) if _SEED_NAME.fullmatch(simple_name(cell))]

    if table.header is not None:
        return table, named(table.header)
    if (asked := reading.take("header")) is False:
        return table, []
    first = first_keyed_row(table.head, nodes)
    for at, row in enumerate(table.head[:first]):
        if columns := named(row):
            reading.note(f"Took {table.place(at)} as the header.")
            seeds = [column for column in columns if simple_name(row[column]) not in ("id", "seedset")]
            numbered = any(row[column][-1].isdigit() for column in seeds)
            return table.after(at + 1), seeds if len(seeds) > 1 or numbered else []
    if asked:
        reading.note(f"Took {table.place((first or 1) - 1)} as the header.")
        return table.after(first or 1), []
    if first:
        raise InputError(
            f"{table.place(0)} names no node of the network. If it is a title or a header, say so with "
            f"{reading.flag('header')}."
        )
    return table, []


def read_nodes(source: Any, network: Network, reading: Reading) -> list[Hashable]:
    """The labels in a plain list, laid out in any way, or in the node column of a table."""
    with located(name_of(source, "The nodes")):
        nodes = network.lookup.by_text.keys()
        table, columns = _node_columns(_table_of_nodes(source, network, reading), nodes, reading)
        found = [
            _node(cell, table, at, network)
            for at, row in enumerate(table.rows.to_pylist())
            for cell in _cells(row, columns)
        ]
        if not found:
            raise InputError("it names no node.")
        return [network.labels[node] for node in dict.fromkeys(found)]


def _node_columns(table: Table, nodes: Set[str], reading: Reading) -> tuple[Table, list[int]]:
    """As `_seed_columns`. Columns are all taken if they are numbered seeds, or all named as nodes."""
    for row in (table.header or [], *table.head):
        if {"seed1", "seed2"} <= {simple_name(cell) for cell in row if cell not in nodes}:
            return _seed_columns(table, nodes, reading)
    table = strip_keyed_header(table, nodes, reading, least_cells=1)
    names = table.header or []
    if len(names) < 2 or not len(table) or all(KEY_NAME.fullmatch(simple_name(name)) for name in names):
        return table, []
    column = key_column(table, Ids(list(nodes)), None)
    reading.note(f"Took every row of the column {names[column]!r}.")
    return table, [column]


def read_allocation(source: Any, network: Network, reading: Reading) -> dict[str, float]:
    """The share that each group should get."""
    with located(name_of(source, "The allocation")):
        groups, cells = Ids(network.group_labels), dict[str, str]()
        table = with_even_rows(strip_keyed_header(read_table(source, reading), groups, reading), reading)
        key, (value,) = key_and_values(table, groups, reading, None, [], "the name 'share'")
        for at, (group, cell) in enumerate(
            zip(*(table.column(c).to_pylist() for c in (key, value)), strict=True)
        ):
            if cells.setdefault(match_key(group, groups), cell) != cell:
                raise InputError(f"{table.place(at)} gives {quoted(group)} a second value.")
            if not as_number(cell) > 0:
                raise InputError(
                    f"the share of {quoted(group)} must be a number above 0, not {quoted(cell)}."
                )
        return {group: as_number(cell) for group, cell in cells.items()}


def _table_of_nodes(source: Any, network: Network, reading: Reading) -> Table:
    """Split at whichever delimiter leaves most of the text as known labels, so that names may hold any."""
    content = table_or_text(source, reading)
    if isinstance(content, Table):
        return content
    nodes = network.lookup.by_text.keys()
    if not any("[" in node for node in nodes):
        content = re.sub(rb"(?m)^\[(.*)\],?$", rb"\1", content)
    sample = content[:200_000].decode(errors="ignore").split("\n")[:200]

    def recognised(mark: str) -> tuple[int, int]:
        cells = [cell for line in sample for cell in split_line(line, mark) if cell]
        known = [cell for cell in cells if match_key(cell, nodes) in nodes]
        return sum(len(cell) + 1 for cell in known), -len(cells)

    return read_delimited(content, reading, max("\t;,| ", key=recognised))


def _cells(row: list[str], columns: list[int]) -> list[str]:
    return [cell for column, cell in enumerate(row) if cell and (not columns or column in columns)]


def _node(cell: str, table: Table, at: int, network: Network) -> int:
    nodes = network.lookup.by_text
    if (node := nodes.get(match_key(cell, nodes.keys()))) is None:
        pruned = " It may have been pruned." if any(" outside the " in note for note in network.notes) else ""
        raise InputError(f"line {table.lines[at]}: {quoted(cell)} is not a node of the network.{pruned}")
    return node
