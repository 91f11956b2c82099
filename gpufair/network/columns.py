"""A value for each node, such as its cost, taken from a column of the groups file or from a node attribute."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, ask, flag, quoted, warn
from gpufair.network.amounts import amounts, numeric_codes
from gpufair.network.labels import factorized_column, in_sorted_order, is_blank, label_text


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table about nodes, kept as it was written until it is used as text or as numbers.

    Attributes:
        values: `[rows]`, the cells.
        rows: `[nodes]`, each node's first row, or -1 if it has none.
        lines: `[rows]`, each row's line, if it comes from a file.
        repeats: `[later rows, 2]`. For each further row of a node, it has the node's first row and that one.
        decimal: the decimal mark of its file, if that is known.
        missing: the texts that stand for no value.
    """

    values: Sequence[object] | pa.ChunkedArray
    rows: np.ndarray
    lines: np.ndarray | None = None
    repeats: np.ndarray | None = None
    decimal: str | None = None
    missing: Set[str] = frozenset()

    def of_nodes(self, nodes: np.ndarray) -> "Column":
        """The column for these nodes, in this order. A node past the last was added later, and has no row."""
        return replace(self, rows=np.append(self.rows, -1)[nodes.clip(max=len(self.rows))])

    def _written(self) -> tuple[list[object], np.ndarray]:
        """The values, with None for a missing one; and `[rows + 1]`, the position of each row's value in them.

        The extra last row has None, so that the row -1 finds no value.
        """
        written: list[Any]
        if isinstance(self.values, pa.ChunkedArray):
            codes, written = factorized_column(self.values)
        else:
            written = list(self.values)
            codes = np.arange(len(self.values))
        if self.missing:
            written = [None if label_text(value) in self.missing else value for value in written]
        return [*written, None], np.append(codes, len(written))

    @cached_property
    def _spelt(self) -> tuple[np.ndarray, list[str]]:
        """`[nodes]`, the position of each node's first value among the values as text; and those texts."""
        written, codes = self._written()
        spelt = ["" if is_blank(value) else label_text(value) for value in written]
        for first, later in () if self.repeats is None else self.repeats.tolist():
            codes[first] = codes[first] if spelt[codes[first]] else codes[later]
        return codes[self.rows], spelt

    def cell(self, node: int) -> str:
        """A node's first value as it was written, or "" if it has none."""
        codes, spelt = self._spelt
        return spelt[codes[node]]

    def texts(self) -> tuple[list[str], np.ndarray]:
        """The column as categories: the sorted distinct texts, and `[nodes]`, the position of each node's.

        A node with no value has "". One with several rows gets the first value in them.
        """
        codes, spelt = self._spelt
        return in_sorted_order(codes, list(map(str.strip, spelt)))

    def numbers(
        self, what: str, labels: Sequence[object], most: float, needed: np.ndarray | None
    ) -> np.ndarray:
        """The column as `[nodes]` numbers from 0 to `most`. Messages call one value `what`, such as "cost".

        Only the nodes in `needed` must have a valid number, or all if it is None. Any other may get NaN.
        """
        written, codes = self._written()
        read = amounts(written, self.decimal, most)
        needed = np.arange(len(self.rows)) if needed is None else needed
        rows = self._rows_with_values(what, labels, read.values[codes], needed)
        numbers = read.values[codes[rows]]
        wrong = ~((numbers >= 0) & (numbers <= most) & np.isfinite(numbers))
        for node in needed[wrong[needed]][:1]:
            row = rows[node]
            value = written[codes[row]]
            place = "" if self.lines is None or row < 0 else f", on line {self.lines[row]} of the groups,"
            cure = f"It must be a number, {'0 or more' if most == np.inf else f'from 0 to {most:g}'}."
            if read.unclear and np.isnan(numbers[node]) and np.isfinite(amounts([value], ".").values[0]):
                cure = read._replace(unclear=value).doubt
            shown = "missing" if is_blank(value) else quoted(value)
            raise InputError(f"The {what} of node {quoted(labels[node])}{place} is {shown}. {cure}")
        if len(needed) and read.guessed:
            warn(f"Each {what} was read with a decimal point. {read.doubt}")
        if self.lines is not None and (odd := numeric_codes(numbers[needed], far=True)):
            doubt = f"The {what} {odd[0]} is far outside the others, and was taken as it stands."
            warn(ask(doubt, ("it means no answer", flag("--groups-missing", *odd))))
        return np.where(wrong, np.nan, numbers)

    def _rows_with_values(
        self, what: str, labels: Sequence[object], by_row: np.ndarray, needed: np.ndarray
    ) -> np.ndarray:
        """`[nodes]`, a row in which each node has a number. Two different numbers for one node are refused."""
        if self.repeats is None:
            return self.rows
        first, later = self.repeats[~np.isnan(by_row[self.repeats[:, 1]])].T
        taken = np.arange(len(by_row))
        taken[first] = np.where(np.isnan(by_row[first]), later, first)
        disagrees = (by_row[taken[first]] != by_row[later]) & np.isin(first, self.rows[needed])
        for at in np.flatnonzero(disagrees)[:1]:
            node = int(np.argmax(self.rows == first[at]))
            rows = [taken[first[at]], later[at]]
            place = (
                "" if self.lines is None else ", on lines {} and {} of the groups".format(*self.lines[rows])
            )
            raise InputError(
                f"Node {quoted(labels[node])} has two values for its {what}, {by_row[rows[0]]:g} and "
                f"{by_row[rows[1]]:g}{place}. Keep one."
            )
        return np.where(self.rows < 0, -1, taken[self.rows])
