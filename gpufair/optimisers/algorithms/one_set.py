"""These are the usual baselines of influence maximisation: greedy, degree, degree discount, PageRank and myopic."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpufair.diffusion.kernels.devices import on_device
from gpufair.evaluation.myopic import myopic_set
from gpufair.optimisers.core.base import Count, Optimiser, Size, State
from gpufair.optimisers.core.search import Search

_MYOPIC_SAMPLES = 1000  # At least so many tell who is least likely, where there is no closed form.


@dataclass(frozen=True, kw_only=True)
class OneSet(Optimiser[State]):
    """An optimiser that chooses a single seed set for its spread alone, so that its front has one point."""

    population: Size = 1
    iterations: Count = 0
    archive_size: Size = 1

    spans_problems: ClassVar[bool] = False

    @abstractmethod
    def seed_sets(self, search: Search) -> list[np.ndarray]:
        """Choose a feasible seed set for each run, as indices of the network's nodes."""

    def steps(self, search: Search) -> int:
        return 0

    def init(self, search: Search) -> State:
        # A set that a budget has left with fewer than k seeds is padded by repeating them.
        numbers = [
            np.resize(np.flatnonzero(np.isin(search.host_candidates, nodes)), search.k)
            for nodes in self.seed_sets(search)
        ]
        seeds = on_device(np.sort(numbers)[:, None], search.device)
        return State(seeds=seeds, archive=self.empty_archive(search))

    def ask(self, state: State, search: Search) -> State:
        return state


class Greedy(OneSet):
    """Each next seed is the one that adds most (Kempe, Kleinberg and Tardos, 2003)."""

    def seed_sets(self, search: Search) -> list[np.ndarray]:
        assert search.planner is not None
        return [search.planner.greedy(search.scorer, key) for key in search.keys[:, None]]


class Degree(OneSet):
    """The seeds are the nodes with most contacts. A subclass names another `rule` of `Scorer.baseline`."""

    rule: ClassVar[str] = "top degree"

    def seed_sets(self, search: Search) -> list[np.ndarray]:
        return [search.scorer.baseline(self.rule)] * search.runs


class DegreeDiscount(Degree):
    """A node's degree is discounted for the seeds among its neighbours (Chen, Wang and Yang, 2009)."""

    rule: ClassVar[str] = "degree discount"


class PageRank(Degree):
    """The seeds are the nodes of highest PageRank on the reversed arcs."""

    rule: ClassVar[str] = "PageRank"


class Myopic(OneSet):
    """The best connected node, and then always the one least likely to be reached (Fish and others, 2019)."""

    def seed_sets(self, search: Search) -> list[np.ndarray]:
        scorer = search.scorer.precise(max(search.scorer.samples or 0, _MYOPIC_SAMPLES))
        return [myopic_set(scorer, key) for key in search.keys[:, None]]
