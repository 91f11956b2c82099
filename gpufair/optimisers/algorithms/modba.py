"""This module is MODBA (Zhou, Zhao and Liu, 2018), the multi-objective discrete bat algorithm."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.optimisers.core.base import Amount, Fraction, Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import ABSENT, ascending, contains, largest, random_members, repeats
from gpufair.problem.scores import Scores

# The chance that a seed steps to a neighbour: if a draw exceeds its bat's pulse rate, and if not.
_WALK_IF_QUIET = 0.2
_WALK_OTHERWISE = 0.1


@dataclass(frozen=True, kw_only=True)
class Colony(State):
    """MODBA's state. `seeds` are the moves on trial.

    Attributes:
        bats: `[runs, population, k]`, each bat's last accepted move.
        velocity: `[runs, population, nodes]` float32.
        loudness, pulse: `[runs, population, 1]`, the chance that a move is accepted, and the pulse rate.
    """

    bats: Tensor
    velocity: Tensor
    loudness: Tensor
    pulse: Tensor


@dataclass(frozen=True, kw_only=True)
class MODBA(Optimiser[Colony]):
    """Each bat chooses nodes by their velocities, then steps some seeds to neighbours. Defaults are Table 4's."""

    min_frequency: Amount = 0.5
    max_frequency: Amount = 1.5
    initial_loudness: Fraction = 1.0
    min_loudness: Fraction = 0.1
    loudness_factor: Fraction = 0.9
    initial_pulse: Fraction = 0.1
    max_pulse: Fraction = 0.9
    pulse_growth: Amount = 0.9

    @property
    def numbers_for_a_node(self) -> int:
        return 7 * self.population

    def pulse_at(self, step: int, _: int) -> float:
        """The pulse rate of a bat whose move is accepted at this step."""
        return self.max_pulse - (self.max_pulse - self.initial_pulse) * math.exp(-self.pulse_growth * step)

    def init(self, search: Search) -> Colony:
        search.check_dense("modba", self.numbers_for_a_node)
        state = super().init(search)
        return Colony(
            **vars(state),
            bats=state.seeds,
            velocity=state.seeds.new_zeros(
                search.runs, self.population, search.padded_nodes, dtype=torch.float32
            ),
            loudness=search.full(self.initial_loudness, self.population, 1),
            pulse=search.full(self.initial_pulse, self.population, 1),
        )

    def ask(self, state: Colony, search: Search) -> Colony:
        n = self.population
        frequency = self.min_frequency + (self.max_frequency - self.min_frequency) * search.uniform(n, 1)
        velocity = accelerate(state.velocity, state.bats, random_members(search, state.archive, n), frequency)
        seeds = choose_nodes(search, velocity)
        chance = torch.where(search.uniform(n, 1) > state.pulse, _WALK_IF_QUIET, _WALK_OTHERWISE)
        moving = search.uniform(n, search.k) < chance
        return replace(state, seeds=walk(search, seeds, moving), velocity=velocity)

    def tell(self, state: Colony, scores: Scores, search: Search) -> Colony:
        state = super().tell(state, scores, search)
        if not search.step:
            return state
        accepted = search.uniform(self.population, 1) < state.loudness
        quieter = (state.loudness * self.loudness_factor).clamp(min=self.min_loudness)
        return replace(
            state,
            bats=torch.where(accepted, state.seeds, state.bats),
            loudness=torch.where(accepted, quieter, state.loudness),
            pulse=torch.where(accepted, search.scheduled(self.pulse_at), state.pulse),
        )


@fusable
def choose_nodes(search: Search, velocity: Tensor) -> Tensor:
    """Draw seed sets `[runs, population, k]` from the bats' velocities.

    Each node is chosen with the sigmoid of its velocity as its chance, and k of the chosen are drawn uniformly.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    choosing, keys = (search.node_draws(velocity.shape[1]) for _ in range(2))
    return largest(search, bat_keys(velocity, choosing, keys))


def bat_keys(velocity: Tensor, choosing: Tensor, keys: Tensor) -> Tensor:
    """Turn two draws for each node into random sorting keys, in which every chosen node is above every other."""
    chosen = velocity.neg().exp_().add_(1).mul_(choosing) < 2**31  # u < sigmoid(velocity)
    return keys.bitwise_right_shift_(1).add_(chosen, alpha=2**30)


def accelerate(velocity: Tensor, bats: Tensor, leaders: Tensor, frequency: Tensor) -> Tensor:
    """In place, add `frequency` `[runs, population, 1]` at each node that just one of a bat and its leader holds."""
    for one, other in ((bats, leaders), (leaders, bats)):
        velocity.scatter_(-1, one, velocity.gather(-1, one) + frequency.float() * ~contains(other, one))
    return velocity


@fusable
def walk(search: Search, sets: Tensor, moving: Tensor) -> Tensor:
    """Move the marked seeds to a random neighbour each, unless that would put two seeds on one node.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    offsets, targets = search.neighbours
    rows = sets + search.first_node
    start = offsets[rows]
    degree = offsets[rows + 1] - start
    goal = targets[start + search.integers(degree, *sets.shape[1:])]
    blocked = ~moving | (degree == 0) | contains(sets, goal)
    goal, order = goal.masked_fill(blocked, ABSENT).sort(stable=True)
    stays = (goal == ABSENT) | repeats(goal)
    return ascending(torch.where(stays, sets.gather(-1, order), goal))
