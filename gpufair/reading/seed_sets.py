"""Reads a file of seed sets, one on each row, for a network that is already loaded."""

from collections.abc import Set

from gpufair.errors import InputError, located, quoted
from gpufair.network.network import Network
from gpufair.reading.base.cells import has_repeats
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import FileLike, name_of
from gpufair.reading.base.table import Table
from gpufair.reading.list_tables import (
    SEED_NAME,
    corrected,
    doubt_consent,
    filled_cells,
    known_names,
    node_in_cell,
    read_node_table,
    seed_columns,
    team_csv_seeds,
)
from gpufair.reading.lists import asking_once, read_nodes, with_column
from gpufair.reading.tables.keyed import KEY_NAME
from gpufair.reading.tables.kinds import columns_named, is_named, is_yes_or_no


def read_seed_sets(source: FileLike, network: Network, reading: Reading) -> list[list[int]]:
    """The seed sets as lists of node indices, which may differ in size.

    Each row is a set. `FILE:COLUMN` and a `team.csv` give a single set.
    """
    if with_column(source)[1]:
        return [list(map(network.lookup.node, read_nodes(source, network, reading)))]
    with located(name_of(source, "The seeds")), asking_once(source, network, reading):
        table = read_node_table(source, network, reading)
        nodes = known_names(network)
        if (team := team_csv_seeds(table, network, reading)) is not None:
            return [team]
        _doubt_one_person_a_row(table, nodes, reading)
        table, columns = seed_columns(table, nodes, reading)
        sets = []
        for at, row in enumerate(table):
            cells = corrected(filled_cells(row, columns), network, reading)
            found = [node_in_cell(cell, table, at, network) for cell in cells]
            if not found:
                raise InputError(f"{table.place(at)} has no seed.")
            if has_repeats(found):
                again = next(cell for cell, node in zip(cells, found, strict=True) if found.count(node) > 1)
                raise InputError(f"line {table.lines[at]} repeats the seed {quoted(again)}.")
            sets.append(found)
        if not sets:
            raise InputError("it holds no seed set.")
        if len(sets) > 1 and max(map(len, sets)) == 1:
            reading.note(f"Read {len(sets):,} sets of one seed each. If they are one set, use --one-set.")
        return sets


def _doubt_one_person_a_row(table: Table, nodes: Set[str], reading: Reading) -> None:
    """Raise a doubt if the table has a row for each person, and marks the seeds in a yes/no column."""
    body = table.with_header()
    names = body.names
    is_table = body and len(names) > 1 and is_named(names[0], KEY_NAME) and nodes.isdisjoint(names)
    if is_table and (not columns_named(names[1:], SEED_NAME) or is_yes_or_no(body.cells(1))):
        doubt_consent(body, 0, nodes, reading)
