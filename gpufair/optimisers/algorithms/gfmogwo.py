"""This module is GFMOGWO (Zhao et al., 2024), the continuous grey wolf optimiser of the paper's Algorithm 1."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import divided
from gpufair.fusing import fusable
from gpufair.optimisers.algorithms.pack import GreyWolf, Pack, control
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import largest
from gpufair.problem.scores import Scores

_HALF = 2**15  # One 31-bit draw is split into r1 and r2, each below this, which halves the draws.
_RESCALE_EVERY = 16  # Iterations. Positions cannot grow past float32's range in so few.


@dataclass(frozen=True, kw_only=True)
class GFMOGWOState(Pack):
    """GFMOGWO's state, which keeps the position behind each wolf and each member of the archive.

    Attributes:
        positions: `[runs, population, nodes]` float32.
        archived_positions: `[runs, archive_size, nodes]` float32.
    """

    positions: Tensor
    archived_positions: Tensor


class GFMOGWO(GreyWolf[GFMOGWOState]):
    """A wolf's position has a real number for every node, and its seeds are the k nodes with the largest."""

    @property
    def numbers_for_a_node(self) -> int:
        return 9 * self.population + 3 * self.archive_size

    def init(self, search: Search) -> GFMOGWOState:
        search.check_dense("gfmogwo", self.numbers_for_a_node)
        positions = search.node_draws(self.population).float().div_(2**31)
        # The padding of a smaller network is 0, and stays so.
        positions *= search.arange(search.padded_nodes) < search.nodes
        kept = positions.new_zeros(search.runs, self.archive_size, search.padded_nodes)
        state = GFMOGWOState(**vars(super().init(search)), positions=positions, archived_positions=kept)
        return replace(state, seeds=largest(search, positions))

    def ask(self, state: GFMOGWOState, search: Search) -> GFMOGWOState:
        kept = state.archived_positions
        leaders = self.roulette_leaders(state, search, self.population)
        positions = hunt(search, state.positions, kept, leaders, search.scheduled(control))
        rescale(search, positions, kept)
        return replace(state, seeds=largest(search, positions), positions=positions)

    def tell(self, state: GFMOGWOState, scores: Scores, search: Search) -> GFMOGWOState:
        state = self.archived(state, scores, search, persistent=False)
        kept = rows_of_both(state.archived_positions, state.positions, state.archive.origin)
        return replace(state, archived_positions=kept)


@fusable
def hunt(search: Search, wolves: Tensor, kept: Tensor, leaders: Tensor, control: Tensor) -> Tensor:
    """Move each wolf to the mean of its steps towards α, β and δ (Eq. 14). It may overwrite `wolves`.

    Args:
        wolves, kept: the positions of the wolves and of the archive's members.
        leaders: `[runs, population, 3]`, rows of `kept`.
        control: the scalar `a` of Eq. 15.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    total = torch.zeros_like(wolves)
    scale = control * (2 / _HALF)
    for rows in leaders.unbind(-1):
        draws = search.node_draws(wolves.shape[1])  # Each gives r1 and r2, of 15 bits each.
        r1 = (draws >> 16).float()
        r2 = draws.bitwise_and_(_HALF - 1).float()
        a = r1.sub_((_HALF - 1) / 2).mul_(scale)  # Eq. 15
        total += pursue(wolves, _rows(kept, rows), a, r2.mul_(2 / _HALF))
    return divided(total, 3)


@fusable
def rows_of_both(old: Tensor, new: Tensor, rows: Tensor) -> Tensor:
    """Select the `rows` `[runs, m]` of the positions `old` followed by the positions `new`.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    return _rows(torch.cat([old, new], 1), rows)


def pursue(wolves: Tensor, leaders: Tensor, a: Tensor, c: Tensor) -> Tensor:
    """Step each wolf towards one leader (Eq. 12 and 13). All are `[runs, population, nodes]`; `c` is overwritten."""
    return torch.sub(leaders, c.mul_(leaders).sub_(wolves).abs_().mul_(a), out=c)


@fusable
def rescale(search: Search, wolves: Tensor, kept: Tensor) -> None:
    """Every `_RESCALE_EVERY` steps, divide each run's positions by their greatest magnitude, in place.

    Positions are never clipped, so a long run would overflow; and scaling changes no move. At other steps it divides by
    1, so that every iteration makes the same calls.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    largest_value = torch.maximum(_magnitude(wolves), _magnitude(kept))
    scale = torch.where(search.scheduled(is_time_to_rescale) > 0, largest_value, 1)
    wolves /= scale
    kept /= scale


def is_time_to_rescale(step: int, _: int) -> bool:
    return step % _RESCALE_EVERY == 0


def _magnitude(positions: Tensor) -> Tensor:
    """Return each run's greatest absolute value, `[runs, 1, 1]`, without a copy of the positions."""
    return torch.maximum(positions.amax((1, 2), keepdim=True), -positions.amin((1, 2), keepdim=True))


def _rows(positions: Tensor, rows: Tensor) -> Tensor:
    """Select `rows` `[runs, m]` of `positions`. It copies whole rows, which is faster than `take` for long ones."""
    runs, n, nodes = positions.shape
    flat = rows + torch.arange(0, runs * n, n, device=rows.device)[:, None]
    return positions.reshape(-1, nodes).index_select(0, flat.view(-1)).view(runs, -1, nodes)
