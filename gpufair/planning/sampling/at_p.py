"""Draws reverse-reachable (RR) sets for a problem at one value of p."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.cpu.counters import SETS
from gpufair.diffusion.kernels.cpu.reverse_search import ReverseSearch
from gpufair.diffusion.kernels.draws import derive
from gpufair.diffusion.models.process import Process
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.planning.sampling.choice import choose_source
from gpufair.planning.sampling.components import ComponentSource
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.planning.sampling.source import BATCH_WORK, FEWEST_BATCHES, OVERRUN, Batch, OverrunError, Source
from gpufair.problem.problem import Problem
from gpufair.values import settle

_ARCS_FOR_WORK = 12  # A forward cascade passes so many arcs in one unit of work.
_USUAL_DEPTH = 16  # The hops that the longest of many cascades takes to end.
_WORK_OF_A_CALL = 300  # What it costs to call a kernel from Python.


@dataclass(frozen=True, eq=False)
class SamplerAtP:
    """Draws RR sets for one `scorer`, the evaluator at one value of p, from the source that suits it.

    A key is `[1]`. Work is in the units of `SampleBudget`.
    """

    scorer: ScorerAtP
    sample_budget: SampleBudget
    may_truncate: bool = True

    @property
    def problem(self) -> Problem:
        return self.scorer.problem

    @property
    def process(self) -> Process:
        return self.scorer.process

    def cascade_work(self, sets: int) -> float:
        """The work of one forward sample of so many seed `sets`.

        With live arcs the sets share that work. A model that has only `spread` is run for each set, hop by hop.
        """
        work = self.sample_budget.size / _ARCS_FOR_WORK
        if self.process.runs_each_set:
            return work * sets * min(self.process.hops or _USUAL_DEPTH, _USUAL_DEPTH)
        if not self.process.has_live_arcs:
            return work * (1 + sets / SETS)
        return work if self.process.has_kernels else work + _WORK_OF_A_CALL

    @cached_property
    def reverse_search(self) -> ReverseSearch:
        return self.process.reverse_search(self.scorer.backend.device, self.problem.attendance)

    @cached_property
    def source(self) -> Source:
        return self._source(0)

    def _source(self, least_size: float) -> Source:
        """Choose a source, given that RR sets are known to hold at least `least_size` nodes on average."""
        source = choose_source(
            self.problem,
            self._components,
            self.reverse_search,
            self.sample_budget,
            least_size,
            self.may_truncate,
        )
        if not self.scorer.in_tensors:
            return source
        from gpufair.planning.sampling.device import drawn_on_device

        return drawn_on_device(source, self.scorer.backend, self.sample_budget.memory)

    @property
    def whole_source(self) -> Source | None:
        """A source whose RR sets score a seed set without bias, for less work than forward cascades; or None."""
        if not (self.process.has_kernels and self.process.has_live_arcs):
            return None
        return self.source if self.source.whole else self._components

    @cached_property
    def _components(self) -> ComponentSource | None:
        return (
            ComponentSource(self.problem, self.process.networks)
            if self.process.has_live_edge_components
            else None
        )

    def draw_all(self, source: Source, keys: np.ndarray, samples: int) -> list[Batch]:
        """Draw a batch of so many `samples` for each of `keys` `[batches]`.

        If the source raises `OverrunError`, this sampler changes to another source, and the caller must begin again.
        """
        try:
            return source.draw_all(keys, samples)
        except OverrunError:
            settle(self, source=self._source(OVERRUN * source.work))
            raise

    def draw(self, source: Source, key: np.ndarray, samples: float) -> list[Batch]:
        """Draw about so many `samples`, in batches of a size that suits the cache and the threads."""
        count = min(max(math.ceil(samples * source.work / BATCH_WORK), FEWEST_BATCHES), math.ceil(samples))
        return self.draw_all(source, derive(key, np.arange(count)), math.ceil(samples / count))
