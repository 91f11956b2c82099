"""Whether the columns of an edge table mean more than was read from them."""

import re

import numpy as np
import pyarrow.compute as pc

from gpufair.errors import counted, listing
from gpufair.network.ids import Ids
from gpufair.network.raw import RawGraph
from gpufair.network.reading.context import Reading
from gpufair.network.reading.header import OTHER, named_ends
from gpufair.network.reading.table import Table, is_number, simple_name
from gpufair.network.reading.ties import TIE_NAME, as_strengths, doubt_ties

_THINGS = re.compile(
    "(item|movie|film|product|event|group|club|paper|book|project|course|provider|compan(y|ie)|firm|board|tag|page|venue)s?"
)
_PEERS = re.compile(
    ".*(friend|contact|neighbo|peer|partner|mentor|manager|other|colleague|parent|child|follow|refer).*|.?"
)
_MOST_COLUMNS = 40


def doubt_columns(table: Table, raw: RawGraph, ends: list[int], used: set[int], reading: Reading) -> None:
    names = table.names()
    unused = [at for at in range(min(len(names), _MOST_COLUMNS)) if at not in used and names[at]]
    if reading.tie_column is None:
        _doubt_ties(table, raw, unused, reading)
    if reading.source_column is not None or reading.format == "edges":
        return
    if len(ends) == 2 and not reading.two_mode:
        _doubt_kinds(table, raw, ends, reading)
    cells = {at: [row[at] for row in table.head if at < len(row) and row[at]] for at in (*ends, *unused)}
    plain = [
        at for at in unused if cells[at] and not (table.header and OTHER.fullmatch(simple_name(names[at])))
    ]
    named = bool(table.header and named_ends(table.header))
    if more := [at for at in plain if _holds_nodes(table, raw, cells[at], ends, at, named)]:
        columns = f"--source-column {ends[0] + 1} --target-column {','.join(str(at + 1) for at in (*ends[1:], *more))}"
        cure = columns if table.header or ends != [0, 1] else "--format adjlist"
        reading.warn(
            "More nodes seem to stand in columns that were not used: "
            f"{listing([names[at] for at in more])}. If each row is a node and its neighbours, use {cure}."
        )
    elif unused and not named and len(raw.labels) == 2 and len(table) > 1:
        reading.warn(
            "Every row joins the same two nodes. If other columns hold the ends, name them with "
            "--source-column and --target-column."
        )
    elif table.header is None and len(table) == 2 and unused:
        if all(map(is_number, (cell for row in table.head for cell in row))) and not any(
            "." in cell.rstrip("0.") for at in unused for cell in cells[at] if "e" not in cell
        ):
            reading.warn(
                "Its two rows were read as two edges. If they are the sources and the targets, use --format edge-index."
            )
    elif table.header is None and len(unused) > max(len(table) - 2, 2):
        reading.warn(
            f"It has more columns than rows, and {counted(len(names) - len(used), 'column')} went unused. "
            "Name its layout with --format."
        )
    if table.header is None and table.spaced:
        worded = [
            at
            for at in plain
            if any(
                re.search(r"[^\W\d]", c)
                and not is_number(c)
                and c[0] not in "[({"
                and not re.match("[0-9]{4}-", c)
                for c in cells[at]
            )
        ]
        if worded and (
            worded[1:]
            or len(set(cells[worded[0]])) > 3
            or len(set(cells[worded[0]])) >= len(set(cells[ends[1]]))
        ):
            reading.warn(
                "Rows have words after their first two, so names may have been cut in two at a space. "
                "Quote such names, or use --format edges if the words are no part of them."
            )


def _doubt_ties(table: Table, raw: RawGraph, unused: list[int], reading: Reading) -> None:
    """A column can unmake an edge if it is named like a tie, if it is all signs, or if every pair is listed."""
    nodes, names = len(raw.labels), table.names()
    every_pair = nodes > 2 and len(table) >= 0.45 * nodes * (nodes - 1)
    for at in unused:
        name, head = simple_name(names[at]), as_strengths([row[at] for row in table.head if at < len(row)])
        tie_like = bool(TIE_NAME.fullmatch(name)) if table.header else at == 2
        if np.isnan(head).any() or (not tie_like and OTHER.fullmatch(name)):
            continue
        written = table.column(at).unique().to_pylist()
        strengths = as_strengths([cell for cell in written if cell or every_pair])
        signs = np.isin(strengths, (-1, 0, 1)).all()
        ticking = len(table) > 3 and (np.diff(head) >= 0).all() and len(written) > 2
        if not ticking and (
            (tie_like and (table.header or signs or (strengths < 0).any()))
            or every_pair
            or (signs and (len(unused) == 1 or -1 in strengths))
        ):
            doubt_ties(names[at], strengths, reading)


def _holds_nodes(
    table: Table, raw: RawGraph, cells: list[str], ends: list[int], at: int, named: bool
) -> bool:
    """Numbers may be nodes by chance, so then each row must also be about a new node, and name none twice."""
    nodes = Ids(raw.labels)
    if not all(map(is_number, cells)):
        return sum(cell in nodes for cell in cells) >= (0.8 if named else 0.4) * len(cells)
    rows = [[row[c] for c in (*ends, at) if c < len(row) and row[c]] for row in table.head]
    if (
        named
        or len(table) < 3
        or len(set(cells)) < 2
        or sum(cell in nodes for cell in cells) < 0.7 * len(cells)
    ):
        return False
    distinct = sum(len(set(row)) == len(row) for row in rows) >= 0.9 * len(rows)
    return distinct and pc.count_distinct(table.column(ends[0])).as_py() == len(table)


def _doubt_kinds(table: Table, raw: RawGraph, ends: list[int], reading: Reading) -> None:
    """Two kinds of node that are each numbered from the start would merge."""
    if not isinstance(raw.labels, np.ndarray) or (table.header and named_ends(table.header)):
        return
    nouns = [re.sub("(id|no|nr|number|index|[0-9])+$", "", simple_name(table.names()[at])) for at in ends]
    if table.header and (nouns[0] == nouns[1] or any(map(_PEERS.fullmatch, nouns))):
        return
    loops = bool((raw.sources == raw.targets).any())
    if not table.header and (not loops or raw.sources.max() == raw.targets.max()):
        return
    one, other = (np.flatnonzero(np.bincount(side)) for side in (raw.sources, raw.targets))
    from_start = all(side[0] == 0 and side[-1] < 1.25 * len(side) for side in (one, other))
    uneven = max(len(one), len(other)) >= 1.3 * min(len(one), len(other))
    evident = from_start and (loops or uneven) if table.header else from_start and uneven
    if len(np.intersect1d(one, other)) and (evident or any(map(_THINGS.fullmatch, nouns))):
        reading.warn(
            f"Columns {listing([table.names()[at] for at in ends])} may be two kinds of node, but equal numbers "
            "in them were read as one node. To keep them apart, use --two-mode."
        )
