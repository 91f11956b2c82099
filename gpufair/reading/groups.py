"""Matches the groups that a user gives to the nodes, and reports every id or node that is left over.

A value in a column of groups may also stand for no group, or for several.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Set
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.columns import Column
from gpufair.network.labels import (
    PLAIN_INTEGER,
    factorized,
    label_text,
    look_alikes,
    match_key,
    sort_key,
)
from gpufair.network.partition import Attribute, Partition, crossed
from gpufair.reading.base.cells import cells_of
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Doubt, Unclear, starting_again
from gpufair.reading.base.ids import Ids, likely_shift, shifted
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.text import DAMAGED
from gpufair.reading.listings import Listing, attribute_of
from gpufair.reading.name_advice import NameAdvice, may_write
from gpufair.reading.options import LoadOptions
from gpufair.reading.tables.kinds import SITE, is_named, items_of, missing_values, separator_of_lists

# The label of the group that `--ungrouped group` makes.
_OWN_GROUP = "(no group)"
_NAMESAKES = "If they are two people, give each a name of their own, in the ties too."
# The labels of an attribute that only says yes or no.
_INDICATORS = (("0", "1"), ("False", "True"))


@dataclass
class GroupMatcher:
    """Gathers attributes and columns over the nodes of `raw`, in the source's order, and makes the partition.

    Attributes:
        reading: that of the network, which takes the notes.
        missing: the texts that stand for no value.
        unmatched: the ids in the groups that name no node.
        listed: for each listing that has ids, the node that each of them names, or -1.
        misnumbered: advice to use `--groups-shift`, if the ids seem to be off by one.
    """

    raw: RawGraph
    options: LoadOptions
    reading: Reading
    missing: Set[str]
    columns: dict[str, Column]
    attributes: list[Attribute] = field(default_factory=list)
    unmatched: list[str] = field(default_factory=list)
    listed: list[np.ndarray] = field(default_factory=list)
    misnumbered: str = ""

    def add(self, given: Listing) -> None:
        """Take in the attributes and columns of one listing."""
        if given.ids is None and self.options.groups_shift is not None:
            raise InputError("--groups-shift has no effect on groups that have no ids.")
        node = np.arange(len(self.raw.labels)) if given.ids is None else self._match(given.ids)
        for attribute in (_as_meant(one, self.missing, self.options.overlap) for one in given.attributes):
            if any(attribute.name == other.name for other in self.attributes):
                raise InputError(f"--group-column names {quoted(attribute.name)} twice.")
            if not self.options.overlap:
                attribute = self._by_shared_set(attribute, node)
                self._refuse_overlap(attribute, node[attribute.nodes], given)
            self.attributes.append(attribute.renumbered(node))
        rows = np.full(len(self.raw.labels) + 1, -1)  # The last takes the rows that match no node.
        each_row = np.arange(len(node))
        rows[node[::-1]] = each_row[::-1]  # Backwards, so that a node's first row is the one that stands.
        repeats = np.column_stack([rows[node], each_row])[(node >= 0) & (rows[node] != each_row)]
        for name, cells in given.columns.items():
            self.columns[name] = Column(cells, rows[:-1], given.lines, repeats, given.decimal, self.missing)
        # Where most people have several rows, those are visits or waves.
        if 0 < 2 * len(np.unique(repeats[:, 0])) < len(self.raw.labels) and not self.options.overlap:
            self._doubt_namesakes(given, node, repeats)

    def _doubt_namesakes(self, given: Listing, node: np.ndarray, repeats: np.ndarray) -> None:
        """Warn of ids that have two rows with different details. `node` is `[rows]`; `repeats` is as in `Column`."""
        differs = np.zeros(len(repeats), bool)
        for cells in given.columns.values():
            first, later = (np.array(cells.take(rows).to_pylist(), object) for rows in repeats.T)
            differs |= (first != later) & (first != "") & (later != "")
        if differs.any() and given.lines is not None:
            names = dict.fromkeys(label_text(self.raw.labels[at]) for at in node[repeats[differs, 0]])
            one, other = given.lines[repeats[differs][0]]
            self.reading.warn(
                f"The groups give {listing(list(names))} two rows with different details, first on lines {one} and "
                f"{other}, and both were read as one person. {_NAMESAKES}"
            )

    def _match(self, ids: pa.ChunkedArray) -> np.ndarray:
        """`[rows]`, the node that each id names, or -1. With `keep_isolated`, an unknown id becomes a node.

        If under half of the ids match, the two files are probably numbered differently, and that is reported.
        """
        raw = self.raw
        options = self.options
        nodes = Ids(raw.labels)
        if options.groups_shift is not None and (ids := shifted(ids, options.groups_shift)) is None:
            raise InputError("--groups-shift needs ids that are whole numbers.")
        node = nodes.find(ids)
        self.listed.append(node)
        if (node >= 0).all():
            return node
        unmatched = list(dict.fromkeys(match_key(id, nodes) for id in ids.filter(node < 0).to_pylist()))
        self.unmatched += unmatched
        if overruled := [id for id in unmatched if raw.aliases.get(id, id) != id]:
            self.reading.warn(
                f"The roster has {listing(overruled)}, whose ties --aliases leaves out or gives to another. "
                "If that is not meant, remove those rows of the aliases."
            )
        if options.groups_shift is None and (by := likely_shift(ids, nodes)):
            self.misnumbered = (
                f"Its ids seem to be numbered from {int(by < 0)}, and the nodes from {int(by > 0)}. "
                f"If so, use --groups-shift {by}."
            )
        matched = nodes.count(ids)
        listed = matched + len(unmatched)
        if matched < min(listed, len(nodes)) / 2 or not matched:
            others = [label_text(raw.labels[at]) for at in np.setdiff1d(np.arange(len(nodes)), node)[:1000]]
            message = (
                f"only {matched:,} of the {listed:,} ids in the groups match a node. The groups "
                f"have {listing(unmatched, 4)}; the network has {listing(others, 4)}. "
            ) + (
                self._likely_cause(others)
                or may_write(self._advice.near_names(others))
                or "Check --node-column and --label-attribute."
            )
            if options.ungrouped == "refuse" or not matched:
                raise InputError(message)
            self.reading.warn("O" + message[1:])
        said = f"{counted(len(unmatched), 'node')} that the groups name and the network lacks: {listing(unmatched)}."
        if not options.keep_isolated:
            self.reading.note(f"Left out {said} --keep-isolated keeps such nodes.")
            return node
        self.reading.note(f"Added {said}")
        numbered = isinstance(raw.labels[0], int | np.integer)
        raw.add_nodes([int(id) if numbered and PLAIN_INTEGER.fullmatch(id) else id for id in unmatched])
        self.listed[-1] = Ids(raw.labels).find(ids)
        return self.listed[-1]

    def _by_shared_set(self, attribute: Attribute, node: np.ndarray) -> Attribute:
        """Read an attribute in which each node holds its whole community, as in networkx's LFR graphs.

        The sets are then the groups, each named after its first node. Any other attribute is returned as it is.
        `node` is `[rows]`, from `_match`.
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
        self.reading.note(
            "Each node holds the set of all in its group. A group is named after its first node."
        )
        groups = attribute_of(attribute.name, [names[frozenset(members)] for members in held.values()])
        return replace(groups, nodes=np.array(list(held)))

    def _refuse_overlap(self, attribute: Attribute, node: np.ndarray, given: Listing) -> None:
        """Refuse an attribute that puts a node in two groups. `node` has the node of each of its entries."""
        first = np.zeros(len(self.raw.labels) + 1, np.int64)
        first[node[::-1]] = attribute.codes[::-1]
        for at in np.flatnonzero((first[node] != attribute.codes) & (node >= 0))[:1]:
            place = "it" if given.lines is None else f"line {given.lines[attribute.nodes[at]]}"
            raise Unclear(
                f"{place} gives {quoted(label_text(self.raw.labels[node[at]]))} a second value, after "
                f"{quoted(attribute.labels[first[node[at]]])}. {_NAMESAKES}",
                *(starting_again(name) for name in given.columns if is_named(name, SITE)),
                Choice("a node may be in several groups", {"overlap": True}),
            )

    def outsiders(self) -> np.ndarray:
        """The nodes that have no row in the groups. A row with a blank group counts."""
        is_outside = np.full(len(self.raw.labels) + 1, bool(self.listed))
        for nodes in self.listed:
            is_outside[nodes] = False
        return np.flatnonzero(is_outside[:-1])

    def roster(self) -> list[str]:
        """Every id in the groups, whether or not it names a node."""
        nodes = np.unique(np.concatenate(self.listed))
        return [label_text(self.raw.labels[node]) for node in nodes[nodes >= 0]] + self.unmatched

    @property
    def _advice(self) -> NameAdvice:
        return NameAdvice(self.raw, self.options, self.unmatched, self.roster)

    def _likely_cause(self, missing: list[str]) -> str:
        """A sentence on the slip that may have left these nodes without a group, or "" if none is seen.

        After such a slip, the usual advice to drop the nodes would do harm.
        """
        return self.misnumbered or next(
            (self.raw.suspects[one] for one in missing if one in self.raw.suspects), ""
        )

    def partition(self, labels: tuple[Hashable, ...], position: np.ndarray, keep: np.ndarray) -> Partition:
        """The groups of the nodes that are kept.

        Args:
            labels: `[nodes]`, sorted.
            position: `[nodes]`, where `RawGraph.sort` moved each node.
            keep: `[nodes]` of bool. Nodes that are dropped for having no group are cleared in it.
        """
        self.listed = [np.append(position, -1)[nodes] for nodes in self.listed]
        attributes = [attribute.renumbered(position).tidy() for attribute in self.attributes]
        if self.options.cross:
            if len(attributes) < 2:
                raise InputError("--cross needs two attributes or more. Give --group-column once for each.")
            attributes = [crossed(attributes)]
        if _are_one_hot(attributes):
            self.reading.warn(
                f"Each node has a 1 in just one of {listing([one.name for one in attributes])}, yet each of them "
                "was read as an attribute with two groups. If each is one group, use --cross."
            )
        lacking = [keep & (np.bincount(one.nodes, minlength=len(keep)) == 0) for one in attributes]
        each_has_some_group = not np.all(lacking, axis=0).any()
        attributes = [
            self._settle_ungrouped(attribute, np.flatnonzero(missing), labels, keep, each_has_some_group)
            for attribute, missing in zip(attributes, lacking, strict=True)
        ]
        number = np.where(keep, np.cumsum(keep) - 1, -1)
        attributes = [attribute.renumbered(number).tidy() for attribute in attributes]
        if not all(one.labels for one in attributes):
            raise InputError("no node is left that has a group under every attribute.")
        for one in attributes:
            self.reading.notes += _doubts_of(one)
        return Partition.of(attributes, int(keep.sum()))

    def _settle_ungrouped(
        self,
        attribute: Attribute,
        missing: np.ndarray,
        labels: tuple[Hashable, ...],
        keep: np.ndarray,
        each_has_some_group: bool,
    ) -> Attribute:
        """Refuse, drop or group the `missing` nodes, which have no group under this attribute.

        If every node has a group under some attribute, they are not refused, but only left out of this one.
        """
        if not len(missing):
            return attribute
        names = [labels[node] for node in missing.tolist()]
        ungrouped = self.options.ungrouped
        lack = quoted(attribute.name) if len(self.attributes) > 1 and attribute.name else "group"
        said = f"{counted(len(names), 'node')} {'has' if len(names) == 1 else 'have'} no {lack}: {listing(names)}."
        outside = [label_text(labels[node]) for node in np.intersect1d(missing, self.outsiders()).tolist()]
        missing_names = list(map(label_text, names))
        cause, cure = self._advice.cause_and_cure(missing_names, outside, self._likely_cause(missing_names))
        if (ungrouped == "refuse" and not each_has_some_group) or len(missing) == keep.sum():
            raise InputError(f"{said} {cure}")
        if ungrouped == "refuse":
            self.reading.warn(f"{said} They are left out of that attribute alone. {cure}")
            return attribute
        fate = f"form {_OWN_GROUP!r}" if ungrouped == "group" else "were dropped, with all their ties"
        done = f"{said} They {fate}."
        self.reading.note(Doubt(f"{done} {cause}") if cause else done)
        if ungrouped == "drop":
            keep[missing] = False
            return attribute
        codes = np.pad(attribute.codes, (0, len(missing)), constant_values=len(attribute.labels))
        return Attribute(
            attribute.name, np.append(attribute.nodes, missing), codes, [*attribute.labels, _OWN_GROUP]
        )


