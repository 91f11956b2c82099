"""Reads tables that give a value for each key: a group for each node, or a share for each group.

The keys are known beforehand, so the header and the key column are found by where the keys stand.
"""

from collections.abc import Sequence, Set
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing
from gpufair.network.labels import (
    is_known,
    label_text,
    simple_name,
)
from gpufair.reading.base.cells import any_number, cells_of, filled, first_filled_row, is_import_row
from gpufair.reading.base.conditions import Condition
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.table import MOST_COLUMNS_LISTED, MOST_TITLE_ROWS, Table
from gpufair.reading.tables.kinds import (
    AMOUNT,
    ROW_NUMBER,
    SITE,
    columns_named,
    counts_up,
    is_named,
    numbered_names,
)

# Names of a column of keys, of a column of values, and of the index that a data frame writes.
KEY_NAME = "(node|vertex|user|person|member|seed|eligible|candidate)s?(id|name|label)?s?|ids?|names?"
_VALUE_NAME = "(group|community|cluster|class|partition|block|share|allocation)(id|name|label)?"
_INDEX_NAME = "|unnamed[0-9]*|index"
_AS_WELL = 0.9  # A column rivals the key column if it matches at least this share of as many keys.
_FEWEST_RIVALLED = 4  # Fewer keys than this can match by chance.


def first_keyed_row(rows: list[list[str]], keys: Set[str]) -> int | None:
    """The first row that holds any of the keys. Only titles and a header can stand above it."""
    return next((at for at, row in enumerate(rows) if any(is_known(cell, keys) for cell in row)), None)


def header_in(table: Table, at: int, reading: Reading) -> list[str]:
    """The names in row `at`, with a note that it was taken as the header."""
    reading.note(f"Took {table.place(at)} as the header.")
    return table.row(at)


def strip_keyed_header(table: Table, keys: Set[str], reading: Reading, least_cells: int = 2) -> Table:
    """The data rows, with `header` set if there is one. A header is the last row of words above the keys.

    A row with fewer than `least_cells` filled cells is a title.
    """
    if table.header is not None or (asked := reading.take("header")) is False:
        return table

    def has_names(row: list[str]) -> bool:
        names = [cell for cell in row if label_text(cell) not in keys]
        return bool(columns_named(names, KEY_NAME, _VALUE_NAME)) and len(filled(row)) >= least_cells

    head = table.head[:MOST_TITLE_ROWS]
    first = first_keyed_row(head, keys) or 0
    start = first_filled_row(head, least_cells)
    named = [at for at, row in enumerate(head[: max(first, start + 1)]) if has_names(row)]
    if not named and least_cells > 1:
        # No row has familiar names, so any row of words that do not come again will do.
        below = set(filled(cells_of(table.head[first:])))
        worded = [at for at in range(start, first) if not any_number(head[at]) and below.isdisjoint(head[at])]
        named = [at for at in worded if len(head[at]) == len(head[first]) or not table.spaced][:1]
        if worded and not named:
            start = first
    unnamed_index = least_cells > 1 and head[start][0] == "" and all(cells_of(table.head[start + 1 :], 1))
    if named or asked or unnamed_index:
        # A survey tool's own rows come after the header, and may be named like one.
        import_rows = [at for at in range(first) if is_import_row(head[at])]
        at = named[-1] if named and not import_rows else start
        return table.after(max([at, *import_rows]) + 1, header_in(table, at, reading))
    if start:
        reading.note(f"Skipped the title, down to {table.place(start - 1)}.")
    names = table.last_comment
    return table.after(start, names if has_names(names) and len(names) == len(table.row(start)) else None)


def key_column(
    table: Table, keys: Ids, asked: str | int | None, reading: Reading, values: Set[int] = frozenset()
) -> int:
    """The column that holds the keys: the one `asked` for, or else the likeliest that is not among `values`.

    Of the columns that match about the most keys, row numbers come last, and the best named is taken. If another
    matches as well but would give people other rows, a warning says so.
    """
    if asked is not None:
        return table.find(asked, "--node-column")
    names = table.names
    columns = [at for at in table.positions if at not in values] or list(values)
    matches = {at: keys.count_loosely(table.column(at)) for at in columns}
    numbering = {at for at in columns_named(names, ROW_NUMBER) if counts_up(table.cells(at))}
    indexes = {at for at in columns_named(names, _INDEX_NAME) if names[at] != "#"}
    well_named = columns_named(names, KEY_NAME)

    def rank(at: int) -> tuple[bool, bool, bool, bool, int]:
        fits = matches[at] >= max(matches.values()) / 2
        return at not in indexes, fits, at not in numbering, at in well_named, matches[at]

    key = max(columns, key=rank)
    # Two columns without names are a key and a value, in that order.
    if not table.header and len(names) <= 2:
        return key
    no_rivals = {key, *columns_named(names, AMOUNT), *indexes}
    numbered = numbered_names(names)
    if names[key] not in numbered:
        no_rivals |= {at for at in columns if names[at] in numbered}
    if key in well_named:
        no_rivals |= numbering
    option, prefix = ("node_column", "") if reading.prefix == "groups-" else ("", "FILE:")
    for at in columns:
        is_rival = at not in no_rivals and matches[at] >= max(_AS_WELL * matches[key], _FEWEST_RIVALLED)
        if is_rival and (keys.find(table.column(at)) != keys.find(table.column(key))).any():
            reading.warn(
                f"Column {names[key]!r} was taken for the ids, but {names[at]!r} matches the nodes as well.",
                *(
                    Choice(f"{name!r} holds the ids", {option: prefix + name})
                    for name in (names[at], names[key])
                ),
            )
    return key


