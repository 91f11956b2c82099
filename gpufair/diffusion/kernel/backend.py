"""Tensors in, kernels, tensors out."""

import math
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.backend import Backend, within_memory
from gpufair.diffusion.kernel import batches, closed_form, frontier, jacobian, sweep
from gpufair.diffusion.kernel.arena import Arena, borrowed
from gpufair.diffusion.kernel.closed_form import SET_LANES, Weighted
from gpufair.diffusion.kernel.counters import COUNTER_WORDS, DRAIN_LANES, SETS, WORD_LANES
from gpufair.diffusion.kernel.frontier import MARK_ARRAYS, ROW_ARRAYS
from gpufair.diffusion.kernel.jacobian import GROUP_LANES
from gpufair.diffusion.kernel.masks import ARC_LANES, Masks, fill_uniform
from gpufair.diffusion.kernel.threads import in_parallel, thread_count, torch_on_one_thread

_MOST_VECTORS = 4
_LEAST_SHARED_DRAWS = 1 << 19
_LEAST_SHARED_WORK = 400_000  # Arcs. With less to do, a thread takes longer to wake than it would save.
_SWEEP_FROM = 0.6  # Where the two kernels break even, as measured on networks of 45 to 38,000 nodes.


def _plain(array: np.ndarray) -> np.ndarray:
    """numba compiles again for each layout, and for read-only arrays, so it is only ever given one kind."""
    return array if array.flags.c_contiguous and array.flags.writeable else array.copy()


def _array(tensor: Tensor) -> np.ndarray:
    return _plain(tensor.numpy())


