"""Dominance (Definition 3) and crowding distance (Definition 5).

`points` is `[..., n, 2]`, and `valid` `[..., n]` marks the rows in use. Equal points do not dominate
each other. A *staircase* is a front whose valid rows come first, by falling first objective.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable


@fusable
def take(values: Tensor, rows: Tensor) -> Tensor:
    """The rows `[..., m]` of `[..., n, width]`, as `[..., m, width]`.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    return values.gather(-2, rows[..., None].expand(*rows.shape, values.shape[-1]))


def valid_first(valid: Tensor) -> Tensor:
    """`[..., n]`, the order that brings the valid rows to the front and otherwise changes nothing."""
    return valid.argsort(dim=-1, descending=True, stable=True)


def dominates(one: Tensor, other: Tensor) -> Tensor:
    """`[..., 2]` against `[..., 2]`, broadcast, to `[...]`."""
    first, second = one[..., 0] - other[..., 0], one[..., 1] - other[..., 1]
    return (first >= 0) & (second >= 0) & (first + second > 0)


def sweep_order(points: Tensor) -> Tensor:
    """`[..., n]`: by falling first objective, then falling second, then position."""
    by_second = points[..., 1].argsort(dim=-1, descending=True, stable=True)
    by_first = points[..., 0].gather(-1, by_second).argsort(dim=-1, descending=True, stable=True)
    return by_second.gather(-1, by_first)


def sweep(points: Tensor, valid: Tensor, keep_equal: bool = True) -> Tensor:
    """`[..., n]`, the non-dominated rows of points that stand in `sweep_order`."""
    first, second = points[..., 0], torch.where(valid, points[..., 1], -torch.inf)
    best = second.cummax(-1).values
    record = second > pad(best[..., :-1], (1, 0), value=-torch.inf)
    if not keep_equal:
        return record
    return valid & (second == best) & (first == torch.where(record, first, torch.inf).cummin(-1).values)


def non_dominated(points: Tensor, valid: Tensor, keep_equal: bool = True) -> Tensor:
    """`[..., n]`. Without `keep_equal`, only the first of equal points counts."""
    order = sweep_order(points)
    return torch.zeros_like(valid).scatter_(
        -1, order, sweep(take(points, order), valid.gather(-1, order), keep_equal)
    )


@fusable
def staircase(points: Tensor, valid: Tensor, keep_equal: bool) -> tuple[Tensor, Tensor]:
    """`[runs, n]` each: an order that brings the non-dominated rows first, as a staircase; and which those are.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    order = sweep_order(points)
    kept, compact = sweep(take(points, order), valid.gather(1, order), keep_equal).sort(
        dim=1, descending=True, stable=True
    )
    return order.gather(1, compact), kept


def front_ranks(points: Tensor, enough: int) -> Tensor:
    """`[..., n]`, each point's front, from 0. Once `enough` points have a rank, the rest get rank n."""
    order = sweep_order(points)
    return torch.empty_like(order).scatter_(-1, order, ordered_ranks(take(points, order), enough))


@fusable
def ordered_ranks(ordered: Tensor, enough: int) -> Tensor:
    """`front_ranks`, of points that stand in `sweep_order`.

    A kernel in `optimisers/fused/gpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    size = ordered.shape[-2]
    ranks = torch.full(ordered.shape[:-1], size, device=ordered.device)
    for rank in range(size):
        left = ranks == size
        left &= size - left.sum(-1, keepdim=True) < enough
        if not left.any():  # Waits for the device.
            break
        ranks.masked_fill_(sweep(ordered, left), rank)
    return ranks


@fusable
def staircase_crowding(points: Tensor, valid: Tensor) -> Tensor:
    """`[..., n]`, the crowding distance on a staircase: infinite at its ends, and -1 where not valid.

    Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
    """
    last = (valid.sum(-1, keepdim=True) - 1).clamp_(min=0)
    span = (points[..., :1, :] - take(points, last)).abs().clamp_(min=1e-300)
    gaps = ((points.roll(1, -2) - points.roll(-1, -2)).abs() / span).sum(-1)
    gaps[..., 0] = torch.inf
    return torch.where(valid, gaps.scatter_(-1, last, torch.inf), -1.0)


def crowding_distance(points: Tensor, ranks: Tensor) -> Tensor:
    """`[..., n]`, each point's crowding distance within its own front. `ranks` `[..., n]` is at most n."""
    order = sweep_order(points)
    order = order.gather(-1, ranks.gather(-1, order).argsort(dim=-1, stable=True))
    ordered, front = take(points, order), ranks.gather(-1, order)
    first, last = torch.searchsorted(front, front), torch.searchsorted(front, front, right=True) - 1
    span = (take(ordered, first) - take(ordered, last)).abs().clamp_(min=1e-300)
    gaps = ((ordered.roll(1, -2) - ordered.roll(-1, -2)).abs() / span).sum(-1)
    place = torch.arange(points.shape[-2], device=points.device)
    return torch.empty_like(gaps).scatter_(
        -1, order, gaps.masked_fill((place == first) | (place == last), torch.inf)
    )
