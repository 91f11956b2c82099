"""Chooses the candidate nodes that a plan searches among, by column generation.

The dual bound is solved on some candidates. Its duals give a price to every node of the network, and the dearest become
candidates too, until that would lower the bound by little.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpufair.errors import InputError
from gpufair.evaluation.weighting import Weighting
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.dual import relax, uncovered
from gpufair.planning.covering.greedy import FREE, gradient
from gpufair.planning.covering.rr_sets import MOST_CANDIDATES, Duals, RRCollection
from gpufair.planning.covering.targets import greedy_sets, greedy_target, spread_target
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import best_set, linear_bound
from gpufair.problem.problem import Problem
from gpufair.problem.ranking import first_occurrences, highest, rank_within_kind

FAIR_AVERSION = 8  # Near enough to maximin to serve the worst group, and smooth enough for greedy.
_NOMINEES_FOR_A_SEED = 2  # A ranking nominates so many nodes for each seed,
_FEWEST_NOMINEES = 160  # and at least so many in all.
# Nominees may cost so many times what the seeds of the largest feasible set do, since the best are seldom the cheapest.
_DEARER = 2
_SAMPLES_FOR_A_NODE = 100  # They give even the weakest node's reach to a tenth, which is enough to screen it.
_MOST_PRICINGS = 5  # Each is a pass over all RR sets. The bound holds after any of them.
_ROUNDS = 10  # Of the dual iteration, for each pricing, at the usual tolerance.


class PricedCover(NamedTuple):
    """The outcome of column generation: all that the search starts from.

    Attributes:
        feasible: the feasible set, in places among the cover's candidates.
        starts: feasible seed sets of such places, from wide to fair.
        bound: the most that a feasible seed set of any nodes at all covers of the sampled RR sets.
    """

    cover: Cover
    feasible: FeasibleSet
    starts: list[np.ndarray]
    bound: float


def screening_sample(problem: Problem, sample: Sample) -> Sample:
    """As much of a sample as it takes to tell which nodes deserve a closer look.

    Cheap seeds reach few people, so a plan under a budget may draw many times more than that.
    """
    share = _SAMPLES_FOR_A_NODE * problem.network.num_nodes / sample.counts.sum()
    if not problem.feasible.has_budget or share >= 1:
        return sample
    return replace(sample, batches=[own[: math.ceil(share * len(own))] for own in sample.batches])


def _nominee_count(feasible: FeasibleSet) -> int:
    return max(_NOMINEES_FOR_A_SEED * feasible.most, _FEWEST_NOMINEES)


def _within_means(feasible: FeasibleSet, rankings: list[np.ndarray]) -> list[np.ndarray]:
    """Each ranking, cut off where its nodes together cost several budgets.

    A budget that buys hundreds of cheap nodes buys only a few hubs, and hubs make up most of a cover's entries. Under
    quotas, a ranking may list each class of nodes, so it gets that much for each.
    """
    budgets = _nominee_count(feasible) / feasible.most
    means = _DEARER * budgets * feasible.budget * len(feasible.counts)
    return [nodes[feasible.costs[nodes].cumsum() <= means] for nodes in rankings]


def nominees(
    rr_sets: RRCollection, feasible: FeasibleSet, value: np.ndarray, duals: Duals | None, prices: np.ndarray
) -> list[np.ndarray]:
    """Rankings of the nodes that look best at these `prices` `[nodes]`, overall and in each class that quotas count.

    The highest prices all lie in the largest community, where a second seed adds little. So each RR set also votes for
    its best member, which gives every community its own candidates.
    """
    candidates = feasible.candidates
    count = _nominee_count(feasible)
    priorities = [prices[candidates]]
    if feasible.has_budget:
        priorities.append(priorities[0] / (feasible.costs[candidates] + FREE))
    ranks = np.full(rr_sets.nodes, -1, np.int32)
    # Floats of 0 or more sort as their bits do.
    ranks[candidates] = priorities[-1].astype(np.float32).view(np.int32)
    priorities.append(rr_sets.prices(value, duals, ranks=ranks)[1][candidates])
    found = [candidates[highest(priority, count)] for priority in priorities]
    if len(feasible.low):
        each = max(count // len(feasible.counts), _NOMINEES_FOR_A_SEED * feasible.low.max())
        found += [feasible.leading(priority, each) for priority in priorities[-2:]]
    return found


def of_each_cell(feasible: FeasibleSet, cells: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """A ranking of the best few nodes of each cell of the partition, and of those whose rank in it is a power of 2.

    Weak nodes help to even out a seed set. Under a budget, nodes are ranked by their price for their cost.
    """
    if feasible.has_budget:
        prices = prices / (feasible.costs + FREE)
    places = rank_within_kind(prices[feasible.candidates], cells[feasible.candidates])
    count = 4 * max(feasible.most, _FEWEST_NOMINEES)
    powers = np.flatnonzero(places & (places - 1) == 0)
    places[powers] = np.minimum(places[powers], np.log2(places[powers].clip(1)) + 1)
    return feasible.candidates[highest(-places, count)]


def interleaved(first: np.ndarray, rankings: list[np.ndarray]) -> np.ndarray:
    """Merge rankings of nodes without repeats: `first`, and then the others by their best rank in any."""
    ranks = np.concatenate([np.full(len(first), -1), *(np.arange(len(one)) for one in rankings)])
    nodes = np.concatenate([first, *rankings])[ranks.argsort(kind="stable")]
    return nodes[first_occurrences(nodes)]


def cover_on(
    rr_sets: RRCollection, feasible: FeasibleSet, rankings: list[np.ndarray]
) -> tuple[Cover, FeasibleSet]:
    """The cover on the required nodes and those of the `rankings`; and the feasible set in places among its nodes."""
    cover = rr_sets.cover(interleaved(feasible.required, rankings))
    return cover, feasible.among(cover.nodes)


def first_candidates(rr_sets: RRCollection, weighting: Weighting, fairly: bool) -> list[np.ndarray]:
    """Rankings of nodes by what each reaches alone.

    With `fairly`, there are also rankings that weigh the groups equally.
    """
    feasible = weighting.problem.feasible
    if feasible.most > MOST_CANDIDATES // 2:
        raise InputError(f"A plan has at most {MOST_CANDIDATES // 2:,} seeds. For more, use optimise.")
    rankings = []
    for value in map(weighting.by_cell, (weighting.total, weighting.evenly)[: 1 + fairly]):
        prices = rr_sets.prices(value, None)[1]
        rankings += nominees(rr_sets, feasible, value, None, prices)
    if fairly:
        rankings.append(of_each_cell(feasible, weighting.problem.network.cells, prices))
    # One feasible set is among them, so that the cover has a solution.
    return rankings if feasible.is_simple else [*rankings, feasible.witness]


def _greedy_candidates(rr_sets: RRCollection, weighting: Weighting, fairly: bool) -> list[np.ndarray]:
    """`first_candidates`, and more rankings by what each node would add to greedy's widest set and its fairest."""
    feasible = weighting.problem.feasible
    rankings = first_candidates(rr_sets, weighting, fairly)
    cover, among = cover_on(rr_sets, feasible, rankings)
    targets = [spread_target(weighting)]
    if fairly:
        targets.append(greedy_target(weighting, weighting.evenly, FAIR_AVERSION))
    sets, reach = greedy_sets(cover, among, targets)
    for seeds, target, own in zip(sets, targets, reach, strict=True):
        value = weighting.by_cell(gradient(target, own))
        duals = uncovered(cover, seeds)
        rankings += [
            cover.nodes[seeds],
            *nominees(rr_sets, feasible, value, duals, rr_sets.prices(value, duals)[1]),
        ]
    return rankings


