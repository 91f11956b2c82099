"""`RawGraph`, which every reader returns: a graph as its source gives it, before it is simplified."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from gpufair.errors import InputError, counted, listing
from gpufair.network.arcs import arc_keys, renumbering, sorted_distinct
from gpufair.network.interpretation import ColumnRole, Interpretation
from gpufair.network.labels import fold_floats, label_text, named, sort_key, typed
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Doubt
from gpufair.reading.base.times import Clock

# These keep an `Interpretation` to a few lines.
_EXAMPLES = 2
_MOST_NAMED = 3
_FIRST_RECORDS = 1000  # The examples are looked for among these.


class StatedCount(NamedTuple):
    """One person's answer to "how many do you talk to in all?", as it was written, and where it stands."""

    person: str
    cell: str
    place: str


@dataclass
class RawGraph:
    """A graph with its nodes in any order, and with repeated edges and self-loops still in.

    A *record* is one edge as the source lists it.

    Attributes:
        labels: `[nodes]`. If it is an array, it must be of ascending integers.
        sources, targets: `[records]`, positions in `labels`.
        probabilities: `[records]`, only if a column of them was asked for.
        attributes: `[nodes]` values by name, in the source's order. Nodes added later have none.
        directed: what the source says of itself, if anything.
        suspects: labels that may be no nodes at all, each with the reason.
        tabular: whether the labels come from an edge list's cells, so that their order means nothing.
        times: `[records]`, only if a column of them was asked for; `clock` says how they were written.
        edge_attributes: the names of the edges' values, used or not.
        answers: whether the targets are a survey's answers.
        respondents: the positions in `labels` of those who begin a row, as the source was first read.
        is_wide: whether a row holds all of one person's answers.
        counts: what the respondents wrote under `--contacts-column`, if the source has that column.
        room: how many names the form had room for, if many lists stop at that length; or else 0.
        aliases: the corrections that were applied: what each name stands for, or "" for someone left out.
        roles: the role of each column, if the source was a table.
        ends: the options that would name that table's columns of people.
    """

    labels: Sequence[Hashable] | np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray | None = None
    attributes: dict[str, Sequence[object]] = field(default_factory=dict)
    directed: bool | None = None
    suspects: dict[str, str] = field(default_factory=dict)
    tabular: bool = False
    times: np.ndarray | None = None
    clock: Clock = field(default_factory=Clock)
    edge_attributes: tuple[str, ...] = ()
    answers: bool = False
    respondents: np.ndarray | None = None
    is_wide: bool = False
    counts: list[StatedCount] | None = None
    room: int = 0
    aliases: Mapping[str, str] = field(default_factory=dict)
    roles: tuple[ColumnRole, ...] = ()
    ends: Mapping[str, str] = field(default_factory=dict)

    def doubt(self, reading: Reading, labels: list[str], warning: Doubt) -> None:
        """Give a warning that `labels` may be no nodes, and remember it in case they later lack a group."""
        reading.note(warning)
        self.suspects |= dict.fromkeys(labels, warning.cause)

    def interpretation(self) -> Interpretation | None:
        """How the table was understood, if its columns were given roles."""
        if not self.roles:
            return None
        verb = "meets" if self.times is not None else "names" if self.answers else "is tied to"
        sources, targets = self._without_loops()
        examples = []
        for person in list(dict.fromkeys(sources[:_FIRST_RECORDS].tolist()))[:_EXAMPLES]:
            others = [self.labels[at] for at in dict.fromkeys(targets[sources == person].tolist())]
            examples.append(f"{label_text(self.labels[person])} {verb} {named(others)}")
        counts = np.bincount(targets)
        most = np.argsort(-counts, kind="stable")[:_MOST_NAMED]
        most_named = tuple((label_text(self.labels[at]), int(counts[at])) for at in most if counts[at])
        return Interpretation(self.roles, self.ends, tuple(examples), most_named)

    def _without_loops(self) -> tuple[np.ndarray, np.ndarray]:
        """The sources and the targets of the records that join two different nodes."""
        proper = self.sources != self.targets
        return self.sources[proper], self.targets[proper]

    def size(self, directed: bool) -> str:
        """The numbers of people and of distinct ties, in words; or "" if there is no tie."""
        one, other = self._without_loops()
        if not directed:
            one, other = np.minimum(one, other), np.maximum(one, other)
        ties = len(sorted_distinct(arc_keys(one, other)))
        size = f"{len(self.labels):,} people, {counted(ties, 'tie')}"
        if self.times is not None or self.probabilities is not None:
            size += f", {counted(len(one), 'row' if self.times is None else 'contact')}"
        return size if ties else ""

    def is_asymmetric(self) -> bool:
        """Whether its adjacency matrix is asymmetric. A matrix with only one triangle stands for a symmetric one."""
        has_both_triangles = (self.sources < self.targets).any() and (self.sources > self.targets).any()
        return bool(has_both_triangles) and has_one_way_arc(self.sources, self.targets)

    def keep_edges(self, kept: np.ndarray | slice) -> None:
        """Keep only a slice of the records, or those where `kept` `[records]` is true."""
        self.sources, self.targets = self.sources[kept], self.targets[kept]
        self.probabilities = None if self.probabilities is None else self.probabilities[kept]
        self.times = None if self.times is None else self.times[kept]

    def keep_nodes(self, kept: np.ndarray) -> None:
        """Keep only the nodes where `kept` `[nodes]` is true. The others must have no edge."""
        number = renumbering(kept)
        self.sources, self.targets = number[self.sources], number[self.targets]
        self.attributes = {name: list(compress(old, kept)) for name, old in self.attributes.items()}
        if isinstance(self.labels, np.ndarray):
            self.labels = self.labels[kept]
        else:
            self.labels = list(compress(self.labels, kept))
            if self.tabular and set(map(type, self.labels)) == {str}:  # Without an NA, all may be numbers.
                self.labels = typed(fold_floats(list(map(str, self.labels))))

    def add_nodes(self, labels: Sequence[Hashable]) -> None:
        """Add nodes that have no edge."""
        known = self.labels.tolist() if isinstance(self.labels, np.ndarray) else self.labels
        self.labels = [*known, *labels]

    def sort(self) -> tuple[tuple[Hashable, ...], np.ndarray]:
        """Renumber the nodes in the order of their labels. Returns the labels, and `[nodes]`, where each went."""
        if isinstance(self.labels, np.ndarray):
            return tuple(self.labels.tolist()), np.arange(len(self.labels))
        keys = [sort_key(label) for label in self.labels]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        if twins := [self.labels[a] for a, b in pairwise(order) if keys[a] == keys[b]]:
            raise InputError(f"two different nodes are both written {listing(list(map(label_text, twins)))}.")
        position = np.argsort(order).astype(np.int32)
        self.sources, self.targets = position[self.sources], position[self.targets]
        self.labels = tuple(self.labels[i] for i in order)
        return self.labels, position


def has_one_way_arc(sources: np.ndarray, targets: np.ndarray) -> bool:
    """Whether some arc is listed more often than its reverse."""
    return not np.array_equal(np.sort(arc_keys(sources, targets)), np.sort(arc_keys(targets, sources)))


def ends_of(pairs: Sequence[Sequence[int]] | Sequence[int] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of node indices, nested or one after another, as the `sources` and `targets` of a `RawGraph`."""
    sources, targets = np.array(pairs, np.int32).reshape(-1, 2).T
    return sources, targets
