"""This module is the evaluator at one value of p, which runs forward cascades and adds up whom they reach."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend, Tracing, summing_batches
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import Hardware, on_device
from gpufair.diffusion.kernels.draws import children, derive
from gpufair.diffusion.kernels.keys import Keys, host_keys
from gpufair.diffusion.models.process import Process
from gpufair.evaluation.cascades import JoinedCascades
from gpufair.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class ScorerAtP:
    """The evaluator at one p: a problem, its diffusion process, and the backend that runs that process on a device.

    It gives sums of the weights of the nodes that are reached, which `Scorer` turns into scores. In its methods a `key`
    is `[1]`, and a batch is a range of the numbers of that key's samples.
    """

    problem: Problem
    process: Process
    backend: Backend

    @classmethod
    def of(cls, problem: Problem, process: Process, hardware: Hardware) -> "ScorerAtP":
        return cls(problem, process, process.backend(hardware, problem.node_weights))

    def with_process(self, process: Process) -> "ScorerAtP":
        """Return the evaluator of another diffusion process, on the same device and kind of backend."""
        backend = self.backend
        return ScorerAtP.of(self.problem, process, Hardware(backend.device, backend.name, backend.budget))

    @property
    def in_tensors(self) -> bool:
        """Whether it runs in torch or Triton, and not in the CPU's kernels."""
        return self.backend.name != "numba"

    @cached_property
    def is_unweighted(self) -> bool:
        """Whether every node has weight 1 and every seed attends, as the quickest kernels assume."""
        return self.problem.node_weights is None and self.problem.attendance is None

    @cached_property
    def cascades(self) -> JoinedCascades:
        """The cascades in tensors. They may be used only if `is_on_device`."""
        return JoinedCascades([self.problem], [self.process], self.backend)

    @property
    def is_on_device(self) -> bool:
        """Whether the cascades run wholly in tensors. A user's model that spreads each set itself does not."""
        return self.in_tensors and not self.process.runs_each_set

    @property
    def forward_backend(self) -> Backend:
        """The backend that `sums` runs on."""
        return self.cascades.backend if self.is_on_device else self.backend

    def sums(self, seeds: Tensor, keys: Keys, samples: range) -> Tensor:
        """Add up the weight that each seed set reaches in each cell, over the `samples` of its run's key.

        Args:
            seeds, keys: `[runs, population, k]` and `[runs]`.

        Returns:
            `[runs, population, cells]`
        """
        if self.is_on_device:
            return self.cascades.sums(seeds[None], keys, samples)[0]
        keys = host_keys(keys)
        if self.is_unweighted:
            return self.backend.count_samples(seeds, keys, samples, self.process.hops)
        sums = [
            self.trace(sets, key, summing_batches(samples), self.problem.network.cells).sum((0, 1))
            for sets, key in zip(seeds.cpu().numpy(), keys[:, None], strict=True)
        ]
        return on_device(np.stack(sums), self.backend.device)

    def batch_sums(self, seeds: np.ndarray, key: np.ndarray, batches: list[range]) -> Tensor:
        """Add up the weight that each of `seeds` `[sets, k]` reaches in each batch: `[batches, sets, cells]`."""
        if self.is_on_device:
            sets = on_device(seeds[None, None], self.backend.device)
            if self.cascades.is_plain:  # A batch's samples then share their seeds, which is less work.
                return torch.cat([self.cascades.sums(sets, key, batch)[0] for batch in batches]).double()
            return self.cascades.batch_sums(sets, key, batches)[:, 0, 0]
        sums = self.trace(seeds, key, batches, self.problem.network.cells)[:, 0]
        return on_device(sums, self.backend.device)

    def trace(
        self, seeds: np.ndarray, key: np.ndarray, batches: list[range], slots: np.ndarray, layers: int = 1
    ) -> np.ndarray:
        """Add up the weight reached in each slot, `[batches, layers, sets, slots]`; see `Backend.trace`.

        `slots` `[nodes]` says in which slot each node is counted. The problem's weights and attendance apply.
        """
        how = Tracing(self.process.hops, slots, self.problem.node_weights, self.problem.attendance, layers)
        return self.backend.trace(seeds, [derive(key, np.array(batch)) for batch in batches], how)

    def chances(self, seeds: np.ndarray, key: np.ndarray, samples: int | None, first: int = 0) -> np.ndarray:
        """Return each node's chance of being reached, `[sets, nodes]`, in so many `samples` from the `first` on.

        It is exact if `samples` is None.
        """
        if samples is None:
            by_hop = self.backend.activation(on_device(seeds, self.backend.device))
            return by_hop[(self.process.hops or 2) - 1].cpu().numpy()
        batches = np.array_split(
            children(key, range(first, first + samples))[0], min(thread_count(), samples)
        )
        how = Tracing(self.process.hops, np.arange(self.backend.nodes), None, self.problem.attendance)
        return self.backend.trace(seeds, batches, how).sum((0, 1)) / samples

    def each_sample(self, seeds: np.ndarray, key: np.ndarray, samples: range) -> Tensor:
        """Return the weight that each of `seeds` `[sets, k]` reaches in each sample, `[samples, sets, cells]`."""
        if self.is_unweighted and not self.in_tensors and not self.process.guesses:
            # The counting kernels take each sample as a run of its own, with no Python between them.
            runs = on_device(np.tile(seeds, (len(samples), 1, 1)), self.backend.device)
            hops = self.backend.most_hops(self.process.hops)
            return self.backend.count(runs, children(key, samples).reshape(-1, 1), hops).double()
        singly = [range(sample, sample + 1) for sample in samples]
        if self.is_on_device:
            return self.cascades.batch_sums(on_device(seeds[None, None], self.backend.device), key, singly)[
                :, 0, 0
            ]
        return self.batch_sums(seeds, key, singly)

    @cached_property
    def _luckiest(self) -> Backend:
        return self.process.certain().backend(Hardware("cpu", "numba"))

    def can_reach(self, seeds: np.ndarray) -> np.ndarray:
        """Return whether each node has any chance at all, `[sets, nodes]`. In a partial survey, anyone may have."""
        nodes = np.arange(self.backend.nodes)
        if self.process.guesses:
            return np.ones((len(seeds), len(nodes)), bool)
        return (
            self._luckiest.trace(seeds, [np.zeros(1, np.uint64)], Tracing(self.process.hops, nodes))[0, 0] > 0
        )

    @property
    def is_certain(self) -> bool:
        """Whether nothing in a cascade is known to be random, so that one sample is enough."""
        is_known = self.process.has_kernels and not self.process.guesses
        return is_known and self.process.ranges.is_certain and self.problem.attendance is None
