"""The numba backend's entry points. They turn tensors into arrays, call the kernels on threads, and return tensors."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Tracing, within_memory
from gpufair.diffusion.kernels.cpu import closed_form, jacobian
from gpufair.diffusion.kernels.cpu.closed_form import SET_LANES, Weighted
from gpufair.diffusion.kernels.cpu.dispatch import CountingBackend, contiguous
from gpufair.diffusion.kernels.cpu.jacobian import GROUP_LANES
from gpufair.diffusion.kernels.cpu.masks import uniform_draws
from gpufair.diffusion.kernels.cpu.scratch import Arena, ScratchPool
from gpufair.diffusion.kernels.cpu.threads import in_parallel, thread_count, torch_on_one_thread
from gpufair.diffusion.kernels.cpu.trace import TraceJob, follow, trace_in_tiles, trace_scratch
from gpufair.diffusion.kernels.keys import Keys, host_keys
from gpufair.diffusion.kernels.stopping import ceil_div, stints


class NumbaBackend(CountingBackend):
    """Runs Independent Cascade and Linear Threshold on a static network, on the CPU.

    It adds tracing, the closed form and draws to the counting of its base. Its subclasses run the other models.
    """

    scratch_is_known = True  # Whether it counts with the kernels whose scratch `_most_scratch` measures.

    @cached_property
    def _thread_arenas(self) -> ScratchPool[Arena]:
        """Each holds one thread's scratch. A caller's workspace holds that of all its threads, and so is kept apart."""
        return ScratchPool(Arena)

    @cached_property
    def _out(self) -> Weighted:
        return Weighted(self._offsets, self._masks.targets, self.ranges.weights)

    def at_work(self) -> AbstractContextManager[None]:
        return torch_on_one_thread()

    def has_room_for(self, callers: int) -> bool:
        return self.scratch_is_known and callers * thread_count() * self._most_scratch <= self.budget

    def _workers(self, parts: int, bytes_each: int) -> int:
        """How many threads to use for so many parts, if each thread takes `bytes_each` of the budget."""
        return max(1, min(parts, thread_count(), self.budget // bytes_each))

    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        def follow_all(job: TraceJob) -> None:
            for some in self._stints(len(job.keys)):
                self._thread_arenas.lend(self._follow, job._replace(keys=job.keys[some]))

        return trace_in_tiles(follow_all, seeds, batches, how, self.most_hops(how.hops))

    def _stints(self, samples: int) -> Iterator[slice]:
        """Cut up one thread's samples for one tile of sets, assuming that a cascade may cover the whole network."""
        return stints(samples, self.nodes + self.ranges.network.num_tries)

    def _follow(self, arena: Arena, job: TraceJob) -> None:
        """Run the cascades of one job of `trace`. A subclass with another kernel replaces this."""
        follow(self._masks, self._offsets, *trace_scratch(arena, self.nodes), *job)

    def _closed_form(self, seeds: Tensor, hops: int, chances: np.ndarray) -> Tensor:
        """Return the expected reach `[sets, groups]`, and fill `chances` `[2, sets, nodes]` unless it is empty."""
        tiles = ceil_div(len(seeds), SET_LANES)
        size = self.nodes * SET_LANES
        exclusive = self.ranges.exclusive
        totals = np.zeros((tiles, hops, self.num_groups * SET_LANES))
        ascending = np.sort(contiguous(seeds), axis=1)
        node_weights = np.zeros(0) if self.node_weights is None else self.node_weights
        kernel = partial(
            closed_form.closed_form, self._out, exclusive, self._members, node_weights, ascending
        )

        def work(arena: Arena) -> None:
            workers = self._workers(tiles, 17 * size)
            states = arena.take("states", (workers, 2, size), np.float64, fill=not exclusive)
            touched = arena.take("touched", (workers, 2, self.nodes), np.bool_)
            in_parallel(partial(kernel, states, touched, totals, chances), workers)

        self._workspaces.lend(work)
        by_set = totals[:, -1].reshape(tiles, self.num_groups, SET_LANES).transpose(0, 2, 1).copy()
        return torch.from_numpy(by_set.reshape(-1, self.num_groups)[: len(seeds)])

    @within_memory
    def expect(self, seeds: Tensor, hops: int) -> Tensor:
        return self._closed_form(seeds, hops, np.empty((2, 0, 0)))

    @within_memory
    def activation(self, seeds: Tensor) -> Tensor:
        chances = np.zeros((2, len(seeds), self.nodes))
        self._closed_form(seeds, 2, chances)
        return torch.from_numpy(chances)

    @within_memory
    def pull_back(self, factors: Tensor, candidates: Tensor, members: Tensor, columns: int) -> Tensor:
        width = ceil_div(columns, GROUP_LANES) * GROUP_LANES
        gains = np.empty((*candidates.shape, width))
        inputs = contiguous(factors), contiguous(candidates), members.numpy().astype(np.uint32)

        def work(arena: Arena) -> None:
            workers = self._workers(len(gains), 8 * self.nodes * width)
            needed = arena.take("needed", (workers, self.nodes), np.bool_)
            near = arena.take("near", (workers, self.nodes * width), np.float64)
            in_parallel(partial(jacobian.pull_back, self._out, *inputs, needed, near, gains), workers)

        self._workspaces.lend(work)
        return torch.from_numpy(gains[..., :columns])

    def uniform(self, keys: Keys, count: int) -> Tensor:
        return torch.from_numpy(uniform_draws(contiguous(host_keys(keys)), 0, count))
