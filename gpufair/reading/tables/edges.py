"""Edge lists, in a `Table` from any kind of file."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing
from gpufair.network.amounts import as_strengths
from gpufair.network.interpretation import ColumnRole, Role
from gpufair.network.labels import simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Doubt, Unclear, as_edges
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table, is_number
from gpufair.reading.tables.counts import strip_counts
from gpufair.reading.tables.ends import naming
from gpufair.reading.tables.evidence import MOST_UNNAMED_COLUMNS, evidence_of
from gpufair.reading.tables.header import strip_header, without_questions
from gpufair.reading.tables.kinds import ASKED, DURATION
from gpufair.reading.tables.node_columns import node_attributes
from gpufair.reading.tables.records import between, chosen_rows, of_records, with_people
from gpufair.reading.tables.roles import Casting, Parts, parts_of
from gpufair.reading.tables.shape import TWO_MODE, check_stray_text, check_widths, doubt_shape
from gpufair.reading.tables.ties import as_probabilities, real_ties
from gpufair.reading.tables.timing import doubt_other_times, take_times
from gpufair.reading.tables.unused import doubt_columns
from gpufair.reading.tables.value_labels import with_names_labelled


def read_edges(table: Table, reading: Reading, in_memory: bool = False) -> RawGraph:
    """A frame that is `in_memory` has no footer to look out for."""
    is_bipartite = any(re.match(r"%\s*bip\b", line) for line in table.comments)
    if is_bipartite and reading.format is None and not reading.two_mode:
        raise Unclear(
            "line 1 says that the network is bipartite, so one id can mean two nodes, one on each side.",
            TWO_MODE,
            as_edges("the two sides share no id"),
        )
    table, declared, doubt = strip_counts(strip_header(_untransposed(table, reading), reading), reading)
    if not len(table):
        raise InputError("it has a header but no edges.")
    table = with_names_labelled(_without_repeated_headers(table, reading), reading)
    parts = parts_of(table, reading)
    ends = parts.ends.columns
    table = with_people(without_questions(table, ends, reading), parts, reading)
    table = chosen_rows(table, parts, reading)
    needs_both_ends = len(ends) == 2 and reading.missing is reading.split is None and not reading.by_rows
    check_widths(table, max(ends) if needs_both_ends else 0, reading)
    raw, rows, answered = between(table, ends, parts.site, reading)
    if not in_memory:
        check_stray_text(table, raw, rows, reading)
    raw.attributes, of_nodes = node_attributes(table, raw, rows, ends, parts.site, reading)
    if rows is not None:
        raw.keep_edges(answered)
        rows = rows[answered]
    if table.header is None and reading.header is None:
        _doubt_first_row(table, raw, ends, doubt, reading)

    raw.answers |= any(ASKED.fullmatch(simple_name(table.names()[at])) for at in ends if table.header)
    weights, rows = _take_values(table, raw, rows, ends, reading)
    if parts.times:
        cells = pc.binary_join_element_wise(*(of_records(table, at, rows) for at in parts.times), " ")
        lines = table.lines if rows is None else table.lines[rows]
        take_times(raw, cells, reading, reading.decimal_mark(table.decimal), lines)
    used = dict.fromkeys(of_nodes, Role.ATTRIBUTE) | dict.fromkeys(weights, Role.WEIGHT) | parts.roles
    _account_for_columns(table, raw, rows, parts, used, reading)
    _compare_with_comments(table, raw, reading)
    if declared is not None and isinstance(raw.labels, np.ndarray) and declared > len(raw.labels):
        reading.check_nodes(declared)
        start = min(int(raw.labels[0]), 1)
        raw.add_nodes(np.setdiff1d(np.arange(start, start + declared), raw.labels).tolist())
    return raw


def _account_for_columns(
    table: Table,
    raw: RawGraph,
    rows: np.ndarray | None,
    parts: Parts,
    used: dict[int, Role],
    reading: Reading,
) -> None:
    """Say which columns were used, give the others their likely roles, and raise the doubts that follow."""
    names, ends = table.names(), parts.ends.columns
    raw.edge_attributes = tuple(name for at, name in enumerate(names) if at not in ends and name)
    unused = [at for at, name in enumerate(names) if at not in used and at not in parts.ignored and name]
    reading.note(
        f"Read {counted(len(table), 'row')} as an edge list, from columns "
        f"{' and '.join(repr(names[at]) for at in ends)}"
        + (f"; did not use {listing([names[at] for at in unused])}." if unused else ".")
    )
    likely: dict[int, Role] = {}
    if unused and len(raw.sources) and (table.header or max(ends) < MOST_UNNAMED_COLUMNS):
        casting = Casting(table, evidence_of(table, reading), parts, len(raw.labels), reading)
        roles = casting.roles({*used, *parts.ignored})
        doubt_columns(casting, roles)
        likely = {column.at: role for column, role in roles.items()}
        others = [
            one.at for one, role in roles.items() if role is Role.TIME or DURATION.fullmatch(one.simple)
        ]
        if parts.times:
            doubt_other_times(raw, {table.spelt([at]): of_records(table, at, rows) for at in others}, reading)
    if len(raw.sources):
        spare = [at for at in unused if likely.get(at) not in (Role.TIME, Role.WEIGHT, Role.KIND, Role.SITE)]
        doubt_shape(table, raw, ends, spare, reading)
    if len(names) > 2 or reading.split is not None:
        roles_by_place = [used.get(at) or likely.get(at, Role.UNUSED) for at in range(len(names))]
        raw.roles = tuple(ColumnRole(names[at], role, at in used) for at, role in enumerate(roles_by_place))
        raw.ends = naming(table, parts.ends).options if table.header else {}


def _doubt_first_row(
    table: Table, raw: RawGraph, ends: list[int], doubt: Doubt | None, reading: Reading
) -> None:
    first = [table.row(0)[at] for at in ends if at < len(table.row(0))]
    pair = [raw.sources[:1], raw.targets[:1]]
    if doubt:
        raw.doubt(reading, first, doubt)
    elif not np.isin(pair, raw.sources[1:]).any() and not np.isin(pair, raw.targets[1:]).any():
        raw.suspects |= dict.fromkeys(
            first, f"They stand only on {table.place(0)}. If that is no edge, use --header."
        )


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


def _take_values(
    table: Table, raw: RawGraph, rows: np.ndarray | None, ends: list[int], reading: Reading
) -> tuple[list[int], np.ndarray | None]:
    """Leave out the rows that are no ties, and take the probabilities. Returns their columns, and the `rows` left."""
    dynamic = reading.time_column is None and (
        any(re.match(r"%\s*a?sym\s+dynamic\b", line) for line in table.comments) and table.widths.min() > 2
    )
    tie, probability, used = reading.take("tie_column"), reading.take("p_column"), []
    if tie is None and probability is None and not dynamic:
        return [], rows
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
    return used, rows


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
    same = pc.equal(table.column(0), table.header[0]).to_numpy()
    same = same & pc.equal(table.column(1), table.header[1]).to_numpy() if same.any() else same
    if not same.any():
        return table
    reading.note(
        f"Skipped {counted(int(same.sum()), 'repeat')} of the header, first on line {table.lines[same][0]}."
    )
    if same.all():
        raise InputError("it has a header but no edges.")
    return table.keep(~same)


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
