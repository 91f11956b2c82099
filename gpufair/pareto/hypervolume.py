"""Hypervolume (Eq. 35) from the reference point (0, 0). Shapes are as in `dominance`."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.pareto.dominance import take


def staircase_hypervolume(points: Tensor, valid: Tensor) -> Tensor:
    """`[...]`, for points that stand by falling first objective."""
    height = (points[..., 1] * valid).cummax(-1).values
    return (points[..., 0] * pad(height, (1, 0)).diff()).sum(-1)


def hypervolume(points: Tensor, valid: Tensor | None = None) -> Tensor:
    """`[...]`, for points in any order, dominated ones included."""
    order = points[..., 0].argsort(dim=-1, descending=True, stable=True)
    valid = torch.ones_like(order, dtype=torch.bool) if valid is None else valid.gather(-1, order)
    return staircase_hypervolume(take(points.clamp(min=0), order), valid)


def contributions(points: Tensor, valid: Tensor) -> Tensor:
    """`[..., n]`, the area that each point of a staircase alone dominates."""
    first, second = points[..., 0] * valid, points[..., 1]
    return -pad(first, (0, 1)).diff() * pad(second, (1, 0)).diff()
