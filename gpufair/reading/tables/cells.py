"""Small tests and operations on a table's cells, rows and comments, which the rest of this folder shares."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from gpufair.errors import counted
from gpufair.network.labels import label_text
from gpufair.reading.base.context import Reading
from gpufair.reading.base.table import Table, is_number

MOST_TITLE_ROWS = 20  # A header is looked for in this many rows. No export has a longer title above it.
MOST_COLUMNS_LISTED = 24  # A message that asks for a column shows this many names, so that it stays readable.


def cells_of(rows: Iterable[list[str]], width: int | None = None) -> list[str]:
    """The cells of these rows as one list. With `width`, only the first so many of each row."""
    return [cell for row in rows for cell in row[:width]]


def filled(cells: Iterable[str]) -> list[str]:
    """The cells that are not blank."""
    return [cell for cell in cells if cell]


def all_numbers(cells: Iterable[str]) -> bool:
    return all(map(is_number, cells))


def any_number(cells: Iterable[str]) -> bool:
    return any(map(is_number, cells))


def as_ids(labels: Iterable[object]) -> pa.ChunkedArray:
    """Labels as an Arrow column of text."""
    return pa.chunked_array([list(map(label_text, labels))], pa.string())


def with_header(table: Table) -> Table:
    """The table with its first row as the header, unless it has one already."""
    return table if table.header else table.after(1, table.row(0))


def is_rectangular(table: Table) -> bool:
    """Whether all rows have the same number of cells."""
    return not np.ptp(table.widths)


def has_comment(table: Table, pattern: str) -> bool:
    """Whether a comment line above the table starts with this regular expression."""
    return any(re.match(pattern, line) for line in table.comments)


def words_of_last_comment(table: Table) -> list[str]:
    """The words of the comment just above the table. They may name its columns: `# time source target`."""
    return re.split(r"[\s,;]+", table.comments[-1].lstrip("#%/ \t")) if table.comments else []


def is_import_row(row: list[str]) -> bool:
    """Whether this is the row of internal ids that Qualtrics writes under the header of an export."""
    return any("ImportId" in cell for cell in row)


def possible_counts(table: Table, reading: Reading) -> list[int]:
    """The numbers in the first row, if it holds only whole numbers and nothing says whether it is a header."""
    first = table.row(0) if len(table) > 1 and table.header is reading.header is None else []
    return list(map(int, first)) if all(re.fullmatch("[0-9]{1,15}", cell) for cell in first) else []


def keep_where(table: Table, kept: np.ndarray, reading: Reading) -> Table:
    """The rows that `--where` keeps, given as `[rows]` of bool. A note says how many they are."""
    reading.note(f"Kept {kept.sum():,} of {counted(len(table), 'row')} (--where).")
    return table.keep(kept)
