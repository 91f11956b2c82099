"""Turns a table of ties into a graph, whatever kind of file or data frame the table came from."""

import ast
import re

import numpy as np
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, listing
from gpufair.network.amounts import as_strengths
from gpufair.network.arcs import arc_keys
from gpufair.network.interpretation import ColumnRole, Role
from gpufair.reading.base.cells import cells_of, is_number
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Doubt, Unclear, as_edges
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table
from gpufair.reading.tables.ends import choice_of_ends
from gpufair.reading.tables.header import strip_counts, strip_header, without_questions
from gpufair.reading.tables.kinds import ASKED, DURATION, is_named
from gpufair.reading.tables.node_columns import node_attributes, stated_counts
from gpufair.reading.tables.profiles import MOST_UNNAMED_COLUMNS, profile_columns
from gpufair.reading.tables.records import Records, chosen_rows, records_between, with_people
from gpufair.reading.tables.roles import ColumnInference, ColumnLayout, column_layout
from gpufair.reading.tables.shape import TWO_MODE, check_stray_text, check_widths, doubt_shape
from gpufair.reading.tables.ties import as_probabilities, doubt_other_times, real_ties, take_times
from gpufair.reading.tables.unused import doubt_columns
from gpufair.reading.tables.value_labels import with_names_labelled

# Two rows that are no longer than this may be two edges, each with a weight and a time.
_WIDEST_EDGE = 4
_LONGEST_DICTIONARY = 2000  # Characters of a cell that are parsed as Python, which bounds the parser's work.


def read_edges(table: Table, reading: Reading, in_memory: bool = False) -> RawGraph:
    """Read an edge list, or a survey with a row for each respondent.

    A table that came from a data frame is `in_memory`, and is not checked for a footer.
    """
    if table.has_comment(r"%\s*bip\b") and reading.format is None and not reading.two_mode:
        raise Unclear(
            "line 1 says that the network is bipartite, so one id can mean two nodes, one on each side.",
            TWO_MODE,
            as_edges("the two sides share no id"),
        )
    # Find the rows that hold data.
    table, declared, doubt = strip_counts(strip_header(_untransposed(table, reading), reading), reading)
    table = _without_repeated_headers(table, reading)
    if not table:
        raise InputError("it has a header but no edges.")
    table = with_names_labelled(table, reading)

    # Find the columns that hold people, and make the graph from them.
    layout = column_layout(table, reading)
    ends = layout.ends.columns
    table = with_people(without_questions(table, ends, reading), layout, reading)
    table = chosen_rows(table, layout, reading)
    needs_both_ends = len(ends) == 2 and reading.missing is reading.split is None and not reading.by_rows
    check_widths(table, max(ends) if needs_both_ends else 0, reading)
    records, answered = records_between(table, ends, layout.site, reading)
    raw = records.raw
    raw.respondents = raw.sources
    if not in_memory:
        check_stray_text(table, raw, records.rows, reading)
    raw.attributes, of_nodes = node_attributes(records, layout, reading)
    if layout.counts is not None:
        raw.counts = stated_counts(records, layout.counts)
    if answered is not None:
        records.keep(answered)
    if table.header is reading.header is None:
        _doubt_first_row(table, raw, ends, doubt, reading)
    raw.answers |= any(is_named(table.header[at], ASKED) for at in ends if table.header)

    # Take the edges' values and times, and account for the other columns.
    weights = _take_values(records, ends, reading)
    if layout.times:
        cells = pc.binary_join_element_wise(*map(records.column, layout.times), " ")
        take_times(raw, cells, reading, reading.decimal_mark(table.decimal), records.lines)
    used = dict.fromkeys(of_nodes, Role.ATTRIBUTE) | dict.fromkeys(weights, Role.WEIGHT) | layout.roles
    _account_for_columns(records, layout, used, reading)
    _compare_with_comments(table, raw, reading)

    # A row of counts may declare nodes that have no edge. Ids start at 0 or at 1.
    if declared and isinstance(raw.labels, np.ndarray) and declared > len(raw.labels):
        reading.check_nodes(declared)
        start = min(int(raw.labels[0]), 1)
        raw.add_nodes(np.setdiff1d(np.arange(start, start + declared), raw.labels).tolist())
    return raw


def _account_for_columns(
    records: Records, layout: ColumnLayout, used: dict[int, Role], reading: Reading
) -> None:
    """Say which columns were used, give the others their likely roles, and raise the doubts that follow."""
    table = records.table
    raw = records.raw
    names = table.names
    ends = layout.ends.columns
    raw.edge_attributes = tuple(name for at, name in enumerate(names) if at not in ends and name)
    unused = [at for at, name in enumerate(names) if at not in used and at not in layout.ignored and name]
    reading.note(
        f"Read {counted(len(table), 'row')} as an edge list, from columns "
        f"{' and '.join(repr(names[at]) for at in ends)}"
        + (f"; did not use {listing([names[at] for at in unused])}." if unused else ".")
    )
    likely: dict[int, Role] = {}
    if unused and len(raw.sources) and (table.header or max(ends) < MOST_UNNAMED_COLUMNS):
        inference = ColumnInference(table, profile_columns(table, reading), layout, len(raw.labels), reading)
        roles = inference.roles({*used, *layout.ignored})
        doubt_columns(inference, roles)
        likely = {column.at: role for column, role in roles.items()}
        if layout.times:
            others = {
                one.spelt: records.column(one.at)
                for one, role in roles.items()
                if role is Role.TIME or one.is_named(DURATION)
            }
            doubt_other_times(raw, others, reading)
    if len(raw.sources):
        spare = [at for at in unused if likely.get(at) not in (Role.TIME, Role.WEIGHT, Role.KIND, Role.SITE)]
        doubt_shape(table, raw, ends, spare, reading)
    if len(names) > 2 or reading.split is not None:
        known = likely | used
        raw.roles = tuple(
            ColumnRole(name, known.get(at, Role.UNUSED), at in used) for at, name in enumerate(names)
        )
        raw.ends = choice_of_ends(table, layout.ends).options if table.header else {}


