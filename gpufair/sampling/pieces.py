"""Whole draws as rows: each connected piece of the live edges, worth its members.

It holds for Independent Cascade at full depth where an edge has one chance either way. A draw costs the same however
large its cascades are, and has any number of giants. Its rows are not independent, so the draw is the sample.
"""

from functools import cached_property

import numpy as np

from gpufair.covering.confidence import Caps
from gpufair.covering.scans import Block, row_values
from gpufair.kernels.cpu.packing import pieces_as_rows
from gpufair.kernels.devices import on_host
from gpufair.kernels.draws import DRAWS, derive
from gpufair.kernels.ranges import LiveRanges
from gpufair.problem.problem import Problem
from gpufair.sampling.effort import Effort
from gpufair.sampling.source import Batch, Source

_EDGES_FOR_WORK = 12  # Trying so many edges takes as long as an entry of a row.


class Pieces(Source):
    def __init__(self, problem: Problem, ranges: LiveRanges) -> None:
        self.problem, self.ranges = problem, ranges
        self.work = problem.network.num_nodes + problem.network.num_edges / _EDGES_FOR_WORK

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """As `pieces_as_rows` takes them."""
        problem, arcs, widths = self.problem, self.problem.network.arcs, self.ranges.widths
        sources = arcs.sources()
        once = sources < arcs.targets
        return (
            np.column_stack([sources[once], arcs.targets[once]]).view(np.uint32),
            widths if self.ranges.uniform else widths[once],
            np.rint((np.zeros(0) if problem.attendance is None else problem.attendance) * DRAWS).astype(
                np.uint32
            ),
            problem.network.cells.copy(),
            np.ones(arcs.num_nodes) if problem.worth is None else problem.worth,
        )

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        *block, draws = pieces_as_rows(*self.arrays, derive(key, np.arange(samples)))
        return Batch(Block(*block), samples, samples * self.problem.cell_worth, draws)

    def wanted(self, effort: Effort, spread: float) -> float:
        return effort.rows_for_a_seed  # Each draw gives each seed a row.

    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """On a draw, k seeds earn at most the k best pieces."""
        most, (*_, cells, worth) = self.problem.allowed.most, self.arrays
        lone, caps = np.full(most, (worth * value[cells]).max()), []
        for batch in batches:
            values = row_values(Block(*map(on_host, batch.block)), value)
            assert batch.draws is not None
            for pieces in np.split(values, on_host(batch.draws)[1:])[:-1]:
                caps.append(np.partition(np.concatenate([pieces, lone]), -most)[-most:].sum())
        ceiling = float(self.problem.cell_worth @ value)
        return Caps(np.minimum(caps, ceiling), np.ones(len(caps)), ceiling)
