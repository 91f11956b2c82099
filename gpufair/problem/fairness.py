"""This module has the fairness metrics, as pure functions into [0, 1], where 1 is fairest.

`share` is each group's part of the activations (Eq. 3), `reference` the part it should get (Eq. 4), and
`coverage` the part of a group that is reached. The first two add up to 1 over the last axis.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import divided

_TINY = 1e-300  # Takes the place of 0 in a logarithm.


class GroupAxis:
    """Reduces a tensor over its last axis, which is the groups.

    A batch of several networks pads that axis, and passes a subclass that leaves the padding out.
    """

    def size(self, values: Tensor) -> int | Tensor:
        return values.shape[-1]

    def reduce(self, values: Tensor, how: Callable[[Tensor, int], Tensor] = torch.sum) -> Tensor:
        return how(values, -1)


ALL_GROUPS = GroupAxis()


def js_similarity(share: Tensor, reference: Tensor, groups: GroupAxis = ALL_GROUPS) -> Tensor:
    """One less the Jensen-Shannon divergence in bits (Eq. 5 and 6): `[..., groups]`, `[groups]` to `[...]`."""
    both = share + reference
    terms = share.clamp(min=_TINY).log_().mul_(share).sub_(both.log().mul_(both))
    return divided(groups.reduce(terms) + groups.reduce(reference * reference.log()), -2 * math.log(2))


def jain_index(share: Tensor, reference: Tensor, groups: GroupAxis = ALL_GROUPS) -> Tensor:
    """How evenly groups are served (Eq. 7); 1/groups is worst: `[..., groups]`, `[groups]` to `[...]`."""
    ratio = share / reference
    return groups.reduce(ratio).square_() / (groups.reduce(ratio.square_()) * groups.size(share))


def equity(share: Tensor, reference: Tensor, weight: float, groups: GroupAxis = ALL_GROUPS) -> Tensor:
    """The paper's objective (Eq. 8), with λ as `weight`: `[..., groups]`, `[groups]` to `[...]`."""
    return weight * js_similarity(share, reference, groups) + (1 - weight) * jain_index(
        share, reference, groups
    )


def maximin(coverage: Tensor) -> Tensor:
    """The coverage of the worst-served group: `[..., groups]` to `[...]`."""
    return coverage.amin(-1)


def welfare(coverage: Tensor, reference: Tensor, aversion: float, groups: GroupAxis = ALL_GROUPS) -> Tensor:
    """The coverage that, given to all groups alike, would be as good: `[..., groups]`, `[groups]` to `[...]`.

    It is the power mean of order `1 - aversion`, weighted by `reference`: the mean at 0, the geometric
    mean at 1, and nearer to `maximin` as the aversion grows.
    """
    logs = coverage.clamp(min=_TINY).log()
    if aversion == 1:
        mean = groups.reduce(logs * reference).exp()
    else:
        terms = logs * (1 - aversion) + reference.log()
        mean = divided(groups.reduce(terms, torch.logsumexp), 1 - aversion).exp()
    return mean * (coverage.amin(-1) > 0) if aversion >= 1 else mean
