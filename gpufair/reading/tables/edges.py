"""Edge lists, in a `Table` from any kind of file."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing
from gpufair.network.amounts import as_strengths
from gpufair.network.labels import MISSING, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.endpoints import from_columns
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table, is_number
from gpufair.reading.base.times import read_times
from gpufair.reading.tables.counts import strip_counts
from gpufair.reading.tables.ends import end_columns
from gpufair.reading.tables.header import strip_header, without_questions
from gpufair.reading.tables.kinds import ASKED, NOBODY, items_of
from gpufair.reading.tables.node_columns import at_sites, node_attributes
from gpufair.reading.tables.ties import as_probabilities, matching, real_ties
from gpufair.reading.tables.unused import account_for_columns


def read_edges(table: Table, reading: Reading, in_memory: bool = False) -> RawGraph:
    """A frame that is `in_memory` has no footer to look out for."""
    if (
        reading.format is None
        and not reading.two_mode
        and any(re.match(r"%\s*bip\b", c) for c in table.comments)
    ):
        raise InputError(
            "line 1 says that the network is bipartite, so one id can mean two nodes, one on each side. "
            "Use --two-mode to keep them apart; or, if the two sides share no id, --format edges."
        )
    table, declared, doubt = strip_counts(strip_header(_untransposed(table, reading), reading), reading)
    if not len(table):
        raise InputError("it has a header but no edges.")
    table = _without_repeated_headers(table, reading)
    options = {"time_column": reading.take("time_column"), "site_column": reading.take("site_column")}
    time, site = (
        None if name is None else table.find(name, reading.flag(option)) for option, name in options.items()
    )
    conditions = {table.find(name, "--where"): allowed for name, allowed in reading.conditions.items()}
    taken = {time, site, *conditions, *(table.find(name, "--ignore-column") for name in reading.ignored)}
    used = {at for at in taken if at is not None}
    ends = list(end_columns(table, reading, used))
    if used & set(ends) - conditions.keys():
        raise InputError(
            f"column {table.names()[min(used & set(ends))]!r} cannot be both an end and something else."
        )
    table = _chosen_rows(without_questions(table, ends, reading), conditions, reading)
    _check_widths(
        table, max(ends) if len(ends) == 2 and reading.missing is reading.split is None else 0, reading
    )
    raw, rows = _between(table, ends, site, reading)
    if not in_memory:
        _check_stray_text(table, raw, rows, reading)
    if table.header is None and reading.header is None:
        first = [table.row(0)[at] for at in ends if at < len(table.row(0))]
        if doubt:
            raw.doubt(reading, first, doubt)
        elif (
            not np.isin(pair := [raw.sources[:1], raw.targets[:1]], raw.sources[1:]).any()
            and not np.isin(pair, raw.targets[1:]).any()
        ):
            raw.suspects |= dict.fromkeys(
                first, f"They stand only on {table.place(0)}. If that is no edge, use --header."
            )

    raw.answers |= any(ASKED.fullmatch(simple_name(table.names()[at])) for at in ends if table.header)
    raw.attributes, of_nodes = node_attributes(table, raw, rows, ends, site, reading)
    if time is not None:
        cells, lines = (
            (table.column(time), table.lines)
            if rows is None
            else (table.column(time).take(rows), table.lines[rows])
        )
        raw.times, raw.clock = read_times(
            cells, reading.time_format, reading.decimal_mark(table.decimal), lines
        )
    used |= {*ends, *of_nodes, *_take_values(table, raw, rows, ends, reading)}
    names = table.names()
    raw.edge_attributes = tuple(name for at, name in enumerate(names) if at not in ends and name)
    unused = [name for at, name in enumerate(names) if at not in used and name]
    reading.note(
        f"Read {counted(len(table), 'row')} as an edge list, from columns "
        f"{' and '.join(repr(names[at]) for at in ends)}"
        + (f"; did not use {listing(unused)}." if unused else ".")
    )
    if len(raw.sources):
        account_for_columns(table, raw, ends, used, reading)
    _compare_with_comments(table, raw, reading)
    if declared is not None and isinstance(raw.labels, np.ndarray) and declared > len(raw.labels):
        reading.check_nodes(declared)
        start = min(int(raw.labels[0]), 1)
        raw.add_nodes(np.setdiff1d(np.arange(start, start + declared), raw.labels).tolist())
    return raw


def _untransposed(table: Table, reading: Reading) -> Table:
    """A `[2, edges]` array has the sources on one row and the targets on the next."""
    shaped = len(table) == 2 and table.widths.min() == table.widths.max()
    if reading.format == "edge-index" and not shaped:
        raise InputError("--format edge-index needs two rows of the same length.")
    plain = shaped and table.header is None and table.widths[0] > 4 and reading.format is None
    if reading.format != "edge-index" and not (
        plain
        and all(is_number(c) and float(c.replace(",", ".")).is_integer() for row in table.head for c in row)
    ):
        return table
    reading.note("Read its two rows as the sources and the targets (--format edges).")
    pairs = list(zip(*table.head, strict=True))
    return replace(Table.of(pairs, [table.lines[0]] * len(pairs)), header=["source", "target"])


def _chosen_rows(table: Table, conditions: dict[int, list[str]], reading: Reading) -> Table:
    if not len(table):
        raise InputError("it has a header but no edges.")
    if not conditions:
        return table
    kept = np.logical_and.reduce(
        [matching(table.column(at), table.names()[at], allowed) for at, allowed in conditions.items()]
    )
    if not kept.any():
        raise InputError("no row meets every --where.")
    reading.note(f"Kept {int(kept.sum()):,} of {counted(len(table), 'row')} (--where).")
    return table.keep(kept)


def _between(
    table: Table, ends: list[int], site: int | None, reading: Reading
) -> tuple[RawGraph, np.ndarray | None]:
    """The graph; and `[records]`, the row of each, unless there is one for each row."""
    columns, names = [table.column(at) for at in ends], table.names()
    if len(table) and max(ends) >= len(names):
        raise InputError(f"{table.place(0)} lacks one end of its edge, and so does every other row.")
    mark, plain = reading.take("split"), len(ends) == 2 and reading.split is None
    for column in columns[: 1 + plain] if reading.missing is None else ():
        if (at := pc.index(column, "").as_py()) >= 0:
            raise InputError(
                f"{table.place(at)} lacks one end of its edge. Complete the row; or, if a blank means nobody, "
                "use --missing blank."
            )
    if reading.take("two_mode"):
        kinds = [
            names[at] if table.header and names[ends[0]] != names[ends[1]] else side
            for at, side in zip(ends, ("source", "target"), strict=False)
        ]
        marks = pa.array(["", *reading.marks])
        columns = [
            pc.if_else(
                pc.is_in(column, marks), column, pc.binary_join_element_wise(kinds[at > 0], column, ":")
            )
            for at, column in enumerate(columns)
        ]
    rows = None if plain else np.tile(np.arange(len(table)), len(ends) - 1)
    sources, targets = columns[:2]
    if rows is not None:
        targets = pa.chunked_array([chunk for column in columns[1:] for chunk in column.chunks], pa.string())
        if mark is not None:
            lists = [
                items_of(cell, {"space": " "}.get(mark, mark) or " ") or [""] for cell in targets.to_pylist()
            ]
            targets = pa.chunked_array([[item for items in lists for item in items]], pa.string())
            rows = np.repeat(rows, list(map(len, lists)))
        sources = sources.take(rows)
    if site is not None:
        sites = table.column(site) if rows is None else table.column(site).take(rows)
        if (at := pc.index(table.column(site), "").as_py()) >= 0:
            raise InputError(f"{table.place(at)} has no site. Complete the row.")
        sources, targets = (at_sites(ids, sites, reading.marks) for ids in (sources, targets))
    if rows is None:
        raw = from_columns(sources, targets, reading)
        raw.respondents = raw.sources
        return raw, None
    # A blank answer becomes a loop, so that someone who names nobody is still a node, and is then taken out.
    blank = pc.equal(targets, "")
    raw = from_columns(sources, pc.if_else(blank, sources, targets), reading)
    raw.respondents, raw.is_wide = raw.sources, not reading.two_mode
    raw.keep_edges(given := ~blank.to_numpy())
    raw.answers = True
    return raw, rows[given]


def _take_values(
    table: Table, raw: RawGraph, rows: np.ndarray | None, ends: list[int], reading: Reading
) -> list[int]:
    """Leave out the rows that are no ties, and take the probabilities. Returns the columns that this used."""
    dynamic = reading.time_column is None and (
        any(re.match(r"%\s*a?sym\s+dynamic\b", line) for line in table.comments) and table.widths.min() > 2
    )
    tie, probability, used = reading.take("tie_column"), reading.take("p_column"), []
    if tie is None and probability is None and not dynamic:
        return []
    rows = np.arange(len(table)) if rows is None else rows
    if dynamic or tie is not None:
        values, at = _values(table, 3 if tie is None else tie, "--tie-column")
        values = [values[row] for row in rows]
        kept = (
            _still_there(table, raw, values, reading)
            if tie is None
            else real_ties(values, reading, table.lines[rows])
        )
        raw.keep_edges(kept)
        rows, used = rows[kept], [at]
    if probability is not None:
        values, at = _values(table, probability, "--p-column")
        raw.probabilities = as_probabilities(
            [values[row] for row in rows], reading, table.lines[rows], table.decimal
        )
        used.append(at)
    if set(used) & set(ends):
        flag = "--p-column" if probability and used[-1] in ends else "--tie-column"
        raise InputError(f"{flag} names a column that holds an end of the edges.")
    return used


def _still_there(table: Table, raw: RawGraph, signs: list[str], reading: Reading) -> np.ndarray:
    """`[rows]` of bool. In KONECT's dynamic networks, -1 removes an edge, and a fourth column gives the time."""
    ends = np.stack([raw.sources, raw.targets]).astype(np.int64)
    ends = np.sort(ends, 0) if any(re.match(r"%\s*sym", line) for line in table.comments) else ends
    backwards = np.argsort(as_strengths(table.column(3).to_pylist()), kind="stable")[::-1]
    last = backwards[np.unique((ends[0] << 32 | ends[1])[backwards], return_index=True)[1]]
    kept = np.isin(np.arange(len(signs)), last) & (as_strengths(signs) > 0)
    reading.note(
        f"Its rows add and remove edges. Took the {counted(int(kept.sum()), 'edge')} there at the end."
    )
    return kept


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
    return table.keep(~same)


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
        row = table.row(at)
        if any(
            cell and not cell.startswith("{")
            for cell in row[usual - (row[-1][:1] == "{" and usual > 2 and not table.header) :]
        ):
            raise InputError(
                f"{table.place(at)} has {widths[at]} values where {usual} are expected. Quote any name that holds "
                "the delimiter; or use --format adjlist for an adjacency list, or --format edges to ignore the rest."
            )


