"""A fixed-size archive of non-dominated items for each run, and two ways to cut it to size."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable
from gpufair.pareto.dominance import staircase, staircase_crowding, take, valid_first
from gpufair.pareto.hypervolume import contributions, staircase_hypervolume

# Takes a staircase (`[runs, n, 2]`, `[runs, n]`) and a capacity, and returns the rows that stay, `[runs, n]`.
Cut = Callable[[Tensor, Tensor, int], Tensor]


def keep_highest(merit: Tensor, valid: Tensor, capacity: int) -> Tensor:
    """`[runs, n]`, the `capacity` valid rows of highest merit. The earlier row wins a tie."""
    order = torch.where(valid, merit.double(), -torch.inf).argsort(dim=-1, descending=True, stable=True)
    return valid.scatter(-1, order[..., capacity:], False)


def cut_by_crowding(points: Tensor, valid: Tensor, capacity: int) -> Tensor:
    return keep_highest(staircase_crowding(points, valid), valid, capacity)


def cut_by_contribution(points: Tensor, valid: Tensor, capacity: int) -> Tensor:
    """Drop the smallest hypervolume contributions in rounds, never two neighbours at once. The ends stay."""
    while (excess := valid.sum(-1, keepdim=True) - capacity).max() > 0:
        order = valid_first(valid)
        kept = valid.gather(-1, order)
        area = contributions(take(points, order), kept)
        area[..., 0] = 3
        area = area.scatter_(-1, excess + (capacity - 1), 2.0).masked_fill_(~kept, 4)
        rank = area.argsort(dim=-1, stable=True).argsort(dim=-1)
        beside = pad(rank, (1, 1), value=rank.shape[-1])
        dropped = (rank < (excess + 1) // 2) & (rank < beside[..., :-2]) & (rank < beside[..., 2:])
        valid = valid.scatter(-1, order, kept & ~dropped)
    return valid


@dataclass(frozen=True)
class Archive:
    """Each run's front, as a staircase (see `dominance`).

    Attributes:
        items: `[runs, capacity, k]` int64, each row ascending.
        points: `[runs, capacity, 2]`
        valid: `[runs, capacity]`
        origin: `[runs, capacity]`, where each row stood in the last update: old rows first, then new.
    """

    items: Tensor
    points: Tensor
    valid: Tensor
    origin: Tensor

    @classmethod
    def empty(cls, runs: int, capacity: int, k: int, device: torch.device) -> "Archive":
        origin = torch.zeros(runs, capacity, dtype=torch.int64, device=device)
        items = origin[..., None] + torch.arange(k, device=device)
        return cls(items, origin.new_zeros(runs, capacity, 2, dtype=torch.float64), origin.bool(), origin)

    @cached_property
    def hypervolume(self) -> Tensor:
        """`[runs]`"""
        return staircase_hypervolume(self.points, self.valid)

    @cached_property
    def size(self) -> Tensor:
        """`[runs, 1]`"""
        return self.valid.sum(-1, keepdim=True)

    @fusable
    def update(
        self,
        items: Tensor,
        points: Tensor,
        valid: Tensor | None = None,
        cut: Cut = cut_by_crowding,
        keep_equal: bool = True,
    ) -> "Archive":
        """Offer `items` `[runs, n, k]` with `points` `[runs, n, 2]`. An item already held keeps its old point.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        capacity = self.valid.shape[1]
        valid = (
            pad(self.valid, (0, items.shape[1]), value=True)
            if valid is None
            else torch.cat([self.valid, valid], 1)
        )
        items, points = torch.cat([self.items, items], 1), torch.cat([self.points, points], 1)
        order, valid = staircase(points, first_copies(items, valid), keep_equal)
        valid, compact = cut(take(points, order), valid, capacity).sort(dim=1, descending=True, stable=True)
        order = order.gather(1, compact[:, :capacity])
        return Archive(take(items, order), take(points, order), valid[:, :capacity], order)


@fusable
def fingerprints(items: Tensor) -> Tensor:
    """`[..., k]` to `[...]` int64, the same for equal rows and almost never otherwise.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    mixed = (items * 0x21F0AAAD).bitwise_and_(0xFFFFFFFF)
    return (mixed >> 12).mul_(mixed).bitwise_right_shift_(12).sum(-1)


@fusable
def first_copies(items: Tensor, valid: Tensor) -> Tensor:
    """`valid` `[runs, n]`, less each row of `items` `[runs, n, k]` that an earlier valid row equals.

    A copy slips through if a different row with the same fingerprint stands between the two. That is rare, and only
    takes up a place in the archive. The fronts that a seed gives depend on it, so stand-ins must do the same.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    order = torch.where(valid, fingerprints(items), 2**62).argsort(dim=1, stable=True)
    ordered = take(items, order)
    again = pad((ordered[:, 1:] == ordered[:, :-1]).all(-1), (1, 0))
    return valid & ~torch.empty_like(again).scatter_(1, order, again)
