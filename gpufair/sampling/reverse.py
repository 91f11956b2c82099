"""Reverse-reachable (RR) sets as rows: good for any model and depth, while cascades are small."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufair.covering.confidence import Caps
from gpufair.covering.scans import Block
from gpufair.kernels.cpu.packing import coverage_caps, pack_rr_sets, stratified_roots
from gpufair.kernels.cpu.reverse import RRSetBatch
from gpufair.kernels.cpu.reverse_search import ReverseSearch
from gpufair.kernels.draws import derive
from gpufair.problem.problem import Problem
from gpufair.sampling.sample_budget import SampleBudget
from gpufair.sampling.source import OVERRUN, Batch, OverrunError, Source, Truncated

# Walks that share a draw prove less than independent ones, so there are so many times more of them.
_SHARED_DRAWS = 8


@dataclass(frozen=True, eq=False)
class Roots:
    """Where walks start. Node `order[i]` takes the stretch up to `ends[i]`, and a walk is worth `worth` `[cells]`.

    Each so many walks that are made `together` have roots from all over the network.
    """

    order: np.ndarray
    ends: np.ndarray
    weight: np.ndarray
    together: int = 1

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
    def for_fairness(cls, problem: Problem, together: int = 1) -> "Roots":
        """Half of the roots follow the audience, and half go to the groups alike: a small one decides fairness."""
        in_cells = problem.cell_worth
        table = problem.network.partition.table
        sizes = in_cells if table is None else in_cells @ table
        each = np.divide(
            1 / max(int(np.count_nonzero(sizes)), 1), sizes, out=np.zeros(len(sizes)), where=sizes > 0
        )
        density = 1 / in_cells.sum() + (each if table is None else (table * each).max(1))
        return replace(cls.of(problem, density), together=together)

    def draw(self, key: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The roots, and the keys of their walks. `count` is rounded up to whole draws."""
        keys = derive(key, np.arange(count + -count % self.together))
        roots = stratified_roots(self.order, self.ends, keys)
        return roots.reshape(self.together, -1).T.ravel(), keys.reshape(self.together, -1).T.ravel()


@dataclass(frozen=True, eq=False)
class RRSetSource(Source):
    problem: Problem
    reverse_search: ReverseSearch
    roots: Roots
    work: float

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        roots, keys = self.roots.draw(key, samples)
        network = self.problem.network
        searched = self.reverse_search(
            roots, keys, network.num_nodes, most_visited=self.most_entries(len(roots))
        )
        if not len(searched.truncated):
            raise OverrunError
        return self._batch(searched, network.cells[roots])

    def most_entries(self, searches: int) -> int:
        """A few walks may each be as large as the network, by luck alone."""
        return int(OVERRUN * (searches * self.work + self.problem.network.num_nodes))

    def _batch(self, searched: RRSetBatch, cells: np.ndarray, truncated: Truncated | None = None) -> Batch:
        starts, members, own, amounts = pack_rr_sets(searched, cells, self.roots.weight)
        block = Block(starts, members, np.arange(len(starts), dtype=np.int32), own, amounts)
        searches = (searched, cells) if self.roots.together > 1 else None
        return Batch(block, len(cells), self._weight_of(cells), searches=searches, truncated=truncated)

    def _weight_of(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(cells, minlength=len(self.roots.weight)) * self.roots.weight)

    @property
    def allowance(self) -> float:
        return _SHARED_DRAWS if self.roots.together > 1 else 1

    def wanted(self, sample_budget: SampleBudget, spread: float) -> float:
        return self.allowance * sample_budget.covered_rr_sets / spread

    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """Walks that share a draw are not independent, so there the draw is the sample."""
        values = self.roots.weight * value
        ceiling = float(values[self._has_roots].max())
        if self.roots.together == 1:
            return Caps(values, np.rint(sum(batch.offered for batch in batches) / self.roots.weight), ceiling)
        sizes = self.roots.together, self.problem.allowed.most, self.problem.network.num_nodes
        kept = [batch.searches for batch in batches if batch.searches]
        caps = np.concatenate([coverage_caps(searched, values[cells], *sizes) for searched, cells in kept])
        return Caps(caps, np.ones(len(caps)), ceiling)

    @cached_property
    def _has_roots(self) -> np.ndarray:
        return self.problem.cell_worth > 0
