"""Tables that give a value for each key: a group for each node, or a share for each group."""

import re
from collections.abc import Sequence, Set
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing
from gpufair.network.labels import fold_floats, label_text, match_key, simple_name, unguarded
from gpufair.reading.base.conditions import Condition
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.table import Table, is_number
from gpufair.reading.tables.kinds import AMOUNT, ROW_NUMBER, SITE, counts_up, numbered_names

KEY_NAME = re.compile(
    "(node|vertex|user|person|member|seed|eligible|candidate)s?(id|name|label)?s?|ids?|names?"
)
_VALUE_NAME = re.compile("(group|community|cluster|class|partition|block|share|allocation)(id|name|label)?")
_MOST_TITLE_ROWS = 20
_AS_WELL, _FEWEST_RIVALLED = 0.9, 4  # Of the key's matches; and so few can match by chance.


def first_keyed_row(rows: list[list[str]], keys: Set[str]) -> int | None:
    """The first row that holds any of the keys. Only titles and a header can stand above it."""
    return next((at for at, row in enumerate(rows) if any(match_key(c, keys) in keys for c in row)), None)


def strip_keyed_header(table: Table, keys: Set[str], reading: Reading, least_cells: int = 2) -> Table:
    """The data rows, with `header` set if there is one. A header is the last row of words above the keys."""
    if table.header is not None:
        return table
    asked, head = reading.take("header"), table.head[:_MOST_TITLE_ROWS]
    if asked is False:
        return table

    def is_named(row: list[str]) -> bool:
        names = [simple_name(cell) for cell in row if label_text(cell) not in keys]
        familiar = [name for name in names if KEY_NAME.fullmatch(name) or _VALUE_NAME.fullmatch(name)]
        return bool(familiar) and sum(map(bool, row)) >= least_cells

    first = first_keyed_row(head, keys) or 0
    start = next((at for at, row in enumerate(head) if sum(map(bool, row)) >= least_cells), 0)
    named = [at for at, row in enumerate(head[: max(first, start + 1)]) if is_named(row)]
    if not named and least_cells > 1:
        below = {cell for row in table.head[first:] for cell in row if cell}
        worded = [at for at in range(start, first) if not any(is_number(c) or c in below for c in head[at])]
        named = [at for at in worded if len(head[at]) == len(head[first]) or not table.spaced][:1]
        start = first if worded and not named else start
    unnamed_index = (
        least_cells > 1 and head[start][0] == "" and all(row[0] for row in table.head[start + 1 :])
    )
    if named or asked or unnamed_index:
        # A survey tool's own rows come after the header, and may be named like one.
        from_a_tool = any("ImportId" in cell for row in head[:first] for cell in row)
        at = named[-1] if named and not from_a_tool else start
        reading.note(f"Took {table.place(at)} as the header.")
        extra = [row for row in range(at + 1, first) if any("ImportId" in cell for cell in head[row])]
        return table.after(max([at, *extra]) + 1, table.row(at))
    if start:
        reading.note(f"Skipped the title, down to {table.place(start - 1)}.")
    names = re.split(r"[\s,;]+", table.comments[-1].lstrip("#%/ \t")) if table.comments else []
    return table.after(start, names if is_named(names) and len(names) == len(table.row(start)) else None)


def key_column(
    table: Table, keys: Ids, asked: str | int | None, reading: Reading, values: Set[int] = frozenset()
) -> int:
    """The column that holds the keys. It is none of the `values`, if that can be helped.

    Of those that match about the most, row numbers come last, and then the best named is taken. If another would give
    people other rows, that is a doubt.
    """
    if asked is not None:
        return table.find(asked, "--node-column")
    names = table.names()
    columns = [at for at in range(len(names)) if at not in values] or list(values)
    matches = {at: keys.count_loosely(table.column(at)) for at in columns}
    simple = {at: simple_name(names[at]) for at in columns}
    numbering = {at for at in columns if ROW_NUMBER.fullmatch(simple[at]) and counts_up(table.cells(at))}
    unnamed = {at for at in columns if re.fullmatch("|unnamed[0-9]*|index", simple[at]) and names[at] != "#"}

    def merit(at: int) -> tuple[bool, bool, bool, bool, int]:
        fits = matches[at] >= max(matches.values()) / 2
        return at not in unnamed, fits, at not in numbering, bool(KEY_NAME.fullmatch(simple[at])), matches[at]

    key = max(columns, key=merit)
    option, prefix = ("node_column", "") if reading.prefix == "groups-" else ("", "FILE:")
    settled = {at for at in columns if AMOUNT.fullmatch(simple[at])} | unnamed
    settled |= {
        at for at in columns if names[at] in numbered_names(names) and names[key] not in numbered_names(names)
    }
    settled |= numbering if KEY_NAME.fullmatch(simple[key]) else set()
    for at in columns:
        rivals = at not in (key, *settled) and matches[at] >= max(_AS_WELL * matches[key], _FEWEST_RIVALLED)
        # Two columns without names are a key and a value, in that order.
        if (
            rivals
            and (table.header or len(names) > 2)
            and (keys.find(table.column(at)) != keys.find(table.column(key))).any()
        ):
            reading.warn(
                f"Column {names[key]!r} was taken for the ids, but {names[at]!r} matches the nodes as well.",
                *(Choice(f"{names[c]!r} holds the ids", {option: prefix + names[c]}) for c in (at, key)),
            )
    return key


