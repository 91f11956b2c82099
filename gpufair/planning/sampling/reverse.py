"""The usual source of RR sets: one reverse search from a random root for each. It suits small cascades."""

from dataclasses import dataclass

import numpy as np

from gpufair.diffusion.kernels.cpu.packing import coverage_caps, pack_rr_sets, stratified_roots
from gpufair.diffusion.kernels.cpu.reverse import RRSetBatch
from gpufair.diffusion.kernels.cpu.reverse_search import ReverseSearch
from gpufair.diffusion.kernels.draws import derive
from gpufair.planning.covering.confidence import Caps
from gpufair.planning.covering.scans import Block
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.planning.sampling.source import OVERRUN, Batch, OverrunError, Source, Truncated
from gpufair.problem.problem import Problem

# Searches that share a random draw prove less than independent ones, so there are so many times more of them.
_SHARED_DRAWS = 8


@dataclass(frozen=True, eq=False)
class Roots:
    """The distribution from which the roots of reverse searches are drawn, by stratified sampling.

    Attributes:
        order: the nodes that can be roots, sorted by cell.
        ends: the running sum of their chances, up to a factor.
        weight: `[cells]`, the weight of an RR set whose root is in each cell.
        together: how many searches share one random draw. Their roots come from all over the network.
    """

    order: np.ndarray
    ends: np.ndarray
    weight: np.ndarray
    together: int = 1

    @classmethod
    def of(cls, problem: Problem, density: np.ndarray, together: int = 1) -> "Roots":
        """Roots in which a node's chance is proportional to its weight times its cell's `density` `[cells]`."""
        network = problem.network
        narrow = network.cells.astype(np.min_scalar_type(len(density)))  # Narrow integers get a radix sort.
        order = np.argsort(narrow, kind="stable").astype(np.int32)
        lengths = np.repeat(density, network.partition.cell_sizes)
        if problem.node_weights is not None:
            counted = problem.node_weights[order] > 0
            lengths = (lengths * problem.node_weights[order])[counted]
            order = order[counted]
        ends = lengths.cumsum()
        return cls(order, ends, (ends[-1] / density).astype(np.float32).astype(np.float64), together)

    @classmethod
    def for_fairness(cls, problem: Problem, together: int = 1) -> "Roots":
        """Half of these roots follow the audience, and half go to the groups equally: a small one decides fairness."""
        in_cells = problem.cell_weights
        table = problem.network.partition.table
        sizes = in_cells if table is None else in_cells @ table
        each = np.divide(
            1 / max(int(np.count_nonzero(sizes)), 1), sizes, out=np.zeros(len(sizes)), where=sizes > 0
        )
        density = 1 / in_cells.sum() + (each if table is None else (table * each).max(1))
        return cls.of(problem, density, together)

    def draw(self, key: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw `count` roots, rounded up to a multiple of `together`. Returns them and the keys of their searches."""
        keys = derive(key, np.arange(count + -count % self.together))
        roots = stratified_roots(self.order, self.ends, keys)
        return roots.reshape(self.together, -1).T.ravel(), keys.reshape(self.together, -1).T.ravel()


@dataclass(frozen=True, eq=False)
class RRSetSource(Source):
    """A source in which each sample is one whole RR set. `work` is the forecast of what one takes."""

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
        """The entries past which so many searches count as an overrun. A few may fill the network by luck alone."""
        return int(OVERRUN * (searches * self.work + self.problem.network.num_nodes))

    def _batch(self, searched: RRSetBatch, cells: np.ndarray, truncated: Truncated | None = None) -> Batch:
        """Pack finished searches, whose roots are in these `cells` `[searches]`, into a batch."""
        searches = (searched, cells) if self.roots.together > 1 else None
        return Batch(
            self._block(searched, cells),
            len(cells),
            self._weight_of(cells),
            searches=searches,
            truncated=truncated,
        )

    def _block(self, searched: RRSetBatch, cells: np.ndarray) -> Block:
        """The RR sets of those searches that are not marked as truncated."""
        starts, members, own, amounts = pack_rr_sets(searched, cells, self.roots.weight)
        return Block(starts, members, np.arange(len(starts), dtype=np.int32), own, amounts)

    def _weight_of(self, cells: np.ndarray) -> np.ndarray:
        """`[cells]`, the total weight of RR sets whose roots are in these `cells`."""
        return np.bincount(cells, minlength=len(self.roots.weight)) * self.roots.weight

    @property
    def allowance(self) -> float:
        return _SHARED_DRAWS if self.roots.together > 1 else 1

    def wanted(self, sample_budget: SampleBudget, spread: float) -> float:
        return self.allowance * sample_budget.covered_rr_sets / spread

    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """Searches that share a random draw are not independent, so there the whole draw counts as one sample."""
        values = self.roots.weight * value
        ceiling = float(values[self.problem.cell_weights > 0].max())
        if self.roots.together == 1:
            return Caps(values, np.rint(sum(batch.offered for batch in batches) / self.roots.weight), ceiling)
        sizes = self.roots.together, self.problem.feasible.most, self.problem.network.num_nodes
        kept = [batch.searches for batch in batches if batch.searches]
        caps = np.concatenate([coverage_caps(searched, values[cells], *sizes) for searched, cells in kept])
        return Caps(caps, np.ones(len(caps)), ceiling)
