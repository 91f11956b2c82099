"""This module is guided FairWolf, a tabu search in which each wolf follows marginal gains on scores without noise.

Each wolf has its own scalarisation of spread and fairness. In its first k steps it grows a seed set greedily. Each
iteration after that takes two steps. The first measures what the wolf loses without each of its seeds. The second
predicts the best swaps from those losses and the gains of some outsiders, and takes the best swap as scored, even if
that is a step down. Every so often a wolf restarts from the archive with a new scalarisation. Every full set that is
scored is offered to the archive.
"""

import sys
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import pad

from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.core.base import Count, Optimiser, Size, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import ascending, contains, repeats
from gpufair.optimisers.guided.scalarisations import first_scalarisations, fresh_scalarisations, scalarised
from gpufair.optimisers.guided.scouting import biased_ranks, expected_gains, for_needy_groups, rank_nodes
from gpufair.pareto.archive import cut_by_contribution
from gpufair.pareto.dominance import take
from gpufair.pareto.last_axis import rising_order
from gpufair.pareto.scalarisation import TABU_TENURE
from gpufair.problem.scores import Scores

_TABU_PENALTY = 1e4  # More than any difference in value, so a tabu node is taken only if there is no other.


@dataclass(frozen=True, kw_only=True)
class GuidedState(State):
    """Guided FairWolf's state. `seeds` are the sets on trial, wolf by wolf, and `...` is `runs, wolves`."""

    by_total: Tensor  # The two rankings of `rank_nodes`.
    by_group: Tensor
    wolves: Tensor  # [..., size]
    reach: Tensor  # [..., groups]
    scalarisations: Tensor  # [..., 3]
    shortlist: Tensor  # [..., n]: the outsiders that looked best last time
    tabu: Tensor  # [..., TABU_TENURE]: the seeds dropped last, which may not come back yet
    leaving: Tensor  # [..., n]: the seed that each set on trial lacks
    remainders: Tensor  # [..., drops, k - 1]: the wolf without each of the seeds that are measured
    remainder_reach: Tensor  # [..., drops, groups]


