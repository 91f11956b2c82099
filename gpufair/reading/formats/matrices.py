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
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.delimited import read_delimited
from gpufair.reading.base.doubts import Choice, Doubt, Unclear, as_edges
from gpufair.reading.base.endpoints import as_integers
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table, is_count, is_number
from gpufair.reading.formats.libraries import from_sparse
from gpufair.reading.tables.kinds import NOBODY, OF_A_PERSON, SITE, TOTAL, matrix_codes, named_ends
from gpufair.reading.tables.ties import apply_values

BANNER = re.compile(rb"\s*%*\s*Matrix\s?Market([^\n]*)", re.I)
# The values of the usual cells of a grid, and of those that are no numbers.
_CELLS = {"": 0, "0": 0, "-": 0} | dict.fromkeys(NO, 0) | dict.fromkeys(YES, 1)


def read_matrix_market(content: bytes, reading: Reading) -> RawGraph:
    """Read Matrix Market. scipy reads only its dense form, since it refuses many real coordinate files."""
    banner = BANNER.match(content)
    words = banner[1].decode().lower() if banner else ""
    if banner:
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
            rows = "\n".join(" ".join(row) for row in table.rows.to_pylist())
            return from_sparse(mmread(io.StringIO(f"%%MatrixMarket{words}\n{rows}\n")), reading, first=1)

    if entries is not None and entries != len(body):
        said = f"declares {entries:,} entries but has {len(body):,}"
        if entries > len(body) and entries != 2 * len(body):
            raise InputError(
                f"it {said}, so it seems cut short. --format edges --header reads what is there."
            )
        reading.note(f"The size line {said}.")
    sources, targets = (_node_numbers(body, at) for at in (0, 1))
    highest = np.maximum(sources, targets)
    first = 0 if len(body) and min(sources.min(), targets.min()) == 0 else 1
    if not first:
        reading.note("The nodes are numbered from 0.")
    if nodes is None:
        reading.check_nodes(nodes := int(highest.max()) + 1 - first)
    if len(past := np.flatnonzero(highest >= nodes + first)):
        raise InputError(
            f"{body.place(past[0])} is outside the {nodes:,} nodes declared. "
            "--format edges --header ignores the size line."
        )
    valued = "pattern" not in words and len(body) and body.widths.min() > 2
    values = np.array([as_number(cell) for cell in body.column(2).to_pylist()]) if valued else None
    kept = np.ones(len(body), bool) if values is None else values != 0
    if not kept.all():
        reading.note(f"Dropped {counted(int((~kept).sum()), 'stored zero')}.")
    raw = RawGraph(np.arange(first, nodes + first), sources[kept] - first, targets[kept] - first)
    if values is not None:
        apply_values(raw, {"": values[kept]}, reading, body.lines[kept])
    raw.directed = False if re.search("symmetric|hermitian", words) else None
    return raw


def _size(table: Table, array: bool) -> tuple[int | None, int | None, Table]:
    """The declared numbers of nodes and entries, and the rows after them. The size line may be missing or a comment."""
    first = table.row(0)
    rest = table.after(1)
    numbers = [int(cell) for cell in first if is_count(cell)]
    if len(numbers) == len(first) > 1:
        narrower = not len(rest) or len(rest.row(0)) < len(first)
        sized = len(first) == 3 and (narrower or numbers[2] == len(rest))
        if (array or sized) and numbers[0] != numbers[1]:
            raise InputError(
                f"{table.place(0)} declares a matrix that is not square, so it is no adjacency matrix."
            )
        if numbers[0] == numbers[1] and (array or sized or numbers[0] > 1):
            return numbers[0], numbers[2] if len(numbers) > 2 else None, rest
        if len(first) == 2 and numbers[1] == len(rest) > 0 and numbers[0] >= _node_numbers(rest, 0).max():
            return numbers[0], numbers[1], rest
    for line in table.comments:
        if stated := re.fullmatch(r"%+\s*([0-9]{1,18})\s+\1\s+([0-9]{1,18})", line):
            return int(stated[1]), int(stated[2]), table
    return None, None, table


