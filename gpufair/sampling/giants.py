"""Reverse walks where cascades are large, and any good set meets the large ones. Their bulk is stored once.

A walk is cut once it is large. A few dozen walks have run to their end, and a cut one hands its worth to one of those
that holds its best connected member. So each giant gets its own worth, however many there are. That is close enough
to guide the search, but no sample: a bound takes every cut walk as met, and scores come from forward cascades.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.covering.rows import Scaled
from gpufair.covering.scans import Block
from gpufair.kernels.cpu.packing import highest_degree_members
from gpufair.sampling.source import LARGE_ROW, Batch, Cut, stretches
from gpufair.sampling.walks import RRSets

MOST_GIANT_ROWS = 64  # The bits of a word.


@dataclass(frozen=True, eq=False)
class CutRRSets(RRSets):
    """`giants` has the members of the walks that ran to their end."""

    giants: list[np.ndarray]
    whole = False

    @cached_property
    def _holders(self) -> np.ndarray:
        """`[nodes]`, a bit for each giant row."""
        bits = np.zeros(self.problem.network.num_nodes, np.uint64)
        for at, members in enumerate(self.giants):
            bits[members] |= np.uint64(1 << at)
        return bits

    @cached_property
    def _degrees(self) -> np.ndarray:
        return self.problem.network.arcs.degrees()

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        network, (roots, keys) = self.problem.network, self.roots.draw(key, samples)
        walked, cells, worth = self.walker(roots, keys, LARGE_ROW), network.cells[roots], self.roots.worth
        cut = np.flatnonzero(walked.truncated)
        probes = highest_degree_members(walked, cut, self._degrees)
        holders = np.where(probes < 0, np.uint64(0), self._holders[probes])
        # The first holder from a random place on, going round.
        turn = keys[cut] % np.uint64(len(self.giants))
        later = np.where(holders >> turn, holders >> turn << turn, holders)
        giant, held = np.bitwise_count((later - np.uint64(1)) & ~later), holders > 0
        handed = np.zeros((len(self.giants), len(worth)))
        np.add.at(handed, (giant[held], cells[cut[held]]), worth[cells[cut[held]]])
        (starts, entries), own = stretches(walked.starts, cut[~held]), cells[cut[~held]]
        strays = Block(
            starts,
            walked.members[entries],
            np.arange(len(starts), dtype=np.int32),
            own,
            worth[own].astype(np.float32),
        )
        return self._batch(walked, cells, Cut(self._worth_of(cells[cut]), handed, strays))

    @cached_property
    def _bulk(self) -> tuple[np.ndarray, np.ndarray]:
        return np.cumsum([0, *map(len, self.giants)], dtype=np.int32), np.concatenate(self.giants)

    def blocks(self, batches: list[Batch], hedged: bool) -> list[Scaled]:
        cuts, scale = (
            [batch.cut for batch in batches if batch.cut],
            1 / sum(batch.samples for batch in batches),
        )
        handed = np.sum([cut.handed for cut in cuts], 0)
        rows, cells = handed.nonzero()
        worth_starts = np.searchsorted(rows, np.arange(len(self.giants) + 1)).astype(np.int32)
        bulk = Block(
            *self._bulk, worth_starts, cells.astype(np.int32), handed[rows, cells].astype(np.float32)
        )
        once = hedged / (len(self.giants) + 1)
        return [
            *(Scaled(batch.block, scale) for batch in batches),
            *(Scaled(cut.strays, scale, False) for cut in cuts if len(cut.strays.cells)),
            Scaled(bulk, scale * (1 - once), False),
            *(self.hedge(bulk, scale * once) if hedged else ()),
        ]

    def unseen(self, batches: list[Batch]) -> np.ndarray:
        return np.asarray(
            sum(batch.cut.worth for batch in batches if batch.cut) / sum(batch.samples for batch in batches)
        )
