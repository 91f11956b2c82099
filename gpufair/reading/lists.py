"""Files that refer to a loaded network: seed sets, lists of nodes, and shares for its groups."""

import os
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, located, quoted
from gpufair.network.amounts import amounts, as_strengths
from gpufair.network.labels import MISSING, match_key, simple_name
from gpufair.network.network import Network
from gpufair.reading.base.conditions import Condition, conditions_of
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import read_delimited, split_line
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.source import name_of
from gpufair.reading.base.table import Table, is_number
from gpufair.reading.formats.detect import read_table, table_or_text
from gpufair.reading.question import Question, Trial
from gpufair.reading.tables.consent import doubt_consent
from gpufair.reading.tables.keyed import (
    KEY_NAME,
    first_keyed_row,
    key_and_values,
    key_column,
    strip_keyed_header,
    with_chosen_rows,
    with_even_rows,
)
from gpufair.reading.tables.kinds import NOBODY, counts_up, is_yes_or_no, numbered_names
from gpufair.reading.tables.node_columns import at_sites, within_sites

_SEED_NAME = re.compile("(seed|node|s|id|member)s?(set)?s?[0-9]*")


def read_seed_sets(source: Any, network: Network, reading: Reading) -> list[list[int]]:
    """One seed set a row, as node indices. Sets may differ in size."""
    if with_column(source)[1]:
        return [list(map(network.lookup.node, read_nodes(source, network, reading)))]
    with located(name_of(source, "The seeds")), _asking(source, network, reading):
        table = _table_of_nodes(source, network, reading)
        nodes = network.lookup.by_text
        if _is_team(table):
            return [list(map(network.lookup.node, _members(table, network)))]
        _doubt_one_a_row(table, nodes.keys(), reading)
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


def _is_team(table: Table) -> bool:
    """Whether it is a `team.csv` of our own, whose rows are the members, whatever their other columns say."""
    names = table.header or (table.row(0) if len(table) else [])
    return names[:1] == ["node"] and {"adds", "stand_ins"} <= set(names)


def _members(table: Table, network: Network) -> list[Hashable]:
    table = table if table.header else table.after(1, table.row(0))
    cells = table.column(0).to_pylist()
    return [network.labels[_node(cell, table, at, network)] for at, cell in enumerate(cells)]


def _doubt_one_a_row(table: Table, nodes: Set[str], reading: Reading) -> None:
    """A table with a row for each person may mark the seeds in a yes/no column."""
    body = table if table.header else table.after(1, table.row(0))
    names = [simple_name(name) for name in body.names()]
    is_table = len(body) and len(names) > 1 and KEY_NAME.fullmatch(names[0]) and not nodes & set(body.names())
    if is_table and (not any(map(_SEED_NAME.fullmatch, names[1:])) or is_yes_or_no(set(body.cells(1)))):
        doubt_consent(body, 0, nodes, reading)


def with_column(source: Any) -> tuple[Any, str]:
    """`FILE:COLUMN` as its two parts. A file may have a colon in its own name."""
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if text and not os.path.exists(text):
        for at in (at for at, mark in enumerate(text) if mark == ":"):
            if os.path.isfile(os.path.expanduser(text[:at])):
                return text[:at], text[at + 1 :]
    return source, ""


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
            if len(seeds) > 1 or numbered:
                return table.after(at + 1), seeds
            return _under_a_title(table, at, reading), []
    if asked:
        reading.note(f"Took {table.place((first or 1) - 1)} as the header.")
        return _under_a_title(table, (first or 1) - 1, reading), []
    if first:
        raise InputError(
            f"{table.place(0)} names no node of the network. If it is a title or a header, say so with "
            f"{reading.flag('header')}. If the rows together are one set, use --one-set."
        )
    return table, []


def _under_a_title(table: Table, at: int, reading: Reading) -> Table:
    """The rows below row `at`, all of whose cells are to be seeds. That is in doubt if it names several columns."""
    names = table.row(at)
    body = table.after(at + 1)
    is_phrase = table.spaced and (
        (body.widths != len(names)).any() or simple_name(names[-1]) in ("set", "sets")
    )
    if is_phrase or not any(names[1:]) or numbered_names(names) == names:
        return body
    cause = f"{table.place(at)} may head a table with one seed a row, whose other columns hold no seeds"
    cause += ". If so, use --one-set. If each row is a set,"
    if not reading.header and any(KEY_NAME.fullmatch(simple_name(name)) for name in names):
        raise InputError(f"{cause} say so with {reading.flag('header')}.")
    reading.warn(f"Each row was read as a set, but {cause} name its columns seed1, seed2 and so on.")
    return body


def read_nodes(
    source: Any, network: Network, reading: Reading, may_be_empty: bool = False, anyone: bool = False
) -> list[Hashable]:
    """The labels in a plain list, laid out in any way, or in the node column of a table.

    `FILE:COLUMN` takes the rows that say yes there, and `FILE:COLUMN=VALUE` those with that value. With `anyone`,
    a name that is not in the network is kept as its text.
    """
    file, column = with_column(source)
    with located(name_of(file, "The nodes")), _asking(source, network, reading, anyone):
        table = _table_of_nodes(file, network, reading)
        if not column and _is_team(table):
            return _members(table, network)
        table, columns = _node_columns(table, network, column, reading)
        found = _labels(table, columns, network, anyone)
        if not found and not may_be_empty:
            raise InputError("it names no node.")
        return found