def keep_where(table: Table, kept: np.ndarray, reading: Reading) -> Table:
    """The rows that `--where` keeps, given as `[rows]` of bool. A note says how many they are."""
    reading.note(f"Kept {kept.sum():,} of {counted(len(table), 'row')} (--where).")
    return table.keep(kept)


def refuse_blanks(table: Table, cells: pa.ChunkedArray, fault: str, *choices: Choice) -> None:
    """Refuse the first row that is blank in `cells`, one of the table's columns. The message names it, then `fault`."""
    if (at := pc.index(cells, "").as_py()) >= 0:
        raise Unclear(f"{table.place(at)} {fault}", *choices)


def with_chosen_rows(table: Table, key: int, conditions: Sequence[Condition], reading: Reading) -> Table:
    """Apply the network's `--where` to this table too, if its ids come again for each site or wave."""
    for condition in conditions:
        named = columns_named(table.header or [], simple_name(condition.name))
        ids = table.column(key)
        if not named or len(ids.unique()) == len(ids):
            continue
        with suppress(InputError):  # Then it is another column of the same name.
            kept = condition.holds(table.column(named[0]))
            # Someone who missed this wave is the same person in another.
            if not is_named(condition.name, SITE):
                kept = kept | ~pc.is_in(ids, ids.filter(kept)).to_numpy()
            table = keep_where(table, kept, reading)
    return table


def with_even_rows(table: Table, reading: Reading) -> Table:
    """Refuse a table in which a row has more values than there are columns.

    If every row has just one more than the header, the first column holds row names, as R writes them.
    """
    if not table:
        raise InputError("it has a header but no rows.")
    if (
        table.header
        and table.has_width(len(table.header) + 1)
        and not table.spaced
        and all(row[-1] for row in table.head)
    ):
        table = table.after(0, ["", *table.header])
    usual = len(table.header) if table.header else max(table.widths.min(), 2)
    for at in np.flatnonzero(table.widths > usual).tolist():
        if any(table.row(at)[usual:]):
            raise InputError(
                f"{table.place(at)} has {table.widths[at]} values where {usual} are expected. "
                f"Quote any name that holds the delimiter, or set {reading.flag('delimiter')}."
            )
    return table


def key_and_values(
    table: Table,
    keys: Ids,
    reading: Reading,
    key_name: str | int | None,
    wanted: list[str] | None,
    option: str = "--group-column",
    skipped: Set[int] = frozenset(),
) -> tuple[int, list[int]]:
    """Find the column of keys and the columns of values.

    Args:
        key_name: the column of keys, if the user named it.
        wanted: the names of the columns of values. If it is empty, there must be an obvious one. If it is None, the
            obvious one is taken, or failing that all.
        option: how a message tells the user to choose a column of values.
        skipped: columns that are neither keys nor values, unless they are wanted.
    """
    values = [table.find(name, option) for name in wanted or ()]
    names = table.names
    key = key_column(table, keys, key_name, reading, {*values, *skipped})
    values = values or _value_columns(table, {key, *skipped}, option, wanted is None)
    if key in values:
        raise InputError(f"{option} names the column that holds the ids. Name that one with --node-column.")
    refuse_blanks(table, table.column(key), "has no id. Complete or remove the row.")
    used = " and ".join(repr(names[at]) for at in (key, *values))
    reading.note(f"Read {counted(len(table), 'row')}, from columns {used}.")
    return key, values


def _value_columns(table: Table, taken: Set[int], option: str, take_all: bool) -> list[int]:
    """The obvious column of values among those not `taken`; or with `take_all`, all if none is obvious."""
    names = table.names
    others = [
        at for at in table.positions if at not in taken and pc.any(pc.not_equal(table.column(at), "")).as_py()
    ]
    others = [at for at in others if not is_named(names[at], _INDEX_NAME)] or others
    if not others:
        raise InputError("it has only one column. It needs two, or another delimiter.")
    named = [at for at in others if is_named(names[at], _VALUE_NAME)]
    if len(named) == 1:
        return named
    if len(others) > 1 and not take_all:
        raise InputError(
            f"choose a column with {option}: {listing([names[at] for at in others], MOST_COLUMNS_LISTED)}."
        )
    return others
