"""This module is the elitist genetic algorithm that SPEA2 and NSGA-II share. They differ only in who survives."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.optimisers.core.base import Fraction, Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import crossover, mutate
from gpufair.pareto.archive import first_copies
from gpufair.pareto.dominance import take
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Elite(State):
    """The state of an elitist genetic algorithm. `seeds` are the latest children.

    Attributes:
        members, points: `[runs, size, k]` and `[runs, size, 2]`, the survivors and their scores, best first.
    """

    members: Tensor
    points: Tensor


@dataclass(frozen=True, kw_only=True)
class Elitist(Optimiser[Elite]):
    """It breeds children from an elite, then selects the next elite from the old one and its children."""

    mutation: Fraction = 0.2

    @abstractmethod
    def select(self, points: Tensor) -> Tensor:
        """Choose the survivors among `points` `[runs, n, 2]`, and return their rows `[runs, size]`, best first."""

    def init(self, search: Search) -> Elite:
        state = super().init(search)
        return Elite(**vars(state), members=state.seeds[:, :0], points=state.archive.points[:, :0])

    def ask(self, state: Elite, search: Search) -> Elite:
        # The members stand best first, so the lower of two random rows wins a binary tournament.
        winners = search.integers(state.members.shape[1], 2, 2 * self.population).amin(1)
        one, other = take(state.members, winners).chunk(2, 1)
        return replace(state, seeds=mutate(search, crossover(search, one, other), self.mutation))

    def tell(self, state: Elite, scores: Scores, search: Search) -> Elite:
        members = torch.cat([state.members, state.seeds], 1)
        points = torch.cat([state.points, scores.points], 1)
        # A second copy of a set gets the worst possible point, so that copies cannot fill the elite.
        distinct = first_copies(members, torch.ones_like(members[..., 0], dtype=torch.bool))
        points = points * distinct[..., None]
        rows = self.select(points)
        members = take(members, rows)
        points = take(points, rows)
        archive = self.empty_archive(search).update(members, points, distinct.gather(1, rows))
        return replace(state, members=members, points=points, archive=archive)