def _are_one_hot(attributes: list[Attribute]) -> bool:
    """Whether these attributes are really one, spread over columns of 0 and 1 as by `pandas.get_dummies`."""
    if len(attributes) < 2 or any(one.labels not in _INDICATORS for one in attributes):
        return False
    marked = np.concatenate([one.nodes[one.codes == 1] for one in attributes])
    return np.array_equal(np.sort(marked), attributes[0].nodes)


def _as_meant(attribute: Attribute, missing: Set[str], overlap: bool) -> Attribute:
    """The attribute without its `missing` values; and with `overlap`, with each list of groups taken apart."""
    mark = overlap and _separator(attribute)
    if not mark and missing.isdisjoint(attribute.labels):
        return attribute
    items = [
        [item for item in (items_of(label, mark) if mark else [label]) if item not in missing]
        for label in attribute.labels
    ]
    lists = [items[code] for code in attribute.codes.tolist()]
    nodes = np.repeat(attribute.nodes.astype(np.int64), list(map(len, lists)))
    return Attribute(attribute.name, nodes, *factorized(cells_of(lists)))


def _separator(attribute: Attribute) -> str:
    """The mark between the items of labels that list several groups, or nothing if none does.

    No group's name has a semicolon or a bar. One may have a comma, unless a part of it also stands alone.
    """
    labels = attribute.labels
    plain = next((mark for mark in ";|" if any(len(items_of(label, mark)) > 1 for label in labels)), "")
    alone = any(item in labels for label in labels if "," in label for item in items_of(label, ","))
    return plain or "," * alone or separator_of_lists(labels, set(labels))[0]


def _doubts_of(attribute: Attribute) -> Iterator[Doubt]:
    """Doubts about the groups' names: look-alikes, damaged text, marks for no answer, and lists."""
    if alike := look_alikes(attribute.labels):
        yield Doubt(f"These groups differ only in case or spacing, and were kept apart: {listing(alike)}.")
    if damaged := [label for label in attribute.labels if DAMAGED in label]:
        yield Doubt(f"The names of groups such as {listing(damaged, 3)} hold a damaged character. Mend them.")
    if empty := missing_values(attribute.labels):
        codes = {"groups_missing": ",".join(empty)}
        yield Doubt(
            f"Took {listing(empty)} as a group's name.",
            Choice("it means no answer, and those people are left out", codes | {"ungrouped": "drop"}),
            Choice("it means no answer, and they form a group", codes | {"ungrouped": "group"}),
        )
    if mark := _separator(attribute):
        lists = [label for label in attribute.labels if re.search(f".{re.escape(mark)}.", label)]
        yield Doubt(
            f"Took {listing(lists, 3)} as a group's name.",
            Choice("it lists several groups", {"overlap": True}),
        )
