"""`Table`, into which every kind of table is read: rows of text cells that remember their line numbers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, listing, quoted
from gpufair.network.amounts import decimal_mark
from gpufair.network.labels import simple_name
from gpufair.reading.base.cells import cells_of, numerals

ROWS = pa.list_(pa.string())  # The Arrow type of `Table.rows`.
SAMPLE_ROWS = 200  # Guesses look at only so many rows, so that they cost the same on any file.
_FEWEST_IN_A_RANGE = 4  # Fewer columns are clearer as a list.
MOST_TITLE_ROWS = 20  # A header is looked for in this many rows. No export has a longer title above it.
MOST_COLUMNS_LISTED = 24  # A message that asks for a column shows this many names, so that it stays readable.


def as_rows(columns: Sequence[pa.Array]) -> pa.ChunkedArray:
    """Turn columns of one length into the `rows` of a `Table`."""
    cells = pa.concat_arrays(columns)
    by_row = cells.take(np.arange(len(cells)).reshape(len(columns), -1).T.ravel())
    return pa.chunked_array([pa.FixedSizeListArray.from_arrays(by_row, len(columns)).cast(ROWS)])


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text cells, without blank rows or comments.

    Attributes:
        rows: `[rows]` lists of text, of any lengths.
        lines: `[rows]`, each row's line in its file, counted from 1.
        header: the column names, once they are known.
        comments: the comment lines above the first row.
        spaced: whether cells were split at spaces, so that a name may have been cut in two.
        typed: whether its source held numbers as numbers, and not as text.
        value_labels: by column, what Stata or SPSS says that each code stands for.
    """

    rows: pa.ChunkedArray
    lines: np.ndarray
    header: list[str] | None = None
    comments: list[str] = field(default_factory=list)
    spaced: bool = False
    typed: bool = False
    value_labels: Mapping[int, Mapping[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: Sequence[int] | np.ndarray) -> "Table":
        """A table of these rows, without the blank ones."""
        whole = cls(pa.chunked_array([rows], ROWS), np.array(lines, np.int64))
        return whole.keep(np.fromiter(map(any, rows), bool))

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[list[str]]:
        return iter(self.rows.to_pylist())

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, on which guesses are made."""
        return self.rows[:SAMPLE_ROWS].to_pylist()

    @cached_property
    def widths(self) -> np.ndarray:
        """`[rows]`, the number of cells in each row."""
        return pc.list_value_length(self.rows).to_numpy()

    def has_width(self, width: int) -> bool:
        """Whether every row has so many cells."""
        return (self.widths == width).all()

    @property
    def is_rectangular(self) -> bool:
        """Whether all rows have the same number of cells."""
        return not np.ptp(self.widths)

    def has_comment(self, pattern: str) -> bool:
        """Whether a comment line above the table starts with this regular expression."""
        return any(re.match(pattern, line) for line in self.comments)

    @property
    def last_comment(self) -> list[str]:
        """The words of the comment just above the table. They may name its columns: `# time source target`."""
        return re.split(r"[\s,;]+", self.comments[-1].lstrip("#%/ \t")) if self.comments else []

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the first rows show, if any.

        A `typed` source has a point, unless some cell such as `1.200` shows that numbers were stored as text.
        """
        cells = cells_of(self.head)
        stored = self.typed and not any(
            re.fullmatch(r"[0-9]+\.[0-9]{2}0|[0-9]+,[0-9]{3}", cell) for cell in cells
        )
        return decimal_mark(cells) or ("." if stored else None)

    def cells(self, at: int, start: int = 0) -> list[str]:
        """The cells of a column in the first rows, from row `start` on, without the blank ones."""
        return [row[at] for row in self.head[start:] if at < len(row) and row[at]]

    def keep(self, rows: np.ndarray) -> "Table":
        """A table of only the rows where `rows` `[rows]` is true."""
        return replace(self, rows=self.rows.filter(rows), lines=self.lines[rows])

    def row(self, at: int) -> list[str]:
        return self.rows[at].as_py()

    @property
    def first_row(self) -> list[str]:
        return self.row(0)

    def place(self, at: int, word: str = "line") -> str:
        """A row, as a message names it."""
        return f"{word} {self.lines[at]} ({quoted(' '.join(self.row(at)).strip())})"

    def after(self, count: int, header: list[str] | None = None) -> "Table":
        """A table without the first `count` rows, and with this header."""
        return replace(self, rows=self.rows.slice(count), lines=self.lines[count:], header=header)

    def under(self, at: int) -> "Table":
        """The rows below row `at`, with that row as their header."""
        return self.after(at + 1, self.row(at))

    def transposed(self) -> "Table":
        """A table of a few long rows, turned so that each is a column."""
        rows = list(zip(*self, strict=True))
        return Table.of(rows, [self.lines[0]] * len(rows))

    def with_header(self) -> "Table":
        """The table with its first row as the header, unless it has one already."""
        return self if self.header else self.under(0)

    def column(self, at: int) -> pa.ChunkedArray:
        """`[rows]`, the cells of a column, with "" where a row is too short."""
        if not self or self.widths.min() > at:
            return pc.list_element(self.rows, at)
        cells = pc.list_slice(self.rows, at, at + 1, return_fixed_size_list=True)
        return pc.list_flatten(cells).fill_null("")

    def texts(self, at: int) -> list[str]:
        """The same as `column`, in a Python list."""
        return self.column(at).to_pylist()

    def with_columns(self, changed: Mapping[int, Sequence[str]]) -> "Table":
        """A table in which the columns at these positions have other cells, `[rows]` each."""
        if not changed:
            return self
        columns = [
            pa.array(changed[at], pa.string()) if at in changed else self.column(at).combine_chunks()
            for at in self.positions
        ]
        return replace(self, rows=as_rows(columns))

    @cached_property
    def names(self) -> list[str]:
        """The column names, or their numbers where there are none."""
        return self.header or numerals(self.widths.max(initial=0))

    @property
    def positions(self) -> range:
        """The positions of the columns."""
        return range(len(self.names))

    def find(self, name: str | int, flag: str) -> int:
        """The position of the column that a user named, or numbered from 1, with the option `flag`."""
        names = self.names
        text = str(name)
        for same in (str, simple_name):
            found = [at for at, known in enumerate(names) if same(known) == same(text) != ""]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are named {quoted(text)}. Give {flag} its number.")
            if found:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
            return int(text) - 1
        raise InputError(
            f"it has no column {quoted(text)} for {flag}. Its columns are {listing(names, MOST_COLUMNS_LISTED)}."
        )

    def find_all(self, given: object, flag: str) -> list[int]:
        """The columns of a list such as `best,friend1..friend19`."""
        if isinstance(given, list | tuple):
            return [at for one in given for at in self.find_all(one, flag)]
        names = set(map(str.casefold, self.names))
        text = str(given)
        parts = [text] if text.casefold() in names else text.split(",")
        found = []
        for part in map(str.strip, parts):
            first, dots, last = part.partition("..")
            is_range = dots and part.casefold() not in names
            found += self._range(first, last, flag) if is_range else [self.find(part, flag)]
        return list(dict.fromkeys(found))

    def _range(self, first: str, last: str, flag: str) -> list[int]:
        """The columns of `first..last`. For `friend1..friend9`, one between them such as `age1` is left out."""
        if last.isdecimal() and first[-1:].isdecimal() and not first.isdecimal():  # As in friend1..19
            last = first.rstrip("0123456789") + last
        low, high = sorted(self.find(name, flag) for name in (first, last))
        names = self.names
        one, other = (re.split("([0-9]+)", names[at]) for at in (low, high))
        if len(one) == 1 or one[::2] != other[::2] or first.isdecimal():
            return list(range(low, high + 1))
        alike = "".join(re.escape(a) if a == b else "[0-9]+" for a, b in zip(one, other, strict=True))
        return [at for at in range(low, high + 1) if re.fullmatch(alike, names[at])]

    def spelt(self, columns: Sequence[int]) -> str:
        """Columns as text that `find_all` reads back: by name, or by number where a name would be misread."""
        names = self.names
        words = [
            names[at]
            if names.count(names[at]) == 1 and re.fullmatch(r"(?!-|.*\.\.)[^,=<>\n]{1,60}", names[at])
            else str(at + 1)
            for at in columns
        ]
        if len(columns) >= _FEWEST_IN_A_RANGE:
            with suppress(InputError):
                if self.find_all(whole := f"{words[0]}..{words[-1]}", "") == list(columns):
                    return whole
        return ",".join(words)