@dataclass(frozen=True, kw_only=True)
class GuidedFairWolf(Optimiser[GuidedState]):
    """A pack of wolves that each grow a seed set greedily, and then improve it by swaps."""

    population: Size = 16
    iterations: Count = 100
    scouted: Size = 96  # outsiders drawn from each of three sources, for each wolf and step
    shortlist: Size = 24
    trials: Size = 6  # nodes scored for each seed that is added
    drops: Size = 16  # seeds whose loss is measured in an iteration
    swaps: Size = 12  # swaps scored in an iteration
    patience: Size = 12  # iterations between a wolf's restarts
    effort: Annotated[int, Field(ge=1)] = 10**8  # Iterations times arcs, at most. It binds past 10^6 arcs.

    noiseless: ClassVar[bool] = True
    needs_closed_form: ClassVar[bool] = True
    spans_problems: ClassVar[bool] = False

    def steps(self, search: Search) -> int:
        arcs = max(len(search.network.arcs.targets), 1)
        return search.k - 1 + 2 * min(self.iterations, -(-self.effort // arcs))

    def budget_defaults(self, scorer: Scorer, evaluations: int | None) -> dict[str, Any]:
        """Lift `effort` too, and keep only as many wolves as can grow their first sets on half of the evaluations."""
        defaults = super().budget_defaults(scorer, evaluations) | {"effort": sys.maxsize}
        if evaluations:
            growing = scorer.problem.feasible.most * (self.trials + scorer.backend.num_groups)
            defaults["population"] = min(max(evaluations // (2 * growing), 1), self.population)
        return defaults

    def guidance(self, search: Search) -> int:
        """Charge one evaluation for each column of the Jacobians that give this step's marginal gains."""
        jacobians = 0 if _is_measuring(search) else self.population + (search.step == 0)
        return jacobians * search.scorer.backend.num_groups

    def init(self, search: Search) -> GuidedState:
        none = search.full(0, self.population, 0).long()
        reach = search.scorer.expect(search.required[None])
        reach = search.objective.by_group(reach).expand(search.runs, self.population, -1)
        by_total, by_group = rank_nodes(search)
        state = GuidedState(
            seeds=none,
            archive=self.empty_archive(search),
            by_total=by_total,
            by_group=by_group,
            wolves=none,
            reach=reach,
            scalarisations=first_scalarisations(search, self.population),
            shortlist=none,
            tabu=pad(none, (0, TABU_TENURE), value=-1),
            leaving=none,
            remainders=none,
            remainder_reach=reach[:, :, None],
        )
        return self.grow(state, search)

    def ask(self, state: GuidedState, search: Search) -> GuidedState:
        if search.step < search.k:
            return self.grow(state, search)
        return self.measure(state, search) if _is_measuring(search) else self.swap(state, search)

    def tell(self, state: GuidedState, scores: Scores, search: Search) -> GuidedState:
        """Record the losses that were measured; or else move each wolf to its best set on trial."""
        reach = search.objective.by_group_of(scores).unflatten(1, (self.population, -1))
        if _is_measuring(search):
            without = reach[:, :, :-1] if search.k > 1 else state.remainder_reach
            return replace(state, remainder_reach=without, reach=reach[:, :, -1])
        best = scalarised(search, reach, state.scalarisations).argmax(-1, keepdim=True)
        wolves = take(state.seeds.unflatten(1, (self.population, -1)), best)[:, :, 0]
        state = replace(state, wolves=wolves, reach=take(reach, best)[:, :, 0])
        if search.step < search.k - 1:
            return state
        archive = state.archive.update(state.seeds, scores.points, None, cut_by_contribution, False)
        if search.step < search.k:
            return replace(state, archive=archive)
        tabu = torch.cat([state.tabu[..., 1:], state.leaving.gather(-1, best)], -1)
        return self.restart(replace(state, archive=archive, tabu=tabu), search)

    def scout(self, state: GuidedState, search: Search) -> tuple[Tensor, Tensor, Tensor]:
        """Draw the nodes that each wolf considers in this step.

        Returns:
            The nodes `[runs, wolves, n]`, their gains `[..., n, groups]`, and penalties `[..., n]` that bar repeats,
                the wolf's own seeds and tabu nodes.
        """
        wolves = self.population
        count = self.scouted
        sources = [
            state.shortlist,
            state.by_total[: search.k + self.trials].expand(search.runs, wolves, -1),  # Enough for any step.
            state.by_total[biased_ranks(search, search.nodes, wolves, count)],
            for_needy_groups(
                search, state.by_group, state.reach, count if search.step >= search.k else 2 * count
            ),
        ]
        if search.step >= search.k:
            held = search.integers(state.archive.size * search.k, wolves * count)
            sources.append(state.archive.items.flatten(1).gather(1, held).view(-1, wolves, count))
        nodes = ascending(torch.cat(sources, -1))
        unfit = repeats(nodes)
        if search.step:
            unfit |= contains(state.wolves, nodes)
        penalty = (nodes[..., None] == state.tabu[:, :, None]).any(-1) * _TABU_PENALTY
        return (
            nodes,
            expected_gains(search, state.wolves, state.reach, nodes),
            penalty.masked_fill_(unfit, torch.inf),
        )

    def grow(self, state: GuidedState, search: Search) -> GuidedState:
        """Propose each wolf with one more seed, for each of the nodes that promise most."""
        nodes, gains, penalty = self.scout(state, search)
        promise = scalarised(search, state.reach[:, :, None] + gains, state.scalarisations) - penalty
        ranked = nodes.gather(-1, _highest(promise, max(self.shortlist, self.trials)))
        added = ranked[..., : min(self.trials, search.nodes - search.step), None]
        seeds = torch.cat([state.wolves[:, :, None].expand(-1, -1, added.shape[2], -1), added], -1)
        return replace(state, seeds=ascending(seeds).flatten(1, 2), shortlist=ranked)

    def measure(self, state: GuidedState, search: Search) -> GuidedState:
        """Propose each wolf without each of some seeds, and as it is. A repeated seed fills the gap."""
        places = rising_order(search.draws(self.population, search.k))[..., : self.drops]
        kept = search.arange(search.k - 1)
        wolves = state.wolves[:, :, None]
        others = kept + (kept >= places[..., None])
        remainders = wolves.expand(-1, -1, places.shape[-1], -1).gather(-1, others)
        filled = torch.cat([remainders, remainders[..., :1]], -1)
        seeds = (torch.cat([filled, wolves], 2) if search.k > 1 else wolves).flatten(1, 2)
        return replace(state, seeds=seeds, remainders=remainders, leaving=state.wolves.gather(-1, places))

    def swap(self, state: GuidedState, search: Search) -> GuidedState:
        """Shortlist outsiders in place of one seed, then try the pairs of seed and outsider that promise most."""
        nodes, gains, penalty = self.scout(state, search)
        remainders = state.remainder_reach
        if _iteration(search) % 2:  # Outsiders replace the seed that is missed least, or else a random one.
            base = take(
                remainders, scalarised(search, remainders, state.scalarisations).argmax(-1, keepdim=True)
            )
        else:
            base = remainders[:, :, :1]
        promise = scalarised(search, base + gains, state.scalarisations) - penalty
        short = _highest(promise, min(self.shortlist, search.nodes - search.k))
        count = short.shape[-1]
        pairs = (remainders[:, :, :, None] + take(gains, short)[:, :, None]).flatten(2, 3)
        promise = scalarised(search, pairs, state.scalarisations).unflatten(2, (-1, count))
        promise = promise - penalty.gather(-1, short)[:, :, None]
        best = _highest(promise.flatten(2), min(self.swaps, remainders.shape[2] * min(count, self.trials)))
        shortlist = nodes.gather(-1, short)
        seeds = torch.cat(
            [take(state.remainders, best // count), shortlist.gather(-1, best % count)[..., None]], -1
        )
        leaving = state.leaving.gather(-1, best // count)
        return replace(state, seeds=ascending(seeds).flatten(1, 2), shortlist=shortlist, leaving=leaving)

    def restart(self, state: GuidedState, search: Search) -> GuidedState:
        """Replace the wolves whose turn it is by members of the archive, with new scalarisations."""
        iteration = _iteration(search)
        archive = state.archive
        turn = (search.arange(self.population) + iteration) % self.patience == 0
        turn &= iteration >= self.patience // 2
        scalarisations, rows = fresh_scalarisations(search, archive, self.population)
        return replace(
            state,
            wolves=torch.where(turn[:, None], take(archive.items, rows), state.wolves),
            scalarisations=torch.where(turn[:, None], scalarisations, state.scalarisations),
            tabu=state.tabu.masked_fill(turn[:, None], -1),
        )


def _iteration(search: Search) -> int:
    return (search.step - search.k) // 2


def _is_measuring(search: Search) -> bool:
    """Tell whether this is the first of an iteration's two steps, which measures the loss of each seed."""
    return search.step >= search.k and (search.step - search.k) % 2 == 0


def _highest(values: Tensor, count: int) -> Tensor:
    return values.topk(min(count, values.shape[-1])).indices
