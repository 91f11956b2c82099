"""Who belongs to which group, under one attribute or several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from gpufair.errors import InputError, listing, quoted, unknown
from gpufair.network.labels import label_text, sort_key


@dataclass(frozen=True, eq=False)
class Attribute:
    """One way to group the nodes: node `nodes[i]` is in the group `labels[codes[i]]`. It may be in several."""

    name: str
    nodes: np.ndarray
    codes: np.ndarray
    labels: Sequence[str]

    def renumbered(self, number: np.ndarray) -> "Attribute":
        """With node v as `number[v]`, and without it if that is -1."""
        nodes = number[self.nodes]
        return replace(self, nodes=nodes[nodes >= 0], codes=self.codes[nodes >= 0])

    def tidy(self) -> "Attribute":
        """By ascending node, with no repeat, and with only the labels that are in use, in order."""
        used = {self.labels[code] for code in np.flatnonzero(np.bincount(self.codes)).tolist()}
        position = {label: at for at, label in enumerate(sorted(used, key=sort_key))}
        codes = np.array([position.get(label, 0) for label in self.labels], np.int64)[self.codes]
        pairs = np.sort(self.nodes.astype(np.int64) << 32 | codes)
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        return Attribute(self.name, pairs >> 32, pairs & 0xFFFFFFFF, tuple(position))

    @property
    def full_labels(self) -> list[str]:
        return [f"{self.name}={label}" for label in self.labels]


def crossed(attributes: Sequence[Attribute]) -> Attribute:
    """The combinations of tidy attributes, as one."""

    def join(one: Attribute, other: Attribute) -> Attribute:
        first, end = (np.searchsorted(other.nodes, one.nodes, side) for side in ("left", "right"))
        left = np.repeat(np.arange(len(first)), end - first)
        right = np.arange(len(left)) + (end - np.cumsum(end - first))[left]
        width = len(other.labels)
        pairs, codes = np.unique(one.codes[left] * width + other.codes[right], return_inverse=True)
        labels = [f"{one.labels[pair // width]} & {other.labels[pair % width]}" for pair in pairs.tolist()]
        return Attribute("", one.nodes[left], codes, labels)

    return reduce(join, (replace(attribute, labels=attribute.full_labels) for attribute in attributes)).tidy()


@dataclass(frozen=True, eq=False)
class Partition:
    """The nodes of a *cell* belong to the same groups. With one attribute and no overlap, cells are groups.

    Attributes:
        members: `[nodes]` int32, each node's cell.
        labels: `[groups]`
        table: `[cells, groups]` of bool, or None if the cells are the groups.
        spans: each attribute's name, and the groups that are its own.
    """

    members: np.ndarray
    labels: tuple[str, ...]
    notes: tuple[str, ...] = ()
    table: np.ndarray | None = None
    spans: Mapping[str, slice] | None = field(default=None)

    def __post_init__(self) -> None:
        self.members.flags.writeable = False

    @classmethod
    def of(cls, attributes: Sequence[Attribute], nodes: int) -> "Partition":
        """From tidy attributes."""
        ends = np.cumsum([len(one.labels) for one in attributes]).tolist()
        spans = {
            one.name: slice(end - len(one.labels), end) for one, end in zip(attributes, ends, strict=True)
        }
        labels = tuple(label for a in attributes for label in (a.full_labels if attributes[1:] else a.labels))
        if len(attributes) == 1 and np.array_equal(attributes[0].nodes, np.arange(nodes)):
            return cls(attributes[0].codes.astype(np.int32), labels, spans=spans)
        node = np.concatenate([one.nodes for one in attributes])
        group = np.concatenate([one.codes + spans[one.name].start for one in attributes])
        rows = np.zeros((nodes, -(-len(labels) // 64)), np.uint64)
        np.bitwise_or.at(rows, (node, group >> 6), np.uint64(1) << (group & 63).astype(np.uint64))
        cells = np.zeros(nodes, np.int64)
        for word in rows.T:
            cells = np.unique(cells * nodes + np.unique(word, return_inverse=True)[1], return_inverse=True)[1]
        table = np.zeros((cells.max() + 1, len(labels)), bool)
        table[cells[node], group] = True
        return cls(cells.astype(np.int32), labels, table=table, spans=spans)

    @property
    def attributes(self) -> Mapping[str, slice]:
        return self.spans or {"": slice(0, len(self.labels))}

    @property
    def num_cells(self) -> int:
        return len(self.labels if self.table is None else self.table)

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        """`[cells]`"""
        return np.bincount(self.members)

    def holds(self, groups: Sequence[int] | np.ndarray) -> np.ndarray:
        """`[cells, len(groups)]` of bool: whether a cell's nodes are in each of these groups."""
        if self.table is None:
            return np.arange(len(self.labels))[:, None] == np.asarray(groups)
        return self.table[:, np.asarray(groups, np.int64)]

    def titles(self) -> list[str]:
        """`[groups]`, as a person should see and type them: with their attribute, unless its name says nothing."""
        titles = []
        for name, span in self.attributes.items():
            values = [label[(len(name) + 1) * (len(self.attributes) > 1) :] for label in self.labels[span]]
            plain = len(self.attributes) == 1 and name.casefold().strip("0123456789,") in ("", "group")
            titles += [value if plain else f"{name}={value}" for value in values]
        return titles

    def matches(self, text: str) -> list[int]:
        """The groups of which it is the label, the title, `attribute=value`, or the value."""
        if text in self.labels:
            return [self.labels.index(text)]
        found = []
        for attribute, span in self.attributes.items():
            for at in range(span.start, span.stop):
                value = self.labels[at][(len(attribute) + 1) * (len(self.attributes) > 1) :]
                found += [at] * (text in (value, f"{attribute}={value}", f"{attribute}: {value}"))
        return found

    def find(self, name: object) -> int:
        """The position of the one group that `name` matches."""
        found = self.matches(text := label_text(name))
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
        """What `of` was given."""
        if self.table is None:
            return [
                Attribute(
                    next(iter(self.attributes)), np.arange(len(self.members)), self.members, self.labels
                )
            ]
        found = []
        for name, span in self.attributes.items():
            labels = [label[(len(name) + 1) * (len(self.attributes) > 1) :] for label in self.labels[span]]
            nodes, codes = self.table[:, span][self.members].nonzero()
            found.append(Attribute(name, nodes, codes, labels))
        return found
