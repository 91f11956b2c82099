"""These functions find Pareto dominance, fronts and crowding distances (Definitions 3 to 5) for many runs at once.

`points` is `[..., n, 2]`, and `valid` `[..., n]` marks the rows in use. Equal points do not dominate each other. A
*staircase* is a front whose valid rows come first, by falling first objective. With two objectives, one sort and one
sweep find a front, so no pairs are compared.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.fusing import fusable
from gpufair.pareto.last_axis import count_true, falling_order, grouped, true_first, unsorted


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
    by_second = falling_order(points[..., 1])
    by_first = falling_order(points[..., 0].gather(-1, by_second))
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


def staircase(points: Tensor, valid: Tensor, keep_equal: bool) -> tuple[Tensor, Tensor]:
    """Find each run's Pareto front (Definition 4).

    Returns:
        An order `[runs, n]` that brings the front first, as a staircase; and which rows in that order are on it.

    On a CPU, the kernel for `Archive.update` does this step itself. `backend="torch"` runs it as written.
    """
    order = sweep_order(points)
    non_dominated = sweep(take(points, order), valid.gather(1, order), keep_equal)
    kept, compact = true_first(non_dominated)
    return order.gather(1, compact), kept


def front_ranks(points: Tensor, enough: int) -> Tensor:
    """Return each point's rank in non-dominated sorting, `[..., n]`, where 0 is the Pareto front.

    Once `enough` points have a rank, the rest get rank n.
    """
    order = sweep_order(points)
    return unsorted(ordered_ranks(take(points, order), enough), order)


@fusable
def ordered_ranks(ordered: Tensor, enough: int) -> Tensor:
    """Rank points that stand in `sweep_order` as `front_ranks` does, by peeling off one front at a time.

    A kernel in `optimisers/fused/gpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    size = ordered.shape[-2]
    ranks = torch.full(ordered.shape[:-1], size, device=ordered.device)
    for rank in range(size):
        left = ranks == size
        left &= size - count_true(left) < enough
        if not left.any():  # Waits for the device.
            break
        ranks.masked_fill_(sweep(ordered, left), rank)
    return ranks


@fusable
def staircase_crowding(points: Tensor, valid: Tensor) -> Tensor:
    """Return the crowding distances `[..., n]` on a staircase: infinite at its ends, and -1 where not valid.

    Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
    """
    last = (count_true(valid) - 1).clamp_(min=0)
    gaps = _neighbour_gaps(points, points[..., :1, :] - take(points, last))
    gaps[..., 0] = torch.inf
    return torch.where(valid, gaps.scatter_(-1, last, torch.inf), -1.0)


def crowding_distance(points: Tensor, ranks: Tensor) -> Tensor:
    """Return each point's crowding distance `[..., n]` among those of its own rank. No rank may exceed n."""
    order = grouped(sweep_order(points), ranks)
    ordered = take(points, order)
    front = ranks.gather(-1, order)
    first = torch.searchsorted(front, front)
    last = torch.searchsorted(front, front, right=True) - 1
    gaps = _neighbour_gaps(ordered, take(ordered, first) - take(ordered, last))
    place = torch.arange(points.shape[-2], device=points.device)
    is_an_end = (place == first) | (place == last)
    return unsorted(gaps.masked_fill(is_an_end, torch.inf), order)


def _neighbour_gaps(points: Tensor, span: Tensor) -> Tensor:
    """Add up the gaps between each point's two neighbours, as parts of each objective's `span`: `[..., n]`."""
    return ((points.roll(1, -2) - points.roll(-1, -2)).abs() / span.abs().clamp_(min=1e-300)).sum(-1)