class KernelBackend(Backend):
    name = "numba"

    @cached_property
    def _arenas(self) -> list[Arena]:
        return []

    @cached_property
    def _masks(self) -> Masks:
        return Masks.of(self.model)

    @cached_property
    def _offsets(self) -> np.ndarray:
        return self.model.network.arcs.offsets.copy()

    @cached_property
    def _members(self) -> np.ndarray:
        return self.model.network.cells.astype(np.uint32)

    @cached_property
    def _out(self) -> Weighted:
        return Weighted(self._offsets, self._masks.targets, self.model.weights)

    def at_work(self) -> AbstractContextManager[None]:
        return torch_on_one_thread()

    def _workers(self, parts: int, bytes_each: int) -> int:
        return max(1, min(parts, thread_count(), self.budget // bytes_each))

    @cached_property
    def _layout(self) -> sweep.Layout:
        return sweep.Layout.of(self.model.network)

    @cached_property
    def _branching(self) -> float:
        """How many arcs the second hop tries for each arc of the first, on average."""
        degrees = self.model.network.arcs.degrees().astype(np.float64)
        return float(self.model.mean_weight * np.square(degrees).sum() / max(degrees.sum(), 1))

    def _sweep(self, take: Any, workers: int, vectors: int) -> tuple[Any, ...]:
        """The sweeping kernel and its first arguments."""
        words = int(self._layout.bounds[-1]) + WORD_LANES
        indicators = take("indicators", (workers, vectors, words), np.uint64)
        reached = take("reached", (workers, 2, words), np.uint64)
        live = take("live", (workers, len(self._layout.ends) + 8), np.uint64)
        return sweep.count_reach, self._masks, self._layout, indicators, reached, live

    def _follow(self, take: Any, workers: int, vectors: int) -> tuple[Any, ...]:
        """The frontier kernel and its first arguments."""
        rows = take(
            f"rows {vectors}", (workers, ROW_ARRAYS, (self.nodes + 1) * vectors * WORD_LANES), np.uint64
        )
        marks = take("marks", (workers, MARK_ARRAYS, self.nodes + 1), np.uint32)
        added = take("added", (workers, self.num_groups + 4, 2), np.int64)  # 4 keep threads a line apart.
        pending = take("pending", (workers, frontier.PENDING, 2), np.uint32)
        return frontier.count_reach, self._masks, self._offsets, self._members, rows, marks, added, pending

    @within_memory
    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        (runs, population, k), groups = seeds.shape, self.num_groups
        needed, counts = -(-population // SETS), np.empty((runs, population, groups), np.int64)
        per_vector = 8 * (WORD_LANES * ROW_ARRAYS * (self.nodes + 1) + groups * (COUNTER_WORDS + 2 * SETS))
        with borrowed(self._arenas) as arena:
            touched = min(min(population, SETS) * k / self.nodes * (1 + self._branching * (hops - 1)), 1)
            work = keys.size * needed * touched * (len(self._masks.targets) + 8 * self.nodes)
            workers = self._workers(keys.size * needed if work > _LEAST_SHARED_WORK else 1, per_vector)
            vectors = max(min(needed, _MOST_VECTORS, self.budget // (workers * per_vector)), 1)
            # How many times over the cascades of one tile would cover the graph, were the seeds random.
            cover = min(population, vectors * SETS) * k / self.nodes * (1 + self._branching * (hops - 1))
            if cover <= _SWEEP_FROM:  # The sets share little, so short rows save more than wide tiles would.
                vectors = 1
            fits = workers * (vectors * per_vector + 8 * len(self._masks.targets)) <= self.budget
            choice = self._sweep if hops <= 2 and cover > _SWEEP_FROM and fits else self._follow
            kernel, *arguments = choice(arena.take, workers, vectors)
            tiles = runs * -(-needed // vectors)
            # With few tiles to go round, the threads split the samples instead.
            split = 1 if tiles >= 4 * workers else min(workers // math.gcd(tiles, workers), keys.shape[1])
            planes = arena.take("planes", (workers, vectors * groups * COUNTER_WORDS), np.uint64)
            parts = arena.take("counts", (split, runs, groups, population + DRAIN_LANES), np.int64)
            in_parallel(
                partial(kernel, *arguments, planes, _array(seeds), _plain(keys), hops, parts), workers
            )
            batches.gather_counts(parts, counts)
        return torch.from_numpy(counts)

    def _closed_form(self, seeds: Tensor, hops: int, chances: np.ndarray) -> Tensor:
        tiles, size, linear = -(-len(seeds) // SET_LANES), self.nodes * SET_LANES, self.model.linear
        totals = np.zeros((tiles, hops, self.num_groups * SET_LANES))
        ascending = np.sort(_array(seeds), axis=1)
        with borrowed(self._arenas) as arena:
            workers = self._workers(tiles, 17 * size)
            cells = arena.take("cells", (workers, 2, size), np.float64, fill=not linear)
            touched = arena.take("touched", (workers, 2, self.nodes), np.bool_)
            inputs = (
                self._out,
                linear,
                self._members,
                np.zeros(0) if self.worth is None else self.worth,
                ascending,
            )
            in_parallel(partial(closed_form.closed_form, *inputs, cells, touched, totals, chances), workers)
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
    def pull_back(self, factors: Tensor, rows: Tensor, members: Tensor, columns: int) -> Tensor:
        width = -(-columns // GROUP_LANES) * GROUP_LANES
        gains, inputs = (
            np.empty((*rows.shape, width)),
            (_array(factors), _array(rows), members.numpy().astype(np.uint32)),
        )
        with borrowed(self._arenas) as arena:
            workers = self._workers(len(gains), 8 * self.nodes * width)
            needed = arena.take("needed", (workers, self.nodes), np.bool_)
            near = arena.take("near", (workers, self.nodes * width), np.float64)
            in_parallel(partial(jacobian.pull_back, self._out, *inputs, needed, near, gains), workers)
        return torch.from_numpy(gains[..., :columns])

    def first_fault(self, seeds: Tensor) -> int:
        with borrowed(self._arenas) as arena:
            first, arena.rows_checked = arena.rows_checked + 1, arena.rows_checked + len(seeds)
            return int(batches.first_fault(_array(seeds), arena.take("seen", (self.nodes,), np.int64), first))

    def uniform(self, keys: np.ndarray, count: int) -> Tensor:
        draws = np.empty((len(keys), -(-count // ARC_LANES) * ARC_LANES), np.uint32)
        keys, parts = _plain(keys), len(keys) if draws.size > _LEAST_SHARED_DRAWS else 1
        in_parallel(
            lambda part: fill_uniform(
                *(whole[part * len(keys) // parts :][: len(keys) // parts] for whole in (keys, draws))
            ),
            parts,
        )
        return torch.from_numpy(draws.view(np.int32)[:, :count])
