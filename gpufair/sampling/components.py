"""Whole draws as rows: each connected piece of the live edges, worth its members.

It holds for Independent Cascade at full depth where an edge has one chance either way. A draw costs the same however
large its cascades are, and has any number of giants. Its rows are not independent, so the draw is the sample.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpufair.covering.confidence import Caps
from gpufair.covering.scans import Block, rr_set_values
from gpufair.kernels.cpu.packing import live_edge_components
from gpufair.kernels.draws import DRAWS, derive, picked
from gpufair.kernels.ranges import LiveRanges
from gpufair.problem.problem import Problem
from gpufair.sampling.sample_budget import SampleBudget
from gpufair.sampling.source import Batch, Source

_EDGES_FOR_WORK = 12  # Trying so many edges takes as long as an entry of a row.


class ComponentSource(Source):
    def __init__(self, problem: Problem, networks: Sequence[LiveRanges]) -> None:
        """Each draw is of one of the `networks`."""
        self.problem = problem
        self.networks = networks
        self.bounds = np.cumsum([0, *(one.network.num_edges for one in networks)])
        self.work = problem.network.num_nodes + self.bounds[-1] / len(networks) / _EDGES_FOR_WORK

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """As `live_edge_components` takes them."""
        problem = self.problem
        arcs = self.problem.network.arcs
        ends = np.empty((self.bounds[-1], 2), np.uint32)
        widths = []
        for one, first, end in zip(self.networks, self.bounds, self.bounds[1:], strict=False):
            sources = one.network.arcs.sources()
            targets = one.network.arcs.targets
            once = sources < targets
            ends[first:end, 0] = sources[once]
            ends[first:end, 1] = targets[once]
            widths.append(one.widths if one.uniform else one.widths[once])
        return (
            ends,
            widths[0] if self.networks[0].uniform else np.concatenate(widths),
            np.rint((np.zeros(0) if problem.attendance is None else problem.attendance) * DRAWS).astype(
                np.uint32
            ),
            problem.network.cells.copy(),
            np.ones(arcs.num_nodes) if problem.worth is None else problem.worth,
        )

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        keys = derive(key, np.arange(samples))
        stretches = self.bounds[picked(keys, len(self.networks))[:, None] + [0, 1]]
        *block, draws = live_edge_components(*self.arrays, keys, stretches)
        return Batch(Block(*block), samples, samples * self.problem.cell_worth, draws)

    def wanted(self, sample_budget: SampleBudget, spread: float) -> float:
        return sample_budget.rr_sets_for_a_seed  # Each draw gives each seed a row.

    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """On a draw, k seeds earn at most the k best pieces."""
        most = self.problem.allowed.most
        (*_, cells, weight) = self.arrays
        lone = np.full(most, (weight * value[cells]).max())
        caps = []
        for batch in batches:
            values = rr_set_values(batch.block, value)
            assert batch.draws is not None
            for components in np.split(values, batch.draws[1:])[:-1]:
                caps.append(np.partition(np.concatenate([components, lone]), -most)[-most:].sum())
        ceiling = float(self.problem.cell_worth @ value)
        return Caps(np.minimum(caps, ceiling), np.ones(len(caps)), ceiling)
