"""A problem at one value of p, made ready on a device to run cascades forward."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.evaluation.cascades import JoinedCascades
from gpufair.kernels.backend import Backend, Tracing, summing_batches
from gpufair.kernels.cpu.threads import thread_count
from gpufair.kernels.devices import Hardware, on_device
from gpufair.kernels.draws import children, derive
from gpufair.kernels.keys import Keys, host_keys
from gpufair.models.process import Process
from gpufair.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Part:
    """A key is `[1]`, and a batch a range of its samples."""

    problem: Problem
    process: Process
    backend: Backend

    @classmethod
    def of(cls, problem: Problem, process: Process, hardware: Hardware) -> "Part":
        return cls(problem, process, process.backend(hardware, problem.worth))

    def with_process(self, process: Process) -> "Part":
        backend = self.backend
        return Part.of(self.problem, process, Hardware(backend.device, backend.name, backend.budget))

    @property
    def in_tensors(self) -> bool:
        """Whether it runs in torch or Triton, and not in the CPU's kernels."""
        return self.backend.name != "numba"

    @cached_property
    def counts_heads(self) -> bool:
        """Whether everyone counts for 1 and every seed takes part, as the quickest kernels assume."""
        return self.problem.worth is None and self.problem.attendance is None

    @cached_property
    def cascades(self) -> JoinedCascades:
        """Only if it `is_on_device`."""
        return JoinedCascades([self.problem], [self.process], self.backend)

    @property
    def is_on_device(self) -> bool:
        """Whether `cascades` can run all that its problem asks."""
        return self.in_tensors and not self.process.runs_each_set

    @property
    def forward_backend(self) -> Backend:
        """The one that `sums` runs on."""
        return self.cascades.backend if self.is_on_device else self.backend

    def sums(self, seeds: Tensor, keys: Keys, samples: range) -> Tensor:
        """`[runs, population, k]` and `[runs]` to `[runs, population, cells]`, the worth reached in all `samples`."""
        if self.is_on_device:
            return self.cascades.sums(seeds[None], keys, samples)[0]
        keys = host_keys(keys)
        if self.counts_heads:
            return self.backend.count_samples(seeds, keys, samples, self.process.hops)
        sums = [
            self.trace(sets, key, summing_batches(samples), self.problem.network.cells).sum((0, 1))
            for sets, key in zip(seeds.cpu().numpy(), keys[:, None], strict=True)
        ]
        return on_device(np.stack(sums), self.backend.device)

    def batch_sums(self, seeds: np.ndarray, key: np.ndarray, batches: list[range]) -> Tensor:
        """`[sets, k]` to `[batches, sets, cells]`, the worth that is reached in each of the `batches`."""
        if self.is_on_device:
            sets = on_device(seeds[None, None], self.backend.device)
            if self.cascades.is_plain:  # A batch's samples then share their seeds, which is less work.
                return torch.cat([self.cascades.sums(sets, key, batch)[0] for batch in batches]).double()
            return self.cascades.batch_sums(sets, key, batches)[:, 0, 0]
        return on_device(
            self.trace(seeds, key, batches, self.problem.network.cells)[:, 0], self.backend.device
        )

    def trace(
        self, seeds: np.ndarray, key: np.ndarray, batches: list[range], slots: np.ndarray, layers: int = 1
    ) -> np.ndarray:
        """`Backend.trace`, with each node's worth and attendance."""
        how = Tracing(self.process.hops, slots, self.problem.worth, self.problem.attendance, layers)
        return self.backend.trace(seeds, [derive(key, np.array(batch)) for batch in batches], how)

    def chances(self, seeds: np.ndarray, key: np.ndarray, samples: int | None) -> np.ndarray:
        """`[sets, nodes]`, each node's chance of being reached. It is exact if `samples` is None."""
        if samples is None:
            by_hop = self.backend.activation(on_device(seeds, self.backend.device))
            return by_hop[(self.process.hops or 2) - 1].cpu().numpy()
        batches = np.array_split(children(key, range(samples))[0], min(thread_count(), samples))
        how = Tracing(self.process.hops, np.arange(self.backend.nodes), None, self.problem.attendance)
        return np.asarray(self.backend.trace(seeds, batches, how).sum((0, 1)) / samples)

    @property
    def is_certain(self) -> bool:
        """Whether every sample is known to be the same."""
        is_known = self.process.has_kernels and not self.process.guesses
        return is_known and self.process.ranges.is_certain and self.problem.attendance is None
