"""Notions of fairness, as pure functions into [0, 1], where 1 is fairest.

`share` is each group's part of the activations (Eq. 3), `reference` the part it should get (Eq. 4), and
`coverage` the part of a group that is reached. The first two add up to 1 over the last axis.
"""

import math

import torch
from torch import Tensor

from gpufair.kernels.devices import divided

_TINY = 1e-300


def js_similarity(share: Tensor, reference: Tensor) -> Tensor:
    """One less the Jensen-Shannon divergence in bits (Eq. 5 and 6): `[..., groups]`, `[groups]` to `[...]`."""
    both = share + reference
    terms = share.clamp(min=_TINY).log_().mul_(share).sub_(both.log().mul_(both))
    return divided(terms.sum(-1) + (reference * reference.log()).sum(), -2 * math.log(2))


def jain_index(share: Tensor, reference: Tensor) -> Tensor:
    """How evenly groups are served (Eq. 7); 1/groups is worst: `[..., groups]`, `[groups]` to `[...]`."""
    ratio = share / reference
    return ratio.sum(-1).square_() / (ratio.square_().sum(-1) * share.shape[-1])


def equity(share: Tensor, reference: Tensor, weight: float) -> Tensor:
    """The paper's objective (Eq. 8), with λ as `weight`: `[..., groups]`, `[groups]` to `[...]`."""
    return weight * js_similarity(share, reference) + (1 - weight) * jain_index(share, reference)


def maximin(coverage: Tensor) -> Tensor:
    """The coverage of the worst-served group: `[..., groups]` to `[...]`."""
    return coverage.amin(-1)


def welfare(coverage: Tensor, reference: Tensor, aversion: float) -> Tensor:
    """The coverage that, given to all groups alike, would be as good: `[..., groups]`, `[groups]` to `[...]`.

    It is the power mean of order `1 - aversion`, weighted by `reference`: the mean at 0, the geometric
    mean at 1, and nearer to `maximin` as the aversion grows.
    """
    logs = coverage.clamp(min=_TINY).log()
    if aversion == 1:
        mean = (logs * reference).sum(-1).exp()
    else:
        mean = divided(torch.logsumexp(logs * (1 - aversion) + reference.log(), -1), 1 - aversion).exp()
    return mean * (coverage.amin(-1) > 0) if aversion >= 1 else mean
