"""Edge lists, in a `Table` from any kind of file."""

import ast
import re

import numpy as np
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing
from gpufair.network.raw import RawGraph, as_probabilities
from gpufair.network.reading.context import Reading
from gpufair.network.reading.endpoints import as_integers, from_columns
from gpufair.network.reading.header import end_columns, strip_header
from gpufair.network.reading.table import Table, is_number


def read_edges(table: Table, reading: Reading) -> RawGraph:
    if reading.format is None and any(re.match(r"%\s*bip\b", line) for line in table.comments):
        raise InputError(
            "line 1 says that the network is bipartite, so one id can mean two nodes, one on each side. "
            "If the two sides share no id, read it with --format edges."
        )
    table = strip_header(table, reading)
    declared = _counts_line(table) if table.header is None and reading.header is None else None
    if declared is not None:
        reading.note(f"Took {table.place(0)} as the numbers of nodes and edges, not an edge (--no-header).")
        table = table.after(1)
    if not len(table):
        raise InputError("it has a header but no edges.")
    table = _without_repeated_headers(table, reading)
    ends = end_columns(table, reading)
    _check_widths(table, max(ends), reading)
    columns = [table.column(at) for at in ends]
    for column in columns:
        if (at := pc.index(column, "").as_py()) >= 0:
            raise InputError(f"{table.place(at)} lacks one end of its edge. Complete or remove the row.")
    raw = from_columns(columns[0], columns[1], reading)
    _check_stray_text(table, raw, reading)

    used = set(ends)
    if (name := reading.take("p_column")) is not None:
        raw.probabilities, at = _probabilities(table, name)
        used.add(at)
        if len(used) < 3:
            raise InputError("--p-column names a column that holds an end of the edges.")
    names = table.names()
    unused = [name for at, name in enumerate(names) if at not in used and name]
    reading.note(
        f"Read {counted(len(table), 'row')} as an edge list, from columns {names[ends[0]]!r} and {names[ends[1]]!r}"
        + (f"; did not use {listing(unused)}." if unused else ".")
    )
    _compare_with_comments(table, raw, reading)
    if declared is not None and isinstance(raw.labels, np.ndarray) and declared > len(raw.labels):
        reading.check_nodes(declared)
        start = min(int(raw.labels[0]), 1)
        raw.add_nodes(np.setdiff1d(np.arange(start, start + declared), raw.labels).tolist())
    return raw


def _counts_line(table: Table) -> int | None:
    """The number of nodes, if the first row is `nodes edges` or `nodes nodes edges` and not an edge."""
    first = table.row(0) if len(table) > 1 else []
    if len(first) not in (2, 3) or not all(re.fullmatch("[0-9]{1,15}", cell) for cell in first):
        return None
    nodes, edges, body = int(first[0]), int(first[-1]), table.after(1)
    if edges != len(body) or (len(first) == 3 and first[0] != first[1]):
        return None
    columns = [as_integers(body.column(at)) for at in (0, 1)]
    if columns[0] is None or columns[1] is None:
        named = not any(is_number(cell) for row in body.head for cell in row[:2])
        return nodes if named else None
    ids = np.union1d(columns[0], columns[1])
    if nodes < len(ids) or (nodes > len(ids) and nodes < ids[-1]):
        return None
    if len(first) == 3 or len(first) != len(body.row(0)):
        return nodes
    if nodes <= ids[-1] + 1 and not (nodes in ids and edges in ids):
        return nodes
    raise InputError(
        f"{table.place(0)} may be an edge, or the numbers of nodes and edges. "
        "Use --no-header to read it as an edge, or --header to skip it."
    )


def _without_repeated_headers(table: Table, reading: Reading) -> Table:
    """Files joined end to end have their header more than once."""
    if not table.header or len(table.header) < 2 or table.widths.min() < 2:
        return table
    same = pc.and_(*(pc.equal(table.column(at), table.header[at]) for at in (0, 1))).to_numpy()
    if not same.any():
        return table
    reading.note(
        f"Skipped {counted(int(same.sum()), 'repeat')} of the header, first on line {table.lines[same][0]}."
    )
    if same.all():
        raise InputError("it has a header but no edges.")
    return Table(table.rows.filter(~same), table.lines[~same], table.header, table.comments, table.spaced)


def _check_widths(table: Table, last_end: int, reading: Reading) -> None:
    """Refuse rows that are too short, or so uneven that they may not be edges."""
    widths = table.widths
    if len(short := np.flatnonzero(widths <= last_end)):
        raise InputError(
            f"{table.place(short[0])} has {counted(int(widths[short[0]]), 'value')}, but an edge has two ends. "
            "Mend the row; or use --format adjlist for an adjacency list, or --delimiter if it was split wrongly."
        )
    if reading.format == "edges" or (widths.min() == widths.max() and not table.header):
        return
    usual = len(table.header) if table.header else int(widths.min())
    if table.header and table.spaced and widths.min() == widths.max() and all(map(is_number, table.row(0))):
        return
    for at in np.flatnonzero(widths > usual).tolist():
        if any(cell and not cell.startswith("{") for cell in table.row(at)[usual:]):
            raise InputError(
                f"{table.place(at)} has {widths[at]} values where {usual} are expected. Quote any name that holds "
                "the delimiter; or use --format adjlist for an adjacency list, or --format edges to ignore the rest."
            )


def _check_stray_text(table: Table, raw: RawGraph, reading: Reading) -> None:
    """A last row of words under numbered nodes is a footer more often than an edge."""
    if isinstance(raw.labels, np.ndarray) or reading.format == "edges" or len(table) < 5:
        return
    worded = [node for node, label in enumerate(raw.labels) if not is_number(str(label))]
    rows = np.flatnonzero(np.isin(raw.sources, worded) | np.isin(raw.targets, worded))
    if len(rows) == 1:
        raise InputError(
            f"{table.place(rows[0])} is the only row whose ends are not both numbers. "
            "Remove it if it is no edge, or keep it with --format edges."
        )


def _probabilities(table: Table, name: str) -> tuple[np.ndarray, int]:
    """`[rows]`, and their column. networkx writes a dictionary after each edge; `name` is then its key."""
    if table.header is None and table.row(0)[-1].startswith("{"):
        values = []
        for cell in table.column(2).to_pylist():
            try:
                values.append(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", cell[:2000]))[name])
            except (ValueError, SyntaxError, KeyError, TypeError, IndexError, MemoryError, RecursionError):
                values.append(None)
        return as_probabilities(values, table.lines), 2
    at = table.find(name, "--p-column")
    return as_probabilities(table.column(at).to_pylist(), table.lines), at


def _compare_with_comments(table: Table, raw: RawGraph, reading: Reading) -> None:
    """SNAP, KONECT and Network Repository state the size and the direction in comments."""
    for line in table.comments:
        if re.match(r"#\s*Directed graph|%\s*asym\b", line):
            raw.directed = True
        elif re.match(r"#\s*Undirected graph|%\s*sym\b", line):
            raw.directed = False
        stated = re.fullmatch(r"%\s*([0-9]{1,15}) ([0-9]+) \2|#.*\bEdges: ([0-9]{1,15})", line)
        if stated and (edges := int(stated[1] or stated[3])) > len(table):
            reading.note(
                f"A comment states {edges:,} edges but there are {len(table):,}: is the file cut short?"
            )
