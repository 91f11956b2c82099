"""Runs cascades on a mixture of networks that have the same nodes, such as the guesses made from a partial survey."""

from contextlib import AbstractContextManager

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend, NoClosedForm, Tracing
from gpufair.diffusion.kernels.draws import picked
from gpufair.diffusion.kernels.keys import Keys


class MixedBackend(NoClosedForm, Backend):
    """A backend that holds one backend for each network, and sends each sample to the one that its key picks."""

    def __init__(self, backends: list[Backend]) -> None:
        first = backends[0]
        self.backends = backends
        super().__init__(first.ranges, first.device, first.budget * len(backends), first.node_weights)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.backends[0].name

    @property
    def steps(self) -> int:  # type: ignore[override]
        return sum(backend.steps for backend in self.backends)

    @property
    def plain(self) -> Backend:
        return self.backends[0].plain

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

    def uniform(self, keys: Keys, count: int) -> Tensor:
        return self.backends[0].uniform(keys, count)
