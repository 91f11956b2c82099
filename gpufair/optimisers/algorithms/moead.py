"""This module is MOEA/D (Zhang and Li, 2007), which decomposes the two objectives into scalar subproblems."""

from dataclasses import dataclass, replace
from typing import ClassVar

import torch
from torch import Tensor

from gpufair.optimisers.core.base import Fraction, Optimiser, Size, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import crossover, mutate
from gpufair.pareto.dominance import take
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Subproblems(State):
    """MOEA/D's state. `seeds` has one new child for each subproblem.

    Attributes:
        solutions, points: `[runs, population, k]` and `[runs, population, 2]`, each subproblem's best so far.
        ideal: `[runs, 1, 2]`, the best value of each objective that has been seen.
    """

    solutions: Tensor
    points: Tensor
    ideal: Tensor


@dataclass(frozen=True, kw_only=True)
class MOEAD(Optimiser[Subproblems]):
    """Each subproblem has Tchebycheff weights and breeds with its neighbours. A whole generation is made at once."""

    neighbours: Size = 10
    mutation: Fraction = 0.2

    compares_pairs: ClassVar[bool] = True

    def init(self, search: Search) -> Subproblems:
        state = super().init(search)
        points = search.full(0, self.population, 2)
        return Subproblems(**vars(state), solutions=state.seeds, points=points, ideal=points[:, :1])

    def neighbourhoods(self, search: Search) -> tuple[Tensor, int]:
        """Return each subproblem's first neighbour `[population]`, and how many consecutive ones it has."""
        size = min(self.neighbours, self.population)
        start = search.arange(self.population) - size // 2
        return start.clamp(0, self.population - size), size

    def ask(self, state: Subproblems, search: Search) -> Subproblems:
        start, size = self.neighbourhoods(search)
        one = search.integers(size, self.population)
        other = (one + 1 + search.integers(size - 1, self.population)) % size
        children = crossover(search, take(state.solutions, start + one), take(state.solutions, start + other))
        return replace(state, seeds=mutate(search, children, self.mutation))

    def tell(self, state: Subproblems, scores: Scores, search: Search) -> Subproblems:
        state = super().tell(state, scores, search)
        points = scores.points
        ideal = torch.maximum(state.ideal, points.amax(1, keepdim=True))
        if not search.step:
            return replace(state, points=points, ideal=ideal)
        # The two objectives can differ a hundredfold in range, so each is scaled by the population's.
        span = (ideal - state.points.amin(1, keepdim=True)).clamp(min=1e-12)
        first = torch.linspace(0, 1, self.population, dtype=torch.float64, device=search.device)
        weights = torch.stack([first, 1 - first], -1).clamp(min=1e-6)
        start, size = self.neighbourhoods(search)
        place = search.arange(self.population)[:, None] - start
        gaps = (ideal - points) / span
        # [runs, subproblem, child]: the Tchebycheff cost of every child under every subproblem's weights.
        cost = torch.maximum(weights[:, :1] * gaps[:, None, :, 0], weights[:, 1:] * gaps[:, None, :, 1])
        cost.masked_fill_((place < 0) | (place >= size), torch.inf)
        cost, child = cost.min(-1)  # [runs, subproblem]: the best child that a neighbour made.
        better = (cost <= (weights * ((ideal - state.points) / span)).amax(-1))[..., None]
        solutions = torch.where(better, take(state.seeds, child), state.solutions)
        return replace(
            state,
            solutions=solutions,
            points=torch.where(better, take(points, child), state.points),
            ideal=ideal,
        )
