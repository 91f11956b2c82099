"""The indicators of the paper's section 6.1.4, for one front `[n, 2]` with no dominated or repeated point.

One that a front is too small to have is NaN.
"""

import math

import torch
from torch import Tensor

from gpufair.pareto.dominance import non_dominated, sweep_order


def front_of(points: Tensor) -> Tensor:
    """The positions of the distinct non-dominated rows of `[n, 2]`, by falling first objective."""
    order = sweep_order(points)
    return order[non_dominated(points[order], torch.ones_like(order, dtype=torch.bool), keep_equal=False)]


def igd(front: Tensor, reference: Tensor) -> float:
    """The mean distance from each point of `reference` `[m, 2]` to the nearest of the front (Eq. 36)."""
    return float((reference[:, None] - front).norm(dim=-1).amin(1).mean())


def spacing(front: Tensor) -> float:
    """The standard deviation of the L1 distances to nearest neighbours (Eq. 37 and 38)."""
    if len(front) < 2:
        return math.nan
    return float((front[:, None] - front).abs().sum(-1).fill_diagonal_(math.inf).amin(1).std())


def spread_delta(front: Tensor, reference: Tensor) -> float:
    """Deb's Δ (Eq. 39), with d_i between neighbours on the front. 0 is even and reaches both ends."""
    front, reference = front[sweep_order(front)], reference[sweep_order(reference)]
    ends = float((front[[0, -1]] - reference[[0, -1]]).norm(dim=-1).sum())
    gaps = front.diff(dim=0).norm(dim=-1)
    whole = ends + float(gaps.sum())
    return (ends + float((gaps - gaps.mean()).abs().sum())) / whole if whole else 0.0


def prices(front: Tensor) -> tuple[float, float]:
    """The price of fairness and the price of influence (Eq. 40 and 41)."""
    most, least = front.amax(0), front.amin(0)
    of_fairness, of_influence = ((most - least) / most.clamp(min=1e-300)).tolist()
    return of_fairness, of_influence


def deviations(share: Tensor, reference: Tensor) -> tuple[float, Tensor]:
    """Medians over a front of WAD (Eq. 42), and of the signed deviations `[groups]`, from `share` `[n, groups]`."""
    signed = share - reference
    return float(signed.abs().amax(-1).quantile(0.5)), signed.quantile(0.5, dim=0)


def knee(front: Tensor) -> int:
    """The point farthest above the line between the front's ends, with both objectives scaled to their range."""
    least, most = front.amin(0), front.amax(0)
    height = ((front - least) / (most - least).clamp(min=1e-300)).sum(-1)
    if len(front) > 2:  # On a front that bends inward, still name a compromise and not an end.
        height[front.argmax(0)] = -1
        return int(height.argmax())
    return int(front.prod(-1).argmax())
