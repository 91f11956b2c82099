"""Drawing reverse-reachable (RR) sets for a problem at one value of p."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.kernels.cpu.counters import SETS
from gpufair.kernels.cpu.reverse_search import ReverseSearch
from gpufair.kernels.draws import derive
from gpufair.models.process import Process
from gpufair.problem.problem import Problem
from gpufair.sampling.choice import choose_source
from gpufair.sampling.components import ComponentSource
from gpufair.sampling.sample_budget import SampleBudget
from gpufair.sampling.source import BATCH_WORK, FEWEST_BATCHES, OVERRUN, Batch, OverrunError, Source
from gpufair.scoring.part import Part
from gpufair.values import settle

_ARCS_FOR_WORK = 12  # A forward cascade passes so many arcs in the time of an entry of a row.
_USUAL_DEPTH = 16  # The hops that the longest of many cascades takes to end.
_WORK_OF_A_CALL = 300  # Of a kernel from Python.


@dataclass(frozen=True, eq=False)
class PartSampler:
    """It chooses the source of RR sets that suits its `part`, and draws from it. A key is `[1]`."""

    part: Part
    sample_budget: SampleBudget
    may_truncate: bool = True

    @property
    def problem(self) -> Problem:
        return self.part.problem

    @property
    def process(self) -> Process:
        return self.part.process

    def cascade_work(self, sets: int) -> float:
        """Of one forward sample. Sets share the work on live arcs, but `spread` runs each, hop by hop."""
        work = self.sample_budget.size / _ARCS_FOR_WORK
        if self.process.runs_each_set:
            return work * sets * min(self.process.hops or _USUAL_DEPTH, _USUAL_DEPTH)
        if not self.process.has_live_arcs:
            return work * (1 + sets / SETS)
        return work if self.process.has_kernels else work + _WORK_OF_A_CALL

    @cached_property
    def reverse_search(self) -> ReverseSearch:
        return self.process.reverse_search(self.part.backend.device, self.problem.attendance)

    @cached_property
    def source(self) -> Source:
        return self._source(0)

    def _source(self, least_size: float) -> Source:
        source = choose_source(
            self.problem, self.process, self.reverse_search, self.sample_budget, least_size, self.may_truncate
        )
        if not self.part.in_tensors:
            return source
        from gpufair.sampling.device import drawn_on_device

        return drawn_on_device(source, self.part.backend, self.sample_budget.memory)

    @property
    def whole_source(self) -> Source | None:
        """One whose rows score a set without bias, and for less than forward cascades do."""
        if not (self.process.has_kernels and self.process.has_live_arcs):
            return None
        if self.source.whole:
            return self.source
        return self._components

    @cached_property
    def _components(self) -> ComponentSource | None:
        return (
            ComponentSource(self.problem, self.process.networks)
            if self.process.has_live_edge_components
            else None
        )

    def draw_all(self, source: Source, keys: np.ndarray, samples: int) -> list[Batch]:
        """`Source.draw_all`. If its forecast proves wrong, this part takes another, and the caller must begin again."""
        try:
            return source.draw_all(keys, samples)
        except OverrunError:
            settle(self, source=self._source(OVERRUN * source.work))
            raise

    def draw(self, source: Source, key: np.ndarray, samples: float) -> list[Batch]:
        count = min(max(math.ceil(samples * source.work / BATCH_WORK), FEWEST_BATCHES), math.ceil(samples))
        return self.draw_all(source, derive(key, np.arange(count)), math.ceil(samples / count))
