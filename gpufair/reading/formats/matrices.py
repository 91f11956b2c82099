"""Reads adjacency matrices written as text: Matrix Market, and grids of cells with or without labels."""

import io
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.amounts import NO, YES, as_number
from gpufair.network.labels import fold_floats, label_text, simple_name, typed
from gpufair.reading.base.cells import (
    all_numbers,
    any_number,
    filled,
    first_filled_row,
    has_repeats,
    is_count,
    is_number,
    numerals,
)
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.delimited import read_delimited
from gpufair.reading.base.doubts import Choice, Unclear, as_edges, no_answer
from gpufair.reading.base.endpoints import as_integers
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.base.table import Table
from gpufair.reading.formats.libraries import from_sparse
from gpufair.reading.tables.kinds import NOBODY, OF_A_PERSON, SITE, TOTAL, is_named, matrix_codes, named_ends
from gpufair.reading.tables.ties import apply_values

BANNER = re.compile(rb"\s*%*\s*Matrix\s?Market([^\n]*)", re.I)
# The values of the usual cells of a grid, and of those that are no numbers.
_CELLS = {"": 0, "0": 0, "-": 0} | dict.fromkeys(NO, 0) | dict.fromkeys(YES, 1)


def read_matrix_market(content: bytes, reading: Reading) -> RawGraph:
    """Read Matrix Market. scipy reads only its dense form, since it refuses many real coordinate files."""
    words = ""
    if banner := BANNER.match(content):
        words = banner[1].decode().lower()
        content = b"\n" * banner[0].count(b"\n") + b"%" + content[banner.end() :]
    table = read_delimited(content, reading)
    nodes, entries, body = _size(table, "array" in words)
    reading.check_nodes(nodes or 0)
    reading.note("Read as Matrix Market.")
    if "array" in words and nodes:
        from scipy.io import mmread

        if len(body) < nodes * (nodes - 1) // 2:
            raise InputError(f"it declares a {nodes} by {nodes} array but has {len(body):,} values.")
        with parsing("Matrix Market"):
            rows = "\n".join(map(" ".join, table))
            return from_sparse(mmread(io.StringIO(f"%%MatrixMarket{words}\n{rows}\n")), reading, first=1)

    if entries is not None and entries != len(body):
        said = f"declares {entries:,} entries but has {len(body):,}"
        if entries > len(body) and entries != 2 * len(body):
            raise InputError(
                f"it {said}, so it seems cut short. --format edges --header reads what is there."
            )
        reading.note(f"The size line {said}.")
    ends = np.stack([_node_numbers(body, at) for at in (0, 1)])
    first = 0 if 0 in ends else 1
    if not first:
        reading.note("The nodes are numbered from 0.")
    if nodes is None:
        reading.check_nodes(nodes := int(ends.max()) + 1 - first)
    if (past := ends.max(0) >= nodes + first).any():
        raise InputError(
            f"{body.place(past.argmax())} is outside the {nodes:,} nodes declared. "
            "--format edges --header ignores the size line."
        )
    raw = RawGraph(first + np.arange(nodes), *(ends - first))
    if "pattern" not in words and body and body.widths.min() > 2:
        values = np.array(list(map(as_number, body.texts(2))))
        kept = values != 0
        if not kept.all():
            reading.note(f"Dropped {counted((~kept).sum(), 'stored zero')}.")
            raw.keep_edges(kept)
        apply_values(raw, {"": values[kept]}, reading, body.lines[kept])
    raw.directed = False if re.search("symmetric|hermitian", words) else None
    return raw


def _size(table: Table, array: bool) -> tuple[int | None, int | None, Table]:
    """The declared numbers of nodes and entries, and the rows after them. The size line may be missing or a comment."""
    first = table.first_row
    rest = table.after(1)
    if len(first) > 1 and all(map(is_count, first)):
        rows, columns, *more = map(int, first)
        entries = more[0] if more else None
        narrower = not rest or len(rest.first_row) < len(first)
        is_size = array or (len(first) == 3 and (narrower or entries == len(rest)))
        if is_size and rows != columns:
            raise InputError(
                f"{table.place(0)} declares a matrix that is not square, so it is no adjacency matrix."
            )
        if rows == columns and (is_size or rows > 1):
            return rows, entries, rest
        if not more and columns == len(rest) > 0 and rows >= _node_numbers(rest, 0).max():
            return rows, columns, rest  # The line gives only the numbers of nodes and entries.
    for line in table.comments:
        if stated := re.fullmatch(r"%+\s*([0-9]{1,18})\s+\1\s+([0-9]{1,18})", line):
            return int(stated[1]), int(stated[2]), table
    return None, None, table


