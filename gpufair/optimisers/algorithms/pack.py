"""What the grey wolf optimisers share: Table 4's grid and the coefficients of Eq. 17."""

from dataclasses import dataclass, replace
from typing import Annotated, TypeVar

import torch
from pydantic import Field
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.optimisers.core.base import Amount, Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import random_sets
from gpufair.pareto.grid import Grid, sparse_first
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Pack(State):
    grid: Grid


AnyPack = TypeVar("AnyPack", bound=Pack)


@dataclass(frozen=True, kw_only=True)
class GreyWolf(Optimiser):
    grid_divisions: Annotated[int, Field(ge=1, le=1000)] = 10  # nGrid
    grid_inflation: Amount = 0.1  # α_g
    leader_pressure: Amount = 4.0  # β_g
    deletion_pressure: Amount = 2.0  # γ_g

    def init(self, search: Search) -> Pack:
        grid = Grid.empty(search.runs, self.grid_divisions, self.grid_inflation, search.device)
        return Pack(seeds=random_sets(search, self.population), archive=self.empty_archive(search), grid=grid)

    def archived(self, state: AnyPack, scores: Scores, search: Search, persistent: bool) -> AnyPack:
        """The state with the scored wolves offered to the archive, and the grid over the new front."""
        grid = state.grid

        def cut(points: Tensor, valid: Tensor, capacity: int) -> Tensor:
            nonlocal grid
            grid = grid.cover(points, valid, persistent)
            return grid.cut(points, valid, capacity, self.deletion_pressure, search.uniform(valid.shape[1]))

        archive = state.archive.update(state.seeds, scores.points, state.wanted, cut)
        return replace(state, archive=archive, grid=grid)

    @fusable
    def roulette_leaders(self, state: Pack, search: Search, draws: int) -> Tensor:
        """`[runs, draws, 3]` archive rows by grid roulette, distinct as far as the archive's size allows.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        archive = state.archive
        _, counts = state.grid.locate(archive.points, archive.valid)
        keys = sparse_first(
            counts, archive.valid, self.leader_pressure, search.uniform(draws, self.archive_size)
        )
        best = keys.topk(min(3, self.archive_size), -1).indices
        return best.gather(
            -1, (torch.arange(3, device=search.device) % archive.size)[:, None].expand(-1, draws, -1)
        )


def control(step: int, steps: int) -> float:
    """The `a` of Eq. 15 and 17, which falls from 2 in the first iteration towards 0."""
    return 2 - 2 * (step - 1) / steps


def coefficients(search: Search, wolves: int) -> tuple[Tensor, Tensor]:
    """|A| and C of Eq. 17, `[runs, wolves, 1]` each."""
    r1, r2 = search.uniform(2, wolves, 1).mul_(2).unbind(1)
    return (r1 - 1).abs_().mul_(search.scheduled(control)), r2
