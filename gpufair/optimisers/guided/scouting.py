"""These functions choose the nodes that a wolf considers, and estimate their marginal gains.

Nodes are in the numbers of a `Search`.
"""

import math

import torch
from torch import Tensor

from gpufair.optimisers.core.search import Search
from gpufair.pareto.last_axis import falling_order, rising_order

# These bound the table of gains by node and group, and each group's ranking, on a large network.
_MOST_RANKED = 8192
_MOST_RANKED_FOR_GROUP = 1024


def rank_nodes(search: Search) -> tuple[Tensor, Tensor]:
    """Rank the candidates by their marginal gain over the required seeds alone, best first.

    Returns:
        `[nodes]` by total gain, and `[groups, depth]` by gain to each group.
    """
    required = search.required[None]
    total = search.scorer.gains(required, search.candidates[None], by_group=False)[0, :, 0]
    by_total = falling_order(total)
    # On a large network, only the leading members of each group are ranked for the groups.
    groups, order = search.scorer.backend.groups[search.candidates[by_total]].sort(stable=True)
    standing = search.arange(search.nodes) - torch.searchsorted(groups, groups)
    leading = by_total[order[rising_order(standing)[:_MOST_RANKED]]]
    gains = search.scorer.gains(required, search.candidates[leading][None])[0]
    gains = search.objective.by_group(gains)[:, : len(search.objective.reference)]
    return by_total, leading[falling_order(gains.T)[:, :_MOST_RANKED_FOR_GROUP]]


def biased_ranks(search: Search, length: int, *shape: int) -> Tensor:
    """Draw ranks `[runs, *shape]` below `length`, about log-uniformly, so that the best come up most often."""
    head = max(length // 64, 2)
    grown = search.uniform(*shape).mul_(math.log1p(length / head)).exp_()
    return grown.sub_(1).mul_(head).long().clamp_(max=length - 1)


def for_needy_groups(search: Search, by_group: Tensor, reach: Tensor, count: int) -> Tensor:
    """Draw nodes `[runs, wolves, count]` that serve the groups furthest behind their due share.

    Args:
        by_group: `[groups, depth]`, from `rank_nodes`.
        reach: `[runs, wolves, groups]`
    """
    reference = search.objective.reference
    neediest = rising_order(reach[..., : len(reference)] / reference)
    groups = neediest.gather(-1, biased_ranks(search, len(by_group), reach.shape[1], count))
    return by_group[groups, biased_ranks(search, by_group.shape[1], reach.shape[1], count)]


def expected_gains(search: Search, wolves: Tensor, reach: Tensor, nodes: Tensor) -> Tensor:
    """Estimate what each of `nodes` would add to its wolf's `reach`: `[runs, wolves, nodes, groups]`.

    The estimate is first-order, so it is capped by what is left of each group.
    """
    seeds = search.to_nodes(wolves).flatten(0, 1)
    candidates = search.candidates[nodes].flatten(0, 1)
    gains = search.scorer.gains(seeds, candidates).unflatten(0, wolves.shape[:2])
    unreached = (search.objective.sizes - reach).clamp_(min=0)
    return search.objective.by_group(gains).minimum(unreached[:, :, None])