def widest_cover(rr_sets: RRCollection, weighting: Weighting) -> tuple[Cover, FeasibleSet]:
    """`cover_on` the candidates that matter for spread alone."""
    return cover_on(rr_sets, weighting.problem.feasible, _greedy_candidates(rr_sets, weighting, fairly=False))


def bound_at(
    rr_sets: RRCollection, feasible: FeasibleSet, value: np.ndarray, duals: Duals
) -> tuple[float, np.ndarray]:
    """The upper bound that `duals` prove for seed sets of any nodes, on the sampled RR sets; and the prices."""
    unpaid, prices = rr_sets.prices(value, duals, sampled=True)
    paid = float(prices[feasible.required].sum()) + linear_bound(feasible, prices[feasible.candidates])[0]
    return (unpaid if duals.unpaid is None else duals.unpaid) + duals.attendance * paid, prices


def price_out(
    rr_sets: RRCollection,
    weighting: Weighting,
    sample_budget: SampleBudget,
    screening_rr_sets: RRCollection | None = None,
    attendance: float = 1,
) -> PricedCover:
    """Bring in the nodes that the dual's prices call for, until more would lower the bound by little.

    Args:
        screening_rr_sets: fewer RR sets, if they will do to find the first candidates.
        attendance: each seed's chance to attend, if the RR sets were drawn as if all do.
    """
    feasible = weighting.problem.feasible
    total = weighting.by_cell(weighting.total)
    rankings = _greedy_candidates(screening_rr_sets or rr_sets, weighting, fairly=True)
    lowest = np.inf
    parts = None
    tolerance = sample_budget.tolerance
    gap = tolerance / 2
    rounds = sample_budget.rounds(_ROUNDS)
    for left in reversed(range(min(sample_budget.rounds(_MOST_PRICINGS), _MOST_PRICINGS))):
        cover, among = cover_on(rr_sets, feasible, _within_means(feasible, rankings))
        if parts is None:
            parts = np.zeros(rr_sets.nodes)
            (widest,), _ = greedy_sets(cover, among, [spread_target(weighting)])
            parts[cover.nodes[widest]] = 1
        relaxed = relax(cover, among, weighting.total, parts[cover.nodes], gap, rounds, attendance)
        bound, prices = bound_at(rr_sets, feasible, total, relaxed.duals)
        parts[cover.nodes] = relaxed.parts
        gained = lowest - bound
        lowest = min(lowest, bound)
        if not left or bound - relaxed.bound <= gap * bound or gained <= gap / 2 * bound:
            break
        rankings += nominees(rr_sets, feasible, total, relaxed.duals, prices)
    if not feasible.is_simple and not feasible.is_parted and lowest > relaxed.reached * (1 + tolerance):
        # A bound without the constraints holds with them too, and converges far sooner than one where they overlap.
        plain = among.without_rules()
        reach = cover.greedy(plain, [spread_target(weighting, by_cost=False)])[1][0]
        if attendance * (reach @ weighting.total) < lowest:  # No bound without the rules is below this.
            duals = relax(cover, plain, weighting.total, relaxed.parts, gap, rounds, attendance).duals
            lowest = min(lowest, bound_at(rr_sets, feasible, total, duals)[0])
    rounded = best_set(among, relaxed.parts[among.candidates])
    return PricedCover(cover, among, [rounded, *greedy_starts(cover, among, weighting)], lowest)


def greedy_starts(cover: Cover, feasible: FeasibleSet, weighting: Weighting) -> list[np.ndarray]:
    """Greedy's seed sets for several targets, from wide to fair."""
    targets = [
        spread_target(weighting),
        greedy_target(weighting, weighting.by_coverage(weighting.due), 1),
        greedy_target(weighting, weighting.evenly, FAIR_AVERSION),
        greedy_target(weighting, weighting.evenly, FAIR_AVERSION**2),
    ]
    if feasible.has_budget:  # The best gain for the cost can be a trap, so the best gain is tried too.
        targets.insert(0, spread_target(weighting, by_cost=False))
    return greedy_sets(cover, feasible, targets)[0]
