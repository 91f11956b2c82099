"""Reverse walks as rows: good for any model and depth, while cascades are small."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from gpufair.covering.confidence import Caps
from gpufair.covering.scans import Block
from gpufair.kernels.cpu.arena import Spares
from gpufair.kernels.cpu.packing import stratified_roots, walks_as_rows
from gpufair.kernels.cpu.reverse import LANES, Inward, Walked, walk
from gpufair.kernels.draws import derive
from gpufair.kernels.ranges import Model
from gpufair.problem.problem import Problem
from gpufair.sampling.effort import Effort
from gpufair.sampling.source import Batch, Source

NO_SEEDS = np.zeros(0, bool)
_MOST_QUEUED = 1 << 24  # Walks that advance together have room for so many nodes between them.


class Walker(Protocol):
    def __call__(
        self, roots: np.ndarray, keys: np.ndarray, limit: int, seeds: np.ndarray = NO_SEEDS
    ) -> Walked:
        """As `reverse.walk`."""


class StaticWalker:
    def __init__(self, problem: Problem, model: Model) -> None:
        nodes = problem.network.num_nodes
        self.graph, self.hops = (
            Inward.of(model, problem.attendance),
            min(problem.diffusion.hops or nodes, nodes),
        )
        self._marks = Spares(partial(np.zeros, nodes, np.uint64))

    def __call__(
        self, roots: np.ndarray, keys: np.ndarray, limit: int, seeds: np.ndarray = NO_SEEDS
    ) -> Walked:
        lanes = int(np.clip(_MOST_QUEUED // limit, 1, LANES))
        return self._marks.lend(partial(walk, self.graph, roots, keys, self.hops, limit, seeds, lanes))


@dataclass(frozen=True, eq=False)
class Roots:
    """Where walks start. Node `order[i]` takes the stretch up to `ends[i]`, and a walk is worth `worth` `[cells]`."""

    order: np.ndarray
    ends: np.ndarray
    worth: np.ndarray

    @classmethod
    def of(cls, problem: Problem, density: np.ndarray) -> "Roots":
        """A node's chance is its worth times its cell's `density` `[cells]`."""
        network = problem.network
        order = np.argsort(network.cells.astype(np.min_scalar_type(len(density))), kind="stable").astype(
            np.int32
        )
        lengths = np.repeat(density, network.partition.cell_sizes)
        if problem.worth is not None:
            counted = problem.worth[order] > 0
            order, lengths = order[counted], (lengths * problem.worth[order])[counted]
        ends = lengths.cumsum()
        return cls(order, ends, (ends[-1] / density).astype(np.float32).astype(np.float64))

    @classmethod
    def for_fairness(cls, problem: Problem) -> "Roots":
        """Half of the roots follow the audience, and half go to the groups alike: a small one decides fairness."""
        in_cells, table = problem.cell_worth, problem.network.partition.table
        sizes = in_cells if table is None else in_cells @ table
        each = np.divide(
            1 / max(int(np.count_nonzero(sizes)), 1), sizes, out=np.zeros(len(sizes)), where=sizes > 0
        )
        return cls.of(problem, 1 / in_cells.sum() + (each if table is None else (table * each).max(1)))

    def draw(self, key: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`[count]` each: the roots, and the keys of their walks."""
        keys = derive(key, np.arange(count))
        return stratified_roots(self.order, self.ends, keys), keys


@dataclass(frozen=True, eq=False)
class RRSets(Source):
    problem: Problem
    walker: Walker
    roots: Roots
    work: float

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        roots, keys = self.roots.draw(key, samples)
        return self._batch(
            self.walker(roots, keys, self.problem.network.num_nodes), self.problem.network.cells[roots]
        )

    def _batch(self, walked: Walked, cells: np.ndarray, more: object = None) -> Batch:
        starts, members, own, amounts = walks_as_rows(walked, cells, self.roots.worth)
        block = Block(starts, members, np.arange(len(starts), dtype=np.int32), own, amounts)
        return Batch(block, len(cells), self._worth_of(cells), more)

    def _worth_of(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(cells, minlength=len(self.roots.worth)) * self.roots.worth)

    def wanted(self, effort: Effort, spread: float) -> float:
        return effort.met_rows / spread

    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        values, counts = (
            self.roots.worth * value,
            np.rint(sum(batch.offered for batch in batches) / self.roots.worth),
        )
        return Caps(values, counts, float(values[self._has_roots].max()))

    @cached_property
    def _has_roots(self) -> np.ndarray:
        return self.problem.cell_worth > 0
