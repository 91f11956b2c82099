"""Says which nodes belong to which groups, under one attribute (such as gender) or several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from gpufair.errors import InputError, listing, quoted, unknown
from gpufair.network.arcs import arc_keys, sorted_distinct
from gpufair.network.labels import in_sorted_order, label_text


@dataclass(frozen=True, eq=False)
class Attribute:
    """One way to group the nodes. Node `nodes[i]` is in the group `labels[codes[i]]`, and may be in others too."""

    name: str
    nodes: np.ndarray
    codes: np.ndarray
    labels: Sequence[str]

    def renumbered(self, number: np.ndarray) -> "Attribute":
        """A copy in which node v becomes `number[v]`, or is left out if that is -1."""
        nodes = number[self.nodes]
        return replace(self, nodes=nodes[nodes >= 0], codes=self.codes[nodes >= 0])

    def tidy(self) -> "Attribute":
        """A copy in canonical form: sorted by node, without repeats, and with only the labels in use, sorted."""
        labels, codes = in_sorted_order(self.codes, self.labels)
        pairs = sorted_distinct(arc_keys(self.nodes, codes))
        return Attribute(self.name, pairs >> 32, pairs & 0xFFFFFFFF, tuple(labels))

    @property
    def full_labels(self) -> list[str]:
        return [f"{self.name}={label}" for label in self.labels]


def crossed(attributes: Sequence[Attribute]) -> Attribute:
    """One attribute whose groups are the combinations, such as `sex=f & year=7`, of tidy attributes."""

    def join(one: Attribute, other: Attribute) -> Attribute:
        # Pair each entry of `one` with each entry that `other` has for the same node.
        first, end = (np.searchsorted(other.nodes, one.nodes, side) for side in ("left", "right"))
        left = np.repeat(np.arange(len(first)), end - first)
        right = np.arange(len(left)) + (end - np.cumsum(end - first))[left]
        width = len(other.labels)
        pairs, codes = np.unique(one.codes[left] * width + other.codes[right], return_inverse=True)
        labels = [f"{one.labels[pair // width]} & {other.labels[pair % width]}" for pair in pairs.tolist()]
        return Attribute("", one.nodes[left], codes, labels)

    return reduce(join, (replace(attribute, labels=attribute.full_labels) for attribute in attributes)).tidy()


def joint_codes(columns: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each different combination of values in these columns of codes. All are `[rows]`."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes = np.unique(arc_keys(codes, column), return_inverse=True)[1]
    return codes


@dataclass(frozen=True, eq=False)
class Partition:
    """The groups of a network, held as a partition of its nodes into *cells*.

    The nodes of a cell belong to exactly the same groups. So activations can be counted by cell, and added up to
    groups afterwards, even if groups overlap. With one attribute and no overlap, the cells are the groups.

    Attributes:
        members: `[nodes]` int32, each node's cell.
        labels: `[groups]`. With several attributes, each is `attribute=value`.
        notes: how the groups were detected, if they were.
        table: `[cells, groups]` of bool, or None if the cells are the groups.
        spans: for each attribute's name, the slice of the groups that are its own.
    """

    members: np.ndarray
    labels: tuple[str, ...]
    notes: tuple[str, ...] = ()
    table: np.ndarray | None = None
    spans: Mapping[str, slice] | None = None

    def __post_init__(self) -> None:
        self.members.flags.writeable = False

    @classmethod
    def of(cls, attributes: Sequence[Attribute], nodes: int) -> "Partition":
        """The partition that tidy attributes make of so many `nodes`."""
        labels: tuple[str, ...] = ()
        spans = {}
        for one in attributes:
            start = len(labels)
            labels += tuple(one.full_labels if attributes[1:] else one.labels)
            spans[one.name] = slice(start, len(labels))
        if len(attributes) == 1 and np.array_equal(attributes[0].nodes, np.arange(nodes)):
            return cls(attributes[0].codes.astype(np.int32), labels, spans=spans)
        node = np.concatenate([one.nodes for one in attributes])
        group = np.concatenate([one.codes + spans[one.name].start for one in attributes])
        # Each node's groups are a set of bits, in words of 64. Nodes whose words all agree share a cell.
        bits = np.zeros((nodes, -(-len(labels) // 64)), np.uint64)
        np.bitwise_or.at(bits, (node, group >> 6), np.uint64(1) << (group & 63).astype(np.uint64))
        cells = joint_codes([np.unique(word, return_inverse=True)[1] for word in bits.T])
        table = np.zeros((cells.max() + 1, len(labels)), bool)
        table[cells[node], group] = True
        return cls(cells.astype(np.int32), labels, table=table, spans=spans)

    @property
    def attributes(self) -> Mapping[str, slice]:
        """The same as `spans`, but detected groups count as one attribute with no name."""
        return self.spans or {"": slice(0, len(self.labels))}

    @property
    def num_cells(self) -> int:
        return len(self.labels if self.table is None else self.table)

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        """`[cells]`, the number of nodes in each cell."""
        return np.bincount(self.members)

    def count(self, nodes: np.ndarray) -> np.ndarray:
        """`[groups]`, how many of these `nodes` each group has. They may be indices or a mask."""
        by_cell = np.bincount(self.members[nodes], minlength=self.num_cells)
        return by_cell if self.table is None else by_cell @ self.table

    def holds(self, groups: Sequence[int] | np.ndarray) -> np.ndarray:
        """`[cells, len(groups)]` of bool: whether a cell's nodes are in each of these groups."""
        if self.table is None:
            return np.arange(len(self.labels))[:, None] == groups
        return self.table[:, groups]

    def _values(self, attribute: str) -> list[str]:
        """The labels of an attribute's groups, without any `attribute=` before them."""
        prefix = f"{attribute}=" if len(self.attributes) > 1 else ""
        return [label.removeprefix(prefix) for label in self.labels[self.attributes[attribute]]]

    def titles(self) -> list[str]:
        """`[groups]`, as a person should see and type them: with their attribute, unless its name says nothing."""
        titles = []
        for name in self.attributes:
            is_bare = len(self.attributes) == 1 and name.casefold().strip("0123456789,") in ("", "group")
            titles += [value if is_bare else f"{name}={value}" for value in self._values(name)]
        return titles

    def matches(self, text: str) -> list[int]:
        """The positions of the groups that `text` may mean: as a label, as `attribute=value`, or as a value."""
        if text in self.labels:
            return [self.labels.index(text)]
        return [
            at
            for name, span in self.attributes.items()
            for at, value in enumerate(self._values(name), span.start)
            if text in (value, f"{name}={value}", f"{name}: {value}")
        ]

    def find(self, name: object) -> int:
        """The position of the one group that `name` matches."""
        text = label_text(name)
        found = self.matches(text)
        if len(found) > 1:
            raise InputError(
                f"The group {quoted(text)} could be {listing([self.labels[at] for at in found])}."
            )
        if not found:
            raise unknown("group", text, self.labels)
        return found[0]

    def groups_of(self, node: int) -> list[str]:
        cell = self.members[node]
        return [
            self.labels[at] for at in ([cell] if self.table is None else np.flatnonzero(self.table[cell]))
        ]

    def by_attribute(self) -> list[Attribute]:
        """The attributes from which `of` would make this partition."""
        found = []
        for name, span in self.attributes.items():
            if self.table is None:
                nodes = np.arange(len(self.members))
                codes = self.members
            else:
                nodes, codes = self.table[:, span][self.members].nonzero()
            found.append(Attribute(name, nodes, codes, self._values(name)))
        return found
