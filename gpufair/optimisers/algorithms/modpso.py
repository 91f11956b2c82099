"""MODPSO: a discrete particle swarm, pulled by each particle's best and one global best."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import (
    ABSENT,
    ascending,
    contains,
    leading,
    outsiders,
    random_members,
    shuffled,
)
from gpufair.pareto.dominance import dominates
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Swarm(State):
    """Personal bests: `best` `[runs, population, k]` and `best_points` `[runs, population, 2]`."""

    best: Tensor
    best_points: Tensor


@dataclass(frozen=True, kw_only=True)
class MODPSO(Optimiser):
    def init(self, search: Search) -> Swarm:
        state = super().init(search)
        unscored = torch.full(
            (search.runs, self.population, 2), -1.0, dtype=torch.float64, device=search.device
        )
        return Swarm(**vars(state), best=state.seeds, best_points=unscored)

    def ask(self, state: Swarm, search: Search) -> Swarm:
        leader = random_members(search, state.archive, 1).expand_as(state.seeds)
        return replace(state, seeds=fly(search, state.seeds, state.best, leader))

    def tell(self, state: Swarm, scores: Scores, search: Search) -> Swarm:
        better = dominates(scores.points, state.best_points)[..., None]
        return replace(
            super().tell(state, scores, search),
            best=torch.where(better, state.seeds, state.best),
            best_points=torch.where(better, scores.points, state.best_points),
        )


def fly(search: Search, particles: Tensor, own: Tensor, leader: Tensor) -> Tensor:
    """Gain from either best, lose what is not in both, then trim or fill to k. All are `[runs, population, k]`."""
    k, half = search.k, max(search.k // 2, 1)  # With k = 1, half of k would leave every particle still.
    offered = torch.cat(
        [~contains(particles, own), ~contains(particles, leader) & ~contains(own, leader)], -1
    )
    gained = shuffled(search, torch.cat([own, leader], -1), offered)[..., :half]
    loose = ~(contains(own, particles) & contains(leader, particles))
    nodes = torch.cat([shuffled(search, particles, loose), gained], -1)
    lost = leading(loose.sum(-1, keepdim=True).clamp(max=half), k)
    held = torch.cat([~lost, leading(offered.sum(-1, keepdim=True), half)], -1)

    missing = (k - held.sum(-1, keepdim=True)).clamp(min=0)
    nodes, kept = shuffled(search, nodes, held)[..., :k], leading(k - missing, k)
    filling = outsiders(search, ascending(nodes.masked_fill(~kept, ABSENT)), missing, k).flip(-1)
    return ascending(torch.where(kept, nodes, filling))
