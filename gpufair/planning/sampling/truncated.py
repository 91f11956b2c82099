"""A source of truncated RR sets, for cascades so large that any good seed set covers the large RR sets.

A reverse search stops once it is large. A few dozen large RR sets have been searched to their end and stored, and a
truncated one hands its weight to one of those that holds its best connected member. So each giant component gets its
own weight, however many there are. That is close enough to guide the search, but it is not a true sample: an upper
bound takes every truncated set as covered, and scores come from forward cascades.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gpufair.diffusion.kernels.cpu.packing import highest_degree_members
from gpufair.planning.covering.rr_sets import ScaledBlock
from gpufair.planning.covering.scans import Block
from gpufair.planning.sampling.reverse import RRSetSource
from gpufair.planning.sampling.source import LARGE_RR_SET, Batch, Truncated

MOST_LARGE_SETS = 64  # Each stored set has one bit of a word.


@dataclass(frozen=True, eq=False)
class TruncatedRRSetSource(RRSetSource):
    """Draws RR sets and truncates the large ones. `large_sets` has the members of the stored, whole ones."""

    large_sets: list[np.ndarray]
    whole = False

    @cached_property
    def _holders(self) -> np.ndarray:
        """`[nodes]`, a mask of the stored sets that hold each node."""
        bits = np.zeros(self.problem.network.num_nodes, np.uint64)
        for at, members in enumerate(self.large_sets):
            bits[members] |= np.uint64(1 << at)
        return bits

    @cached_property
    def _degrees(self) -> np.ndarray:
        return self.problem.network.arcs.degrees()

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        network = self.problem.network
        roots, keys = self.roots.draw(key, samples)
        searched = self.reverse_search(roots, keys, LARGE_RR_SET)
        cells = network.cells[roots]
        weight = self.roots.weight
        truncated = np.flatnonzero(searched.truncated)
        probes = highest_degree_members(searched, truncated, self._degrees)
        holders = np.where(probes < 0, np.uint64(0), self._holders[probes])
        # Choose the first stored set that holds the probe, going round from a random one.
        turn = keys[truncated] % np.uint64(len(self.large_sets))
        later = np.where(holders >> turn, holders >> turn << turn, holders)
        large_set = np.bitwise_count((later - np.uint64(1)) & ~later)
        held = holders > 0
        handed = np.zeros((len(self.large_sets), len(weight)))
        matched = cells[truncated[held]]
        np.add.at(handed, (large_set[held], matched), weight[matched])
        is_left_out = ~searched.truncated
        is_left_out[truncated[held]] = True
        strays = self._block(searched._replace(truncated=is_left_out), cells)
        return self._batch(searched, cells, Truncated(self._weight_of(cells[truncated]), handed, strays))

    @cached_property
    def _bulk(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and members of the stored sets."""
        return np.cumsum([0, *map(len, self.large_sets)], dtype=np.int32), np.concatenate(self.large_sets)

    def blocks(self, batches: list[Batch], scale: float, hedged: bool) -> list[ScaledBlock]:
        records = [batch.truncated for batch in batches if batch.truncated]
        handed = csr_array(sum(record.handed for record in records), dtype=np.float32)
        bulk = Block(*self._bulk, handed.indptr, handed.indices, handed.data)
        # The hedge takes the share of one more stored set.
        once = hedged / (len(self.large_sets) + 1)
        return [
            *super().blocks(batches, scale, hedged=False),
            *(ScaledBlock(record.strays, scale, False) for record in records if len(record.strays.cells)),
            ScaledBlock(bulk, scale * (1 - once), False),
            *(self.hedge(bulk, scale * once) if hedged else ()),
        ]
