"""Turns the rows of a table whose columns are known into records, each with the two ends of one tie."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, listing, quoted
from gpufair.network.amounts import as_strengths
from gpufair.reading.base.cells import cells_of, filled
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear, as_list, no_answer
from gpufair.reading.base.endpoints import from_columns
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table
from gpufair.reading.tables.keyed import keep_where, refuse_blanks
from gpufair.reading.tables.kinds import NOBODY, items_of, matrix_codes
from gpufair.reading.tables.nominations import ticks
from gpufair.reading.tables.roles import ColumnLayout
from gpufair.reading.tables.sites import at_sites, prefixed
from gpufair.reading.tables.unused import of_codes_in_cells
from gpufair.reading.tables.value_labels import with_people_labelled, with_values_labelled

# If more than this share of the tick boxes seem ticked, one of their values probably says no.
_NEARLY_ALL = 0.75


@dataclass
class Records:
    """The records of a graph, with the table that they came from.

    Attributes:
        rows: `[records]`, the row that each came from. It is None while each row is one record, which saves memory.
    """

    table: Table
    raw: RawGraph
    rows: np.ndarray | None

    def column(self, at: int) -> pa.ChunkedArray:
        """`[records]`, the cells of one of the table's columns."""
        cells = self.table.column(at)
        return cells if self.rows is None else cells.take(self.rows)

    @property
    def lines(self) -> np.ndarray:
        """`[records]`, the line of the file on which each stands."""
        return self.table.lines if self.rows is None else self.table.lines[self.rows]

    def keep(self, kept: np.ndarray) -> None:
        """Keep only the records at these positions, or those where `kept` `[records]` is true."""
        self.raw.keep_edges(kept)
        self.rows = np.flatnonzero(kept) if self.rows is None else self.rows[kept]


def with_people(table: Table, layout: ColumnLayout, reading: Reading) -> Table:
    """Put people's ids in the ends: apply any value labels, and write in each ticked box whom it stands for."""
    ends = layout.ends
    boxes = ends.targets if ends.ticked else ()
    if table.value_labels:
        given = as_list(reading.tie_column) + as_list(reading.p_column)
        compared = [at for at, one in layout.conditions.items() if one.is_numeric]
        amounts = {*table.find_all(given, "--tie-column or --p-column"), *layout.times, *compared, *boxes}
        table = with_values_labelled(table, [ends.source] if boxes else ends.columns, amounts, reading)
        table = table if boxes else with_people_labelled(table, ends.columns, reading)
    if not boxes:
        return table
    reading.coded_cells = True
    marks = reading.marks
    cells = [["" if cell in marks else cell for cell in table.texts(at)] for at in boxes]
    held = sorted(set(filled(cells_of(cells))))
    for cell in held:
        if cell.casefold() not in NOBODY and np.isnan(as_strengths([cell])[0]):
            line = table.lines[next(own.index(cell) for own in cells if cell in own)]
            cause = f"line {line} has {quoted(cell)} where a box needs a tick or a number."
            raise Unclear(cause, no_answer(cell))
    if codes := matrix_codes(np.nan_to_num(as_strengths(held))):
        reading.note(of_codes_in_cells(codes))
    elif len(held) > 1 and ticks(held).all() and np.mean([ticks(own) for own in cells]) > _NEARLY_ALL:
        meanings = (Choice(f"{one!r} means no tie", {"missing": one}) for one in reversed(held))
        reading.warn(f"The boxes hold {listing(held)}, and each of these was read as a tick.", *meanings)
    ticked = zip(boxes, cells, ends.ticked, strict=True)
    return table.with_columns({at: np.where(ticks(own), id, "").tolist() for at, own, id in ticked})


def chosen_rows(table: Table, layout: ColumnLayout, reading: Reading) -> Table:
    """The rows that meet every `--where`."""
    if not layout.conditions:
        return table
    decimal = reading.decimal_mark(table.decimal)
    kept = np.logical_and.reduce(
        [one.holds(table.column(at), decimal) for at, one in layout.conditions.items()]
    )
    if not kept.any():
        raise InputError("no row meets every --where.")
    return keep_where(table, kept, reading)


def records_between(
    table: Table, ends: list[int], site: int | None, reading: Reading
) -> tuple[Records, np.ndarray | None]:
    """Make the records that join the people in the columns `ends`, the source's first.

    A blank answer becomes a self-loop, so that someone who names nobody is still a node and keeps their attributes.

    Returns:
        The records; and the positions of those that name somebody, in the order of the rows, or None for a plain
        edge list.
    """
    columns = [table.column(at) for at in ends]
    if max(ends) >= len(table.names):
        raise InputError(f"{table.place(0)} lacks one end of its edge, and so does every other row.")
    plain = reading.take("split") is None and len(ends) == 2 and not reading.by_rows
    if reading.missing is None:
        nobody = Choice("a blank means nobody", {"missing": "blank"})
        for column in columns[: 2 if plain else 1]:
            refuse_blanks(table, column, "lacks one end of its edge. Complete the row.", nobody)
    if reading.take("two_mode"):
        # Each id gets its column's name before it, which keeps the two kinds of node apart.
        kinds = [table.names[at] for at in ends]
        if not table.header or kinds[0] == kinds[1]:
            kinds = ["source", "target"]
        columns = [prefixed(column, kinds[at > 0], reading.marks) for at, column in enumerate(columns)]
    rows = None if plain else np.tile(np.arange(len(table)), len(ends) - 1)
    sources, targets = columns[:2]
    if rows is not None:
        targets = pa.chunked_array([chunk for column in columns[1:] for chunk in column.chunks], pa.string())
        if mark := reading.separator:
            people = {*sources.to_pylist(), *reading.roster}  # A name such as Mary Ann stays whole.
            lists = [
                [cell] if cell in people else items_of(cell, mark) or [""] for cell in targets.to_pylist()
            ]
            targets = pa.chunked_array([cells_of(lists)], pa.string())
            rows = np.repeat(rows, list(map(len, lists)))
        sources = sources.take(rows)
    if site is not None:
        sites = table.column(site)
        refuse_blanks(table, sites, "has no site. Complete the row.")
        sites = sites if rows is None else sites.take(rows)
        sources, targets = (at_sites(ids, sites, reading.marks) for ids in (sources, targets))
    if rows is None:
        return Records(table, from_columns(sources, targets, reading), None), None
    blank = pc.equal(targets, "")
    raw = from_columns(sources, pc.if_else(blank, sources, targets), reading)
    raw.is_wide = not reading.two_mode
    raw.answers = True
    answered = np.flatnonzero(~blank.to_numpy())
    return Records(table, raw, rows), answered[np.argsort(rows[answered], kind="stable")]
