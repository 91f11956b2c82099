"""These functions measure the hypervolume (Eq. 35): the area that a front dominates, from the point (0, 0).

`points` is `[..., n, 2]`, and `valid` `[..., n]` marks the rows in use.
"""

from torch import Tensor
from torch.nn.functional import pad

from gpufair.pareto.dominance import take
from gpufair.pareto.last_axis import falling_order


def staircase_hypervolume(points: Tensor, valid: Tensor | bool) -> Tensor:
    """Return the hypervolume `[...]` of points that stand by falling first objective."""
    height = (points[..., 1] * valid).cummax(-1).values
    return (points[..., 0] * pad(height, (1, 0)).diff()).sum(-1)


def hypervolume(points: Tensor) -> Tensor:
    """Return the hypervolume `[...]` of points in any order, which may include dominated ones."""
    order = falling_order(points[..., 0])
    return staircase_hypervolume(take(points.clamp(min=0), order), True)


def contributions(points: Tensor, valid: Tensor) -> Tensor:
    """Return the area `[..., n]` that each point of a front alone dominates, by falling first objective."""
    first = points[..., 0] * valid
    second = points[..., 1]
    return -pad(first, (0, 1)).diff() * pad(second, (1, 0)).diff()