def _node_numbers(table: Table, column: int) -> np.ndarray:
    """`[rows]`, a column of node numbers."""
    cells = table.column(column)
    if (numbers := as_integers(cells)) is not None:
        return numbers
    values = np.array(list(map(as_number, cells.to_pylist())))
    is_valid = (values >= 0) & (values < 1e15) & (values == np.floor(values))
    if not is_valid.all():
        raise InputError(f"{table.place(is_valid.argmin())} does not hold two node numbers.")
    return values.astype(np.int64)


class TextGrid(NamedTuple):
    """A table that was found to be an adjacency matrix.

    Attributes:
        names: the labels of its columns, if it has any.
        labelled_rows: whether each row begins with its own label.
        body: the rows.
        others: the columns that describe each row's person, and are no part of the matrix.
    """

    names: list[str] | None
    labelled_rows: bool
    body: Table
    others: dict[str, list[str]]


def find_grid(table: Table, reading: Reading, insist: bool) -> TextGrid | None:
    """The table as an adjacency matrix, or None if it is not one. With `insist`, it must be one."""
    if table.header is None:
        table = table.after(first_filled_row(table.head))  # Any rows above are titles.
    body = table.with_header()
    top = body.names
    height = len(body)
    width = len(top)
    if (
        not height
        and width > 2
        and not has_repeats(top)
        and (top[0] == "" or (width > 3 and not any_number(top)))
    ):
        raise InputError("it has one row, which looks like a header, and nothing under it.")
    if height > 1 and width in (height + 1, height + 2) and top[-1] == "" and body.has_width(width):
        top, body = _without_last_column(top, body)
        width = len(top)
    if 1 < height <= width and body.widths.max() - width in (0, 1):
        # Three rows of three numbers are an edge list with weights, unless the corner is empty.
        grid = _labelled(top[width + 1 - body.widths.max() :], body, is_number(top[0]), reading)
        if grid and (insist or height > 2 or not (is_number(top[0]) or grid.others)):
            return grid
    if height > 2 and width == height == len(set(top)) and (insist or _is_adjacency(body, reading)):
        return TextGrid(top, False, body, {})
    if (
        table.header is None
        and width == len(table)
        and (insist or (width > 2 and _is_adjacency(table, reading)))
    ):
        return TextGrid(None, False, table, {})
    if insist or _is_meant_as_grid(top, body.head):
        raise Unclear(
            f"as a matrix, it has {width - 1} columns after the first and {height} rows after the first, "
            "and they do not bear the same labels.",
            as_edges("it is an edge list and no matrix"),
        )
    return None


def _labelled(names: list[str], body: Table, may_be_edges: bool, reading: Reading) -> TextGrid | None:
    """The grid, if every row's label is among the column `names`; or else None.

    A name may differ from its row's label in case, or as R changes it: `X11` for `11`, and `.` for a space.
    """
    written = body.texts(0)
    rows = _labels(written)
    for key in (str, lambda label: re.sub("^x(?=[0-9])", "", simple_name(label))):
        of_rows = {key(label): label for label in rows}
        found = [of_rows.get(key(_labels([name])[0] if name not in of_rows else name)) for name in names]
        kept = [at for at, label in enumerate(found) if label is not None]
        if len(of_rows) == len(rows) == len(kept) == len({found[at] for at in kept}):
            if len(kept) == len(names):
                return TextGrid([str(label) for label in found], True, body, {})
            if may_be_edges and all_numbers((*rows, *names)):
                return None
            columns = [body.texts(at + 1) for at in range(len(names))]
            people = sorted(kept + _absent(names, kept, columns, reading))
            cells = list(zip(written, *(columns[at] for at in people), strict=True))
            others = {name: columns[at] for at, name in enumerate(names) if at not in people}
            return TextGrid(
                [found[at] or names[at] for at in people], True, Table.of(cells, body.lines), others
            )
    return None


