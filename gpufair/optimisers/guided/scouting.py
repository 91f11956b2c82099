"""Which nodes a wolf looks at, and what it expects of them. Nodes are in the numbers of `Search`."""

import math

import torch
from torch import Tensor

from gpufair.optimisers.core.search import Search

_MOST_RANKED = 8192
_MOST_RANKED_FOR_GROUP = 1024


def rank_nodes(search: Search) -> tuple[Tensor, Tensor]:
    """The nodes by what each would add to the required seeds alone.

    Returns:
        `[nodes]` by total gain, and `[groups, depth]` by gain to each group.
    """
    required = search.required[None]
    total = search.scorer.gains(required, search.candidates[None], by_group=False)[0, :, 0]
    by_total = total.argsort(descending=True, stable=True)
    # On a large network, only the leading members of each group are ranked for the groups.
    groups, order = search.scorer.backend.groups[search.candidates[by_total]].sort(stable=True)
    standing = torch.arange(search.nodes, device=search.device) - torch.searchsorted(groups, groups)
    leading = by_total[order[standing.argsort(stable=True)[:_MOST_RANKED]]]
    gains = search.scorer.gains(required, search.candidates[leading][None])[0]
    objective = search.scorer.objective
    gains = objective.by_group(gains)[:, : len(objective.reference)]
    return by_total, leading[gains.T.argsort(dim=1, descending=True, stable=True)[:, :_MOST_RANKED_FOR_GROUP]]


def early(search: Search, length: int, *shape: int) -> Tensor:
    """`[runs, *shape]` places below `length`, each octave of them about as likely as the next."""
    head = max(length // 64, 2)
    grown = search.uniform(*shape).mul_(math.log1p(length / head)).exp_()
    return grown.sub_(1).mul_(head).long().clamp_(max=length - 1)


def for_needy_groups(search: Search, by_group: Tensor, reach: Tensor, count: int) -> Tensor:
    """`[runs, wolves, count]` nodes that serve the groups which are furthest behind in `[runs, wolves, groups]`."""
    reference = search.scorer.objective.reference
    neediest = (reach[..., : len(reference)] / reference).argsort(dim=-1, stable=True)
    groups = neediest.gather(-1, early(search, len(by_group), reach.shape[1], count))
    return by_group[groups, early(search, by_group.shape[1], reach.shape[1], count)]


def expected_gains(search: Search, wolves: Tensor, reach: Tensor, nodes: Tensor) -> Tensor:
    """`[runs, wolves, nodes, groups]`: each node's gain to each group, capped by what is left of the group."""
    seeds, rows = search.to_nodes(wolves).flatten(0, 1), search.candidates[nodes].flatten(0, 1)
    gains = search.scorer.gains(seeds, rows).unflatten(0, wolves.shape[:2])
    objective = search.scorer.objective
    return objective.by_group(gains).minimum((objective.sizes - reach).clamp_(min=0)[:, :, None])
