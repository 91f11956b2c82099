"""A first row that gives the numbers of nodes and edges. In published files it is often a little off."""

import re

import numpy as np

from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import AN_EDGE, Choice, Doubt, Unclear
from gpufair.reading.base.endpoints import as_integers
from gpufair.reading.base.table import Table, is_number

_COUNTS = Choice("it is no edge", {"header": True})


def _near(stated: int, found: float) -> bool:
    return abs(stated - found) <= max(2, found / 10)


def strip_counts(table: Table, reading: Reading) -> tuple[Table, int | None, Doubt | None]:
    """The edges; the number of nodes, if it was stated and is right; and any doubt about a first row that stays."""
    first = table.row(0) if len(table) > 1 and table.header is None and reading.header is None else []
    if not 2 <= len(first) <= 4 or not all(re.fullmatch("[0-9]{1,15}", cell) for cell in first):
        return table, None, None
    numbers, body = list(map(int, first)), table.after(1)
    square = len(first) == 3 and first[0] == first[1]
    nodes, edges = numbers[0], numbers[2 if square else 1]
    # Edges may be counted once and listed both ways, or the other way about.
    sizes = (len(body), len(body) / 2, 2 * len(body))
    if not any(_near(number, size) for number in numbers for size in sizes) or body.widths.min() < 2:
        return table, None, None

    ends = [as_integers(body.column(at)) for at in (0, 1)]
    if ends[0] is None or ends[1] is None:
        named = not any(is_number(cell) for row in body.head for cell in row[:2])
        return (_skipped(table, reading), None, None) if named else (table, None, None)
    ids = np.union1d(ends[0], ends[1]).astype(np.int64)
    holds = len(ids) <= nodes and (nodes == len(ids) or nodes >= ids[-1])
    roughly = any(_near(n, count) for n in numbers[:2] for count in (len(ids), ids[-1]))
    if len(first) not in body.widths and body.widths.min() == body.widths.max() and (holds or roughly):
        if not (holds and edges in sizes):
            reading.warn(
                f"{table.place(0, 'Line')} seems to count the nodes and edges, but {len(ids):,} nodes and "
                f"{len(body):,} rows follow. Is the file whole?"
            )
        return _skipped(table, reading), nodes if holds and edges in sizes else None, None
    if holds and edges == len(body) and (square or len(first) == 2):
        if not square and (nodes > ids[-1] + 1 or (nodes in ids and edges in ids)):
            raise Unclear(
                f"{table.place(0)} may be an edge, or the numbers of nodes and edges.", AN_EDGE, _COUNTS
            )
        if not square and len(np.union1d(ids, numbers)) == max(*numbers, ids[-1]) - ids[0] + 1:
            reading.warn(
                f"{table.place(0, 'Line')} was taken for counts, but could be an edge.", AN_EDGE, _COUNTS
            )
        return _skipped(table, reading), nodes, None
    fits = any(
        _near(e, size) and (_near(n, len(ids)) or _near(n, ids[-1]))
        for n, e in ((nodes, edges), (edges, nodes))
        for size in sizes
    )
    exact = nodes == len(ids) and edges in sizes
    if fits and (
        square
        or (exact and len(body) > 20)
        or max(nodes, edges) > ids[-1] + 1
        or not {nodes, edges} & set(ids[np.isin(ids, numbers)].tolist())
    ):
        cause = (
            f"{table.place(0, 'Line')} was read as an edge, but looks like the numbers of nodes and edges."
        )
        return table, None, Doubt(cause, _COUNTS, AN_EDGE)
    return table, None, None


def _skipped(table: Table, reading: Reading) -> Table:
    reading.note(f"Took {table.place(0)} as the numbers of nodes and edges, not an edge (--no-header).")
    return table.after(1)
