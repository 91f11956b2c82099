"""The numba backend's entry points. They turn tensors into arrays, call the kernels on threads, and return tensors."""

from contextlib import AbstractContextManager
from functools import cached_property, partial, reduce
from itertools import product

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import NoClosedForm, Tracing, within_memory
from gpufair.diffusion.kernels.cpu import closed_form, jacobian, trace
from gpufair.diffusion.kernels.cpu.closed_form import SET_LANES, Weighted
from gpufair.diffusion.kernels.cpu.counters import COUNTER_WORDS, DRAIN_LANES, SETS
from gpufair.diffusion.kernels.cpu.dispatch import CountingBackend, contiguous
from gpufair.diffusion.kernels.cpu.jacobian import GROUP_LANES
from gpufair.diffusion.kernels.cpu.masks import uniform_draws
from gpufair.diffusion.kernels.cpu.scratch import Arena, ScratchPool
from gpufair.diffusion.kernels.cpu.threads import in_parallel, thread_count, torch_on_one_thread
from gpufair.diffusion.kernels.cpu.tracing import TOTAL_LANES, TraceJob, indicate
from gpufair.diffusion.kernels.draws import derive
from gpufair.diffusion.kernels.keys import Keys, host_keys
from gpufair.diffusion.kernels.stopping import ceil_div, slices, stints

# Where each node counts for 1, `trace` uses bit-sliced counters. With more slots their planes leave the cache, and with
# fewer sets it is quicker to add to the totals.
_MOST_COUNTED_SLOTS = 2048
_FEWEST_COUNTED_SETS = 32


class NumbaBackend(CountingBackend):
    """Runs Independent Cascade and Linear Threshold on a static network, on the CPU.

    It adds tracing, the closed form and draws to the counting of its base. Its subclasses run the other models.
    """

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
        return callers * thread_count() * self._most_scratch <= self.budget

    def _workers(self, parts: int, bytes_each: int) -> int:
        """How many threads to use for so many parts, if each thread takes `bytes_each` of the budget."""
        return max(1, min(parts, thread_count(), self.budget // bytes_each))

    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        return self._add_up(seeds[None], batches, how)

    @within_memory
    def _add_up(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        """Cut a call of `trace` into jobs for the threads. `seeds` is `[batches or 1, sets, k]`."""
        sets = seeds.shape[1]
        slots = how.slots.astype(np.int32)
        shape = how.layers, int(slots.max()) + 1
        samples = max(map(len, batches))
        is_unweighted = how.node_weights is None
        node_weights, unit = (np.ones(1, np.int64), 1.0) if is_unweighted else how.integer_weights(samples)
        attendance = np.ones(1) if how.attendance is None else how.attendance
        is_counted = (
            is_unweighted
            and how.layers == 1
            and shape[1] <= _MOST_COUNTED_SLOTS
            and sets >= _FEWEST_COUNTED_SETS
        )
        hops = self.most_hops(how.hops)

        is_certain = self._is_certain and how.attendance is None
        distinct = 1 if is_certain else samples  # Equal samples are run only once.
        workers, width = self._tiling(sets, how, len(batches) * distinct)
        shares = min(ceil_div(workers, len(batches)), distinct)
        tiles = [
            (columns, [indicate(np.array(own[columns], np.int64, order="C"), self.nodes) for own in seeds])
            for columns in slices(sets, width)
        ]
        jobs = list(product(tiles, range(len(batches)), range(shares)))
        found = np.empty((shares, len(batches), how.layers, sets, shape[1]), np.int64)

        def work(number: int) -> int:
            (columns, indicated), batch, share = jobs[number]
            seeded, chosen = indicated[batch % len(seeds)]
            keys = batches[batch][share:distinct:shares]
            both = np.stack([keys, derive(keys, 0)], 1)
            size = len(range(sets)[columns])
            totals = np.zeros((*shape, size + (DRAIN_LANES if is_counted else -size % TOTAL_LANES)), np.int64)
            planes = np.zeros((is_counted * shape[1], ceil_div(size, SETS), COUNTER_WORDS), np.uint64)
            steps = 0
            for some in stints(len(keys), self.nodes + self.tries):
                job = TraceJob(
                    seeded, chosen, both[some], attendance, hops, slots, node_weights, planes, totals
                )
                steps += self._thread_arenas.lend(self._follow, job) or 0
            if is_certain:
                totals *= len(batches[batch])
            found[share, batch, :, columns] = totals[..., :size].transpose(0, 2, 1)
            return steps

        steps = sum(in_parallel(work, len(jobs), workers))
        self.steps += steps
        return reduce(np.add, found) / unit

    @property
    def _is_certain(self) -> bool:
        return self.ranges.is_certain

    def _tiling(self, sets: int, how: Tracing, samples: int) -> tuple[int, int]:
        """How many threads may trace so many sets under so many samples in all, and the most sets in a tile."""
        return thread_count(), SETS

    def _follow(self, arena: Arena, job: TraceJob) -> int | None:
        """Run one job, in its thread's arena. A subclass's kernel may return the `steps` that it took."""
        return trace.follow(self._masks, self._offsets, *self._frontier_scratch(arena.take, 1, 1), job)

    def _closed_form(self, seeds: Tensor, hops: int, chances: np.ndarray) -> Tensor:
        """Return the expected reach `[sets, groups]`, and fill `chances` `[2, sets, nodes]` unless it is empty."""
        tiles = ceil_div(len(seeds), SET_LANES)
        size = self.nodes * SET_LANES
        exclusive = self.ranges.exclusive
        totals = np.zeros((tiles, hops, self.num_groups * SET_LANES))
        ascending = np.sort(contiguous(seeds), axis=1)
        node_weights = np.ones(1) if self.node_weights is None else self.node_weights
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


class TracingBackend(NoClosedForm, NumbaBackend):
    """The base of a backend for another model, whose one kernel serves both `count` and `trace`."""

    def has_room_for(self, callers: int) -> bool:
        return False

    def count_by_group(self, seeds: np.ndarray, keys: np.ndarray, hops: int) -> np.ndarray:
        found = self._add_up(seeds, list(keys), Tracing(hops, self._members))
        return found[:, 0].transpose(0, 2, 1).astype(np.int64, order="C")
