"""This module is SetMOGWO (Razaghi, Roayaei and Charkari, 2023), a grey wolf optimiser whose wolves are seed sets."""

from dataclasses import replace

import torch
from torch import Tensor

from gpufair.optimisers.algorithms.pack import GreyWolf, Pack, coefficients
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import ABSENT, ascending, contains, exchange, leading, outsiders, shuffled
from gpufair.pareto.dominance import take
from gpufair.pareto.last_axis import count_true
from gpufair.problem.scores import Scores


class SetMOGWO(GreyWolf[Pack]):
    """Each iteration draws three leaders from the archive, and each wolf moves by one of the three."""

    def ask(self, state: Pack, search: Search) -> Pack:
        rows = self.roulette_leaders(state, search, 1)[:, 0].gather(1, search.integers(3, self.population))
        leaders = take(state.archive.items, rows)
        size_of_a, c = coefficients(search, self.population)
        return replace(state, seeds=move(search, state.seeds, leaders, size_of_a, c))

    def tell(self, state: Pack, scores: Scores, search: Search) -> Pack:
        return self.archived(state, scores, search, persistent=False)


def move(search: Search, wolves: Tensor, leaders: Tensor, size_of_a: Tensor, c: Tensor) -> Tensor:
    """Move each wolf towards a random part of its leader if |A| < 1, and otherwise away from that part.

    C sets the size of the part, and |A| the number of swaps. `wolves` and `leaders` are `[runs, population, k]`;
    `size_of_a` and `c` are `[runs, population, 1]`.
    """
    k = search.k
    exploit = size_of_a < 1
    leaders = shuffled(search, leaders, torch.ones_like(leaders, dtype=torch.bool))
    in_part = leading((c * k).ceil(), k)  # The part of the leader that counts.
    shared = contains(ascending(leaders.masked_fill(~in_part, ABSENT)), wolves)
    new = in_part & ~contains(wolves, leaders)
    overlap = count_true(shared)
    offered = count_true(new)
    available = torch.where(exploit, offered, overlap.minimum(search.nodes - k - offered))
    step = (size_of_a * (k - overlap)).ceil().long().minimum(available)

    both = ascending(torch.cat([wolves, leaders.masked_fill(~new, ABSENT)], -1))
    strangers = outsiders(search, both, step.masked_fill(exploit, 0), k)
    incoming = torch.where(exploit, shuffled(search, leaders, new), strangers)
    return exchange(search, wolves, shared != exploit, incoming, step)
