"""A graph's structure in compressed sparse row (CSR) form, without labels or groups."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import igraph
    from scipy.sparse import csr_array


def renumbering(keep: np.ndarray) -> np.ndarray:
    """`[nodes]` int32, the new number of each node where `keep` `[nodes]` is true, once the others are gone."""
    return np.cumsum(keep, dtype=np.int32) - 1


def starts_of_runs(ascending: np.ndarray) -> np.ndarray:
    """Which of the sorted values differ from the one before, as bools."""
    first = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=first[1:])
    return first


def sorted_distinct(values: np.ndarray) -> np.ndarray:
    """The same as `np.unique`, and several times faster on millions of values."""
    values = np.sort(values)
    return values[starts_of_runs(values)]


def arc_keys(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Each pair of a source and a target packed into one int64. The keys sort as the pairs do."""
    return sources.astype(np.int64) << 32 | targets


@dataclass(frozen=True, eq=False)
class Arcs:
    """The arcs of a graph, sorted by source and then by target. An undirected edge is two arcs.

    Attributes:
        offsets: `[nodes + 1]` int64. Node u's arcs are `offsets[u]:offsets[u + 1]`.
        targets: `[arcs]` int32.
        probabilities: `[arcs]` float64, if a column of them was asked for.
    """

    offsets: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray | None
    directed: bool

    def __post_init__(self) -> None:
        for array in (self.offsets, self.targets, self.probabilities):
            if array is not None:
                array.flags.writeable = False

    @classmethod
    def from_sorted(
        cls,
        nodes: int,
        sources: np.ndarray,
        targets: np.ndarray,
        probabilities: np.ndarray | None,
        directed: bool,
    ) -> "Arcs":
        """Build from `sources` and `targets`, `[arcs]` each, that are already in order."""
        offsets = np.searchsorted(sources, np.arange(nodes + 1, dtype=sources.dtype))
        return cls(offsets, targets.astype(np.int32), probabilities, directed)

    @property
    def num_nodes(self) -> int:
        return len(self.offsets) - 1

    def ties(self) -> np.ndarray:
        """`[edges, 2]`: each arc, or each undirected edge once, from its lower end."""
        ends = np.column_stack([self.sources(), self.targets])
        return ends if self.directed else ends[ends[:, 0] < ends[:, 1]]

    def degrees(self) -> np.ndarray:
        """`[nodes]`, each node's out-degree."""
        return np.diff(self.offsets)

    def sources(self) -> np.ndarray:
        """`[arcs]` int32, the node that each arc leaves."""
        return np.repeat(np.arange(self.num_nodes, dtype=np.int32), self.degrees())

    def subgraph(self, keep: np.ndarray) -> "Arcs":
        """The arcs among the nodes where `keep` `[nodes]` is true, renumbered in order."""
        number = renumbering(keep)
        sources = self.sources()
        kept = keep[sources] & keep[self.targets]
        probabilities = None if self.probabilities is None else self.probabilities[kept]
        ends = number[sources[kept]], number[self.targets[kept]]
        return Arcs.from_sorted(int(keep.sum()), *ends, probabilities, self.directed)

    def symmetric(self) -> "csr_array":
        """The adjacency matrix, `[nodes, nodes]` of bool, with directions forgotten."""
        from scipy.sparse import csr_array

        ones = np.ones(len(self.targets), bool)
        matrix = csr_array((ones, self.targets, self.offsets), shape=(self.num_nodes, self.num_nodes))
        return matrix + matrix.T if self.directed else matrix

    def to_igraph(self) -> "igraph.Graph":
        """The simple undirected graph on which cores and communities are found."""
        import igraph
        from scipy.sparse import triu

        edges = np.column_stack(triu(self.symmetric(), 1).nonzero())
        return igraph.Graph(n=self.num_nodes, edges=edges)
