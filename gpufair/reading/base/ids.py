"""Finds the nodes that the ids in another file stand for, and says why some are not found."""

from collections.abc import Hashable, Iterator, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.labels import PLAIN_INTEGER, factorized_column, label_text, loosely, match_key
from gpufair.reading.base.endpoints import as_integers

_MOST_COMPARED_LOOSELY = 50_000  # It is done in Python, a cell at a time.


class Ids(Set[str]):
    """The labels `[nodes]` as a set of texts, in which whole columns of cells can be looked up.

    An array of labels must be ascending integers, and is searched without making text of it.
    """

    def __init__(self, labels: Sequence[Hashable] | np.ndarray) -> None:
        self.labels = labels

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label_text(label): node for node, label in enumerate(self.labels)}

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[str]:
        return map(label_text, self.labels)

    def __contains__(self, text: Any) -> bool:
        if not isinstance(self.labels, np.ndarray):
            return text in self._positions
        return bool(PLAIN_INTEGER.fullmatch(text) and _search(self.labels, int(text)) >= 0)

    def find(self, cells: pa.ChunkedArray) -> np.ndarray:
        """`[rows]`, the node that each cell names, or -1."""
        if isinstance(self.labels, np.ndarray) and (numbers := as_integers(cells)) is not None:
            return _search(self.labels, numbers)
        codes, texts = factorized_column(cells)
        known = self._positions
        return np.array([known.get(match_key(text, known.keys()), -1) for text in texts], np.int64)[codes]

    def count(self, cells: pa.ChunkedArray) -> int:
        """How many different nodes the cells name."""
        return int(np.count_nonzero(np.bincount(self.find(cells) + 1)[1:]))

    def count_loosely(self, cells: pa.ChunkedArray) -> int:
        """How many different nodes the cells name, if case, spacing and leading zeros are overlooked."""
        if isinstance(self.labels, np.ndarray):  # No word is a number, however loosely it is read.
            cells = cells.filter(pc.invert(pc.match_substring_regex(cells, "[a-df-zA-DF-Z]")))
            if not len(cells) or as_integers(cells) is not None:
                return len(cells) and self.count(cells)
        exact = self.count(cells)
        if exact == min(len(cells), len(self)) or max(len(cells), len(self)) > _MOST_COMPARED_LOOSELY:
            return exact
        return max(exact, len(self._loose & {_loose(cell) for cell in cells.unique().to_pylist() if cell}))

    @cached_property
    def _loose(self) -> set[str]:
        return set(map(_loose, self))


def _search(ascending: np.ndarray, numbers: np.ndarray | int) -> np.ndarray:
    """The position of each number in `ascending`, or -1."""
    found = ascending.searchsorted(numbers)
    return np.where(ascending.take(found, mode="clip") == numbers, found, -1)


def _loose(text: str) -> str:
    """An id without its differences of case, spacing and leading zeros."""
    return loosely(text).replace(" ", "").lstrip("0")


def shifted(cells: pa.ChunkedArray, by: int) -> pa.ChunkedArray | None:
    """The ids with `by` added, if they are all whole numbers."""
    numbers = as_integers(cells)
    return None if numbers is None else pa.chunked_array([numbers.astype(np.int64) + by]).cast(pa.string())


def likely_shift(cells: pa.ChunkedArray, nodes: Ids) -> int:
    """1 or -1, if adding that makes every id name a node, and more nodes than before; else 0."""
    for by in (-1, 1):
        moved = shifted(cells, by)
        if moved is not None and (nodes.find(moved) >= 0).all() and nodes.count(moved) > nodes.count(cells):
            return by
    return 0