def with_chosen_rows(table: Table, key: int, conditions: Sequence[Condition], reading: Reading) -> Table:
    """Where ids come again for each site or wave, the network's `--where` chooses among these rows too."""
    names = list(map(simple_name, table.header or []))
    for condition in conditions:
        name, ids = simple_name(condition.name), table.column(key)
        if name not in names or pc.count_distinct(ids).as_py() == len(ids):
            continue
        with suppress(InputError):  # Then it is another column of the same name.
            kept = condition.holds(table.column(names.index(name)))
            if not SITE.fullmatch(name):  # Someone who missed this wave is the same person in another.
                kept = kept | ~pc.is_in(ids, ids.filter(kept).combine_chunks()).to_numpy()
            reading.note(f"Kept {int(kept.sum()):,} of {counted(len(table), 'row')} (--where).")
            table = table.keep(kept)
    return table


def with_even_rows(table: Table, reading: Reading) -> Table:
    """The table, if no row has more values than it has columns."""
    if not len(table):
        raise InputError("it has a header but no rows.")
    usual = len(table.header) if table.header else int(max(table.widths.min(), 2))
    if (
        table.header
        and (table.widths == usual + 1).all()
        and not table.spaced
        and all(r[-1] for r in table.head)
    ):
        table, usual = table.after(0, ["", *table.header]), usual + 1
    for at in (table.widths > usual).nonzero()[0].tolist():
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
    """The column of keys, and those named in `wanted`; if none is, the obvious one, or failing that all if None.

    The `skipped` columns are neither, unless they are wanted.
    """
    values, names = [table.find(name, option) for name in wanted or ()], table.names()
    key = key_column(table, keys, key_name, reading, {*values, *skipped})
    values = values or _value_columns(table, {key, *skipped}, option, wanted is None)
    if key in values:
        raise InputError(f"{option} names the column that holds the ids. Name that one with --node-column.")
    if (at := pc.index(table.column(key), "").as_py()) >= 0:
        raise InputError(f"{table.place(at)} has no id. Complete or remove the row.")
    used = " and ".join(repr(names[at]) for at in (key, *values))
    reading.note(f"Read {counted(len(table), 'row')}, from columns {used}.")
    return key, values


def coded(cells: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """`[rows]` positions in a list of the different values, as they were before a frame or a guard changed them."""
    encoded = cells.combine_chunks().dictionary_encode()
    written = [unguarded(label_text(cell)) for cell in encoded.dictionary.to_pylist()]
    filled = [cell for cell in written if cell]
    folded, position = dict(zip(filled, fold_floats(filled), strict=True)), dict[str, int]()
    codes = np.array([position.setdefault(folded.get(cell, ""), len(position)) for cell in written], np.int64)
    return codes[encoded.indices.to_numpy()], list(position)


def _value_columns(table: Table, taken: Set[int], option: str, take_all: bool) -> list[int]:
    names = table.names()
    others = [
        at
        for at in range(len(names))
        if at not in taken and pc.any(pc.not_equal(table.column(at), "")).as_py()
    ]
    others = [
        at for at in others if not re.fullmatch("|unnamed[0-9]*|index", simple_name(names[at]))
    ] or others
    if not others:
        raise InputError("it has only one column. It needs two, or another delimiter.")
    named = [at for at in others if _VALUE_NAME.fullmatch(simple_name(names[at]))]
    if len(others) > 1 and len(named) != 1 and not take_all:
        raise InputError(f"choose a column with {option}: {listing([names[at] for at in others], 24)}.")
    return named if len(named) == 1 else others
