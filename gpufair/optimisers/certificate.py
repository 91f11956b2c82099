"""An upper bound on the spread of any k seeds.

Expected reach is monotone and submodular, so for any set S, the optimum is at most the reach of S plus the
k largest marginal gains at S. An average of such bounds, taken node by node, is a bound too, and is often
tighter than any one of them. Gains come from the closed form, so there is no bound past two hops.
"""

import torch
from torch import Tensor

from gpufair.diffusion.gains import marginal_gains
from gpufair.optimisers.search import Search

_EXACT_GAINS = 128
_PARTS = 4
_MIXING_ROUNDS = 12
_ROUNDING = 1 + 1e-9


def spread_bound(search: Search, good: Tensor) -> float | None:
    """`good` `[k]` is a far-reaching set, in the numbers of `search`. The better it is, the tighter the bound."""
    simulator = search.scorer.simulator
    if not simulator.has_closed_form:
        return None
    bounds = [_bound_at(search, good[:0])]
    good = good[bounds[0][1][good].argsort(descending=True, stable=True)]
    sizes = sorted({-(-search.k * part // _PARTS) for part in range(1, _PARTS + 1)} - {0})
    bounds += [_bound_at(search, good[:size]) for size in sizes]
    reach, gains = (torch.stack(parts) for parts in zip(*bounds, strict=True))

    best = reach + gains.topk(search.k, -1).values.sum(-1)
    at = best.argmin()
    least, mixed_reach, mixed_gains = best[at], reach[at], gains[at]
    # Lean towards the bound that is lowest on the mixture's own top k.
    for turn in range(_MIXING_ROUNDS + 1):
        top = mixed_gains.topk(search.k)
        least = torch.minimum(least, mixed_reach + top.values.sum())
        at, weight = (reach + gains[:, top.indices].sum(-1)).argmin(), 1 / (turn + 3)
        mixed_reach, mixed_gains = mixed_reach.lerp(reach[at], weight), mixed_gains.lerp(gains[at], weight)
    return min(float(least) * _ROUNDING / simulator.backend.nodes, 1.0)


def _bound_at(search: Search, base: Tensor) -> tuple[Tensor, Tensor]:
    """The reach of `base` `[size]`, and bounds on the gains there, `[nodes]`, the largest of which are exact."""
    simulator = search.scorer.simulator
    seeds, hops = search.to_nodes(base[None]), simulator.hops or 2
    reach = simulator.backend.expect(seeds, hops).sum()
    gains = marginal_gains(simulator, seeds, search.candidates[None], by_group=False)[0, :, 0]
    top = gains.topk(min(_EXACT_GAINS, search.nodes)).indices
    if len(top):
        larger = torch.cat([seeds.expand(len(top), -1), search.candidates[top, None]], 1)
        gains[top] = (simulator.backend.expect(larger, hops).sum(-1) - reach).clamp(min=0)
    return reach, gains
