"""The closed form for two hops (Tang, Tang and Yuan, arXiv 1705.10442), as segment reductions.

Paths of two arcs or fewer into a node share no arc unless they share their middle node. So with `x` the
seed indicator, applying `hop` to `x` and then to its result is exact. Each reduction runs through its
segment in order, with no atomic addition, and the products need no logarithm to go wrong at p = 1.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.devices import on_device
from gpufair.network.arcs import Arcs


@dataclass(frozen=True)
class Rows:
    """A sparse matrix in compressed rows: `offsets` `[rows + 1]`, `ends` `[arcs]`, `weights` `[arcs or 1, 1]`."""

    offsets: Tensor
    ends: Tensor
    weights: Tensor

    @classmethod
    def of(cls, arcs: Arcs, weights: np.ndarray, device: torch.device) -> "Rows":
        return cls(
            on_device(arcs.offsets, device),
            on_device(arcs.targets, device),
            on_device(weights[:, None], device),
        )

    def gather(self, values: Tensor) -> Tensor:
        """`[nodes, columns]` to each arc's weight times the value at its end, `[arcs, columns]`."""
        return values.index_select(0, self.ends).mul_(self.weights)

    def reduce(self, terms: Tensor, how: str) -> Tensor:
        """`[arcs, columns]` to `[rows, columns]`, by `"sum"` or `"prod"`."""
        return torch.segment_reduce(terms, how, offsets=self.offsets, unsafe=True, initial=int(how == "prod"))


def hop(into: Rows, linear: bool, active: Tensor, seeded: Tensor) -> Tensor:
    """Each node's chance of being active one hop later. All are `[nodes, sets]`."""
    tries = into.gather(active)
    chance = (
        into.reduce(tries, "sum").clamp_(max=1) if linear else 1 - into.reduce(tries.neg_().add_(1), "prod")
    )
    return torch.maximum(chance, seeded)


def pull_back(out: Rows, factors: Tensor, rows: Tensor, in_group: Tensor) -> Tensor:
    """See `Backend.pull_back`. `in_group` is `[nodes, columns]`, one-hot."""
    value, through, own = factors.transpose(1, 2)
    shape = (len(in_group), value.shape[1], in_group.shape[1])
    near = out.reduce(out.gather((value[..., None] * in_group[:, None]).flatten(1)), "sum").view(shape)
    onward = near.index_select(0, out.ends).mul_(out.gather(through)[..., None])
    far = out.reduce(onward.flatten(1), "sum").view(shape)
    at = (rows, torch.arange(len(rows), device=rows.device)[:, None])
    return far[at] + near[at] * own[at][..., None]
