"""Recognises a first row that gives the numbers of nodes and edges, and so is not itself an edge."""

from collections.abc import Iterable

import numpy as np

from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import AN_EDGE, Choice, Doubt, Unclear
from gpufair.reading.base.endpoints import as_integers
from gpufair.reading.base.table import Table
from gpufair.reading.tables.cells import any_number, cells_of, is_rectangular, possible_counts

_COUNTS = Choice("it is no edge", {"header": True})
# Published counts are often a little off: by up to one part in ten, or by two in a small file.
_SLACK_ONE_IN = 10
_LEAST_SLACK = 2
_CHANCE_MATCH_ROWS = 20  # In a table no longer than this, an edge may equal the two counts by chance.


def _near(stated: int, found: Iterable[float]) -> bool:
    """Whether a stated count is close to any of those that were found."""
    return any(abs(stated - count) <= max(_LEAST_SLACK, count / _SLACK_ONE_IN) for count in found)


def strip_counts(table: Table, reading: Reading) -> tuple[Table, int | None, Doubt | None]:
    """Drop a first row such as `nodes edges`, or Matrix Market's `nodes nodes edges`.

    Returns:
        The rows of edges; the number of nodes, if it was stated and is right; and any doubt about a first row that
        was kept.
    """
    unchanged = table, None, None
    numbers = possible_counts(table, reading)
    if not 2 <= len(numbers) <= 4:
        return unchanged
    body = table.after(1)
    square = len(numbers) == 3 and table.row(0)[0] == table.row(0)[1]
    nodes = numbers[0]
    edges = numbers[2 if square else 1]
    # Edges may be counted once and listed both ways, or the other way about.
    edge_counts = (len(body), len(body) / 2, 2 * len(body))
    if not any(_near(number, edge_counts) for number in numbers) or body.widths.min() < 2:
        return unchanged

    sources = as_integers(body.column(0))
    targets = as_integers(body.column(1))
    if sources is None or targets is None:
        return unchanged if any_number(cells_of(body.head, 2)) else (_skipped(table, reading), None, None)
    ids = np.union1d(sources, targets).astype(np.int64)
    highest = ids[-1]
    node_counts = (len(ids), highest)  # Nodes without an edge may have been counted too.
    holds_all_ids = nodes == len(ids) or nodes >= max(node_counts)
    line = table.place(0, "Line")

    # A first row of another width than the rest is no edge, even if its counts are off.
    stands_out = len(numbers) not in body.widths and is_rectangular(body)
    if stands_out and (holds_all_ids or any(_near(number, node_counts) for number in numbers[:2])):
        if not (holds_all_ids and edges in edge_counts):
            reading.warn(
                f"{line} seems to count the nodes and edges, but {len(ids):,} nodes and "
                f"{len(body):,} rows follow. Is the file whole?"
            )
            return _skipped(table, reading), None, None
        return _skipped(table, reading), nodes, None

    are_ids = np.isin((nodes, edges), ids)
    if holds_all_ids and edges == len(body) and (square or len(numbers) == 2):
        if not square:
            if nodes > highest + 1 or are_ids.all():
                raise Unclear(
                    f"{table.place(0)} may be an edge, or the numbers of nodes and edges.", AN_EDGE, _COUNTS
                )
            # Read as an edge, the row would leave no gap in the ids.
            if len(np.union1d(ids, numbers)) == max(*numbers, highest) - ids[0] + 1:
                reading.warn(f"{line} was taken for counts, but could be an edge.", AN_EDGE, _COUNTS)
        return _skipped(table, reading), nodes, None

    fits = any(_near(n, node_counts) and _near(e, edge_counts) for n, e in ((nodes, edges), (edges, nodes)))
    is_exact = nodes == len(ids) and edges in edge_counts and len(body) > _CHANCE_MATCH_ROWS
    if fits and (square or is_exact or max(nodes, edges) > highest + 1 or not are_ids.any()):
        cause = f"{line} was read as an edge, but looks like the numbers of nodes and edges."
        return table, None, Doubt(cause, _COUNTS, AN_EDGE)
    return unchanged


def _skipped(table: Table, reading: Reading) -> Table:
    """The table without its row of counts. A note says so."""
    reading.note(f"Took {table.place(0)} as the numbers of nodes and edges, not an edge (--no-header).")
    return table.after(1)