def _doubt_first_row(
    table: Table, raw: RawGraph, ends: list[int], doubt: Doubt | None, reading: Reading
) -> None:
    """Mark the nodes of a first row that may be no edge, so that a later refusal can point to it."""
    first = [cell for at in ends for cell in table.first_row[at : at + 1]]
    pair = [raw.sources[:1], raw.targets[:1]]
    if doubt:
        raw.doubt(reading, first, doubt)
    elif not np.isin(pair, raw.sources[1:]).any() and not np.isin(pair, raw.targets[1:]).any():
        raw.suspects |= dict.fromkeys(
            first, f"They stand only on {table.place(0)}. If that is no edge, use --header."
        )


def _untransposed(table: Table, reading: Reading) -> Table:
    """Turn a `[2, edges]` array, with sources on one row and targets on the next, into an edge list.

    Any other table is returned as it is.
    """
    has_two_rows = len(table) == 2 and table.is_rectangular
    if reading.format == "edge-index":
        if not has_two_rows:
            raise InputError("--format edge-index needs two rows of the same length.")
    elif not (
        has_two_rows
        and table.header is reading.format is None
        and table.widths[0] > _WIDEST_EDGE
        and all(
            is_number(cell) and float(cell.replace(",", ".")).is_integer() for cell in cells_of(table.head)
        )
    ):
        return table
    reading.note("Read its two rows as the sources and the targets (--format edges).")
    return table.transposed().after(0, ["source", "target"])


def _take_values(records: Records, ends: list[int], reading: Reading) -> list[int]:
    """Leave out the records that are no ties, and give the others their probabilities. Returns the columns used."""
    table = records.table
    used = []

    def values(name: str | int, flag: str) -> list[object]:
        """`[records]`, the column that `flag` names; or that key, if networkx wrote a dictionary after each edge."""
        in_dictionaries = table.header is None and table.first_row[-1].startswith("{")
        at = 2 if in_dictionaries else table.find(name, flag)
        if at in ends:
            raise InputError(f"{flag} names a column that holds an end of the edges.")
        used.append(at)
        cells = records.column(at).to_pylist()
        return [_from_dictionary(cell, str(name)) for cell in cells] if in_dictionaries else cells

    if (tie := reading.take("tie_column")) is not None:
        records.keep(real_ties(values(tie, "--tie-column"), reading, records.lines))
    elif (
        reading.time_column is None and table.has_comment(r"%\s*a?sym\s+dynamic\b") and table.widths.min() > 2
    ):
        records.keep(_still_there(table, records.raw, values(3, "--tie-column"), reading))
    if (name := reading.take("p_column")) is not None:
        records.raw.probabilities = as_probabilities(
            values(name, "--p-column"), reading, records.lines, table.decimal
        )
    return used


def _still_there(table: Table, raw: RawGraph, signs: list[object], reading: Reading) -> np.ndarray:
    """Which records of one of KONECT's dynamic networks are edges at the end, as `[records]` of bool.

    The third column has the `signs`: 1 adds an edge and -1 removes it. The fourth has the time.
    """
    ends = np.stack([raw.sources, raw.targets])
    ends = np.sort(ends, 0) if table.has_comment(r"%\s*sym") else ends
    backwards = np.argsort(as_strengths(table.texts(3)), kind="stable")[::-1]
    last = backwards[np.unique(arc_keys(*ends)[backwards], return_index=True)[1]]
    kept = np.isin(np.arange(len(signs)), last) & (as_strengths(signs) > 0)
    reading.note(f"Its rows add and remove edges. Took the {counted(kept.sum(), 'edge')} there at the end.")
    return kept


def _without_repeated_headers(table: Table, reading: Reading) -> Table:
    """Drop the rows that repeat the header, as they do in files that were joined end to end."""
    if not table.header or len(table.header) < 2 or table.widths.min(initial=2) < 2:
        return table
    same = pc.equal(table.column(0), table.header[0]).to_numpy()
    if same.any():
        same = same & pc.equal(table.column(1), table.header[1]).to_numpy()
    if not same.any():
        return table
    reading.note(
        f"Skipped {counted(same.sum(), 'repeat')} of the header, first on line {table.lines[same][0]}."
    )
    return table.keep(~same)


def _from_dictionary(cell: str, key: str) -> object:
    """One value of a cell such as `{'weight': np.float64(0.5)}`, or None if it cannot be read."""
    try:
        return ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", cell[:_LONGEST_DICTIONARY]))[key]
    except (ValueError, SyntaxError, KeyError, TypeError, IndexError, MemoryError, RecursionError):
        return None


def _compare_with_comments(table: Table, raw: RawGraph, reading: Reading) -> None:
    """Take the direction from the comments that SNAP, KONECT and Network Repository write, and check the size."""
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
