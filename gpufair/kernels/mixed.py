"""Cascades and walks on one of several networks with the same nodes. A sample's key says which."""

from contextlib import AbstractContextManager

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.backend import Backend, NoClosedForm, Tracing
from gpufair.kernels.cpu.compile import compiled
from gpufair.kernels.cpu.reverse import Walked
from gpufair.kernels.cpu.walkers import NO_CAP, NO_SEEDS, Walker
from gpufair.kernels.draws import picked


class MixedBackend(NoClosedForm, Backend):
    def __init__(self, backends: list[Backend]) -> None:
        first, self.backends = backends[0], backends
        super().__init__(first.ranges, first.device, first.budget * len(backends), first.worth)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.backends[0].name

    @property
    def steps(self) -> int:
        return sum(backend.steps for backend in self.backends)

    def most_hops(self, hops: int | None) -> int:
        return self.backends[0].most_hops(hops)

    def at_work(self) -> AbstractContextManager[None]:
        return self.backends[0].at_work()

    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        total = torch.zeros(*seeds.shape[:2], self.num_groups, dtype=torch.int64, device=self.device)
        for run, own in enumerate(keys):
            which = picked(own, len(self.backends))
            for at in np.unique(which):
                total[run] += self.backends[at].count(seeds[run : run + 1], own[None, which == at], hops)[0]
        return total

    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        total = np.zeros((len(batches), how.layers, len(seeds), int(how.slots.max()) + 1))
        for at, backend in enumerate(self.backends):
            own = [keys[picked(keys, len(self.backends)) == at] for keys in batches]
            if some := [number for number, keys in enumerate(own) if len(keys)]:
                total[some] += backend.trace(seeds, [own[number] for number in some], how)
        return total

    def first_fault(self, seeds: Tensor) -> int:
        return self.backends[0].first_fault(seeds)

    def uniform(self, keys: np.ndarray, count: int) -> Tensor:
        return self.backends[0].uniform(keys, count)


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
