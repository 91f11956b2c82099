"""Walks on one of several networks with the same nodes. A walk's key says which."""

import numpy as np

from gpufair.kernels.cpu.compile import compiled
from gpufair.kernels.cpu.reverse import Walked
from gpufair.kernels.cpu.walkers import NO_CAP, NO_SEEDS, Walker
from gpufair.kernels.draws import picked


class MixedWalker(Walker):
    def __init__(self, walkers: list[Walker]) -> None:
        self.walkers, self.extra_work = walkers, walkers[0].extra_work
        self.together = min(walker.together for walker in walkers)
        for walker in walkers:
            walker.together = self.together

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most: int = NO_CAP,
    ) -> Walked:
        which = picked(keys[:: self.together], len(self.walkers)).repeat(self.together)[: len(keys)]
        sizes, cut, parts = np.zeros(len(roots), np.int64), np.zeros(len(roots), bool), []
        for at, walker in enumerate(self.walkers):
            if len(own := np.flatnonzero(which == at)):
                walked = walker(roots[own], keys[own], limit, seeds, most)
                if not len(walked.cut):
                    return walked
                sizes[own], cut[own], most = np.diff(walked.starts), walked.cut, most - len(walked.members)
                parts.append((own, walked))
        starts = np.append(0, sizes.cumsum())
        members = np.empty(0 if len(seeds) else starts[-1], np.int32)
        for own, walked in () if len(seeds) else parts:
            _place(walked, starts[own], members)
        return Walked(starts, members, cut)


@compiled(allocates=False)
def _place(walked: Walked, places: np.ndarray, members: np.ndarray) -> None:
    """Copy each walk to its one of `places` `[walks]` in `members`."""
    for walk in range(len(places)):
        shift = places[walk] - walked.starts[walk]
        for at in range(walked.starts[walk], walked.starts[walk + 1]):
            members[np.uint64(at + shift)] = walked.members[np.uint64(at)]
