"""The people that a rule names: a group that counts for fairness, or those who share a value in any column."""

from typing import NamedTuple

import numpy as np

from gpufair.errors import InputError, listing, quoted, unknown
from gpufair.network.labels import label_text, simple_name
from gpufair.network.network import Network


class QuotaGroup(NamedTuple):
    """Node v is in it if `holds[codes[v]]`. The circles of one column, or of the groups, share their `codes`."""

    label: str
    codes: np.ndarray
    holds: np.ndarray

    @property
    def members(self) -> np.ndarray:
        return np.flatnonzero(self.holds[self.codes])


class QuotaGroups:
    """Finds them by name. A group wins over a column's value."""

    def __init__(self, network: Network) -> None:
        self.network, self._texts = network, dict[str, tuple[list[str], np.ndarray]]()

    def _group(self, at: int) -> QuotaGroup:
        return QuotaGroup(
            self.network.group_labels[at], self.network.cells, self.network.partition.holds([at])[:, 0]
        )

    def _columns(self, name: str) -> list[str]:
        found = [column for column in self.network.columns if simple_name(column) == simple_name(name)]
        return [name] if name in self.network.columns else found[:1]

    def _values(self, column: str, wanted: str | None = None) -> list[QuotaGroup]:
        """All of a column's, or the `wanted` one. A blank is no value."""
        if column not in self._texts:
            self._texts[column] = self.network.columns[column].texts()
        texts, codes = self._texts[column]
        places = [at for at, text in enumerate(texts) if text and wanted in (None, text)]
        return [QuotaGroup(f"{column}={texts[at]}", codes, np.arange(len(texts)) == at) for at in places]

    def named(self, name: object) -> QuotaGroup:
        """From a group's name, `COLUMN=VALUE`, or a value that only one column has."""
        text, partition = label_text(name), self.network.partition
        if partition.matches(text):
            return self._group(partition.find(text))
        column, _, value = (part.strip() for part in text.partition("="))
        for known in self._columns(column) if value else ():
            if found := self._values(known, value):
                return found[0]
            raise unknown(f"value of {known}:", value, filter(None, self._texts[known][0]))
        found = [circle for column in self.network.columns for circle in self._values(column, text)]
        if len(found) > 1:
            raise InputError(f"{quoted(text)} could be {listing([circle.label for circle in found])}.")
        return found[0] if found else self._group(partition.find(text))

    def each(self, name: str) -> list[QuotaGroup]:
        """The groups of an attribute, or the values of a column. No name stands for the only attribute."""
        attributes = self.network.partition.attributes
        if not name and len(attributes) > 1:
            raise InputError(f"--at-least-each needs ATTRIBUTE:N, with one of {listing(list(attributes))}.")
        if not name or name in attributes:
            groups = range(len(self.network.group_labels))[attributes[name] if name else slice(None)]
            return list(map(self._group, groups))
        if not (columns := self._columns(name)):
            raise unknown("attribute or column", name, filter(None, {**attributes, **self.network.columns}))
        return self._values(columns[0])


def classes_of(circles: list[QuotaGroup], nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """`[nodes]`, a class that those in the same circles share; and `[classes, circles]` of 0 and 1."""
    classes, first = np.zeros(nodes, np.int64), np.zeros(1, np.int64)
    for codes in {id(circle.codes): circle.codes for circle in circles}.values():
        _, first, classes = np.unique(classes * (int(codes.max()) + 1) + codes, True, True)
    held = np.array([circle.holds[circle.codes[first]] for circle in circles], np.int64).reshape(
        -1, len(first)
    )
    if not circles:
        return classes, held.T
    counts, merged = np.unique(held.T, axis=0, return_inverse=True)
    return merged.ravel()[classes], counts
