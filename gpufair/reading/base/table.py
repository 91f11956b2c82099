"""Rows of text cells that remember their line numbers. Every kind of table is read into one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, listing, quoted
from gpufair.network.amounts import decimal_mark
from gpufair.network.labels import simple_name

ROWS = pa.list_(pa.string())
SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@dataclass(frozen=True)
class Table:
    """Trimmed cells; blank rows and comments are gone.

    Attributes:
        rows: `[rows]` lists of text, of any lengths.
        lines: `[rows]`, counted from 1.
        header: the column names, once they are known.
        comments: the comment lines above the first row.
        spaced: whether cells were split at spaces, so that a name may have been cut in two.
        typed: whether its source held numbers as numbers, and not as text.
    """

    rows: pa.ChunkedArray
    lines: np.ndarray
    header: list[str] | None = None
    comments: list[str] = field(default_factory=list)
    spaced: bool = False
    typed: bool = False

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> "Table":
        kept = [at for at, row in enumerate(rows) if any(row)]
        cells = pa.chunked_array([pa.array([rows[at] for at in kept], ROWS)])
        return cls(cells, np.array([lines[at] for at in kept], np.int64))

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, on which guesses are made."""
        return list(self.rows.slice(0, SAMPLE_ROWS).to_pylist())

    @cached_property
    def widths(self) -> np.ndarray:
        """`[rows]`"""
        return np.asarray(pc.list_value_length(self.rows).to_numpy(), np.int32)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that its first rows show. A number that was stored as one never ends as `1.200` does."""
        cells = [cell for row in self.head for cell in row]
        stored = self.typed and not any(
            re.fullmatch(r"[0-9]+\.[0-9]{2}0|[0-9]+,[0-9]{3}", cell) for cell in cells
        )
        return decimal_mark(cells) or ("." if stored else None)

    def cells(self, at: int) -> list[str]:
        """Those of a column in the first rows, without the blank ones."""
        return [row[at] for row in self.head if at < len(row) and row[at]]

    def keep(self, rows: np.ndarray) -> "Table":
        """Only those where `rows` `[rows]` is true."""
        return replace(self, rows=self.rows.filter(rows), lines=self.lines[rows])

    def row(self, at: int) -> list[str]:
        return list(self.rows[int(at)].as_py())

    def place(self, at: int, word: str = "line") -> str:
        """A row, as a message names it."""
        return f"{word} {self.lines[at]} ({quoted(' '.join(self.row(at)).strip())})"

    def after(self, count: int, header: list[str] | None = None) -> "Table":
        """Without the first `count` rows."""
        return replace(self, rows=self.rows.slice(count), lines=self.lines[count:], header=header)

    def column(self, at: int) -> pa.ChunkedArray:
        """`[rows]`, empty where a row is too short."""
        if not len(self) or self.widths.min() > at:
            return pc.list_element(self.rows, at)
        return pa.chunked_array([[row[at] if at < len(row) else "" for row in self.rows.to_pylist()]])

    def names(self) -> list[str]:
        """The column names, or their numbers where there are none."""
        return self.header or [str(at + 1) for at in range(int(self.widths.max(initial=0)))]

    def find(self, name: str | int, flag: str) -> int:
        """The column that a user named, or numbered from 1."""
        names, text = self.names(), str(name)
        for same in (str, simple_name):
            found = [at for at, known in enumerate(names) if same(known) == same(text) != ""]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are named {quoted(text)}. Give {flag} its number.")
            if found:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
            return int(text) - 1
        raise InputError(f"it has no column {quoted(text)} for {flag}. Its columns are {listing(names, 24)}.")
