"""GFMOGWO: the continuous grey wolf of the paper's Algorithm 1. A wolf's seeds are its k largest numbers."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.kernels.devices import divided
from gpufair.optimisers.algorithms.pack import GreyWolf, Pack, control
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import largest
from gpufair.problem.scores import Scores

_HALF = 2**15
_RESCALE_EVERY = 16


@dataclass(frozen=True, kw_only=True)
class GFMOGWOState(Pack):
    """float32 `positions` `[runs, population, nodes]`, and the archive's, `[runs, archive_size, nodes]`."""

    positions: Tensor
    archived_positions: Tensor


@dataclass(frozen=True, kw_only=True)
class GFMOGWO(GreyWolf):
    @property
    def numbers_for_a_node(self) -> int:
        return 9 * self.population + 3 * self.archive_size

    def init(self, search: Search) -> GFMOGWOState:
        search.check_dense("gfmogwo", self.numbers_for_a_node)
        positions = search.node_draws(self.population).float().div_(2**31)
        # The padding of a smaller network is 0, and stays so.
        positions *= torch.arange(search.padded_nodes, device=search.device) < search.nodes
        pack = replace(super().init(search), seeds=largest(search, positions))
        kept = positions.new_zeros(search.runs, self.archive_size, search.padded_nodes)
        return GFMOGWOState(**vars(pack), positions=positions, archived_positions=kept)

    def ask(self, state: GFMOGWOState, search: Search) -> GFMOGWOState:
        kept, leaders = state.archived_positions, self.roulette_leaders(state, search, self.population)
        positions = hunt(search, state.positions, kept, leaders, search.scheduled(control))
        rescale(search, positions, kept)
        return replace(state, seeds=largest(search, positions), positions=positions, archived_positions=kept)

    def tell(self, state: GFMOGWOState, scores: Scores, search: Search) -> GFMOGWOState:
        state = self.archived(state, scores, search, persistent=False)
        kept = rows_of_both(state.archived_positions, state.positions, state.archive.origin)
        return replace(state, archived_positions=kept)


@fusable
def hunt(search: Search, wolves: Tensor, kept: Tensor, leaders: Tensor, control: Tensor) -> Tensor:
    """Each wolf's mean step towards its `leaders` `[runs, population, 3]`, which are rows of `kept` (Eq. 14).

    The result may take the place of `wolves`.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    total, scale = torch.zeros_like(wolves), control * (2 / _HALF)
    for rows in leaders.unbind(-1):
        draws = search.node_draws(wolves.shape[1])  # Each gives r1 and r2, of 15 bits each.
        r1, r2 = (draws >> 16).float(), draws.bitwise_and_(_HALF - 1).float()
        a = r1.sub_((_HALF - 1) / 2).mul_(scale)  # Eq. 15
        total += pursue(wolves, _rows(kept, rows), a, r2.mul_(2 / _HALF))
    return divided(total, 3)


@fusable
def rows_of_both(old: Tensor, new: Tensor, rows: Tensor) -> Tensor:
    """`rows` `[runs, m]` counts through the rows of `old`, then those of `new`.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    return _rows(torch.cat([old, new], 1), rows)


def pursue(wolves: Tensor, leaders: Tensor, a: Tensor, c: Tensor) -> Tensor:
    """Eq. 12 and 13, on `[runs, population, nodes]`. The result takes the place of `c`."""
    return torch.sub(leaders, c.mul_(leaders).sub_(wolves).abs_().mul_(a), out=c)


@fusable
def rescale(search: Search, wolves: Tensor, kept: Tensor) -> None:
    """In place, every so often. Nothing is clipped, so a long run would overflow; and scaling changes no move.

    At other steps it divides by 1, so that every iteration makes the same calls.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    largest_value = torch.maximum(_magnitude(wolves), _magnitude(kept))
    scale = torch.where(search.scheduled(is_time_to_rescale) > 0, largest_value, 1)
    wolves /= scale
    kept /= scale


def is_time_to_rescale(step: int, _: int) -> bool:
    return step % _RESCALE_EVERY == 0


def _magnitude(positions: Tensor) -> Tensor:
    """`[runs, 1, 1]`, the greatest absolute value."""
    return torch.maximum(positions.amax((1, 2), keepdim=True), -positions.amin((1, 2), keepdim=True))


def _rows(positions: Tensor, rows: Tensor) -> Tensor:
    """As `dominance.take`, but copying whole rows, which is faster for long ones."""
    runs, n, nodes = positions.shape
    flat = rows + torch.arange(0, runs * n, n, device=rows.device)[:, None]
    return positions.reshape(-1, nodes).index_select(0, flat.view(-1)).view(runs, -1, nodes)
