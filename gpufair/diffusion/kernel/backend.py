"""Tensors in, kernels, tensors out."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.backend import Backend, within_memory
from gpufair.diffusion.kernel import cascades, closed_form
from gpufair.diffusion.kernel.cascades import ARC_LANES, WORD_LANES
from gpufair.diffusion.kernel.closed_form import GROUP_LANES, SET_LANES, Weighted
from gpufair.diffusion.kernel.compile import threads
from gpufair.network.arcs import Arcs

_MOST_WORDS = 16
_CACHE_LINE = 64


class _Arena:
    """Memory kept between calls, because fresh pages cost more than a small call's work."""

    def __init__(self) -> None:
        self.blocks: dict[str, np.ndarray] = {}

    def take(self, name: str, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        """An aligned array, zeros when new and afterwards as it was left."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self.blocks or len(self.blocks[name]) < size:
            self.blocks.pop(name, None)
            block = np.zeros(size + _CACHE_LINE, np.uint8)
            self.blocks[name] = block[-block.ctypes.data % _CACHE_LINE :]
        return self.blocks[name][:size].view(dtype).reshape(shape)


def _array(tensor: Tensor) -> np.ndarray:
    """numba compiles again for each layout, and for read-only arrays, so it is only ever given one kind."""
    return np.require(tensor.numpy(), requirements="CW")


def _padded(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array.astype(np.uint32, copy=False), np.zeros(ARC_LANES, np.uint32)])


class KernelBackend(Backend):
    name = "numba"

    @cached_property
    def _arena(self) -> _Arena:
        return _Arena()

    @cached_property
    def _graph(self) -> cascades.Graph:
        network, (start, width) = self.model.network, self.model.intervals
        if self.model.linear:
            start = _padded(start)
        if self.model.linear or len(width) > 1:
            width = _padded(width)
        arcs = network.arcs
        return cascades.Graph(
            arcs.offsets.copy(), _padded(arcs.targets), start, width, network.groups.astype(np.uint32)
        )

    @cached_property
    def _out(self) -> Weighted:
        return Weighted(self._graph.offsets, self._graph.targets, self.model.weights)

    @cached_property
    def _into(self) -> Weighted:
        reverse: Arcs = self.model.incoming[0]
        if reverse is self.model.network.arcs:
            return self._out
        return Weighted(reverse.offsets.copy(), reverse.targets.astype(np.uint32), self.model.incoming[1])

    def _workers(self, available: int, bytes_each: int) -> int:
        return max(1, min(available, self.budget // bytes_each))

    @within_memory
    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        runs, population, _ = seeds.shape
        with threads() as available:
            per_vector = 8 * WORD_LANES * (3 * (self.nodes + 1) + 48 * self.num_groups)
            workers = self._workers(available, per_vector)
            vectors = min(-(-population // (64 * WORD_LANES)), self.budget // (workers * per_vector))
            words = min(max(vectors, 1) * WORD_LANES, _MOST_WORDS)
            tiles = runs * -(-population // (64 * words))
            # With few tiles to go round, the threads split the samples instead.
            parts = 1 if tiles >= 4 * workers else min(workers // math.gcd(tiles, workers), keys.shape[1])
            counts = np.empty((parts, runs, population, self.num_groups), np.int64)
            rows = self._arena.take(f"rows {words}", (workers, 3, (self.nodes + 1) * words), np.uint64)
            marks = self._arena.take("marks", (workers, 4, self.nodes + 1), np.uint32)
            finished = np.zeros(workers, bool)
            keys = np.require(keys, requirements="CW")
            try:
                cascades.count_reach(
                    *self._graph, rows, marks, _array(seeds), keys, hops, 64 * words, counts, finished
                )
            except SystemError as error:  # How numba reports a failed allocation in a thread.
                raise MemoryError from error
        if not finished.all():
            raise MemoryError
        return torch.from_numpy(counts[0] if parts == 1 else counts.sum(0))

    def _closed_form(self, seeds: Tensor, hops: int, chances: np.ndarray) -> Tensor:
        tiles, size = -(-len(seeds) // SET_LANES), self.nodes * SET_LANES
        totals = np.zeros((tiles, self.num_groups * SET_LANES))
        ascending = np.sort(_array(seeds), axis=1)
        with threads() as available:
            workers = self._workers(min(available, tiles), 17 * size)
            state = self._arena.take("floats", (workers, 2, size), np.float64)
            seeded = self._arena.take("seeded", (workers, size), np.bool_)
            model = (*self._out, *self._into, self.model.linear, self._graph.groups)
            closed_form.closed_form(*model, ascending, hops, state, seeded, totals, chances)
        by_set = totals.reshape(tiles, self.num_groups, SET_LANES).transpose(0, 2, 1).copy()
        return torch.from_numpy(by_set.reshape(-1, self.num_groups)[: len(seeds)])

    @within_memory
    def expect(self, seeds: Tensor, hops: int) -> Tensor:
        return self._closed_form(seeds, hops, np.empty((2, 0, 0)))

    @within_memory
    def activation(self, seeds: Tensor) -> Tensor:
        chances = np.empty((2, len(seeds), self.nodes))
        self._closed_form(seeds, 2, chances)
        return torch.from_numpy(chances)

    @within_memory
    def pull_back(self, factors: Tensor, rows: Tensor, members: Tensor, columns: int) -> Tensor:
        width = -(-columns // GROUP_LANES) * GROUP_LANES
        gains = np.empty((*rows.shape, width))
        with threads() as available:
            workers = self._workers(min(available, len(gains)), 8 * self.nodes * width)
            near = self._arena.take("floats", (workers, self.nodes * width), np.float64)
            closed_form.pull_back(
                *self._out, _array(factors), _array(rows), members.numpy().astype(np.uint32), near, gains
            )
        return torch.from_numpy(gains[..., :columns])

    def first_fault(self, seeds: Tensor) -> int:
        with threads():
            return int(
                cascades.first_fault(_array(seeds), self._arena.take("rows seen", (self.nodes,), np.int64))
            )

    def uniform(self, keys: np.ndarray, count: int) -> Tensor:
        draws = np.empty((len(keys), -(-count // ARC_LANES) * ARC_LANES), np.uint32)
        with threads():
            cascades.fill_uniform(keys, draws)
        return torch.from_numpy(draws.view(np.int32)[:, :count])
