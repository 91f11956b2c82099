"""Reads a list of nodes of a loaded network, such as those who are eligible, from a file or from `FILE:COLUMN`."""

import os
from collections.abc import Hashable, Mapping, Sequence, Set
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gpufair.errors import InputError, counted, located, quoted
from gpufair.network.amounts import as_strengths
from gpufair.network.labels import MISSING, is_known, simple_name
from gpufair.network.network import Network
from gpufair.reading.base.cells import all_numbers, any_number, cells_of, filled
from gpufair.reading.base.conditions import Condition, conditions_of
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.source import FileLike, name_of, read_bytes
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
from gpufair.reading.question import Question
from gpufair.reading.tables.keyed import (
    KEY_NAME,
    first_keyed_row,
    header_in,
    key_column,
    strip_keyed_header,
    with_chosen_rows,
)
from gpufair.reading.tables.kinds import NOBODY, columns_named, counts_up, is_named, is_yes_or_no
from gpufair.reading.tables.sites import at_sites, site_columns, within_sites

Given = TypeVar("Given")
_NO_ANSWER = ("", *MISSING, ".", "?")  # What a column of outcomes has where nothing is known.


def with_column(source: Given) -> tuple[Given | str, str]:
    """Split `FILE:COLUMN` into its two parts. A file's own name may have a colon; an object has no column."""
    if isinstance(source, str | os.PathLike) and not os.path.exists(text := os.fsdecode(source)):
        for at, mark in enumerate(text):
            if mark == ":" and os.path.isfile(os.path.expanduser(text[:at])):
                return text[:at], text[at + 1 :]
    return source, ""


def read_people(
    given: str, network: Network, reading: Reading, may_be_empty: bool = False, anyone: bool = False
) -> Sequence[Hashable]:
    """The labels that an option gives: in a file, as `read_nodes` takes it, or typed out with commas.

    Even with `anyone`, an unknown name that is typed out is refused, as a slip.
    """
    path = os.path.expanduser(given)
    if may_be_empty and (not given or (os.path.isfile(path) and not read_bytes(path, reading).strip())):
        return []
    if not os.path.exists(path):
        typed = [name.strip() for name in given.split(",")]
        if typed[0] in known_names(network):
            return [
                network.labels[node]
                for node in network.lookup.nodes(corrected(filled(typed), network, reading))
            ]
        if given != "-" and ":" not in given:
            raise InputError(f"{typed[0]!r} is not a node of the network, and there is no such file.")
    return read_nodes(given, network, reading, may_be_empty, anyone)


def read_nodes(
    source: FileLike, network: Network, reading: Reading, may_be_empty: bool = False, anyone: bool = False
) -> list[Hashable]:
    """The labels in a plain list, laid out in any way, or in the node column of a table.

    `FILE:COLUMN` takes the rows that say yes there, and `FILE:COLUMN=VALUE` those with that value. With `anyone`,
    a name that is not in the network is kept as its text.
    """
    file, column = with_column(source)
    with located(name_of(file, "The nodes")), asking_once(source, network, reading, anyone):
        table = read_node_table(file, network, reading)
        if not column and (team := team_csv_seeds(table, network, reading)) is not None:
            return [network.labels[node] for node in team]
        found = _labels(table, network, column, reading, anyone)
        if not found and not may_be_empty:
            raise InputError("it names no node.")
        return found


def asking_once(
    source: FileLike, network: Network, reading: Reading, anyone: bool = False
) -> AbstractContextManager[None]:
    """Merge the doubts raised inside into one question, whose answers have been tried on the list.

    An answer is an option for lists, or `FILE:COLUMN`, which stands under the empty name.
    """
    file, column = with_column(source)

    def attempt(options: Mapping[str, Any], notes: list[str]) -> str:
        own = {name.removeprefix("list_"): value for name, value in options.items() if name}
        again = replace(reading, notes=notes, **own)
        asked = options.get("", f"FILE:{column}").removeprefix("FILE:")
        table = read_node_table(file, network, again)
        people = len(_labels(table, network, asked, again, anyone))
        return f"{people:,} listed" if people else ""

    return Question({}, attempt, name_of(file, "FILE")).asking(reading.notes)


def read_outcomes(
    source: str, network: Network, reading: Reading
) -> Sequence[Hashable] | dict[Hashable, bool | None]:
    """Who adopted in a past campaign.

    A plain list gives their labels. `FILE:COLUMN` gives each row's yes or no by its label, with None for a blank.
    """
    yes = read_people(source, network, reading, may_be_empty=True, anyone=True)
    file, column = with_column(source)
    if not column:
        return yes
    found: dict[Hashable, bool | None] = {}
    with located(name_of(file, "The nodes")):
        again = replace(reading, notes=[])
        table = read_node_table(file, network, again)
        for outcome, blank in ((None, True), (False, False)):
            found |= dict.fromkeys(_labels(table, network, column, again, anyone=True, blank=blank), outcome)
    return found | dict.fromkeys(yes, True)


