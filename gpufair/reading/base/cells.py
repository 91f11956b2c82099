"""Small tests and operations on cells of text, which the readers share."""

import re
from collections.abc import Collection, Hashable, Iterable

import pyarrow as pa

from gpufair.network.labels import label_text

NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def all_numbers(cells: Iterable[str]) -> bool:
    return all(map(is_number, cells))


def any_number(cells: Iterable[str]) -> bool:
    return any(map(is_number, cells))


def is_count(cell: str) -> bool:
    """Whether a cell is a whole number of 0 or more that fits in 64 bits."""
    return bool(re.fullmatch("[0-9]{1,18}", cell))


def has_repeats(cells: Collection[Hashable]) -> bool:
    """Whether any of the cells stands more than once."""
    return len(set(cells)) < len(cells)


def numerals(count: int, start: int = 1) -> list[str]:
    """So many consecutive whole numbers, as text."""
    return [str(start + at) for at in range(count)]


def cells_of(rows: Iterable[list[str]], width: int | None = None) -> list[str]:
    """The cells of these rows as one list. With `width`, only the first so many of each row."""
    return [cell for row in rows for cell in row[:width]]


def filled(cells: Iterable[str]) -> list[str]:
    """The cells that are not blank."""
    return [cell for cell in cells if cell]


def first_filled_row(rows: Iterable[list[str]], least_cells: int = 2) -> int:
    """The first row that has at least so many filled cells, or 0. Any above it may be a title."""
    return next((at for at, row in enumerate(rows) if len(filled(row)) >= least_cells), 0)


def as_ids(labels: Iterable[object]) -> pa.ChunkedArray:
    """Labels as an Arrow column of text."""
    return pa.chunked_array([list(map(label_text, labels))], pa.string())


def is_import_row(row: list[str]) -> bool:
    """Whether this is the row of internal ids that Qualtrics writes under the header of an export."""
    return any("ImportId" in cell for cell in row)