@contextmanager
def _asking(source: Any, network: Network, reading: Reading, anyone: bool = False) -> Iterator[None]:
    """Around the reading of a list, so that its doubts make one question. A choice is `FILE:COLUMN`, or an option."""
    file, column = with_column(source)

    def attempt(options: Mapping[str, Any]) -> Trial:
        own = {name.removeprefix("list_"): value for name, value in options.items() if name}
        again = replace(reading, notes=[], **own)
        asked = options.get("", f"FILE:{column}").removeprefix("FILE:")
        table, columns = _node_columns(_table_of_nodes(file, network, again), network, asked, again)
        people = len(_labels(table, columns, network, anyone))
        return Trial(f"{people:,} listed" if people else "", again.notes)

    question = Question({}, attempt, name_of(file, "FILE"))
    with question.refusing():
        yield
    reading.notes[:] = question.among(reading.notes, str)


def read_outcomes(
    source: Any, network: Network, reading: Reading
) -> list[Hashable] | dict[Hashable, bool | None]:
    """Those who said yes, as `read_nodes` has them. From `FILE:COLUMN`, each row's yes or no, or None for a blank."""
    yes = read_nodes(source, network, reading, may_be_empty=True, anyone=True)
    file, column = with_column(source)
    if not column:
        return yes
    found = dict[Hashable, bool | None]()
    with located(name_of(file, "The nodes")):
        for outcome, rows in ((None, _is_blank), (False, lambda cells: ~_is_blank(cells))):
            again = replace(reading, notes=[])
            table, columns = _node_columns(
                _table_of_nodes(file, network, again), network, column, again, rows
            )
            found |= dict.fromkeys(_labels(table, columns, network, anyone=True), outcome)
    return found | dict.fromkeys(yes, True)


def _is_blank(cells: list[str]) -> np.ndarray:
    return np.array([not cell or cell.casefold() in (*MISSING, ".", "?") for cell in cells], bool)


def _labels(table: Table, columns: list[int], network: Network, anyone: bool) -> list[Hashable]:
    nodes = network.lookup.by_text.keys()
    found = [
        cell
        if anyone and match_key(cell, nodes) not in nodes
        else network.labels[_node(cell, table, at, network)]
        for at, row in enumerate(table.rows.to_pylist())
        for cell in _cells(row, columns)
    ]
    return list(dict.fromkeys(found))


def _node_columns(
    table: Table,
    network: Network,
    asked: str,
    reading: Reading,
    rows: Callable[[list[str]], np.ndarray] | None = None,
) -> tuple[Table, list[int]]:
    """As `_seed_columns`. Columns are all taken if they are numbered seeds, or all named as nodes.

    `rows` picks rows by their cells in the column that is `asked` for, in place of those that say yes.
    """
    nodes = Ids(network.labels)
    site_name = network.origin and network.origin.options.get("site_column")
    for row in () if asked else (table.header or [], *table.head):
        if {"seed1", "seed2"} <= {simple_name(cell) for cell in row if cell not in nodes}:
            return _seed_columns(table, nodes, reading)
    name, equals, value = asked.partition("=")
    if name and not name.isdecimal() and table.header is None and reading.header is None:
        named = (at for at, row in enumerate(table.head) if simple_name(name) in map(simple_name, row))
        table = table if (at := next(named, None)) is None else table.after(at + 1, table.row(at))
    table = strip_keyed_header(
        table, Ids([*nodes, *within_sites(nodes)]) if site_name else nodes, reading, least_cells=1
    )
    if table.header is None and reading.header is None and (at := _header_row(table, nodes)) is not None:
        reading.note(f"Took {table.place(at)} as the header.")
        table = table.after(at + 1, table.row(at))
    names = table.header or []
    if not asked and (
        len(names) < 2 or not len(table) or all(KEY_NAME.fullmatch(simple_name(name)) for name in names)
    ):
        is_numbered = len(names) == 2 and simple_name(names[0]) == "id" and counts_up(table.cells(0))
        if (
            is_numbered
            and _SEED_NAME.fullmatch(simple_name(names[1]))
            and not is_yes_or_no({*table.cells(1)})
        ):
            return table, [1]
        if len(table) > 3 and (table.widths == 2).all() and len(set(table.cells(0))) == len(table.head):
            doubt_consent(table, 0, nodes, reading)
        return table, []

    sites = {at for at, name in enumerate(names) if site_name and simple_name(name) == simple_name(site_name)}
    keys = within_sites(nodes) if sites else nodes
    marked = {table.find(name, "FILE:COLUMN")} if asked else set()
    is_key = [
        not equals and not is_yes_or_no(set(table.cells(at))) and keys.count(table.column(at)) > 1
        for at in marked
    ]
    key = min(marked) if any(is_key) else key_column(table, keys, None, reading, marked | sites)
    where = network.origin and network.origin.options.get("where")
    table = with_chosen_rows(table, key, conditions_of(where or ()), reading)
    if not asked:
        doubt_consent(table, key, nodes, reading)
    for at in marked - {key}:
        if rows:
            table = table.keep(rows(table.column(at).to_pylist()))
        else:
            table = table.keep(
                Condition(name, [value]).holds(table.column(at)) if equals else _say_yes(table, at, asked)
            )
    reading.note(f"Took {counted(len(table), 'row')} of the column {names[key] if names else key + 1!r}.")
    if not sites:
        return table, [key]
    ids = at_sites(table.column(key), table.column(min(sites)))
    return Table.of([[id] for id in ids.to_pylist()], table.lines.tolist()), []


