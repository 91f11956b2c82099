"""FairWolf: Algorithm 2 of Zhao, Li, Ma, Jiang, Bai and Gu, with Table 4 as its defaults."""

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
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class FairWolfState(Pack):
    """`seeds` holds the wolves, then the perturbed ones. `window` `[runs, τ]` is Eq. 24, and -1 until filled."""

    window: Tensor


@dataclass(frozen=True, kw_only=True)
class FairWolf(GreyWolf):
    """`explorers=0` is the ablation H-FMODGWO; with `perturbation=0` too, it is FMODGWO."""

    core_leaders: Size = 3
    explorers: Count = 2
    window: Size = 5  # τ
    stagnation: Amount = 1e-4  # ε_HV
    perturbation: Fraction = 0.15

    def init(self, search: Search) -> FairWolfState:  # Lines 1 and 4; `tell` then does line 3.
        window = torch.full((search.runs, self.window), -1.0, dtype=torch.float64, device=search.device)
        return FairWolfState(**vars(super().init(search)), window=window)

    def ask(self, state: FairWolfState, search: Search) -> FairWolfState:
        """Lines 17 to 19 of the last iteration, then lines 7 to 12.

        Perturbed wolves are scored along with the next move. That is when Algorithm 2 first uses their
        scores, in its next archive update, and it leaves one evaluation for each iteration.
        """
        wolves, perturbed, stalled = self.perturb(state, search)
        leaders = self.leaders(state, search)  # Line 8
        followed = take(leaders, search.integers(leaders.shape[1], self.population))  # Line 10
        wolves = move(search, wolves, followed, *coefficients(search, self.population))  # Lines 7, 11 and 12
        wanted = pad(stalled.expand(-1, perturbed.shape[1]), (self.population, 0), value=True)
        return replace(state, seeds=torch.cat([wolves, perturbed], 1), wanted=wanted)

    def tell(self, state: FairWolfState, scores: Scores, search: Search) -> FairWolfState:
        state = self.archived(state, scores, search, persistent=True)  # Line 15
        if not search.step:
            return state
        window = torch.cat([state.window[:, 1:], state.archive.hypervolume[:, None]], 1)  # Line 16
        return replace(state, window=window)

    @fusable
    def leaders(self, state: FairWolfState, search: Search) -> Tensor:
        """`[runs, core_leaders + explorers, k]`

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
            loneliest = torch.where(cells[:, None] == drawn[..., None], crowding[:, None], -1.0).argmax(-1)
            rows = torch.cat([rows, loneliest], 1)
        return take(archive.items, rows)

    @fusable
    def perturb(self, state: FairWolfState, search: Search) -> tuple[Tensor, Tensor, Tensor]:
        """All wolves `[runs, population, k]`, the chosen ones among them, and the stalled runs `[runs, 1]`.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        wolves, count = state.seeds[:, : self.population], round(self.perturbation * self.population)
        least, most = state.window.aminmax(dim=1, keepdim=True)
        stalled = (least >= 0) & (most - least < self.stagnation)  # Eq. 25 and 26
        if not count:
            return wolves, wolves[:, :0], stalled
        chosen = (
            search.draws(self.population)
            .argsort(dim=1, stable=True)[:, :count, None]
            .expand(-1, -1, search.k)
        )
        before = wolves.gather(1, chosen)
        after = torch.where(stalled[..., None], mutate(search, before), before)  # Eq. 27
        return wolves.scatter(1, chosen, after), after, stalled


@fusable
def move(search: Search, wolves: Tensor, leaders: Tensor, size_of_a: Tensor, c: Tensor) -> Tensor:
    """The discrete position update of `wolves` `[runs, population, k]`, each by its leader, |A| and C.

    Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
    """
    k, exploit = search.k, size_of_a < 1
    shared, known = contains(leaders, wolves), contains(wolves, leaders)
    removable = shared != exploit  # E_old of Eq. 18 or 20
    old = removable.sum(-1, keepdim=True)
    step = torch.minimum((size_of_a * old).long(), (c * old).ceil_().long()).minimum(old)  # Eq. 19 and 22
    step = torch.where(exploit, step, step.minimum(old + (search.nodes - 2 * k)))  # No more than E_cand holds

    unchanged = step == 0  # Line 12: all k nodes are then drawn afresh, from all of V.
    step = step.masked_fill_(unchanged, k)
    both = ascending(torch.cat([wolves, leaders.masked_fill(known, ABSENT)], -1)).masked_fill_(
        unchanged, ABSENT
    )
    follow = exploit & ~unchanged
    strangers = outsiders(search, both, step.masked_fill(follow, 0), k)  # Eq. 21
    incoming = torch.where(follow, shuffled(search, leaders, ~known), strangers)  # E_new of Eq. 18
    return exchange(search, wolves, removable, incoming, step)
