"""Rows over all the nodes. A row is a set of nodes with a worth by cell, which a seed set earns if it meets it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from gpufair.covering import scans
from gpufair.covering.cover import Cover
from gpufair.covering.margins import Incidence
from gpufair.covering.scans import OUTSIDE, Block
from gpufair.kernels.cpu.scratch import ScratchPool
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive, root_key
from gpufair.problem.problem import Problem

MOST_CANDIDATES = OUTSIDE
_UNITS = 2.0**48  # Prices are whole numbers, with so many to the worth of all rows: exact in float64 too.


class ScaledBlock(NamedTuple):
    """A block whose amounts count `scale` times. Unless it is `sampled`, it only guides the search."""

    block: Block
    scale: float
    sampled: bool = True


class Duals(NamedTuple):
    """`values` `[rows]` in [0, 1] for the rows of a cover. A row that holds no candidate has 1.

    Where the rows leave out an `attendance`, prices count so many times, and the rows keep `unpaid` between them.
    """

    cover: Cover
    values: Tensor
    attendance: float = 1
    unpaid: float | None = None


@dataclass(frozen=True, eq=False)
class RRCollection:
    """`blocks` has the sampled ones first. `value` is always `[cells]`, and weighs each cell's worth.

    Attributes:
        sizes: `[cells]`, about what all the rows are worth.
        table: `[cells, columns]` of 0 and 1, which adds cells up by group; or None if the cells are the columns.
    """

    blocks: list[ScaledBlock]
    nodes: int
    sizes: np.ndarray
    table: np.ndarray | None

    @classmethod
    def of(cls, problem: Problem, blocks: list[ScaledBlock]) -> "RRCollection":
        sampled_first = sorted(blocks, key=lambda one: not one.sampled)
        return cls(sampled_first, problem.network.num_nodes, problem.cell_worth, problem.group_table)

    def unit(self, value: np.ndarray) -> float:
        return _UNITS / (float(self.sizes @ value) or 1.0)

    def _summed(
        self, scan: Callable[..., Any], value: np.ndarray, duals: Duals | None, blocks: int
    ) -> tuple[Any, np.ndarray]:
        """What `scan` returns for each of the first `blocks`, and what it adds up over the nodes."""
        unit = self.unit(value)
        sums = list[np.ndarray]()
        by_rr_set = np.append(duals.values.numpy() if duals else [], 1).astype(np.float32)

        def make() -> np.ndarray:
            sums.append(own := np.zeros(self.nodes, np.int64))
            return own

        def work(at: int) -> Any:
            block, scale, _ = self.blocks[at]
            image = duals.cover.images[at] if duals else np.zeros(0, np.int32)
            return spares.lend(lambda own: scan(block, value * (scale * unit), image, by_rr_set, own))

        spares = ScratchPool(make)
        return in_parallel(work, blocks), sum(sums[1:], sums[0]) / unit

    def prices(
        self, value: np.ndarray, duals: Duals | None, sampled: bool = False
    ) -> tuple[float, np.ndarray]:
        """The sum of w(1 - μ) over the rows; and `[nodes]`, the sum of wμ over those that hold each node.

        Without `duals`, μ is 1. With `sampled`, the other rows are left out.
        """
        count = sum(one.sampled or not sampled for one in self.blocks)
        left, prices = self._summed(scans.add_prices, value, duals, count)
        return sum(left) / self.unit(value), prices

    def votes(self, value: np.ndarray, duals: Duals | None, ranks: np.ndarray) -> np.ndarray:
        """`[nodes]`, as `prices`, but a row counts only for its member of highest `ranks` `[nodes]` int32, if that
        is 0 or more."""

        def scan(*given: Any) -> None:
            scans.add_votes(*given[:-1], ranks, given[-1])

        return self._summed(scan, value, duals, len(self.blocks))[1]

    def reach(self, sets: list[np.ndarray]) -> np.ndarray:
        """`[blocks, sets, cells]`, the worth that each set earns."""
        seeded, places = np.unique(np.concatenate(sets), return_inverse=True)
        held = np.zeros((len(seeded) + 1, -(-len(sets) // 64) * 64), bool)
        held[places + 1, np.repeat(np.arange(len(sets)), list(map(len, sets)))] = True
        bits = np.packbits(held, 1, "little").view(np.uint64)
        mask_of = np.zeros(self.nodes, np.uint32)
        mask_of[seeded] = np.arange(1, len(held))

        def work(at: int) -> np.ndarray:
            scans.add_covered(
                self.blocks[at].block, mask_of, bits, totals := np.zeros((len(self.sizes), held.shape[1]))
            )
            return np.asarray(totals[:, : len(sets)].T * self.blocks[at].scale)

        return np.stack(in_parallel(work, len(self.blocks)))

    def cover(self, candidates: np.ndarray) -> Cover:
        place = np.full(self.nodes, OUTSIDE, np.uint16)
        codes = np.zeros(OUTSIDE + 1, np.uint64)
        place[candidates] = np.arange(len(candidates))
        # The codes are like noise. Two rows whose members' codes have one sum are taken to be equal.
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

        starts, members = starts[: rr_sets + 1].copy(), members[: starts[rr_sets]].copy()
        turned = np.zeros(len(candidates) + 1, np.int64), np.empty(len(members), np.uint32)
        width = len(self.sizes) if self.table is None else self.table.shape[1]
        incidence = Incidence(starts, members, *turned, *self._merged_weights(images, rr_sets, width))
        return Cover(candidates, incidence, width, sampled, images)

    def _merged_weights(self, images: list[np.ndarray], rr_sets: int, width: int) -> tuple[np.ndarray, ...]:
        """A counting sort of the worth by merged row, then its sums by column."""
        free = np.zeros(rr_sets + 2, np.int64)
        for one, image in zip(self.blocks, images, strict=True):
            scans.count_weights(one.block, image, free)
        free = free.cumsum()
        cells = np.empty(free[-1], np.int32)
        amounts = np.empty(free[-1], np.float32)
        for one, image in zip(self.blocks, images, strict=True):
            scans.place_weights(one.block, image, one.scale, free, cells, amounts)
        columns_of = np.arange(width)[:, None]
        if self.table is not None:
            columns_of = -np.sort(-np.where(self.table, np.arange(width), -1))[
                :, : int(self.table.sum(1).max())
            ]
        return tuple(scans.sum_by_column(free[:-1], cells, amounts, np.ascontiguousarray(columns_of), width))
