"""A source of truncated RR sets, for cascades so large that any good seed set covers the large RR sets.

A reverse search stops once it is large. A few dozen large RR sets have been searched to their end and stored, and a
truncated one hands its weight to one of those that holds its best connected member. So each giant component gets its
own weight, however many there are. That is close enough to guide the search, but it is not a true sample: an upper
bound takes every truncated set as covered, and scores come from forward cascades.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.cpu.packing import highest_degree_members
from gpufair.planning.covering.rr_sets import ScaledBlock
from gpufair.planning.covering.scans import Block
from gpufair.planning.sampling.reverse import RRSetSource
from gpufair.planning.sampling.source import LARGE_RR_SET, Batch, Truncated, stretches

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
        starts, entries = stretches(searched.starts, truncated[~held])
        own = cells[truncated[~held]]
        strays = Block(
            starts,
            searched.members[entries],
            np.arange(len(starts), dtype=np.int32),
            own,
            weight[own].astype(np.float32),
        )
        return self._batch(searched, cells, Truncated(self._weight_of(cells[truncated]), handed, strays))

    @cached_property
    def _bulk(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and members of the stored sets."""
        return np.cumsum([0, *map(len, self.large_sets)], dtype=np.int32), np.concatenate(self.large_sets)

    def blocks(self, batches: list[Batch], hedged: bool) -> list[ScaledBlock]:
        records = [batch.truncated for batch in batches if batch.truncated]
        scale = 1 / sum(batch.samples for batch in batches)
        handed = np.sum([truncated.handed for truncated in records], 0)
        large_set, cells = handed.nonzero()
        weight_starts = np.searchsorted(large_set, np.arange(len(self.large_sets) + 1)).astype(np.int32)
        bulk = Block(
            *self._bulk, weight_starts, cells.astype(np.int32), handed[large_set, cells].astype(np.float32)
        )
        # The hedge takes the share of one more stored set.
        once = hedged / (len(self.large_sets) + 1)
        return [
            *(ScaledBlock(batch.block, scale) for batch in batches),
            *(
                ScaledBlock(truncated.strays, scale, False)
                for truncated in records
                if len(truncated.strays.cells)
            ),
            ScaledBlock(bulk, scale * (1 - once), False),
            *(self.hedge(bulk, scale * once) if hedged else ()),
        ]

    def unseen(self, batches: list[Batch]) -> np.ndarray:
        return np.asarray(
            sum(batch.truncated.weight for batch in batches if batch.truncated)
            / sum(batch.samples for batch in batches)
        )
