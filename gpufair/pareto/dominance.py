"""These functions find Pareto dominance, fronts and crowding distances (Definitions 3 to 5) for many runs at once.

`points` is `[..., n, 2]`, and `valid` `[..., n]` marks the rows in use. Equal points do not dominate each other. A
*staircase* is a front whose valid rows come first, by falling first objective. With two objectives, one sort and one
sweep find a front, so no pairs are compared.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable


@fusable
def take(values: Tensor, rows: Tensor) -> Tensor:
    """Select the `rows` `[..., m]` of `values` `[..., n, width]`, giving `[..., m, width]`.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    return values.gather(-2, rows[..., None].expand(*rows.shape, values.shape[-1]))


def dominates(one: Tensor, other: Tensor) -> Tensor:
    """Tell whether `one` Pareto-dominates `other` (Definition 3). Both are `[..., 2]`, and they broadcast."""
    first = one[..., 0] - other[..., 0]
    second = one[..., 1] - other[..., 1]
    return (first >= 0) & (second >= 0) & (first + second > 0)


def sweep_order(points: Tensor) -> Tensor:
    """Return the order `[..., n]` by falling first objective, then falling second, then position."""
    by_second = points[..., 1].argsort(dim=-1, descending=True, stable=True)
    by_first = points[..., 0].gather(-1, by_second).argsort(dim=-1, descending=True, stable=True)
    return by_second.gather(-1, by_first)


def sweep(points: Tensor, valid: Tensor, keep_equal: bool = True) -> Tensor:
    """Mark the non-dominated rows `[..., n]` among points that stand in `sweep_order`.

    Without `keep_equal`, only the first of equal points is marked.
    """
    first = points[..., 0]
    second = torch.where(valid, points[..., 1], -torch.inf)
    best = second.cummax(-1).values
    record = second > pad(best[..., :-1], (1, 0), value=-torch.inf)
    if not keep_equal:
        return record
    return valid & (second == best) & (first == torch.where(record, first, torch.inf).cummin(-1).values)


@fusable
def staircase(points: Tensor, valid: Tensor, keep_equal: bool) -> tuple[Tensor, Tensor]:
    """Find each run's Pareto front (Definition 4).

    Returns:
        An order `[runs, n]` that brings the front first, as a staircase; and which rows in that order are on it.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    order = sweep_order(points)
    non_dominated = sweep(take(points, order), valid.gather(1, order), keep_equal)
    kept, compact = non_dominated.sort(dim=1, descending=True, stable=True)
    return order.gather(1, compact), kept


def front_ranks(points: Tensor, enough: int) -> Tensor:
    """Return each point's rank in non-dominated sorting, `[..., n]`, where 0 is the Pareto front.

    Once `enough` points have a rank, the rest get rank n.
    """
    order = sweep_order(points)
    return torch.empty_like(order).scatter_(-1, order, ordered_ranks(take(points, order), enough))


@fusable
def ordered_ranks(ordered: Tensor, enough: int) -> Tensor:
    """Rank points that stand in `sweep_order` as `front_ranks` does, by peeling off one front at a time.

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
    """Return the crowding distances `[..., n]` on a staircase: infinite at its ends, and -1 where not valid.

    Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
    """
    last = (valid.sum(-1, keepdim=True) - 1).clamp_(min=0)
    span = (points[..., :1, :] - take(points, last)).abs().clamp_(min=1e-300)
    gaps = ((points.roll(1, -2) - points.roll(-1, -2)).abs() / span).sum(-1)
    gaps[..., 0] = torch.inf
    return torch.where(valid, gaps.scatter_(-1, last, torch.inf), -1.0)


def crowding_distance(points: Tensor, ranks: Tensor) -> Tensor:
    """Return each point's crowding distance `[..., n]` among those of its own rank. No rank may exceed n."""
    order = sweep_order(points)
    order = order.gather(-1, ranks.gather(-1, order).argsort(dim=-1, stable=True))
    ordered = take(points, order)
    front = ranks.gather(-1, order)
    first = torch.searchsorted(front, front)
    last = torch.searchsorted(front, front, right=True) - 1
    span = (take(ordered, first) - take(ordered, last)).abs().clamp_(min=1e-300)
    gaps = ((ordered.roll(1, -2) - ordered.roll(-1, -2)).abs() / span).sum(-1)
    place = torch.arange(points.shape[-2], device=points.device)
    is_an_end = (place == first) | (place == last)
    return torch.empty_like(gaps).scatter_(-1, order, gaps.masked_fill(is_an_end, torch.inf))