def _header_row(table: Table, nodes: Set[str]) -> int | None:
    """A row of unfamiliar words that stands over a table, and not over more names. Titles above it are narrower."""
    if not (first := first_keyed_row(table.head, nodes)):
        return None
    *titles, names = ([cell for cell in row if cell] for row in table.head[:first])
    below = [cell for row in table.head[first:] for cell in row if cell]
    is_table = all(map(is_number, below)) or not all(match_key(cell, nodes) in nodes for cell in below)
    is_header = len(table.row(first - 1)) > 1 and not any(map(is_number, names))
    return first - 1 if is_table and is_header and all(len(row) < len(names) for row in titles) else None


def _say_yes(table: Table, at: int, name: str) -> np.ndarray:
    """`[rows]` of bool. A blank says no."""
    cells = table.column(at).to_pylist()
    said = as_strengths(["" if cell.casefold() in NOBODY else cell for cell in cells])
    for row in np.flatnonzero(~np.isin(said, (0, 1)))[:1]:
        raise InputError(
            f"line {table.lines[row]} has {quoted(cells[row])} where {name!r} needs yes or no, or 1 or 0. To take the "
            f"rows with one value, use FILE:{name}=VALUE."
        )
    return np.asarray(said == 1)


def read_allocation(source: Any, network: Network, reading: Reading) -> dict[str, float]:
    """The share that each group should get."""
    with located(name_of(source, "The allocation")):
        groups = Ids(network.group_labels)
        cells = dict[str, str]()
        table = with_even_rows(
            strip_keyed_header(read_table(source, groups, reading), groups, reading), reading
        )
        key, (value,) = key_and_values(table, groups, reading, None, [], "the name 'share'")
        for at, (group, cell) in enumerate(
            zip(*(table.column(c).to_pylist() for c in (key, value)), strict=True)
        ):
            if cells.setdefault(match_key(group, groups), cell) != cell:
                raise InputError(f"{table.place(at)} gives {quoted(group)} a second value.")
        read = amounts(list(cells.values()), reading.decimal_mark(table.decimal))
        if read.unclear and not read.guessed:
            raise InputError(read.doubt)
        for group, share in zip(cells, read.values, strict=True):
            if not share > 0:
                raise InputError(
                    f"the share of {quoted(group)} must be a number above 0, not {quoted(cells[group])}."
                )
        return dict(zip(cells, read.values.tolist(), strict=True))


def _table_of_nodes(source: Any, network: Network, reading: Reading) -> Table:
    """Split at whichever delimiter leaves most of the text as known labels, so that names may hold any."""
    content = table_or_text(source, Ids(network.labels), reading)
    if isinstance(content, Table):
        return content
    nodes = network.lookup.by_text.keys()
    if re.match(rb'"?node"?,.*,"?stand_ins\b', content):
        return read_delimited(content, reading, ",")
    if not any("[" in node for node in nodes):
        content = re.sub(rb"(?m)^\[(.*)\],?$", rb"\1", content)
    sample = content[:200_000].decode(errors="ignore").split("\n")[:200]

    def recognised(mark: str) -> tuple[int, int]:
        cells = [cell for line in sample for cell in split_line(line, mark) if cell]
        known = [cell for cell in cells if match_key(cell, nodes) in nodes]
        return sum(len(cell) + 1 for cell in known), -len(cells)

    mark = max("\t;,| ", key=recognised)
    return read_delimited(content, reading, mark if recognised(mark)[0] else None)


def _cells(row: list[str], columns: list[int]) -> list[str]:
    return [cell for column, cell in enumerate(row) if cell and (not columns or column in columns)]


def _node(cell: str, table: Table, at: int, network: Network) -> int:
    nodes = network.lookup.by_text
    if (node := nodes.get(match_key(cell, nodes.keys()))) is None:
        header = " If it is a header, use --list-header." * (
            at == 0 and table.header is None and len(table) > 1
        )
        pruned = " It may have been pruned." if any(" outside the " in note for note in network.notes) else ""
        raise InputError(
            f"line {table.lines[at]}: {quoted(cell)} is not a node of the network.{pruned}{header}"
        )
    return node
