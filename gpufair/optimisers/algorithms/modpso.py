"""This module is MODPSO, the multi-objective discrete particle swarm optimiser that the paper compares with."""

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
from gpufair.pareto.last_axis import count_true
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Swarm(State):
    """MODPSO's state. `seeds` are the particles.

    Attributes:
        best, best_points: `[runs, population, k]` and `[runs, population, 2]`, each particle's personal best.
    """

    best: Tensor
    best_points: Tensor


class MODPSO(Optimiser[Swarm]):
    """Each particle is pulled by its personal best, and by a global best drawn from the archive."""

    def init(self, search: Search) -> Swarm:
        state = super().init(search)
        unscored = search.full(-1, self.population, 2)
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
    """Move each particle by its `own` best and the global best, `leader`. All are `[runs, population, k]`.

    It gains nodes that either best has, and loses nodes that are not in both. It is then trimmed or filled to k at
    random.
    """
    k = search.k
    # The most seeds to gain or lose. With k = 1, k // 2 would leave every particle still.
    half = max(k // 2, 1)
    offered = torch.cat(
        [~contains(particles, own), ~contains(particles, leader) & ~contains(own, leader)], -1
    )
    gained = shuffled(search, torch.cat([own, leader], -1), offered)[..., :half]
    loose = ~(contains(own, particles) & contains(leader, particles))
    nodes = torch.cat([shuffled(search, particles, loose), gained], -1)
    lost = leading(count_true(loose).clamp(max=half), k)
    held = torch.cat([~lost, leading(count_true(offered), half)], -1)

    missing = (k - count_true(held)).clamp(min=0)
    nodes = shuffled(search, nodes, held)[..., :k]
    kept = leading(k - missing, k)
    filling = outsiders(search, ascending(nodes.masked_fill(~kept, ABSENT)), missing, k).flip(-1)
    return ascending(torch.where(kept, nodes, filling))