def _node_numbers(table: Table, column: int) -> np.ndarray:
    """`[rows]`, a column of node numbers."""
    cells = table.column(column)
    if (numbers := as_integers(cells)) is not None:
        return numbers
    values = np.array([as_number(cell) for cell in cells.to_pylist()])
    if len(bad := np.flatnonzero(~((values >= 0) & (values < 1e15) & (values == np.floor(values))))):
        raise InputError(f"{table.place(bad[0])} does not hold two node numbers.")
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
        titles = next((at for at, row in enumerate(table.head) if sum(map(bool, row)) > 1), 0)
        table = table.after(titles)
        top = table.row(0)
        body = table.after(1)
    else:
        top = table.header
        body = table
    size = len(body)
    if (
        not size
        and len(top) > 2
        and len(set(top)) == len(top)
        and (top[0] == "" or (len(top) > 3 and not any(map(is_number, top))))
    ):
        raise InputError("it has one row, which looks like a header, and nothing under it.")
    if size > 1 and len(top) in (size + 1, size + 2) and top[-1] == "" and (body.widths == len(top)).all():
        top, body = _without_last_column(top, body)
    if 1 < size <= len(top) and body.widths.max() - len(top) in (0, 1):
        # Three rows of three numbers are an edge list with weights, unless the corner is empty.
        grid = _labelled(top[len(top) + 1 - body.widths.max() :], body, is_number(top[0]), reading)
        if grid and (insist or size > 2 or not (is_number(top[0]) or grid.others)):
            return grid
    if size > 2 and len(top) == size == len(set(top)) and (insist or _is_adjacency(body, reading)):
        return TextGrid(top, False, body, {})
    if (
        table.header is None
        and len(top) == len(table)
        and (insist or (len(top) > 2 and _is_adjacency(table, reading)))
    ):
        return TextGrid(None, False, table, {})
    if insist or _is_meant_as_grid(top, body.head):
        raise Unclear(
            f"as a matrix, it has {len(top) - 1} columns after the first and {size} rows after the first, "
            "and they do not bear the same labels.",
            as_edges("it is an edge list and no matrix"),
        )
    return None


def _labelled(names: list[str], body: Table, may_be_edges: bool, reading: Reading) -> TextGrid | None:
    """The grid, if every row's label is among the column `names`; or else None.

    A name may differ from its row's label in case, or as R changes it: `X11` for `11`, and `.` for a space.
    """
    rows = _labels(body.column(0).to_pylist())
    for key in (str, lambda label: re.sub("^x(?=[0-9])", "", simple_name(label))):
        of_rows = {key(label): label for label in rows}
        found = [of_rows.get(key(_labels([name])[0] if name not in of_rows else name)) for name in names]
        kept = [at for at, label in enumerate(found) if label is not None]
        if len(of_rows) == len(rows) == len(kept) == len({found[at] for at in kept}):
            if len(kept) == len(names):
                return TextGrid([str(label) for label in found], True, body, {})
            if may_be_edges and all(map(is_number, (*rows, *names))):
                return None
            columns = [body.column(at).to_pylist() for at in range(len(names) + 1)]
            people = sorted(kept + _absent(names, kept, columns[1:], reading))
            cells = list(zip(columns[0], *(columns[at + 1] for at in people), strict=True))
            others = {name: columns[at + 1] for at, name in enumerate(names) if at not in people}
            return TextGrid(
                [found[at] or names[at] for at in people], True, Table.of(cells, body.lines.tolist()), others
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
        and not any(kind.fullmatch(simple_name(name)) for kind in (OF_A_PERSON, SITE, TOTAL))
    ]
    # Such a column between people's columns shows that rows are missing. At the edge, it could be a yes/no attribute.
    if absent and not any(present[0] < at < present[-1] for at in absent):
        doubt = f"No row is named {listing([names[at] for at in absent])}. They were taken for absent people."
        reading.warn(doubt, Choice("they describe each row", {"ignore_column": [names[at] for at in absent]}))
    return absent


