"""What a list of nodes and a file of seed sets have in common: splitting the file, and finding nodes in its cells.

Either may have a column, such as consent, that seems to rule some of its people out. The user is then asked.
"""

import re
from collections.abc import Set

from gpufair.errors import InputError, listing, quoted
from gpufair.network.labels import is_known, match_key, simple_name
from gpufair.network.network import Network
from gpufair.reading.base.cells import filled
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import read_delimited, split_line
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.source import FileLike
from gpufair.reading.base.table import Table
from gpufair.reading.formats.detect import table_or_text
from gpufair.reading.tables.keyed import KEY_NAME, first_keyed_row, header_in
from gpufair.reading.tables.kinds import AGAINST, MOST_KINDS, columns_named, is_yes_or_no, numbered_names

# The `simple_name` of a column that holds seeds, such as seed1, nodes or id.
SEED_NAME = "(seed|node|s|id|member)s?(set)?s?[0-9]*"
# The same, without the two names of a column that may only number the sets.
_OF_ONE_SEED = f"(?!(id|seedset)$){SEED_NAME}"
# Names of columns that say who may take part.
_CONSENT = (
    ".*(consent|eligib|agree|declin|refus|willing|availab|select|chosen|status|opt|leader|seed|reach).*"
)


def team_csv_seeds(table: Table, network: Network, reading: Reading) -> list[int] | None:
    """The indices of the seeds in a `team.csv` that gpufair wrote, one on each row; or None for any other table."""
    table = table.with_header()
    if table.names[0] != "node" or not {"adds", "stand_ins"} <= set(table.names):
        return None
    return [
        node_in_cell(name, table, at, network)
        for at, row in enumerate(table)
        for name in corrected(row[:1], network, reading)
    ]


def seed_columns(table: Table, nodes: Set[str], reading: Reading) -> tuple[Table, list[int]]:
    """The rows under any header, and the columns that it names as seeds. An empty list means all columns."""
    if table.header is not None:
        return table, columns_named(table.header, SEED_NAME)
    if (asked := reading.take("header")) is False:
        return table, []
    first = first_keyed_row(table.head, nodes)
    named = [at for at, row in enumerate(table.head[:first]) if columns_named(row, SEED_NAME)]
    if named or asked:
        at = min(named, default=(first or 1) - 1)
        row = header_in(table, at, reading)
        seeds = columns_named(row, _OF_ONE_SEED) if named else []
        if len(seeds) > 1 or any(row[column][-1].isdigit() for column in seeds):
            return table.after(at + 1), seeds
        return _under_a_title(table, at, reading), []
    if first:
        raise InputError(
            f"{table.place(0)} names no node of the network. If it is a title or a header, say so with "
            f"{reading.flag('header')}. If the rows together are one set, use --one-set."
        )
    return table, []


def _under_a_title(table: Table, at: int, reading: Reading) -> Table:
    """The rows below row `at`, to be read as seed sets.

    If that row names several columns, the table may have one seed a row instead, and the user is told so.
    """
    names = table.row(at)
    body = table.after(at + 1)
    is_phrase = table.spaced and (
        (body.widths != len(names)).any() or simple_name(names[-1]) in ("set", "sets")
    )
    if is_phrase or not any(names[1:]) or numbered_names(names) == names:
        return body
    cause = f"{table.place(at)} may head a table with one seed a row, whose other columns hold no seeds"
    cause += ". If so, use --one-set. If each row is a set,"
    if not reading.header and columns_named(names, KEY_NAME):
        raise InputError(f"{cause} say so with {reading.flag('header')}.")
    reading.warn(f"Each row was read as a set, but {cause} name its columns seed1, seed2 and so on.")
    return body


def known_names(network: Network) -> Set[str]:
    """The names that a list may have: those of the nodes, and those that `--aliases` corrects."""
    nodes = network.lookup.by_text.keys()
    return nodes | network.aliases.keys() if network.aliases else nodes


def read_node_table(source: FileLike, network: Network, reading: Reading) -> Table:
    """Read a file of nodes into a table.

    Text is split at whichever delimiter leaves most of it as known labels, so that a label may hold any of the
    others.
    """
    nodes = known_names(network)
    content = table_or_text(source, Ids(network.labels), reading)
    if isinstance(content, Table):
        return content
    if re.match(rb'"?node"?,.*,"?stand_ins\b', content):
        return read_delimited(content, reading, ",")
    if not any("[" in node for node in nodes):  # Rows may be printed lists.
        content = re.sub(rb"(?m)^\[(.*)\],?$", rb"\1", content)
    sample = content[:200_000].decode(errors="ignore").split("\n")[:200]

    def recognised(mark: str) -> tuple[int, int]:
        """How much text is in known labels after splitting at `mark`. Fewer cells break a tie."""
        cells = [cell for line in sample for cell in split_line(line, mark) if cell]
        return sum(len(cell) + 1 for cell in cells if is_known(cell, nodes)), -len(cells)

    mark = max("\t;,| ", key=recognised)
    return read_delimited(content, reading, mark if recognised(mark)[0] else None)


def filled_cells(row: list[str], columns: list[int]) -> list[str]:
    """The cells of a row that are not blank, in these columns or, if there are none, in all."""
    return [cell for column, cell in enumerate(row) if cell and (not columns or column in columns)]


def corrected(cells: list[str], network: Network, reading: Reading) -> list[str]:
    """The names in the `cells` as `--aliases` corrects them, and without those whom it leaves out."""
    if not (aliases := network.aliases):
        return cells
    names = []
    for cell in cells:
        meant = aliases.get(match_key(cell, aliases.keys()))
        if meant == "":
            reading.note(f"Left out {quoted(cell)}, who has a blank in --aliases.")
        else:
            names.append(meant or cell)
    return names


def node_in_cell(cell: str, table: Table, at: int, network: Network) -> int:
    """The index of the node that a cell of row `at` names. If there is none, the error says what may be why."""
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


def doubt_consent(table: Table, key: int, nodes: Set[str], reading: Reading) -> None:
    """Ask whether every row is meant, if a column says yes or no. The people are in the column `key`.

    The table is refused if that column is the only other one, or is named like consent. Otherwise it gets a warning.
    """
    names = table.names
    named = columns_named(names, _CONSENT)
    said = []
    choices = []
    is_likely = False
    for at, name in sorted(enumerate(names), key=lambda pair: pair[0] not in named):
        values = set(table.column(at).unique()[: MOST_KINDS + 1].to_pylist())
        decides = 1 < len(values) <= MOST_KINDS and (at in named or any(map(AGAINST.match, values)))
        if at == key or not (is_yes_or_no(values) or decides):
            continue
        said.append(f"{name!r} says {listing(sorted(values), 4)}")
        if is_yes_or_no(values):
            choices.append(Choice(f"only those with yes in {name!r} are", {"": f"FILE:{name}"}))
        else:
            choices += [
                Choice(f"only those with {value!r} are", {"": f"FILE:{name}={value}"})
                for value in sorted(filled(values))
                if not AGAINST.match(value)
            ]
        if (table.header or not nodes >= values) and (len(names) == 2 or at in named):
            is_likely = True
    if said:
        cause = f"column {' and '.join(said[:2])}, so perhaps not every row is meant."
        choices.append(Choice("all are", {"": f"FILE:{names[key]}"}))
        if is_likely:
            raise Unclear(cause, *choices)
        reading.warn(f"Every row was taken, but {cause}", *choices)
