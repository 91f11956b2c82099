"""SetMOGWO: wolves are sets, and move towards or away from a random part of a leader."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from gpufair.optimisers.algorithms.pack import GreyWolf, Pack, coefficients
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import ABSENT, ascending, contains, exchange, leading, outsiders, shuffled
from gpufair.pareto.dominance import take
from gpufair.problem.scores import Scores


@dataclass(frozen=True, kw_only=True)
class SetMOGWO(GreyWolf):
    def ask(self, state: Pack, search: Search) -> Pack:
        rows = self.roulette_leaders(state, search, 1)[:, 0].gather(1, search.integers(3, self.population))
        leaders = take(state.archive.items, rows)
        return replace(
            state, seeds=move(search, state.seeds, leaders, *coefficients(search, self.population))
        )

    def tell(self, state: Pack, scores: Scores, search: Search) -> Pack:
        return self.archived(state, scores, search, persistent=False)


def move(search: Search, wolves: Tensor, leaders: Tensor, size_of_a: Tensor, c: Tensor) -> Tensor:
    """`wolves` `[runs, population, k]`, each moved by its leader, |A| and C."""
    k, exploit = search.k, size_of_a < 1
    leaders = shuffled(search, leaders, torch.ones_like(leaders, dtype=torch.bool))
    in_part = leading((c * k).ceil(), k)  # L
    shared = contains(ascending(leaders.masked_fill(~in_part, ABSENT)), wolves)
    new = in_part & ~contains(wolves, leaders)
    overlap, offered = shared.sum(-1, keepdim=True), new.sum(-1, keepdim=True)
    available = torch.where(exploit, offered, overlap.minimum(search.nodes - k - offered))
    step = (size_of_a * (k - overlap)).ceil().long().minimum(available)

    both = ascending(torch.cat([wolves, leaders.masked_fill(~new, ABSENT)], -1))
    strangers = outsiders(search, both, step.masked_fill(exploit, 0), k)
    incoming = torch.where(exploit, shuffled(search, leaders, new), strangers)
    return exchange(search, wolves, shared != exploit, incoming, step)
