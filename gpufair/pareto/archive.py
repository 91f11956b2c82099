"""This module keeps each run's archive of non-dominated solutions, and truncates it when it is full."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable
from gpufair.pareto.dominance import staircase, staircase_crowding, take
from gpufair.pareto.hypervolume import contributions, staircase_hypervolume
from gpufair.pareto.last_axis import count_true, falling_order, rising_order, true_first, unsorted

# A rule of truncation. From a staircase's `points` and `valid` and a capacity, it gives the rows that stay `[runs, n]`.
Cut = Callable[[Tensor, Tensor, int], Tensor]


def keep_highest(priority: Tensor, valid: Tensor, capacity: int) -> Tensor:
    """Narrow `valid` `[runs, n]` to the `capacity` rows of highest priority. The earlier row wins a tie."""
    order = falling_order(torch.where(valid, priority.double(), -torch.inf))
    return valid.scatter(-1, order[..., capacity:], False)


def cut_by_crowding(points: Tensor, valid: Tensor, capacity: int) -> Tensor:
    """Truncate a front by keeping the points with the largest crowding distance."""
    return keep_highest(staircase_crowding(points, valid), valid, capacity)


def cut_by_contribution(points: Tensor, valid: Tensor, capacity: int) -> Tensor:
    """Truncate a front by dropping the smallest hypervolume contributions. Its two ends stay.

    It drops in rounds, and never two neighbours at once, since dropping a point raises its neighbours' contributions.
    """
    while (excess := count_true(valid) - capacity).max() > 0:
        kept, order = true_first(valid)
        area = contributions(take(points, order), kept)
        # No area is above 1, so these put the two ends after all other points, and the invalid rows last.
        area[..., 0] = 3
        area = area.scatter_(-1, excess + (capacity - 1), 2.0).masked_fill_(~kept, 4)
        rank = rising_order(rising_order(area))
        beside = pad(rank, (1, 1), value=rank.shape[-1])
        dropped = (rank < (excess + 1) // 2) & (rank < beside[..., :-2]) & (rank < beside[..., 2:])
        valid = valid.scatter(-1, order, kept & ~dropped)
    return valid


@dataclass(frozen=True)
class Archive:
    """Each run's non-dominated solutions, in tensors of a fixed size. The valid rows form a staircase.

    A staircase has its valid rows first, by falling first objective.

    Attributes:
        items: `[runs, capacity, k]` int64, the seed sets, each in ascending order.
        points: `[runs, capacity, 2]`, their objectives.
        valid: `[runs, capacity]`, the rows that are in use.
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
        """The hypervolume of each run's front, `[runs]`."""
        return staircase_hypervolume(self.points, self.valid)

    @cached_property
    def size(self) -> Tensor:
        """How many members each run's archive has, `[runs, 1]`."""
        return count_true(self.valid)

    @fusable
    def update(
        self,
        items: Tensor,
        points: Tensor,
        valid: Tensor | None = None,
        cut: Cut = cut_by_crowding,
        keep_equal: bool = True,
    ) -> "Archive":
        """Return the archive with new solutions merged in, dominated ones removed, and any excess cut.

        An item that is already held keeps its old point.

        Args:
            items, points: `[runs, n, k]` and `[runs, n, 2]`, the solutions on offer.
            valid: `[runs, n]`, which of them count. None means all.
            keep_equal: whether different items with equal points may all stay.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        capacity = self.valid.shape[1]

        valid = (
            pad(self.valid, (0, items.shape[1]), value=True)
            if valid is None
            else torch.cat([self.valid, valid], 1)
        )
        items = torch.cat([self.items, items], 1)
        points = torch.cat([self.points, points], 1)
        order, valid = staircase(points, first_copies(items, valid), keep_equal)
        valid, compact = true_first(cut(take(points, order), valid, capacity))
        order = order.gather(1, compact[:, :capacity])
        return Archive(take(items, order), take(points, order), valid[:, :capacity], order)


@fusable
def fingerprints(items: Tensor) -> Tensor:
    """Hash each row of `[..., k]` to one int64, which is the same for equal rows and almost never otherwise.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    # A multiplicative hash of each seed, then squared, so that sets with equal sums get different fingerprints.
    mixed = (items * 0x21F0AAAD).bitwise_and_(0xFFFFFFFF)
    return (mixed >> 12).mul_(mixed).bitwise_right_shift_(12).sum(-1)


@fusable
def first_copies(items: Tensor, valid: Tensor) -> Tensor:
    """Narrow `valid` `[runs, n]` by dropping each row of `items` `[runs, n, k]` that an earlier valid row equals.

    A copy slips through if a different row with the same fingerprint stands between the two. That is rare, and only
    takes up a place in the archive. The fronts that a seed gives depend on it, so stand-ins must do the same.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    order = rising_order(torch.where(valid, fingerprints(items), 2**62))
    ordered = take(items, order)
    again = pad((ordered[:, 1:] == ordered[:, :-1]).all(-1), (1, 0))
    return valid & ~unsorted(again, order)
