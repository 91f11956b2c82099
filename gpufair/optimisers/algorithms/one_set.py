"""The field's usual baselines. Each chooses one set for its spread alone, so its front has one point."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpufair.kernels.devices import on_device
from gpufair.optimisers.core.base import Count, Optimiser, Size, State
from gpufair.optimisers.core.search import Search


@dataclass(frozen=True, kw_only=True)
class OneSet(Optimiser):
    population: Size = 1
    iterations: Count = 0
    archive_size: Size = 1

    spans_problems: ClassVar[bool] = False

    @abstractmethod
    def teams(self, search: Search) -> list[np.ndarray]:
        """An allowed set of node indices for each run."""

    def steps(self, search: Search) -> int:
        return 0

    def init(self, search: Search) -> State:
        candidates = search.scorer.problem.allowed.candidates
        numbers = [
            np.resize(np.flatnonzero(np.isin(candidates, team)), search.k) for team in self.teams(search)
        ]
        seeds = on_device(np.sort(numbers)[:, None], search.device)
        return State(seeds=seeds, archive=self.empty_archive(search))

    def ask(self, state: State, search: Search) -> State:
        return state


@dataclass(frozen=True, kw_only=True)
class Greedy(OneSet):
    """Each next seed is the one that adds most (Kempe, Kleinberg and Tardos, 2003)."""

    def teams(self, search: Search) -> list[np.ndarray]:
        assert search.planner is not None
        return [search.planner.greedy(search.scorer, key) for key in search.keys[:, None]]


@dataclass(frozen=True, kw_only=True)
class Degree(OneSet):
    rule: ClassVar[str] = "top degree"

    def teams(self, search: Search) -> list[np.ndarray]:
        return [search.scorer.baseline(self.rule)] * search.runs


@dataclass(frozen=True, kw_only=True)
class DegreeDiscount(Degree):
    """Chen, Wang and Yang (2009)."""

    rule: ClassVar[str] = "degree discount"


@dataclass(frozen=True, kw_only=True)
class PageRank(Degree):
    rule: ClassVar[str] = "PageRank"
