"""Describes a model to the kernels: which draw decides each arc, and the range of it in which the arc is live."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.draws import DRAWS
from gpufair.diffusion.kernels.thresholds import NO_THRESHOLDS, Thresholds
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network
from gpufair.network.partition import Partition


@dataclass(frozen=True, eq=False)
class LiveRanges:
    """A network with the chance that each of its arcs is live.

    Each arc has a draw of its own, as in Independent Cascade, unless arcs are `exclusive`, as in Linear Threshold. Then
    the arcs into a node share one draw and split its range between them, so that at most one is live.

    Attributes:
        p: the user's setting, with the default filled in.
        chances: float64. It is `[1]` if all arcs share one; `[nodes]` if `by_target`, for all the arcs into each node;
            and else `[arcs]`, or `[contacts]` on timed contacts.
        renumbered: the `counters`, where several networks have been `joined`.
        thresholds: how many live arcs each node needs. They are empty for a model in which one is enough.
    """

    network: Network
    exclusive: bool
    p: float | str
    chances: np.ndarray
    by_target: bool = False
    renumbered: np.ndarray | None = None
    thresholds: Thresholds = NO_THRESHOLDS

    @staticmethod
    def joined(parts: list["LiveRanges"], first_groups: list[int]) -> "LiveRanges":
        """Put static networks under one model side by side, with no arc between them, as one network.

        Each arc and node keeps the counter that it has in its own network, and so it keeps its draws.

        Args:
            first_groups: the number that each part's first group gets. Parts may share groups.
        """
        graphs = [part.network.arcs for part in parts]
        firsts = np.cumsum([0, *(graph.num_nodes for graph in graphs)])
        offsets = np.append(0, np.concatenate([graph.degrees() for graph in graphs]).cumsum())
        targets = np.concatenate(
            [graph.targets + first for graph, first in zip(graphs, firsts, strict=False)]
        )
        groups = np.concatenate(
            [part.network.cells + first for part, first in zip(parts, first_groups, strict=True)]
        )
        network = Network(
            Arcs(offsets, targets.astype(np.int32), None, True),
            tuple(range(firsts[-1])),
            Partition(groups.astype(np.int32), tuple(map(str, range(groups.max() + 1)))),
        )
        chances = np.concatenate([np.broadcast_to(part.weights, part.network.num_tries) for part in parts])
        of_arcs, of_nodes = zip(
            *(np.split(part.counters, [part.network.num_tries]) for part in parts), strict=True
        )
        counters = np.concatenate(of_arcs + of_nodes)
        thresholds = Thresholds(*np.hstack([part.thresholds for part in parts]))
        return LiveRanges(
            network, parts[0].exclusive, "column", chances, renumbered=counters, thresholds=thresholds
        )

    @property
    def counters(self) -> np.ndarray:
        """The counter of each arc's draw, and then of each node's, for a model that draws for nodes too.

        It is `[arcs + nodes]` uint32.
        """
        if self.renumbered is not None:
            return self.renumbered
        targets = self.network.arcs.targets
        counters = np.arange(len(targets) + self.network.num_nodes, dtype=np.uint32)
        if self.exclusive:
            counters[: len(targets)] = targets
        return counters

    @property
    def counts_by_position(self) -> bool:
        """Whether each arc's counter is its own number, so that a kernel need not look it up."""
        return self.renumbered is None and not self.exclusive

    @cached_property
    def is_certain(self) -> bool:
        """Whether every sample is the same."""
        has_other_draws = self.exclusive or self.network.contacts or self.thresholds.span.any()
        return not has_other_draws and bool(np.isin(self.chances, (0, 1)).all())

    @cached_property
    def weights(self) -> np.ndarray:
        """Each arc's chance: `[arcs]` float64, or `[1]` if all arcs share one."""
        return self._by_arc(self.chances)

    def _by_arc(self, values: np.ndarray) -> np.ndarray:
        return values[self.network.arcs.targets] if self.by_target else values

    @property
    def uniform(self) -> bool:
        """Whether all arcs share one chance."""
        return len(self.chances) == 1

    @property
    def reverse(self) -> Arcs:
        """The graph reversed. A node's in-arcs ascend by source."""
        arcs = self.network.arcs
        return self.transposed[0] if arcs.directed else arcs

    @cached_property
    def incoming(self) -> tuple[Arcs, np.ndarray]:
        """The reversed graph, and the weights of its arcs."""
        return self.reverse, self.weights if self.uniform else self.weights[self.transposed[1]]

    @cached_property
    def transposed(self) -> tuple[Arcs, np.ndarray]:
        """The reversed graph, and `[arcs]`, the number that each of its arcs has in the network."""
        from scipy.sparse import csr_array

        arcs = self.network.arcs
        numbers = np.arange(len(arcs.targets), dtype=np.uint32)
        turned = csr_array((numbers, arcs.targets, arcs.offsets), (arcs.num_nodes,) * 2).tocsc()
        return Arcs(turned.indptr.astype(np.int64), turned.indices.astype(np.int32), None, True), turned.data

    @cached_property
    def mean_weight(self) -> float:
        """The mean chance of an arc, or of a timed contact."""
        if self.network.contacts is not None:
            return float(self.chances.mean())
        return float(self.inflow().sum() / max(len(self.network.arcs.targets), 1))

    def inflow(self) -> np.ndarray:
        """The sum of the weights into each node, `[nodes]`."""
        if self.uniform or self.by_target:
            return self.chances * self.reverse.degrees()
        return np.bincount(self.network.arcs.targets, self.weights, self.network.num_nodes)

    @property
    def widths(self) -> np.ndarray:
        """The `chances` as uint32: how many of the `DRAWS` values make an arc live."""
        return np.rint(self.chances * DRAWS).astype(np.uint32)

    @property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Arc e is live when its draw is in `[start[e], start[e] + width[e])`. Both are uint32.

        Returns:
            start: `[arcs]` if arcs are exclusive; else empty, since it is 0.
            width: `[arcs]`, or `[1]` if all arcs are independent and share one.
        """
        width = self._by_arc(self.widths)
        if not self.exclusive:
            return np.zeros(0, np.uint32), width
        reverse, order = self.transposed
        width = np.broadcast_to(width, order.shape)
        before = np.append(0, width[order].cumsum(dtype=np.int64))
        start = np.empty(len(order), np.uint32)
        start[order] = before[:-1] - np.repeat(before[reverse.offsets[:-1]], reverse.degrees())
        return start, width.astype(np.uint32)

    @cached_property
    def heaviest(self) -> np.ndarray:
        """The greatest weight on an arc out of each node: `[nodes]`, or `[1]` if all arcs share one."""
        if self.uniform:
            return self.weights
        heaviest = np.zeros(self.network.num_nodes)
        np.maximum.at(heaviest, self.network.arcs.sources(), self.weights)
        return heaviest
