"""Tables that give a value for each key: a group for each node, or a share for each group."""

import re
from collections.abc import Set

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.labels import fold_floats, label_text, unguarded, whole_float
from gpufair.network.reading.context import Reading
from gpufair.network.reading.table import Table, is_number, simple_name

KEY_NAME = re.compile(
    "(node|vertex|user|person|member|seed|eligible|candidate)s?(id|name|label)?s?|ids?|names?"
)
_VALUE_NAME = re.compile("(group|community|cluster|class|partition|block|share|allocation)(id|name|label)?")
_MOST_TITLE_ROWS = 20


def match_key(cell: str, keys: Set[str]) -> str:
    """A cell as the key it stands for: as written, or else as what `3.0` or `'=x` was."""
    text = label_text(cell)
    return text if text in keys else whole_float(unguarded(text))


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
        at = named[-1] if named else start
        reading.note(f"Took {table.place(at)} as the header.")
        return table.after(at + 1, table.row(at))
    if start:
        reading.note(f"Skipped the title, down to {table.place(start - 1)}.")
    names = re.split(r"[\s,;]+", table.comments[-1].lstrip("#%/ \t")) if table.comments else []
    return table.after(start, names if is_named(names) and len(names) == len(table.row(start)) else None)


def key_column(table: Table, keys: Set[str], asked: str | None) -> int:
    """The column that holds the keys: of those that match about the most, the best named, then the first."""
    if asked is not None:
        return table.find(asked, "--node-column")
    names = table.names()
    matches = []
    for at in range(len(names)):
        cells = table.column(at).unique().to_pylist()
        matches.append(sum(match_key(cell, keys) in keys for cell in cells))

    def merit(at: int) -> tuple[bool, bool, bool, int]:
        name = simple_name(names[at])
        unnamed = not name or name.startswith("unnamed") or name == "index"
        fits = matches[at] >= max(matches) / 2
        return not unnamed, fits, bool(KEY_NAME.fullmatch(name)), matches[at]

    return max(range(len(names)), key=merit)


def read_keyed(
    table: Table,
    keys: Set[str],
    reading: Reading,
    key_name: str | None,
    value_name: str | None,
    value_flag: str = "--group-column",
) -> dict[str, str]:
    """Each row's value by its key. Keys that are not in `keys` are kept, for the caller to report."""
    table = strip_keyed_header(table, keys, reading)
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
    key = key_column(table, keys, key_name)
    value = (
        table.find(value_name, value_flag)
        if value_name is not None
        else _value_column(table, key, value_flag)
    )
    if value == key and key_name is None:
        others = [at for at in range(len(table.names())) if at != value]
        key = others[0] if len(others) == 1 else key
    if value == key:
        raise InputError(
            f"{value_flag} names the column that holds the ids. Name that one with --node-column."
        )

    cells = table.column(value).to_pylist()
    spellings = [cell for cell in dict.fromkeys(cells) if cell]
    folded = dict(
        zip(spellings, fold_floats([unguarded(label_text(cell)) for cell in spellings]), strict=True)
    )
    found: dict[str, str] = {}
    for at, (cell, written) in enumerate(zip(table.column(key).to_pylist(), cells, strict=True)):
        if not cell:
            raise InputError(f"{table.place(at)} has no id. Complete or remove the row.")
        name, given = match_key(cell, keys), folded.get(written, "")
        if given and found.get(name, "") not in ("", given):
            raise InputError(
                f"{table.place(at)} gives {quoted(cell)} a second value, after {quoted(found[name])}."
            )
        found[name] = given or found.get(name, "")
    names = table.names()
    reading.note(f"Read {counted(len(table), 'row')}, from columns {names[key]!r} and {names[value]!r}.")
    return found


def _value_column(table: Table, key: int, flag: str) -> int:
    names = table.names()
    others = [at for at in range(len(names)) if at != key and any(table.column(at).unique().to_pylist())]
    others = [
        at for at in others if not re.fullmatch("|unnamed[0-9]*|index", simple_name(names[at]))
    ] or others
    if not others:
        raise InputError("it has only one column. It needs two, or another delimiter.")
    named = [at for at in others if _VALUE_NAME.fullmatch(simple_name(names[at]))]
    if len(others) > 1 and len(named) != 1:
        raise InputError(f"choose a column with {flag}: {listing([names[at] for at in others], 24)}.")
    return (named or others)[0]