def _labels(
    table: Table, network: Network, asked: str, reading: Reading, anyone: bool, blank: bool | None = None
) -> list[Hashable]:
    """The distinct labels in the `_node_columns`, in order. With `anyone`, an unknown name is kept as its text."""
    table, columns = _node_columns(table, network, asked, reading, blank)
    nodes = network.lookup.by_text.keys()
    found = [
        cell
        if anyone and not is_known(cell, nodes)
        else network.labels[node_in_cell(cell, table, at, network)]
        for at, row in enumerate(table)
        for cell in corrected(filled_cells(row, columns), network, reading)
    ]
    return list(dict.fromkeys(found))


def _node_columns(
    table: Table, network: Network, asked: str, reading: Reading, blank: bool | None
) -> tuple[Table, list[int]]:
    """The rows that count, and the columns that hold their nodes. An empty list means all columns.

    Args:
        asked: what followed the colon in `FILE:COLUMN` or `FILE:COLUMN=VALUE`, or "".
        blank: take the rows that are blank in that column (True) or that are not (False), whatever they say.
    """
    nodes = Ids([*network.labels, *network.aliases])
    loaded_with = network.origin.options if network.origin else {}
    site_name = loaded_with.get("site_column")
    for row in () if asked else (table.header or [], *table.head):  # Numbered seeds fill several columns.
        if {"seed1", "seed2"} <= {simple_name(cell) for cell in row if cell not in nodes}:
            return seed_columns(table, nodes, reading)
    name, equals, value = asked.partition("=")

    # Find the header: the row that has the column's name, or else one that stands over the first known node.
    if name and not name.isdecimal() and table.header is None and reading.header is None:
        named = (at for at, row in enumerate(table.head) if columns_named(row, simple_name(name)))
        table = next(map(table.under, named), table)
    table = strip_keyed_header(
        table, Ids([*nodes, *within_sites(nodes)]) if site_name else nodes, reading, least_cells=1
    )
    if table.header is None and reading.header is None and (at := _header_row(table, nodes)) is not None:
        table = table.after(at + 1, header_in(table, at, reading))
    names = table.header or []

    # In a plain list every cell is a node, unless its rows are numbered.
    if not asked and (len(names) < 2 or not table or all(is_named(name, KEY_NAME) for name in names)):
        is_numbered = len(names) == 2 and simple_name(names[0]) == "id" and counts_up(table.cells(0))
        if is_numbered and is_named(names[1], SEED_NAME) and not is_yes_or_no(table.cells(1)):
            return table, [1]
        if len(table) > 3 and table.has_width(2) and len(set(table.cells(0))) == len(table.head):
            doubt_consent(table, 0, nodes, reading)
        return table, []

    # In a table about people, one column holds the nodes, and another may choose among the rows.
    sites = site_columns(names, site_name)
    keys = within_sites(nodes) if sites else nodes
    marked = {table.find(name, "FILE:COLUMN")} if asked else set()
    are_nodes = not equals and any(
        not is_yes_or_no(table.cells(at)) and keys.count(table.column(at)) > 1 for at in marked
    )
    key = marked.pop() if are_nodes else key_column(table, keys, None, reading, marked.union(sites))
    table = with_chosen_rows(table, key, conditions_of(loaded_with.get("where") or ()), reading)
    if not asked:
        doubt_consent(table, key, nodes, reading)
    reading.note(f"Read {counted(len(table), 'row')} of the column {names[key] if names else key + 1!r}.")
    for at in marked - {key}:
        if blank is not None:
            kept = np.array([cell.casefold() in _NO_ANSWER for cell in table.texts(at)]) == blank
        elif equals:
            kept = Condition(name, [value]).holds(table.column(at))
        else:
            kept = _says_yes(table, at, asked)
        table = table.keep(kept)
        reading.note(f"In {len(table):,} of them, {name!r} says {quoted(value) if equals else 'yes'}.")
    if sites:
        table = table.with_columns({key: at_sites(table.column(key), table.column(sites[0])).to_pylist()})
    return table, [key]


def _header_row(table: Table, nodes: Set[str]) -> int | None:
    """The position of a header whose words are unfamiliar, or None.

    It must stand over a table, and not over more names, and any titles above it must be narrower.
    """
    if not (first := first_keyed_row(table.head, nodes)):
        return None
    *titles, names = map(filled, table.head[:first])
    below = filled(cells_of(table.head[first:]))
    is_table = all_numbers(below) or not all(is_known(cell, nodes) for cell in below)
    is_header = len(table.row(first - 1)) > 1 and not any_number(names)
    return first - 1 if is_table and is_header and all(len(row) < len(names) for row in titles) else None


def _says_yes(table: Table, at: int, name: str) -> np.ndarray:
    """`[rows]` of bool: whether each row says yes in column `at`. A blank says no."""
    cells = table.texts(at)
    said = as_strengths(["" if cell.casefold() in NOBODY else cell for cell in cells])
    for row in np.flatnonzero(~np.isin(said, (0, 1)))[:1]:
        raise InputError(
            f"line {table.lines[row]} has {quoted(cells[row])} where {name!r} needs yes or no, or 1 or 0. To take the "
            f"rows with one value, use FILE:{name}=VALUE."
        )
    return said == 1
