"""The groups that a user gives, matched to the nodes so that nothing is passed over silently."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, counted, listing, one_of, quoted, whole_number
from gpufair.network.columns import Column
from gpufair.network.labels import PLAIN_INTEGER, label_text, match_key, simple_name, sort_key
from gpufair.network.partition import Attribute, Partition, crossed
from gpufair.reading.base.doubts import Choice, Doubt, Unclear, starting_again
from gpufair.reading.base.ids import Ids, likely_shift, near_matches, shifted
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.listings import Listing, attribute_of
from gpufair.reading.tables.kinds import SITE
from gpufair.reading.tables.values import as_meant, doubts_of

UNGROUPED = ("refuse", "drop", "group")
_OWN_GROUP = "(no group)"
_INDICATORS = (("0", "1"), ("False", "True"))


@dataclass(frozen=True)
class Grouping:
    """The options of `gpufair.load` that say how given groups are matched and combined."""

    ungrouped: str = "refuse"
    keep_isolated: bool = False
    cross: bool = False
    overlap: bool = False
    groups_shift: int | None = None

    def __post_init__(self) -> None:
        one_of("value of --ungrouped", self.ungrouped, UNGROUPED)
        if self.groups_shift is not None:
            whole_number("groups_shift", self.groups_shift, -(10**15), 10**15)


@dataclass
class Roll:
    """Attributes and columns, gathered over the nodes of `raw` in the source's order. `missing` values are none."""

    raw: RawGraph
    how: Grouping
    notes: list[str]
    missing: Set[str] = frozenset()
    attributes: list[Attribute] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    strays: list[str] = field(default_factory=list)
    misnumbered: str = ""

    def add(self, given: Listing) -> None:
        if given.ids is None and self.how.groups_shift is not None:
            raise InputError("--groups-shift has no effect on groups that have no ids.")
        node = np.arange(len(self.raw.labels)) if given.ids is None else self._match(given.ids)
        for attribute in (as_meant(one, self.missing, self.how.overlap) for one in given.attributes):
            if any(attribute.name == other.name for other in self.attributes):
                raise InputError(f"--group-column names {quoted(attribute.name)} twice.")
            if not self.how.overlap:
                attribute = self._by_shared_set(attribute, node)
                self._refuse_overlap(attribute, node[attribute.nodes], given)
            self.attributes.append(attribute.renumbered(node))
        rows = np.full(len(self.raw.labels) + 1, -1)  # The last takes the rows that match no node.
        rows[node[::-1]] = np.arange(len(node))[::-1]
        later = np.flatnonzero((node >= 0) & (rows[node] != np.arange(len(node))))
        shared = (
            rows[:-1],
            given.lines,
            np.column_stack([rows[node[later]], later]),
            given.decimal,
            self.missing,
        )
        self.columns |= {name: Column(cells, *shared) for name, cells in given.columns.items()}

    def _match(self, ids: pa.ChunkedArray) -> np.ndarray:
        """`[rows]`, each id's node or -1. If few match, the two are probably numbered differently."""
        raw = self.raw
        how = self.how
        nodes = Ids(self.raw.labels)
        if how.groups_shift is not None and (ids := shifted(ids, how.groups_shift)) is None:
            raise InputError("--groups-shift needs ids that are whole numbers.")
        node = nodes.find(ids)
        if (node >= 0).all():
            return node
        strays = list(dict.fromkeys(match_key(id, nodes) for id in ids.filter(node < 0).to_pylist()))
        self.strays += strays
        if how.groups_shift is None and (by := likely_shift(ids, nodes)):
            self.misnumbered = (
                f"Its ids seem to be numbered from {int(by < 0)}, and the nodes from {int(by > 0)}. "
                f"If so, use --groups-shift {by}."
            )
        matched = nodes.count(ids)
        if matched < min(matched + len(strays), len(nodes)) / 2 or not matched:
            others = [label_text(raw.labels[at]) for at in np.setdiff1d(np.arange(len(nodes)), node)[:1000]]
            message = (
                f"only {matched:,} of the {matched + len(strays):,} ids in the groups match a node. The groups "
                f"have {listing(strays, 4)}; the network has {listing(others, 4)}. "
            ) + (self._cause(others) or "Check --node-column and --label-attribute.")
            if how.ungrouped == "refuse" or not matched:
                raise InputError(message)
            self.notes.append(Doubt("O" + message[1:]))
        said = (
            f"{counted(len(strays), 'node')} that the groups name and the network lacks: {listing(strays)}."
        )
        if not how.keep_isolated:
            self.notes.append(f"Left out {said} --keep-isolated keeps such nodes.")
            return node
        self.notes.append(f"Added {said}")
        numbered = isinstance(raw.labels[0], int | np.integer)
        raw.add_nodes([int(id) if numbered and PLAIN_INTEGER.fullmatch(id) else id for id in strays])
        return Ids(raw.labels).find(ids)

    def _by_shared_set(self, attribute: Attribute, node: np.ndarray) -> Attribute:
        """If each row holds the set of all in its own community, as in networkx's LFR graphs, the sets are the groups.

        Each is named after its first node. Any other attribute is returned as it is. `node` is as `_match` gives it.
        """
        if np.diff(attribute.nodes).all():
            return attribute
        held: dict[int, set[str]] = defaultdict(set)
        for row, code in zip(attribute.nodes.tolist(), attribute.codes.tolist(), strict=True):
            held[row].add(attribute.labels[code])
        names = {members: min(members, key=sort_key) for members in set(map(frozenset, held.values()))}
        are_disjoint = sum(map(len, names)) == len(attribute.labels)
        if not are_disjoint or any(
            node[row] >= 0 and label_text(self.raw.labels[node[row]]) not in held[row] for row in held
        ):
            return attribute
        self.notes.append(
            "Each node holds the set of all in its group. A group is named after its first node."
        )
        groups = attribute_of(attribute.name, [names[frozenset(members)] for members in held.values()])
        return replace(groups, nodes=np.array(list(held)))

    def _refuse_overlap(self, attribute: Attribute, node: np.ndarray, given: Listing) -> None:
        lines = given.lines
        columns = given.columns
        first = np.zeros(len(self.raw.labels) + 1, np.int64)
        first[node[::-1]] = attribute.codes[::-1]
        for at in np.flatnonzero((first[node] != attribute.codes) & (node >= 0))[:1]:
            place = "it" if lines is None else f"line {lines[attribute.nodes[at]]}"
            raise Unclear(
                f"{place} gives {quoted(label_text(self.raw.labels[node[at]]))} a second value, after "
                f"{quoted(attribute.labels[first[node[at]]])}.",
                *(starting_again(name) for name in columns if SITE.fullmatch(simple_name(name))),
                Choice("a node may be in several groups", {"overlap": True}),
            )

    def _cause(self, missing: list[str]) -> str:
        """Why nodes may lack a group, other than that they have none. To drop them would then do harm."""
        if self.misnumbered:
            return self.misnumbered
        if near := near_matches(self.strays, missing):
            return f"The groups write {'; '.join(near[:4])}. Spell them alike in both."
        return next((self.raw.suspects[node] for node in missing if node in self.raw.suspects), "")

    def partition(self, labels: tuple[Any, ...], position: np.ndarray, keep: np.ndarray) -> Partition:
        """Over the nodes in `keep` `[nodes]`, in which dropped ones are cleared. `position` is as `RawGraph.sort`'s."""
        attributes = [attribute.renumbered(position).tidy() for attribute in self.attributes]
        if self.how.cross and len(attributes) < 2:
            raise InputError("--cross needs two attributes or more. Give --group-column once for each.")
        if self.how.cross:
            attributes = [crossed(attributes)]
        if _are_one_hot(attributes):
            self.notes.append(
                Doubt(
                    f"Each node has a 1 in just one of {listing([one.name for one in attributes])}, yet each of them "
                    "was read as an attribute with two groups. If each is one group, use --cross."
                )
            )
        lacking = [keep & (np.bincount(one.nodes, minlength=len(keep)) == 0) for one in attributes]
        for at, missing in enumerate(lacking):
            alone = len(attributes) > 1 and not np.logical_and.reduce(lacking).any()
            attributes[at] = self._settle(attributes[at], np.flatnonzero(missing), labels, keep, alone)
        if not keep.all() or any(map(np.any, lacking)):
            number = np.where(keep, np.cumsum(keep) - 1, -1)
            attributes = [attribute.renumbered(number).tidy() for attribute in attributes]
        if not all(one.labels for one in attributes):
            raise InputError("no node is left that has a group under every attribute.")
        for one in attributes:
            self.notes += doubts_of(one)
        return Partition.of(attributes, int(keep.sum()))

    def _settle(
        self,
        attribute: Attribute,
        missing: np.ndarray,
        labels: tuple[Any, ...],
        keep: np.ndarray,
        alone: bool,
    ) -> Attribute:
        """Deal with the `missing` nodes. They may be left out of this attribute `alone` if each has another."""
        if not len(missing):
            return attribute
        names = [labels[node] for node in missing.tolist()]
        how = self.how.ungrouped
        lack = quoted(attribute.name) if len(self.attributes) > 1 and attribute.name else "group"
        said = f"{counted(len(names), 'node')} {'has' if len(names) == 1 else 'have'} no {lack}: {listing(names)}."
        cause = self._cause(list(map(label_text, names)))
        cure = (
            cause
            or "Use --ungrouped drop to drop them, or --ungrouped group to give them a group of their own."
        )
        if (how == "refuse" and not alone) or len(missing) == keep.sum():
            raise InputError(f"{said} {cure}")
        if how == "refuse":
            self.notes.append(Doubt(f"{said} They are left out of that attribute alone. {cure}"))
            return attribute
        done = f"{said} " + (f"They form {_OWN_GROUP!r}." if how == "group" else "They were dropped.")
        self.notes.append(Doubt(f"{done} {cause}") if cause else done)
        if how == "drop":
            keep[missing] = False
            return attribute
        codes = np.pad(attribute.codes, (0, len(missing)), constant_values=len(attribute.labels))
        return replace(
            attribute,
            nodes=np.append(attribute.nodes, missing),
            codes=codes,
            labels=[*attribute.labels, _OWN_GROUP],
        )


def _are_one_hot(attributes: list[Attribute]) -> bool:
    """Whether tidy attributes are the columns of indicators that `pandas.get_dummies` makes of a single one."""
    if len(attributes) < 2 or any(one.labels not in _INDICATORS for one in attributes):
        return False
    marked = np.concatenate([one.nodes[one.codes == 1] for one in attributes])
    return np.array_equal(np.sort(marked), attributes[0].nodes)
