"""A graph as a source gives it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, listing
from gpufair.network.interpretation import ColumnRole, Interpretation
from gpufair.network.labels import fold_floats, label_text, sort_key, typed
from gpufair.reading.base.doubts import Doubt
from gpufair.reading.base.times import Clock


@dataclass
class RawGraph:
    """Nodes in any order, with repeats and self-loops still in.

    Attributes:
        labels: `[nodes]`. An integer array stands for itself and must ascend.
        sources, targets: `[records]`, positions in `labels`.
        probabilities: `[records]`, only if a column of them was asked for.
        attributes: `[nodes]` values by name, in the source's order. Nodes added later have none.
        directed: what the source says of itself, if anything.
        suspects: labels that may be no nodes at all, each with the reason.
        tabular: whether the labels were cut out of a table, which also gives them no order of their own.
        times: `[records]`, only if a column of them was asked for; `clock` says how they were written.
        edge_attributes: the names of the edges' values, used or not.
        answers: whether the targets are a survey's answers.
        respondents: the positions in `labels` of those who begin a row, as the source was first read.
        is_wide: whether a row holds all of one person's answers.
        roles: those of the columns, if it was a table; and `ends`, the options that would name its people's.
    """

    labels: Sequence[Hashable] | np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray | None = None
    attributes: dict[str, Sequence[Any]] = field(default_factory=dict)
    directed: bool | None = None
    suspects: dict[str, str] = field(default_factory=dict)
    tabular: bool = False
    times: np.ndarray | None = None
    clock: Clock = field(default_factory=Clock)
    edge_attributes: tuple[str, ...] = ()
    answers: bool = False
    respondents: np.ndarray | None = None
    is_wide: bool = False
    roles: tuple[ColumnRole, ...] = ()
    ends: Mapping[str, str] = field(default_factory=dict)

    def doubt(self, reading: Any, labels: list[str], warning: Doubt) -> None:
        """Warn that `labels` may be no nodes."""
        reading.notes.append(warning)
        self.suspects |= dict.fromkeys(labels, warning.cause)

    def interpretation(self) -> Interpretation | None:
        verb = "meets" if self.times is not None else "names" if self.answers else "is tied to"
        if not self.roles:
            return None
        return Interpretation.of(self.roles, self.ends, self.labels, self.sources, self.targets, verb)

    def size(self, directed: bool) -> str:
        """Its people and its different ties, in words; or nothing, if it has no tie."""
        proper = self.sources != self.targets
        ends = np.stack([self.sources[proper], self.targets[proper]]).astype(np.int64)
        one, other = ends if directed else (ends.min(0), ends.max(0))
        ties = np.count_nonzero(np.diff(np.sort(one << 32 | other), prepend=-1))
        size = f"{len(self.labels):,} people, {counted(int(ties), 'tie')}"
        if self.times is not None or self.probabilities is not None:
            size += f", {counted(len(one), 'row' if self.times is None else 'contact')}"
        return size if ties else ""

    def is_asymmetric(self) -> bool:
        """Whether, as a matrix, it has a cell without its mirror image. One triangle may stand for both."""
        one = self.sources.astype(np.int64)
        other = self.targets.astype(np.int64)
        has_both_triangles = (one < other).any() and (one > other).any()
        return bool(has_both_triangles and (np.sort(one << 32 | other) != np.sort(other << 32 | one)).any())

    def keep_edges(self, kept: np.ndarray) -> None:
        self.sources, self.targets = self.sources[kept], self.targets[kept]
        self.probabilities = None if self.probabilities is None else self.probabilities[kept]
        self.times = None if self.times is None else self.times[kept]

    def keep_nodes(self, kept: np.ndarray) -> None:
        """The others must have no edge."""
        number = np.cumsum(kept, dtype=np.int32) - 1
        nodes = np.flatnonzero(kept).tolist()
        self.sources, self.targets = number[self.sources], number[self.targets]
        self.attributes = {
            name: [old[at] for at in nodes if at < len(old)] for name, old in self.attributes.items()
        }
        if isinstance(self.labels, np.ndarray):
            self.labels = self.labels[kept]
        else:
            labels: list[Any] = [self.labels[at] for at in nodes]
            self.labels = (
                typed(fold_floats(labels)) if self.tabular and set(map(type, labels)) == {str} else labels
            )

    def add_nodes(self, labels: Sequence[Hashable]) -> None:
        """Add nodes that have no edge."""
        known = self.labels.tolist() if isinstance(self.labels, np.ndarray) else self.labels
        self.labels = [*known, *labels]

    def sort(self) -> tuple[tuple[Hashable, ...], np.ndarray]:
        """Put labels and edges in canonical order. Returns the labels, and `[nodes]`, where each node went."""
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
