"""Draws RR sets on a mixture of networks that have the same nodes, such as the guesses made from a partial survey."""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.diffusion.kernels.cpu.reverse import RRSetBatch
from gpufair.diffusion.kernels.cpu.reverse_search import NO_CAP, NO_SEEDS, ReverseSearch
from gpufair.diffusion.kernels.draws import picked


class MixedReverseSearch(ReverseSearch):
    """Holds a reverse search for each network, and sends each root to the one that its key picks."""

    def __init__(self, searches: list[ReverseSearch]) -> None:
        self.searches = searches
        self.extra_work = searches[0].extra_work
        self.searches_per_draw = min(search.searches_per_draw for search in searches)
        for search in searches:
            search.searches_per_draw = self.searches_per_draw

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most_visited: int = NO_CAP,
    ) -> RRSetBatch:
        by_draw = picked(keys[:: self.searches_per_draw], len(self.searches))
        which = by_draw.repeat(self.searches_per_draw)[: len(keys)]
        sizes = np.zeros(len(roots), np.int64)
        truncated = np.zeros(len(roots), bool)
        parts = []
        for at, search in enumerate(self.searches):
            if len(own := np.flatnonzero(which == at)):
                batch = search(roots[own], keys[own], limit, seeds, most_visited)
                if not len(batch.truncated):
                    return batch
                sizes[own] = np.diff(batch.starts)
                truncated[own] = batch.truncated
                most_visited -= len(batch.members)
                parts.append((own, batch))
        starts = np.append(0, sizes.cumsum())
        members = np.empty(0 if len(seeds) else starts[-1], np.int32)
        for own, batch in () if len(seeds) else parts:
            _place(batch, starts[own], members)
        return RRSetBatch(starts, members, truncated)


@compiled(allocates=False)
def _place(batch: RRSetBatch, places: np.ndarray, members: np.ndarray) -> None:
    """Copy each RR set of the batch into `members`, starting at its entry of `places` `[sets]`."""
    for search in range(len(places)):
        shift = places[search] - batch.starts[search]
        for at in range(batch.starts[search], batch.starts[search + 1]):
            members[np.uint64(at + shift)] = batch.members[np.uint64(at)]