def _labels(cells: Iterable[str]) -> list[str]:
    return fold_floats([label_text(cell) for cell in cells])


def _without_last_column(top: list[str], body: Table) -> tuple[list[str], Table]:
    """A last column with no name is dropped if it is empty, and goes first if it holds the rows' labels."""
    rows = body.rows.to_pylist()
    last = [row.pop() for row in rows]
    if not any(last):
        return top[:-1], Table.of(rows, body.lines.tolist())
    if set(_labels(last)) == set(_labels(top[:-1])):
        rows = [[label, *row] for label, row in zip(last, rows, strict=True)]
        return ["", *top[:-1]], Table.of(rows, body.lines.tolist())
    return top, body


def _is_meant_as_grid(top: list[str], rows: list[list[str]]) -> bool:
    """Whether a table that is no square of matching labels still looks more like a matrix than like edges."""
    if len(top) < 4 or not rows:
        return False
    if top[0] == "" and rows[0][0] == top[1] != "0":
        return True
    if any(is_number(row[0]) or not all(map(is_number, filter(None, row[1:3]))) for row in rows):
        return False
    shared = {simple_name(row[0]) for row in rows} & set(map(simple_name, top))
    return len(shared) > 1 or (top[0] == "" and len(top) == len(rows) + 1 and not named_ends(top))


def _is_adjacency(table: Table, reading: Reading) -> bool:
    """Whether it is a square of 0 and 1, or of numbers with an empty diagonal, but for codes for no answer."""
    if not (table.widths == len(table)).all():
        return False
    blank = {"na", *NOBODY, *(mark.lower() for mark in reading.marks)} - {""}
    values = np.array(
        [[0 if cell.lower() in blank else as_number(cell) for cell in row] for row in table.rows.to_pylist()]
    )
    unanswered = np.isin(values, matrix_codes(values)) | (values == values[:, :1]).all(1, keepdims=True)
    values[unanswered & (len(table) > 3)] = 0
    return bool(np.isin(values, (0, 1)).all() or (np.isfinite(values).all() and not values.diagonal().any()))


def read_grid(grid: TextGrid, reading: Reading) -> RawGraph:
    """The graph of a grid. Any cell but an empty one or 0 is an edge, from its row to its column."""
    names, labelled_rows, body, others = grid
    labels = _labels(names or map(str, range(len(body))))
    position = {label: node for node, label in enumerate(labels)}
    of_rows = _labels(body.column(0).to_pylist()) if labelled_rows else labels
    sources = []
    targets = []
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
            if math.isnan(number) and column != position[label]:
                doubt = f"line {body.lines[at]} has {quoted(cell)} where the matrix needs a number."
                raise Unclear(doubt, Choice(f"{quoted(cell)} means no answer", {"missing": cell}))
            if number and not math.isnan(number):
                sources.append(position[label])
                targets.append(column)
                values.append(number)
                lines.append(body.lines[at])
    reading.note("Read as an adjacency matrix" + ("." if names else ", with nodes numbered from 0."))
    if unexplained := [name for name in others if name not in (*reading.wanted, *reading.ignored)]:
        doubt = (
            f"No row is named {listing(unexplained)}, so that column was kept as an attribute, not a node."
        )
        reading.notes.append(Doubt(doubt, unused=tuple(unexplained)))
    raw = RawGraph(typed(labels), np.array(sources, np.int32), np.array(targets, np.int32))
    for name, cells in others.items():
        by_label = dict(zip(of_rows, cells, strict=False))
        raw.attributes[name] = list(map(by_label.get, labels))
    reading.ignore_column = [name for name in reading.ignored if name not in others]
    return apply_values(raw, {"": np.array(values, float)}, reading, np.array(lines))
