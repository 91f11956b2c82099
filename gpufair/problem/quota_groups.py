"""This module finds *quota groups*: the sets of people that a quota or `ignore_group` can name.

One is either a group that counts for fairness, or all who share a value in any column of the network.
"""

from typing import NamedTuple

import numpy as np

from gpufair.errors import InputError, listing, quoted, unknown
from gpufair.network.labels import label_text, simple_name
from gpufair.network.network import Network


class QuotaGroup(NamedTuple):
    """A named set of people. Node v is a member if `holds[codes[v]]`.

    The quota groups of one column share one array of `codes` `[nodes]`, and so do the fairness groups.
    """

    label: str
    codes: np.ndarray
    holds: np.ndarray

    @property
    def members(self) -> np.ndarray:
        return np.flatnonzero(self.holds[self.codes])


class QuotaGroups:
    """Finds a network's quota groups by name. A fairness group wins over a column's value of the same name."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._texts: dict[str, tuple[list[str], np.ndarray]] = {}

    def _group(self, at: int) -> QuotaGroup:
        """The fairness group at this position."""
        return QuotaGroup(
            self.network.group_labels[at], self.network.cells, self.network.partition.holds([at])[:, 0]
        )

    def _columns(self, name: str) -> list[str]:
        """The column that has this name, however it is spelt, as a list of one or none."""
        found = [column for column in self.network.columns if simple_name(column) == simple_name(name)]
        return [name] if name in self.network.columns else found[:1]

    def _values(self, column: str, wanted: str | None = None) -> list[QuotaGroup]:
        """A quota group for each value of a column, or only for the `wanted` one. A blank is no value."""
        if column not in self._texts:
            self._texts[column] = self.network.columns[column].texts()
        texts, codes = self._texts[column]
        places = [at for at, text in enumerate(texts) if text and wanted in (None, text)]
        return [QuotaGroup(f"{column}={texts[at]}", codes, np.arange(len(texts)) == at) for at in places]

    def named(self, name: object) -> QuotaGroup:
        """The quota group meant by a group's name, by `COLUMN=VALUE`, or by a value that only one column has."""
        text = label_text(name)
        partition = self.network.partition
        if partition.matches(text):
            return self._group(partition.find(text))
        column, _, value = (part.strip() for part in text.partition("="))
        for known in self._columns(column) if value else ():
            if found := self._values(known, value):
                return found[0]
            raise unknown(f"value of {known}:", value, filter(None, self._texts[known][0]))
        found = [group for column in self.network.columns for group in self._values(column, text)]
        if len(found) > 1:
            raise InputError(f"{quoted(text)} could be {listing([group.label for group in found])}.")
        return found[0] if found else self._group(partition.find(text))

    def each(self, name: str) -> list[QuotaGroup]:
        """All the groups of an attribute, or all the values of a column. An empty name means the only attribute."""
        attributes = self.network.partition.attributes
        if not name and len(attributes) > 1:
            raise InputError(f"--at-least-each needs ATTRIBUTE:N, with one of {listing(list(attributes))}.")
        if not name or name in attributes:
            groups = range(len(self.network.group_labels))[attributes[name] if name else slice(None)]
            return list(map(self._group, groups))
        if not (columns := self._columns(name)):
            raise unknown("attribute or column", name, filter(None, {**attributes, **self.network.columns}))
        return self._values(columns[0])


def classes_of(groups: list[QuotaGroup], nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort the nodes into classes, whose members belong to the same quota groups.

    Returns:
        `[nodes]`, each node's class; and `[classes, groups]`, 1 where a class belongs to a group, and else 0.
    """
    classes = np.zeros(nodes, np.int64)
    if not groups:
        return classes, np.zeros((1, 0), np.int64)
    for codes in {id(group.codes): group.codes for group in groups}.values():
        _, first, classes = np.unique(
            classes * (int(codes.max()) + 1) + codes, return_index=True, return_inverse=True
        )
    held = np.array([group.holds[group.codes[first]] for group in groups], np.int64)
    counts, merged = np.unique(held.T, axis=0, return_inverse=True)
    return merged.ravel()[classes], counts