def _absent(names: list[str], present: list[int], columns: list[list[str]], reading: Reading) -> list[int]:
    """The columns without a row that are people who were named but not asked. Any others describe each row."""
    ties = {"", "0", "1", *(cell for at in present for cell in columns[at])}
    absent = [
        at
        for at, name in enumerate(names)
        if at not in present
        and name
        and name not in (*reading.wanted, *reading.ignored)
        and set(columns[at]) <= ties
        and not is_named(name, OF_A_PERSON, SITE, TOTAL)
    ]
    # Such a column between people's columns shows that rows are missing. At the edge, it could be a yes/no attribute.
    if absent and not any(present[0] < at < present[-1] for at in absent):
        unasked = [names[at] for at in absent]
        doubt = f"No row is named {listing(unasked)}. They were taken for absent people."
        reading.warn(doubt, Choice("they describe each row", {"ignore_column": unasked}))
    return absent


def _labels(cells: Iterable[str]) -> list[str]:
    return fold_floats(list(map(label_text, cells)))


def _without_last_column(top: list[str], body: Table) -> tuple[list[str], Table]:
    """A last column with no name is dropped if it is empty, and goes first if it holds the rows' labels."""
    rows = list(body)
    last = [row.pop() for row in rows]
    if not any(last):
        return top[:-1], Table.of(rows, body.lines)
    if set(_labels(last)) == set(_labels(top[:-1])):
        rows = [[label, *row] for label, row in zip(last, rows, strict=True)]
        return ["", *top[:-1]], Table.of(rows, body.lines)
    return top, body


def _is_meant_as_grid(top: list[str], rows: list[list[str]]) -> bool:
    """Whether a table that is no square of matching labels still looks more like a matrix than like edges."""
    if len(top) < 4 or not rows:
        return False
    if top[0] == "" and rows[0][0] == top[1] != "0":
        return True
    if any(is_number(row[0]) or not all_numbers(filled(row[1:3])) for row in rows):
        return False
    shared = {simple_name(row[0]) for row in rows} & set(map(simple_name, top))
    return len(shared) > 1 or (top[0] == "" and len(top) == len(rows) + 1 and not named_ends(top))


def _is_adjacency(table: Table, reading: Reading) -> bool:
    """Whether it is a square of 0 and 1, or of numbers with an empty diagonal, but for codes for no answer."""
    if not table.has_width(len(table)):
        return False
    blank = {"na", *NOBODY, *(mark.lower() for mark in reading.marks)} - {""}
    values = np.array([[0 if cell.lower() in blank else as_number(cell) for cell in row] for row in table])
    unanswered = np.isin(values, matrix_codes(values)) | (values == values[:, :1]).all(1, keepdims=True)
    values[unanswered & (len(table) > 3)] = 0
    return bool(np.isin(values, (0, 1)).all() or (np.isfinite(values).all() and not values.diagonal().any()))


def read_grid(grid: TextGrid, reading: Reading) -> RawGraph:
    """The graph of a grid. Any cell but an empty one or 0 is an edge, from its row to its column."""
    names, labelled_rows, body, others = grid
    labels = _labels(names or numerals(len(body), 0))
    position = {label: node for node, label in enumerate(labels)}
    of_rows = _labels(body.texts(0)) if labelled_rows else labels
    pairs = []
    values = []
    lines = []
    marks = reading.marks
    for at, label in enumerate(of_rows):
        cells = body.row(at)[labelled_rows:]
        if len(cells) != len(labels):
            raise InputError(
                f"{body.place(at)} has {len(cells)} values, but the matrix has {len(labels)} columns."
            )
        for column, cell in enumerate(cells):
            value = 0 if cell in marks else _CELLS.get(cell.lower())
            number = as_number(cell) if value is None else value
            if number == 0:
                continue
            if not math.isnan(number):
                pairs.append((position[label], column))
                values.append(number)
                lines.append(body.lines[at])
            elif column != position[label]:  # The diagonal may hold any text.
                doubt = f"line {body.lines[at]} has {quoted(cell)} where the matrix needs a number."
                raise Unclear(doubt, no_answer(cell))
    reading.note("Read as an adjacency matrix" + ("." if names else ", with nodes numbered from 0."))
    if unexplained := [name for name in others if name not in (*reading.wanted, *reading.ignored)]:
        doubt = (
            f"No row is named {listing(unexplained)}, so that column was kept as an attribute, not a node."
        )
        reading.warn(doubt, unused=tuple(unexplained))
    raw = RawGraph(typed(labels), *ends_of(pairs))
    for name, cells in others.items():
        by_label = dict(zip(of_rows, cells, strict=False))
        raw.attributes[name] = list(map(by_label.get, labels))
    reading.ignore_column = [name for name in reading.ignored if name not in others]
    return apply_values(raw, {"": np.array(values, float)}, reading, np.array(lines))
