"""Files that refer to a loaded network: seed sets, lists of nodes, and shares for its groups."""

import re
from collections.abc import Hashable, Set
from typing import Any

from gpufair.errors import InputError, located, quoted
from gpufair.network.network import Network
from gpufair.network.raw import as_number
from gpufair.network.reading.context import Reading
from gpufair.network.reading.delimited import read_delimited, split_line
from gpufair.network.reading.formats import read_table, table_or_text
from gpufair.network.reading.keyed import KEY_NAME, key_column, match_key, read_keyed, strip_keyed_header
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
            cells = [cell for column, cell in enumerate(row) if cell and (not columns or column in columns)]
            found = [_node(cell, table, at, network) for cell in cells]
            if not found:
                raise InputError(f"{table.place(at)} has no seed.")
            if len(set(found)) < len(found):
                again = next(cell for cell, node in zip(cells, found, strict=True) if found.count(node) > 1)
                raise InputError(f"line {table.lines[at]} repeats the seed {quoted(again)}.")
            sets.append(found)
        if not sets:
            raise InputError("it holds no seed set.")
        return sets


def _seed_columns(table: Table, nodes: Set[str], reading: Reading) -> tuple[Table, list[int]]:
    """The rows under any header, and the columns that it names as seeds (none means all)."""

    def named(row: list[str]) -> list[int]:
        return [at for at, cell in enumerate(row) if _SEED_NAME.fullmatch(simple_name(cell))]

    if table.header is not None:
        return table, named(table.header)
    for at, row in enumerate(table.head):
        if any(match_key(cell, nodes) in nodes for cell in row):
            break
        if columns := named(row):
            reading.note(f"Took {table.place(at)} as the header.")
            seeds = [column for column in columns if simple_name(row[column]) not in ("id", "seedset")]
            numbered = any(row[column][-1].isdigit() for column in seeds)
            return table.after(at + 1), seeds if len(seeds) > 1 or numbered else []
    return table, []


def read_nodes(source: Any, network: Network, reading: Reading) -> list[Hashable]:
    """The labels in a plain list, laid out in any way, or in the node column of a table."""
    with located(name_of(source, "The nodes")):
        nodes = network.lookup.by_text.keys()
        table = strip_keyed_header(_table_of_nodes(source, network, reading), nodes, reading, least_cells=1)
        rows = table.rows.to_pylist()
        if (
            table.header
            and len(table)
            and not all(KEY_NAME.fullmatch(simple_name(n)) for n in table.header[1:])
        ):
            column = key_column(table, nodes, None)
            reading.note(f"Took every row of the column {table.header[column]!r}.")
            rows = [row[column : column + 1] for row in rows]
        found = [_node(cell, table, at, network) for at, row in enumerate(rows) for cell in row if cell]
        if not found:
            raise InputError("it names no node.")
        return [network.labels[node] for node in dict.fromkeys(found)]


def read_allocation(source: Any, network: Network, reading: Reading) -> dict[str, float]:
    """The share that each group should get."""
    with located(name_of(source, "The allocation")):
        groups = set(network.group_labels)
        cells = read_keyed(read_table(source, reading), groups, reading, None, None, "the name 'share'")
        for group, cell in cells.items():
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
    sample = content[:200_000].decode(errors="ignore").split("\n")[:200]

    def recognised(mark: str) -> tuple[int, int]:
        cells = [cell for line in sample for cell in split_line(line, mark) if cell]
        known = [cell for cell in cells if match_key(cell, nodes) in nodes]
        return sum(len(cell) + 1 for cell in known), -len(cells)

    content = re.sub(rb"(?m)^\[(.*)\],?$", rb"\1", content) if not any("[" in n for n in nodes) else content
    return read_delimited(content, reading, max("\t;,| ", key=recognised))


def _node(cell: str, table: Table, at: int, network: Network) -> int:
    nodes = network.lookup.by_text
    if (node := nodes.get(match_key(cell, nodes.keys()))) is None:
        pruned = " It may have been pruned." if any(" outside the " in note for note in network.notes) else ""
        raise InputError(f"line {table.lines[at]}: {quoted(cell)} is not a node of the network.{pruned}")
    return node
