"""Matches the groups that a user gives to the nodes, and reports every id or node that is left over."""

from collections import defaultdict
from collections.abc import Hashable, Set
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.columns import Column
from gpufair.network.labels import PLAIN_INTEGER, label_text, match_key, simple_name, sort_key
from gpufair.network.partition import Attribute, Partition, crossed
from gpufair.reading.base.doubts import Choice, Doubt, Unclear, starting_again
from gpufair.reading.base.ids import Ids, likely_shift, near_matches, shifted
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.listings import Listing, attribute_of
from gpufair.reading.options import LoadOptions
from gpufair.reading.tables.kinds import SITE
from gpufair.reading.tables.values import as_meant, doubts_of

# The label of the group that `--ungrouped group` makes.
_OWN_GROUP = "(no group)"
# The labels of an attribute that only says yes or no.
_INDICATORS = (("0", "1"), ("False", "True"))


@dataclass
class GroupMatcher:
    """Gathers attributes and columns over the nodes of `raw`, in the source's order, and makes the partition.

    Attributes:
        missing: the texts that stand for no value.
        unmatched: the ids in the groups that name no node.
        misnumbered: advice to use `--groups-shift`, if the ids seem to be off by one.
    """

    raw: RawGraph
    options: LoadOptions
    notes: list[str]
    missing: Set[str]
    columns: dict[str, Column]
    attributes: list[Attribute] = field(default_factory=list)
    unmatched: list[str] = field(default_factory=list)
    misnumbered: str = ""

    def add(self, given: Listing) -> None:
        """Take in the attributes and columns of one listing."""
        if given.ids is None and self.options.groups_shift is not None:
            raise InputError("--groups-shift has no effect on groups that have no ids.")
        node = np.arange(len(self.raw.labels)) if given.ids is None else self._match(given.ids)
        for attribute in (as_meant(one, self.missing, self.options.overlap) for one in given.attributes):
            if any(attribute.name == other.name for other in self.attributes):
                raise InputError(f"--group-column names {quoted(attribute.name)} twice.")
            if not self.options.overlap:
                attribute = self._by_shared_set(attribute, node)
                self._refuse_overlap(attribute, node[attribute.nodes], given)
            self.attributes.append(attribute.renumbered(node))
        rows = np.full(len(self.raw.labels) + 1, -1)  # The last takes the rows that match no node.
        rows[node[::-1]] = np.arange(len(node))[::-1]
        later = np.flatnonzero((node >= 0) & (rows[node] != np.arange(len(node))))
        repeats = np.column_stack([rows[node[later]], later])
        for name, cells in given.columns.items():
            self.columns[name] = Column(cells, rows[:-1], given.lines, repeats, given.decimal, self.missing)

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
        if (node >= 0).all():
            return node
        unmatched = list(dict.fromkeys(match_key(id, nodes) for id in ids.filter(node < 0).to_pylist()))
        self.unmatched += unmatched
        if options.groups_shift is None and (by := likely_shift(ids, nodes)):
            self.misnumbered = (
                f"Its ids seem to be numbered from {int(by < 0)}, and the nodes from {int(by > 0)}. "
                f"If so, use --groups-shift {by}."
            )
        matched = nodes.count(ids)
        if matched < min(matched + len(unmatched), len(nodes)) / 2 or not matched:
            others = [label_text(raw.labels[at]) for at in np.setdiff1d(np.arange(len(nodes)), node)[:1000]]
            message = (
                f"only {matched:,} of the {matched + len(unmatched):,} ids in the groups match a node. The groups "
                f"have {listing(unmatched, 4)}; the network has {listing(others, 4)}. "
            ) + (self._likely_cause(others) or "Check --node-column and --label-attribute.")
            if options.ungrouped == "refuse" or not matched:
                raise InputError(message)
            self.notes.append(Doubt("O" + message[1:]))
        said = f"{counted(len(unmatched), 'node')} that the groups name and the network lacks: {listing(unmatched)}."
        if not options.keep_isolated:
            self.notes.append(f"Left out {said} --keep-isolated keeps such nodes.")
            return node
        self.notes.append(f"Added {said}")
        numbered = isinstance(raw.labels[0], int | np.integer)
        raw.add_nodes([int(id) if numbered and PLAIN_INTEGER.fullmatch(id) else id for id in unmatched])
        return Ids(raw.labels).find(ids)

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
        self.notes.append(
            "Each node holds the set of all in its group. A group is named after its first node."
        )
        groups = attribute_of(attribute.name, [names[frozenset(members)] for members in held.values()])
        return replace(groups, nodes=np.array(list(held)))

    def _refuse_overlap(self, attribute: Attribute, node: np.ndarray, given: Listing) -> None:
        """Refuse an attribute that puts a node in two groups. `node` has the node of each of its entries."""
        lines = given.lines
        first = np.zeros(len(self.raw.labels) + 1, np.int64)
        first[node[::-1]] = attribute.codes[::-1]
        for at in np.flatnonzero((first[node] != attribute.codes) & (node >= 0))[:1]:
            place = "it" if lines is None else f"line {lines[attribute.nodes[at]]}"
            raise Unclear(
                f"{place} gives {quoted(label_text(self.raw.labels[node[at]]))} a second value, after "
                f"{quoted(attribute.labels[first[node[at]]])}.",
                *(starting_again(name) for name in given.columns if SITE.fullmatch(simple_name(name))),
                Choice("a node may be in several groups", {"overlap": True}),
            )

    def _likely_cause(self, missing: list[str]) -> str:
        """A sentence on the slip that may have left these nodes without a group, or "" if none is seen.

        After such a slip, the usual advice to drop the nodes would do harm.
        """
        if self.misnumbered:
            return self.misnumbered
        if near := near_matches(self.unmatched, missing):
            return f"The groups write {'; '.join(near[:4])}. Spell them alike in both."
        return next((self.raw.suspects[node] for node in missing if node in self.raw.suspects), "")

    def partition(self, labels: tuple[Hashable, ...], position: np.ndarray, keep: np.ndarray) -> Partition:
        """The groups of the nodes that are kept.

        Args:
            labels: `[nodes]`, sorted.
            position: `[nodes]`, where `RawGraph.sort` moved each node.
            keep: `[nodes]` of bool. Nodes that are dropped for having no group are cleared in it.
        """
        attributes = [attribute.renumbered(position).tidy() for attribute in self.attributes]
        if self.options.cross:
            if len(attributes) < 2:
                raise InputError("--cross needs two attributes or more. Give --group-column once for each.")
            attributes = [crossed(attributes)]
        if _are_one_hot(attributes):
            self.notes.append(
                Doubt(
                    f"Each node has a 1 in just one of {listing([one.name for one in attributes])}, yet each of them "
                    "was read as an attribute with two groups. If each is one group, use --cross."
                )
            )
        lacking = [keep & (np.bincount(one.nodes, minlength=len(keep)) == 0) for one in attributes]
        each_has_some_group = not np.all(lacking, axis=0).any()
        attributes = [
            self._settle_ungrouped(attribute, np.flatnonzero(missing), labels, keep, each_has_some_group)
            for attribute, missing in zip(attributes, lacking, strict=True)
        ]
        if not keep.all() or any(map(np.any, lacking)):
            number = np.where(keep, np.cumsum(keep) - 1, -1)
            attributes = [attribute.renumbered(number).tidy() for attribute in attributes]
        if not all(one.labels for one in attributes):
            raise InputError("no node is left that has a group under every attribute.")
        for one in attributes:
            self.notes += doubts_of(one)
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
        cause = self._likely_cause(list(map(label_text, names)))
        cure = (
            cause
            or "Use --ungrouped drop to drop them, or --ungrouped group to give them a group of their own."
        )
        if (ungrouped == "refuse" and not each_has_some_group) or len(missing) == keep.sum():
            raise InputError(f"{said} {cure}")
        if ungrouped == "refuse":
            self.notes.append(Doubt(f"{said} They are left out of that attribute alone. {cure}"))
            return attribute
        done = f"{said} " + (f"They form {_OWN_GROUP!r}." if ungrouped == "group" else "They were dropped.")
        self.notes.append(Doubt(f"{done} {cause}") if cause else done)
        if ungrouped == "drop":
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
    """Whether these attributes are really one, spread over columns of 0 and 1 as by `pandas.get_dummies`."""
    if len(attributes) < 2 or any(one.labels not in _INDICATORS for one in attributes):
        return False
    marked = np.concatenate([one.nodes[one.codes == 1] for one in attributes])
    return np.array_equal(np.sort(marked), attributes[0].nodes)
