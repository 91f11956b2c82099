"""This module has what the grey wolf optimisers share: the grid archive (section 5.1) and a, A and C (Eq. 17)."""

from dataclasses import dataclass, replace
from typing import Annotated, TypeVar, cast

from pydantic import Field
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.optimisers.core.base import Amount, Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.pareto.grid import Grid, sparse_first
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Pack(State):
    """The state of a grey wolf optimiser. `seeds` are the wolves, and `grid` divides the archive's objective space."""

    grid: Grid


PackT = TypeVar("PackT", bound=Pack)


@dataclass(frozen=True, kw_only=True)
class GreyWolf(Optimiser[PackT]):
    """The base of FairWolf, SetMOGWO and GFMOGWO, with the grid settings of Tables 2 and 4."""

    grid_divisions: Annotated[int, Field(ge=1, le=1000)] = 10  # nGrid
    grid_inflation: Amount = 0.1  # α_g
    leader_pressure: Amount = 4.0  # β_g
    deletion_pressure: Amount = 2.0  # γ_g

    def init(self, search: Search) -> PackT:
        grid = Grid.empty(search.runs, self.grid_divisions, self.grid_inflation, search.device)
        return cast(PackT, Pack(**vars(super().init(search)), grid=grid))

    def archived(self, state: PackT, scores: Scores, search: Search, persistent: bool) -> PackT:
        """Offer the scored wolves to the archive, fit the grid to the new front, and truncate by the grid.

        A `persistent` grid, which is FairWolf's, only ever grows. Any other is laid out afresh in each iteration.
        """
        grid = state.grid

        def cut(points: Tensor, valid: Tensor, capacity: int) -> Tensor:
            nonlocal grid
            grid = grid.cover(points, valid, persistent)
            return grid.cut(points, valid, capacity, self.deletion_pressure, search.uniform(valid.shape[1]))

        archive = state.archive.update(state.seeds, scores.points, state.wanted, cut)
        return replace(state, archive=archive, grid=grid)

    @fusable
    def roulette_leaders(self, state: Pack, search: Search, draws: int) -> Tensor:
        """Draw α, β and δ from the archive `draws` times, by a roulette that favours sparse grid cells (Eq. 16).

        Returns:
            `[runs, draws, 3]`, rows of the archive. The three are distinct as far as the archive's size allows.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        archive = state.archive
        _, counts = state.grid.locate(archive.points, archive.valid)
        keys = sparse_first(
            counts, archive.valid, self.leader_pressure, search.uniform(draws, self.archive_size)
        )
        best = keys.topk(min(3, self.archive_size), -1).indices
        places = search.arange(3) % archive.size
        return best.gather(-1, places[:, None].expand(-1, draws, -1))


def control(step: int, steps: int) -> float:
    """Return the control parameter `a` (Eq. 15 and 17), which falls from 2 in the first iteration towards 0."""
    return 2 - 2 * (step - 1) / steps


def coefficients(search: Search, wolves: int) -> tuple[Tensor, Tensor]:
    """Draw |A| and C (Eq. 17) for each wolf, `[runs, wolves, 1]` each. The sign of A is never used."""
    twice_r1, c = search.uniform(2, wolves, 1).mul_(2).unbind(1)
    # FairWolf's runs spend their evaluations at different rates, so under a budget each has an `a` of its own.
    a = search.scheduled(control) if search.budget_used is None else 2 - 2 * search.progress
    return (twice_r1 - 1).abs_().mul_(a), c
