"""Bounds what adding one node to a seed set would gain each group, by the Jacobian of the closed form."""

import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.devices import on_device


def marginal_gains(
    backend: Backend,
    hops: int | None,
    seeds: Tensor,
    candidates: Tensor,
    by_group: bool = True,
    weights: Tensor | None = None,
) -> Tensor:
    """Bound the candidates' marginal gains from above, within two hops, or within one if that is the hop limit.

    Adding v raises each neighbour u's one-hop chance by `p * (1 - one[u])`, and the chance that a node w
    is missed is a product with one factor for each u. A product of factors `1 - d` falls by no more than
    the sum of the `d`, so the first-order change bounds the true one from above.

    Args:
        seeds: `[sets, size]`, where the size may be 0.
        candidates: `[sets, candidates]`, the nodes that might be added to each.
        weights: `[groups]`, by which each group's gain is multiplied.

    Returns:
        `[sets, candidates, groups]`, or `[sets, candidates, 1]` for all groups together. A seed gains 0.
    """
    members = backend.groups if by_group else torch.zeros_like(backend.groups)
    groups = backend.num_groups if by_group else 1
    # In bytes for each node, a set takes eight float64 and a group four. Seven groups and the rest fill a vector.
    sets_at_once = max(backend.budget // (64 * backend.nodes), 1)
    groups_at_once = max(backend.budget // (32 * backend.nodes), 7)
    node_weights = None if backend.node_weights is None else on_device(backend.node_weights, backend.device)
    if weights is not None:
        node_weights = weights[backend.groups] * (1 if node_weights is None else node_weights)
    parts = []
    for chunk, wanted in zip(seeds.split(sets_at_once), candidates.split(sets_at_once), strict=True):
        factors, missed, unseeded = _factors(backend, hops, chunk)
        if node_weights is not None:
            factors[0] *= node_weights
            missed = missed * node_weights
        if groups <= groups_at_once:
            gains = backend.pull_back(factors, wanted, members, groups)
        else:
            blocks = []
            for first in range(0, groups, groups_at_once):
                size = min(groups_at_once, groups - first)  # One more column takes all the other groups.
                shifted = torch.where(members < first, size, (members - first).clamp(max=size))
                blocks.append(backend.pull_back(factors, wanted, shifted, size + 1)[..., :size])
            gains = torch.cat(blocks, -1)
        own = members[wanted, None]
        gains = gains.scatter(2, own, gains.gather(2, own) + missed.gather(1, wanted)[..., None])
        parts.append(gains.mul_(unseeded.gather(1, wanted)[..., None]))
    return torch.cat(parts)


def _factors(backend: Backend, hops: int | None, seeds: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Compute the `factors` that `Backend.pull_back` takes.

    Two arrays `[sets, nodes]` follow them: each node's chance of being missed, and 1 where it is not a seed.
    """
    unseeded = seeds.new_ones(len(seeds), backend.nodes, dtype=torch.float64)
    unseeded.scatter_(1, seeds, 0.0)
    one, two = backend.activation(seeds)
    exclusive = backend.ranges.exclusive
    if hops == 1:
        value = unseeded if exclusive else 1 - one
        return torch.stack([value, torch.zeros_like(one), unseeded]), 1 - one, unseeded
    if exclusive:
        return torch.stack([unseeded, unseeded, 1 - one]), 1 - two, unseeded
    # Dividing takes u's own factor out of w's product. The heaviest arc's serves for all, and errs upward.
    room = (1 - one) / (1 - on_device(backend.ranges.heaviest, backend.device) * one).clamp_(min=1e-300)
    return torch.stack([1 - two, room, room]), 1 - two, unseeded
