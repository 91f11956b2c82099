"""This module is SPEA2 (Zitzler, Laumanns and Thiele, 2001), the strength Pareto evolutionary algorithm."""

import math
from typing import ClassVar

import torch
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.optimisers.algorithms.elitist import Elitist
from gpufair.pareto.dominance import dominates
from gpufair.pareto.last_axis import count_true, rising_order


class SPEA2(Elitist):
    """Survivors are chosen by strength and density. A front that is too large loses its most crowded points."""

    compares_pairs: ClassVar[bool] = True

    def select(self, points: Tensor) -> Tensor:
        distance = squared_distances(points)
        cost = fitness(points, distance)
        front = cost < 1  # Only a point that nothing dominates has a fitness below 1.
        kept = truncate(distance, front, self.archive_size)
        return rising_order(cost.masked_fill(front & ~kept, torch.inf))[:, : self.archive_size]


def squared_distances(points: Tensor) -> Tensor:
    """Return the squared distances between all points, `[runs, n, n]`, with an infinite diagonal.

    Each objective is scaled to its range. The points (0, 0) that mark copies of a seed set are left out of that range.
    """
    least = points.masked_fill(points[..., :1] == 0, 1).amin(1, keepdim=True)
    return between_pairs(points / (points.amax(1, keepdim=True) - least).clamp(min=1e-12))


@fusable
def between_pairs(points: Tensor) -> Tensor:
    """Return the squared distances `[runs, n, n]` between scaled points, with an infinite diagonal.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    first, second = points.unbind(-1)
    distance = (first[:, :, None] - first[:, None]).square_()
    distance += (second[:, :, None] - second[:, None]).square_()
    distance.diagonal(dim1=1, dim2=2).fill_(torch.inf)
    return distance


@fusable
def fitness(points: Tensor, distance: Tensor) -> Tensor:
    """Return SPEA2's fitness `[runs, n]`, where lower is better.

    It is the summed strengths of a point's dominators, plus a density below 1. A point's strength is how many it
    dominates.

    A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    beats = dominates(points[:, :, None], points[:, None])
    raw = (beats * beats.sum(2, keepdim=True)).sum(1)
    return raw + 1 / (distance.kthvalue(math.isqrt(points.shape[1]), -1).values.sqrt() + 2)


@fusable
def truncate(distance: Tensor, kept: Tensor, size: int) -> Tensor:
    """Cut `kept` `[runs, n]` down to `size`, each time dropping the point that is nearest to another.

    A tie goes by the next nearest.

    A kernel in `optimisers/fused/gpu.py` stands in for this. `backend="torch"` runs it as written.
    """
    while (over := count_true(kept) > size).any():
        nearest = distance.masked_fill(~kept[:, None], torch.inf).topk(2, -1, largest=False).values
        first, second = nearest.clamp(max=1e300).masked_fill(~kept[..., None], torch.inf).unbind(-1)
        dropped = second.masked_fill(first > first.amin(1, keepdim=True), torch.inf).argmin(1, keepdim=True)
        kept = kept.scatter(1, dropped, kept.gather(1, dropped) & ~over)
    return kept
