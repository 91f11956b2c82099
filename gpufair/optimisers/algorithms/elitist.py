"""The frame that SPEA2 and NSGA-II share: breed from an elite, then choose the next from it and its children."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.optimisers.core.base import Fraction, Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import breed
from gpufair.pareto.archive import first_copies
from gpufair.pareto.dominance import take
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Elite(State):
    """`members` `[runs, size, k]`, best first, and their `points` `[runs, size, 2]`."""

    members: Tensor
    points: Tensor


@dataclass(frozen=True, kw_only=True)
class Elitist(Optimiser):
    mutation: Fraction = 0.2

    @abstractmethod
    def select(self, points: Tensor) -> Tensor:
        """`[runs, n, 2]` to the rows that survive, `[runs, size]`, best first."""

    def init(self, search: Search) -> Elite:
        state = super().init(search)
        return Elite(**vars(state), members=state.seeds[:, :0], points=state.archive.points[:, :0])

    def ask(self, state: Elite, search: Search) -> Elite:
        standing = torch.arange(state.members.shape[1], device=search.device).expand(search.runs, -1)
        return replace(state, seeds=breed(search, state.members, standing, self.population, self.mutation))

    def tell(self, state: Elite, scores: Scores, search: Search) -> Elite:
        members = torch.cat([state.members, state.seeds], 1)
        points = torch.cat([state.points, scores.points], 1)
        # A second copy of a set gets the worst possible point, so that copies cannot fill the elite.
        distinct = first_copies(members, torch.ones_like(members[..., 0], dtype=torch.bool))
        points = points * distinct[..., None]
        rows = self.select(points)
        members, points = take(members, rows), take(points, rows)
        archive = self.empty_archive(search).update(members, points, distinct.gather(1, rows))
        return replace(state, members=members, points=points, archive=archive)
