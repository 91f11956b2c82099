"""The numba backend's `count`, which chooses between the sweep and the frontier kernel, and sizes threads and scratch.

The choice depends on the shape of a call. It is kept until that changes, since making it costs more than a small call.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend, within_memory
from gpufair.diffusion.kernels.cpu import batches, frontier, sweep
from gpufair.diffusion.kernels.cpu.counters import COUNTER_WORDS, DRAIN_LANES, SETS, WORD_LANES
from gpufair.diffusion.kernels.cpu.frontier import MARK_ARRAYS, ROW_ARRAYS
from gpufair.diffusion.kernels.cpu.masks import Masks
from gpufair.diffusion.kernels.cpu.scratch import Arena, ScratchPool
from gpufair.diffusion.kernels.cpu.threads import in_parallel, thread_count
from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.stopping import ceil_div, may_be_stopped, stints

_MOST_VECTORS = 4  # In a tile, which then has 1,024 sets. A node's row is two cache lines.
_LEAST_SHARED_WORK = 400_000  # Arcs. With less to do, a thread takes longer to wake than it would save.
# The sweep is used once a tile's sets touch the graph so many times over between them. The two kernels break even
# there, as measured on networks of 45 to 38,000 nodes.
_SWEEP_FROM = 0.6


def contiguous(values: np.ndarray | Tensor) -> np.ndarray:
    """Return the values as a contiguous, writeable array. numba would compile a kernel again for each other kind."""
    array = on_host(values)
    return array if array.flags.c_contiguous and array.flags.writeable else array.copy()


class _PreparedCall(NamedTuple):
    """A kernel made ready for calls of one shape. It has its first arguments, and adds its counts to `parts`."""

    shape: tuple[int, ...]
    kernel: Callable[..., None]
    workers: int
    parts: np.ndarray
    work_of_a_sample: float


class _Workspace(Arena):
    """The scratch and the prepared call that one calling thread keeps between its calls."""

    call: _PreparedCall | None = None
    rows_checked: int = 0


class CountingBackend(Backend):
    """The part of `NumbaBackend` that checks seed sets and counts their cascades. Threads may share it."""

    name = "numba"

    @cached_property
    def _workspaces(self) -> ScratchPool[_Workspace]:
        return ScratchPool(_Workspace)

    @cached_property
    def _masks(self) -> Masks:
        return Masks.of(self.ranges)

    @cached_property
    def _offsets(self) -> np.ndarray:
        return self.network.arcs.offsets.copy()

    @cached_property
    def _members(self) -> np.ndarray:
        """Each node's group, `[nodes]` uint32."""
        return self.network.cells.astype(np.uint32)

    @property
    def _most_scratch(self) -> int:
        """The bytes that one thread takes when the budget does not hold it back."""
        return _MOST_VECTORS * self._vector_bytes + self._list_bytes

    def first_fault(self, seeds: Tensor | np.ndarray) -> int:
        return self._workspaces.lend(self._first_fault, contiguous(seeds))

    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        return torch.from_numpy(self.count_by_group(seeds.numpy(), keys, hops).transpose(0, 2, 1).copy())

    @within_memory
    def count_by_group(self, seeds: np.ndarray, keys: np.ndarray, hops: int) -> np.ndarray:
        """Count as `count` does, but in arrays and as `[runs, groups, population]`, which is the kernels' own order."""
        return self._workspaces.lend(self._count, contiguous(seeds), contiguous(keys), hops)

    def _first_fault(self, workspace: _Workspace, seeds: np.ndarray) -> int:
        last_row = workspace.take("last row", (self.nodes,), np.int64)
        row = batches.first_fault(seeds, last_row, workspace.rows_checked + 1)
        workspace.rows_checked += len(seeds)
        return row

    def _count(self, workspace: _Workspace, seeds: np.ndarray, keys: np.ndarray, hops: int) -> np.ndarray:
        shape = (*seeds.shape, keys.shape[1], hops, self.budget, thread_count())
        if workspace.call is None or workspace.call.shape != shape:
            workspace.call = None  # Its arrays can then go before larger ones are made.
            workspace.call = self._prepare(workspace, *shape)
        _, kernel, workers, parts, work = workspace.call
        if may_be_stopped():
            for some in stints(keys.shape[1], work, workers):
                in_parallel(partial(kernel, seeds, keys[:, some].copy(), hops, parts), workers)
        elif workers == 1:
            kernel(seeds, keys, hops, parts, 0)
        else:
            in_parallel(partial(kernel, seeds, keys, hops, parts), workers)
        counts = np.empty((shape[0], self.num_groups, shape[1]), np.int64)
        batches.gather_counts(parts, counts)
        return counts

    def _prepare(self, arena: Arena, *shape: int) -> _PreparedCall:
        """Choose the kernel, the threads and the width of a tile from an estimate of the work, and take the scratch."""
        runs, population, k, samples, hops, budget, threads = shape
        nodes = self.nodes
        arcs = len(self._masks.targets)
        needed = ceil_div(population, SETS)
        # The part of the graph that a random set touches.
        each = k / nodes * (1 + self._branching * (hops - 1))
        if hops <= 2 and min(population, _MOST_VECTORS * SETS) * each > _SWEEP_FROM:
            # Hashing an arc in a sweep is a third of the work of trying one.
            live = arcs * self.ranges.mean_weight
            work = (arcs + needed * (8 * live + min(12 * live, 5 * nodes))) / 3
        else:
            work = needed * min(min(population, SETS) * each, 1) * (arcs + 8 * nodes)
        shared = runs * samples * needed if runs * samples * work > _LEAST_SHARED_WORK else 1
        workers = max(min(shared, threads, budget // self._vector_bytes), 1)
        vectors = max(min(needed, _MOST_VECTORS, budget // (workers * self._vector_bytes)), 1)
        dense = min(population, vectors * SETS) * each > _SWEEP_FROM
        if not dense:  # The sets share little, so short rows save more than wide tiles would.
            vectors = 1
        fits = workers * (vectors * self._vector_bytes + self._list_bytes) <= budget
        choice = self._sweep if hops <= 2 and dense and fits else self._frontier
        kernel = choice(arena.take, workers, vectors)
        tiles = runs * ceil_div(needed, vectors)
        # With few tiles to go round, the threads split the samples instead.
        split = 1 if tiles >= 4 * workers else min(workers // math.gcd(tiles, workers), samples)
        planes = arena.take("planes", (workers, vectors * self.num_groups * COUNTER_WORDS), np.uint64)
        parts = arena.take("counts", (split, runs, self.num_groups, population + DRAIN_LANES), np.int64)
        every_job = product(range(runs), range(0, population, vectors * SETS), range(split))
        jobs = np.fromiter(every_job, (np.int64, 3))
        return _PreparedCall(shape, partial(kernel, planes, jobs), workers, parts, runs * work)

    @property
    def _vector_bytes(self) -> int:
        """The bytes of a thread's rows and counters for each vector of sets."""
        return 8 * (WORD_LANES * ROW_ARRAYS * (self.nodes + 1) + self.num_groups * (COUNTER_WORDS + 2 * SETS))

    @property
    def _list_bytes(self) -> int:
        """The bytes of a thread's list of live arcs, in a sweep."""
        return 8 * len(self._masks.targets)

    @cached_property
    def _layout(self) -> sweep.Layout:
        return sweep.Layout.of(self.network)

    @cached_property
    def _branching(self) -> float:
        """How many arcs the second hop tries for each arc of the first, on average."""
        degrees = self.network.arcs.degrees().astype(np.float64)
        return float(self.ranges.mean_weight * np.square(degrees).sum() / max(degrees.sum(), 1))

    def _sweep(self, take: Callable[..., np.ndarray], workers: int, vectors: int) -> Callable[..., None]:
        """Return the sweep kernel, with the graph and its scratch as its first arguments."""
        words = int(self._layout.bounds[-1]) + WORD_LANES
        indicators = take("indicators", (workers, vectors, words), np.uint64)
        reached = take("reached", (workers, 2, words), np.uint64)
        live = take("live", (workers, self._layout.listed), self._layout.ends.dtype.type)
        places = take("places", (workers, words // WORD_LANES), np.uint32)
        return partial(sweep.count_reach, self._masks, self._layout, indicators, reached, live, places)

    def _frontier(self, take: Callable[..., np.ndarray], workers: int, vectors: int) -> Callable[..., None]:
        """Return the frontier kernel, with the graph and its scratch as its first arguments."""
        scratch = self._frontier_scratch(take, workers, vectors)
        return partial(frontier.count_reach, self._masks, self._offsets, self._members, *scratch)

    def _frontier_scratch(
        self, take: Callable[..., np.ndarray], workers: int, vectors: int
    ) -> tuple[np.ndarray, ...]:
        """Take the `rows`, `marks` and `pending` of `frontier.scratch_of`."""
        return (
            take(
                f"rows {vectors}", (workers, ROW_ARRAYS, (self.nodes + 1) * vectors * WORD_LANES), np.uint64
            ),
            take("marks", (workers, MARK_ARRAYS, self.nodes + 1), np.uint32),
            take("pending", (workers, frontier.PENDING, 2), np.uint32),
        )