def _check_stray_text(table: Table, raw: RawGraph, origins: np.ndarray | None, reading: Reading) -> None:
    """A last row of words under numbered nodes is a footer more often than an edge."""
    if (
        isinstance(raw.labels, np.ndarray)
        or reading.site_column
        or reading.format == "edges"
        or reading.missing
        or len(table) < 5
    ):
        return
    worded = [
        node
        for node, label in enumerate(raw.labels)
        if not is_number(str(label))
        and str(label).lower() not in ("", *MISSING, *NOBODY)
        and not re.fullmatch("[0-9;|, ]+", str(label))
    ]
    rows = np.flatnonzero(np.isin(raw.sources, worded) | np.isin(raw.targets, worded))
    if len(rows) == 1:
        raise InputError(
            f"{table.place(rows[0] if origins is None else origins[rows[0]])} is the only row whose ends "
            "are not both numbers. "
            "Remove it if it is no edge, or keep it with --format edges."
        )


def _values(table: Table, name: str | int, flag: str) -> tuple[list[Any], int]:
    """`[rows]`, and their column. networkx writes a dictionary after each edge; `name` is then its key."""
    if table.header is None and table.row(0)[-1].startswith("{"):
        return _from_dictionaries(table.column(2).to_pylist(), str(name)), 2
    at = table.find(name, flag)
    return table.column(at).to_pylist(), at


def _from_dictionaries(cells: list[str], key: str) -> list[Any]:
    values = []
    for cell in cells:
        try:
            values.append(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", cell[:2000]))[key])
        except (ValueError, SyntaxError, KeyError, TypeError, IndexError, MemoryError, RecursionError):
            values.append(None)
    return values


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
            if edges != 2 * len(table):
                reading.warn("The file has fewer edges than it states.")
