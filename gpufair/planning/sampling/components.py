"""A source that draws a whole live-edge graph, and gives each of its connected components as an RR set.

A component is the RR set of every one of its members, so it weighs as much as they do together. That holds for
Independent Cascade at full depth, where an edge has the same chance both ways. A draw costs the same however large its
cascades are. The components of one draw are not independent, so the whole draw counts as one sample.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.cpu.packing import live_edge_components
from gpufair.diffusion.kernels.draws import DRAWS, derive, picked
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.planning.covering.confidence import Caps
from gpufair.planning.covering.scans import Block, rr_set_values
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.planning.sampling.source import Batch, Source
from gpufair.problem.problem import Problem

_EDGES_FOR_WORK = 12  # Trying so many edges takes one unit of work.


class ComponentSource(Source):
    """Draws live-edge components on the CPU. Each sample picks one of the `networks` at random."""

    def __init__(self, problem: Problem, networks: Sequence[LiveRanges]) -> None:
        self.problem = problem
        self.networks = networks
        self.bounds = np.cumsum([0, *(one.network.num_edges for one in networks)])
        self.work = problem.network.num_nodes + self.bounds[-1] / len(networks) / _EDGES_FOR_WORK

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The edges' ends and chances, and the nodes' attendance, cells and weights, in the kernel's types."""
        problem = self.problem
        ends = np.empty((self.bounds[-1], 2), np.uint32)
        widths = []
        for one, first, end in zip(self.networks, self.bounds, self.bounds[1:], strict=False):
            sources = one.network.arcs.sources()
            targets = one.network.arcs.targets
            once = sources < targets
            ends[first:end, 0] = sources[once]
            ends[first:end, 1] = targets[once]
            widths.append(one.widths if one.uniform else one.widths[once])
        attendance = np.zeros(0) if problem.attendance is None else problem.attendance
        return (
            ends,
            widths[0] if self.networks[0].uniform else np.concatenate(widths),
            np.rint(attendance * DRAWS).astype(np.uint32),
            problem.network.cells.copy(),
            np.ones(problem.network.num_nodes) if problem.node_weights is None else problem.node_weights,
        )

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        keys = derive(key, np.arange(samples))
        stretches = self.bounds[picked(keys, len(self.networks))[:, None] + [0, 1]]
        *block, draws = live_edge_components(*self.arrays, keys, stretches)
        return Batch(Block(*block), samples, samples * self.problem.cell_weights, draws)

    def wanted(self, sample_budget: SampleBudget, spread: float) -> float:
        return sample_budget.rr_sets_for_a_seed  # Each draw gives each seed one component.

    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """On one draw, k seeds earn at most the weight of the k heaviest components."""
        most = self.problem.feasible.most
        *_, cells, weight = self.arrays
        lone = np.full(most, (weight * value[cells]).max())
        caps = []
        for batch in batches:
            values = rr_set_values(batch.block, value)
            assert batch.draws is not None
            for components in np.split(values, batch.draws[1:])[:-1]:
                caps.append(np.partition(np.concatenate([components, lone]), -most)[-most:].sum())
        ceiling = float(self.problem.cell_weights @ value)
        return Caps(np.minimum(caps, ceiling), np.ones(len(caps)), ceiling)
