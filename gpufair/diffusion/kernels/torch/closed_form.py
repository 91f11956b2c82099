"""Computes the exact expected reach within two hops (Tang, Tang and Yuan, arXiv 1705.10442), and its Jacobian.

Paths of two arcs or fewer into a node share no arc unless they share their middle node. So applying `hop` to the seeds
and then to its result is exact. It follows only the arcs out of the nodes that each set has a chance of reaching.
Each reduction runs through its segment in order, with no atomic addition, and the products need no logarithm to go
wrong at p = 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.torch.sparse import expanded
from gpufair.network.arcs import Arcs


@dataclass(frozen=True)
class SparseRows:
    """A sparse matrix in compressed rows: `offsets` `[rows + 1]`, `ends` `[arcs]`, `weights` `[arcs or 1, 1]`."""

    offsets: Tensor
    ends: Tensor
    weights: Tensor

    @classmethod
    def of(cls, arcs: Arcs, weights: np.ndarray, device: torch.device) -> "SparseRows":
        return cls(
            on_device(arcs.offsets, device),
            on_device(arcs.targets, device),
            on_device(weights[:, None], device),
        )

    def gather(self, values: Tensor) -> Tensor:
        """Multiply each arc's weight by the value at its end: `[nodes, columns]` to `[arcs, columns]`."""
        return values.index_select(0, self.ends).mul_(self.weights)

    def reduce(self, terms: Tensor) -> Tensor:
        """Add up each row's arcs, in order and with no atomic addition: `[arcs, columns]` to `[rows, columns]`."""
        return torch.segment_reduce(terms, "sum", offsets=self.offsets, unsafe=True, initial=0)


def _chance_of_any(tries: Tensor, exclusive: bool, **segments: Any) -> Tensor:
    """The chance that any try of a segment succeeds: `[tries, columns]` to `[segments, columns]`.

    The `segments` are given by their `lengths` or their `offsets`. `tries` may be overwritten.
    """
    if exclusive:
        return torch.segment_reduce(tries, "sum", unsafe=True, initial=0, **segments).clamp_(max=1)
    return 1 - torch.segment_reduce(tries.neg_().add_(1), "prod", unsafe=True, initial=1, **segments)


def hop(out: SparseRows, exclusive: bool, active: Tensor, seeds: Tensor) -> Tensor:
    """Each node's chance of being active one hop later. `active` is `[sets, nodes]`, and `seeds` `[sets, k]`.

    It waits for the device three times.
    """
    nodes = active.shape[1]
    senders = active.view(-1).nonzero()[:, 0]
    node = senders % nodes
    sender, arc = expanded(out.offsets, node)
    firsts = (senders - node).to(torch.int32 if active.numel() < 2**31 else torch.int64)
    entered, order = firsts[sender].add_(out.ends[arc]).sort(stable=True)
    weights = out.weights[arc, 0] if len(out.weights) > 1 else out.weights[0]
    # With a second axis, a device reduces each segment in order too.
    tries = active.view(-1)[senders][sender].mul_(weights)[order, None]
    places, lengths = entered.unique_consecutive(return_counts=True)
    chance = torch.zeros_like(active)
    if len(places):
        chance.view(-1)[places] = _chance_of_any(tries, exclusive, lengths=lengths)[:, 0]
    return chance.scatter_(1, seeds, 1.0)


def dense_hop(inward: SparseRows, exclusive: bool, active: Tensor, seeds: Tensor) -> Tensor:
    """Compute what `hop` does along every arc, in fixed shapes and with no wait. `active` is `[nodes, sets]`."""
    chance = _chance_of_any(inward.gather(active), exclusive, offsets=inward.offsets)
    return chance.scatter_(0, seeds.T, 1.0)


def pull_back(out: SparseRows, factors: Tensor, rows: Tensor, in_group: Tensor) -> Tensor:
    """Compute `Backend.pull_back` by two sparse products. `in_group` is `[nodes, columns]`, one-hot."""
    value, through, own = factors.transpose(1, 2)
    shape = (len(in_group), value.shape[1], in_group.shape[1])
    near = out.reduce(out.gather((value[..., None] * in_group[:, None]).flatten(1))).view(shape)
    onward = near.index_select(0, out.ends).mul_(out.gather(through)[..., None])
    far = out.reduce(onward.flatten(1)).view(shape)
    at = (rows, torch.arange(len(rows), device=rows.device)[:, None])
    return far[at] + near[at] * own[at][..., None]
