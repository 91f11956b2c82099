"""This module is FairWolf, Algorithm 2 of Zhao, Li, Ma, Jiang, Bai and Gu. Comments give its lines and equations.

A wolf is a seed set. All wolves of all runs move at once, so the loop of lines 9 to 14 is one pass over a tensor
`[runs, population, k]`. The loop of line 6 and the evaluation of line 13 are in `optimisers/loop.py`.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable
from gpufair.optimisers.algorithms.pack import GreyWolf, Pack, coefficients
from gpufair.optimisers.core.base import Amount, Count, Fraction, Size
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import ABSENT, ascending, contains, exchange, mutate, outsiders, shuffled
from gpufair.pareto.dominance import staircase_crowding, take
from gpufair.pareto.grid import sparse_first
from gpufair.pareto.last_axis import count_true, rising_order
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class FairWolfState(Pack):
    """FairWolf's state between two iterations.

    Attributes:
        seeds: the wolves, followed by the copies of those that were perturbed before their last move.
        window: `[runs, τ]`, the archive's latest hypervolumes (Eq. 24). A place that is not filled yet holds -1.
    """

    window: Tensor


@dataclass(frozen=True, kw_only=True)
class FairWolf(GreyWolf[FairWolfState]):
    """The paper's discrete multi-objective grey wolf optimiser, with Table 4 as its defaults.

    `explorers=0` is the ablation H-FMODGWO. With `perturbation=0` too, it is FMODGWO.
    """

    core_leaders: Size = 3
    explorers: Count = 2  # n_explorers
    window: Size = 5  # τ
    stagnation: Amount = 1e-4  # ε_HV
    perturbation: Fraction = 0.15  # perturb

    def init(self, search: Search) -> FairWolfState:
        """Start with random wolves and an empty grid (lines 1 and 4). The loop and `tell` then do lines 2 and 3."""
        window = search.full(-1, self.window)
        return FairWolfState(**vars(super().init(search)), window=window)

    def ask(self, state: FairWolfState, search: Search) -> FairWolfState:
        """Perturb the runs that stalled in the last iteration, then move every wolf by a leader.

        Perturbed wolves are scored along with the next move. That is when Algorithm 2 first uses their scores, in its
        next archive update, and it leaves one call of the evaluator for each iteration.
        """
        wolves, perturbed, stalled = self.perturb(state, search)  # Lines 17 to 19
        leaders = self.leaders(state, search)  # Line 8
        followed = take(leaders, search.integers(leaders.shape[1], self.population))  # Line 10
        size_of_a, c = coefficients(search, self.population)  # Line 7
        wolves = move(search, wolves, followed, size_of_a, c)  # Lines 11 and 12
        # Shapes are fixed, so every run carries the perturbed wolves. They count only where it has stalled.
        wanted = pad(stalled.expand(-1, perturbed.shape[1]), (self.population, 0), value=True)
        return replace(state, seeds=torch.cat([wolves, perturbed], 1), wanted=wanted)

    def tell(self, state: FairWolfState, scores: Scores, search: Search) -> FairWolfState:
        """Update the archive with the scored wolves, and add its hypervolume to the window."""
        state = self.archived(state, scores, search, persistent=True)  # Line 15
        if not search.step:
            return state
        window = torch.cat([state.window[:, 1:], state.archive.hypervolume[:, None]], 1)  # Line 16
        return replace(state, window=window)

    @fusable
    def leaders(self, state: FairWolfState, search: Search) -> Tensor:
        """Select the leaders `[runs, core_leaders + explorers, k]` (explorer-augmented leader selection).

        Core leaders are drawn uniformly from the archive, and explorers from its sparse grid cells.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        archive = state.archive
        rows = search.integers(archive.size, self.core_leaders)
        if self.explorers:
            cells, counts = state.grid.locate(archive.points, archive.valid)
            uniform = search.uniform(self.explorers, self.archive_size)
            roulette = sparse_first(counts, archive.valid, self.leader_pressure, uniform)  # Eq. 23
            drawn = cells.gather(1, roulette.argmax(-1))
            crowding = staircase_crowding(archive.points, archive.valid)
            # Of the members in each drawn grid cell, the one with the largest crowding distance leads.
            explorers = torch.where(cells[:, None] == drawn[..., None], crowding[:, None], -1.0).argmax(-1)
            rows = torch.cat([rows, explorers], 1)
        return take(archive.items, rows)

    @fusable
    def perturb(self, state: FairWolfState, search: Search) -> tuple[Tensor, Tensor, Tensor]:
        """Swap one seed in some wolves of each run whose hypervolume has stalled (HV-triggered perturbation).

        Returns:
            All wolves `[runs, population, k]`; those that were chosen, `[runs, chosen, k]`; and whether each run has
                stalled, `[runs, 1]`. The wolves of a run that has not stalled are unchanged.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        wolves = state.seeds[:, : self.population]
        count = round(self.perturbation * self.population)
        least, most = state.window.aminmax(dim=1, keepdim=True)
        stalled = (least >= 0) & (most - least < self.stagnation)  # Eq. 25 and 26
        if not count:
            return wolves, wolves[:, :0], stalled
        random_order = rising_order(search.draws(self.population))
        chosen = random_order[:, :count, None].expand(-1, -1, search.k)
        before = wolves.gather(1, chosen)
        after = torch.where(stalled[..., None], mutate(search, before), before)  # Eq. 27
        return wolves.scatter(1, chosen, after), after, stalled


@fusable
def move(search: Search, wolves: Tensor, leaders: Tensor, size_of_a: Tensor, c: Tensor) -> Tensor:
    """Move each wolf towards its leader if |A| < 1, and otherwise away (discrete position updating, Eq. 18 to 22).

    Args:
        wolves, leaders: `[runs, population, k]`, each wolf and the leader that it follows.
        size_of_a, c: `[runs, population, 1]`, |A| and C of Eq. 17.

    Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
    """
    k = search.k
    exploit = size_of_a < 1
    shared = contains(leaders, wolves)  # The wolf's seeds that its leader has too.
    already_held = contains(wolves, leaders)  # The leader's seeds that the wolf has too.
    removable = shared != exploit  # E_old of Eq. 18 or 20
    old = count_true(removable)
    step = torch.minimum((size_of_a * old).long(), (c * old).ceil_().long()).minimum(old)  # Eq. 19 and 22
    step = torch.where(exploit, step, step.minimum(old + (search.nodes - 2 * k)))  # No more than E_cand holds

    unchanged = step == 0  # Line 12: all k nodes are then drawn afresh, from all of V.
    step.masked_fill_(unchanged, k)
    union = ascending(torch.cat([wolves, leaders.masked_fill(already_held, ABSENT)], -1))
    union.masked_fill_(unchanged, ABSENT)
    follow = exploit & ~unchanged
    strangers = outsiders(search, union, step.masked_fill(follow, 0), k)  # From E_cand of Eq. 21
    incoming = torch.where(follow, shuffled(search, leaders, ~already_held), strangers)  # E_new of Eq. 18
    return exchange(search, wolves, removable, incoming, step)
