"""A collection of reverse-reachable (RR) sets over all the nodes of a network.

Each RR set has a weight in each cell of the network's partition. A seed set earns that weight if it covers the RR set.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from gpufair.diffusion.kernels.cpu.scratch import ScratchPool
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.planning.covering import scans
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.margins import Incidence, transpose
from gpufair.planning.covering.scans import OUTSIDE, Block
from gpufair.problem.problem import Problem

MOST_CANDIDATES = OUTSIDE  # A cover numbers its candidates in 16 bits.
# Prices are summed as integers, with so many units to the total weight. Such sums are exact in float64 too.
_UNITS = 2.0**48
_NOTHING = np.zeros(0, np.int32)  # What a kernel gets in place of an array that is not given.


class ScaledBlock(NamedTuple):
    """A block of RR sets whose weights are multiplied by `scale`.

    If it is not `sampled`, it is an approximation that only guides the search, and no bound may use it.
    """

    block: Block
    scale: float
    sampled: bool = True


class Duals(NamedTuple):
    """A dual variable μ in [0, 1] for each RR set of a cover. `dual.py` says how these bound the optimum.

    Attributes:
        values: `[rr_sets]`. An RR set that holds no candidate is not in the cover, and has μ = 1.
        attendance: a factor on all prices, if the RR sets were drawn as if every seed attends.
        unpaid: in that case, the weight that can be earned beyond the prices. It replaces the sum of w(1 - μ).
    """

    cover: Cover
    values: np.ndarray
    attendance: float = 1
    unpaid: float | None = None


@dataclass(frozen=True, eq=False)
class RRCollection:
    """RR sets in `blocks`, the sampled blocks first, on a network of so many `nodes`.

    An argument called `value` is `[cells]`, a factor on the weight in each cell.

    Attributes:
        sizes: `[cells]`, about the total weight of the RR sets.
        table: `[cells, columns]` of 0 and 1, which adds cells up by group; or None if the cells are the columns.
    """

    blocks: list[ScaledBlock]
    nodes: int
    sizes: np.ndarray
    table: np.ndarray | None

    @classmethod
    def of(cls, problem: Problem, blocks: list[ScaledBlock]) -> "RRCollection":
        sampled_first = sorted(blocks, key=lambda one: not one.sampled)
        return cls(sampled_first, problem.network.num_nodes, problem.cell_weights, problem.group_table)

    def prices(
        self, value: np.ndarray, duals: Duals | None, sampled: bool = False, ranks: np.ndarray = _NOTHING
    ) -> tuple[float, np.ndarray]:
        """The sum of w(1 - μ) over the RR sets; and each node's price, the sum of wμ over those that hold it.

        w is an RR set's weight and μ its dual, or 1 without `duals`.

        Args:
            sampled: whether only the sampled blocks count.
            ranks: `[nodes]` int32. With them, an RR set counts only for its best ranked member, as a vote. A node whose
                rank is below 0 gets no vote.
        """
        blocks = sum(one.sampled or not sampled for one in self.blocks)
        unit = _UNITS / (float(self.sizes @ value) or 1.0)
        by_rr_set = np.append(duals.values if duals else [], 1).astype(np.float32)
        by_thread: list[np.ndarray] = []

        def make() -> np.ndarray:
            own = np.zeros(self.nodes, np.int64)
            by_thread.append(own)
            return own

        def work(at: int) -> float:
            block, scale, _ = self.blocks[at]
            image = duals.cover.images[at] if duals else _NOTHING
            return spares.lend(scans.add_prices, block, value * (scale * unit), image, by_rr_set, ranks)

        spares = ScratchPool(make)
        return sum(in_parallel(work, blocks)) / unit, sum(by_thread[1:], by_thread[0]) / unit

    def reach(self, sets: list[np.ndarray]) -> np.ndarray:
        """`[blocks, sets, cells]`, the weight that each seed set covers in each block."""
        seeded, places = np.unique(np.concatenate(sets), return_inverse=True)
        held = np.zeros((len(seeded) + 1, -(-len(sets) // 64) * 64), bool)
        held[places + 1, np.repeat(np.arange(len(sets)), list(map(len, sets)))] = True
        bits = np.packbits(held, 1, "little").view(np.uint64)
        mask_of = np.zeros(self.nodes, np.uint32)
        mask_of[seeded] = np.arange(1, len(held))

        def work(at: int) -> np.ndarray:
            block, scale, _ = self.blocks[at]
            totals = np.zeros((len(self.sizes), held.shape[1]))
            scans.add_covered(block, mask_of, bits, totals)
            return totals[:, : len(sets)].T * scale

        return np.stack(in_parallel(work, len(self.blocks)))

    def cover(self, candidates: np.ndarray) -> Cover:
        """Restrict the RR sets to the first `MOST_CANDIDATES` of `candidates`, and merge those that become equal."""
        candidates = candidates[:MOST_CANDIDATES]
        place = np.full(self.nodes, OUTSIDE, np.uint16)
        codes = np.zeros(OUTSIDE + 1, np.uint64)
        place[candidates] = np.arange(len(candidates))
        # Each candidate gets a random 64-bit code. RR sets whose codes have the same sum are taken to be equal.
        codes[: len(candidates)] = derive(root_key(0, "rows"), np.arange(len(candidates)))
        cuts = in_parallel(lambda at: scans.cut_down(self.blocks[at].block, place, codes), len(self.blocks))

        most_distinct = sum(np.count_nonzero(hashes) for *_, hashes in cuts)
        table = np.zeros(1 << (2 * int(most_distinct)).bit_length(), np.int32)
        known = np.empty(most_distinct, np.uint64)
        starts = np.zeros(most_distinct + 1, np.int64)
        members = np.empty(sum(len(cut[1]) for cut in cuts), np.uint16)
        images = []
        rr_sets = 0
        sampled = 0
        for one, cut in zip(self.blocks, cuts, strict=True):
            image, rr_sets = scans.merge(cut, np.uint64(one.sampled), table, known, starts, members, rr_sets)
            images.append(image)
            sampled = rr_sets if one.sampled else sampled

        starts = starts[: rr_sets + 1].copy()
        members = members[: starts[-1]].copy()
        first, holders = transpose(starts, members, len(candidates))
        weights = self._merged_weights(images, rr_sets)
        by_column = (
            weights.indptr.astype(np.int64),
            weights.indices.astype(np.uint32),
            weights.data.astype(np.float32),
        )
        incidence = Incidence(starts, members, first, holders, *by_column)
        return Cover(candidates, incidence, weights.shape[1], sampled, images)

    def _merged_weights(self, images: list[np.ndarray], rr_sets: int) -> csr_array:
        """`[rr_sets, columns]`, the weights of the merged RR sets: a counting sort, and then their sums by column."""
        free = np.zeros(rr_sets + 2, np.int64)
        for one, image in zip(self.blocks, images, strict=True):
            np.add.at(free, image + 2, np.diff(one.block.weight_starts).astype(np.int64))
        free[1] = 0  # That counted the RR sets that hold no candidate.
        free = free.cumsum()
        cells = np.empty(free[-1], np.int64)
        amounts = np.empty(free[-1])
        for one, image in zip(self.blocks, images, strict=True):
            scans.place_weights(one.block, image, one.scale, free, cells, amounts)
        # A cell may stand several times in one RR set. The product adds those up, even with the identity.
        by_cell = csr_array((amounts, cells, free[:-1]), (rr_sets, len(self.sizes)))
        return by_cell @ (eye_array(len(self.sizes)) if self.table is None else csr_array(self.table))
