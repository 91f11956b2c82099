"""Column generation: the nodes that a cover is cut down to grow until the prices call for no other."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from gpufair.covering.cover import Cover
from gpufair.covering.dual import relax
from gpufair.covering.greedy import FREE
from gpufair.covering.rr_sets import MOST_CANDIDATES, Duals, RRCollection
from gpufair.covering.targets import greedy_sets, greedy_target
from gpufair.errors import InputError
from gpufair.problem.allowed import Allowed
from gpufair.problem.maximising import best_set, linear_bound
from gpufair.problem.problem import Problem
from gpufair.problem.ranking import highest, rank_within_kind
from gpufair.sampling.mixture import Sample
from gpufair.scoring.weighting import Weighting

FAIR_AVERSION = 8  # Near enough to maximin to serve the worst group, and smooth enough for greedy.
_NOMINEES_FOR_A_SEED = 2
_FEWEST_NOMINEES = 160
# Nominees may cost so many times what members of the largest team do, since the best are seldom the cheapest.
_DEARER = 2
_SAMPLES_FOR_A_NODE = 100  # They give even the weakest node's reach to a tenth, which is enough to screen it.
_MOST_PRICINGS = 5  # Each is a pass over all rows. The bound holds after any.
_ROUNDS = 10  # Of the dual, for each pricing, at the usual tolerance.


class PricedCover(NamedTuple):
    """A cover and the rules on it; `starts`, allowed sets of its places from wide to fair; and `bound`, the most that
    any allowed set of any nodes earns on the sampled rows."""

    cover: Cover
    allowed: Allowed
    starts: list[np.ndarray]
    bound: float


def screening_sample(problem: Problem, sample: Sample) -> Sample:
    """Enough of a sample to tell which nodes deserve a closer look.

    Cheap seeds reach few people, so a plan under a budget may draw many times more than that.
    """
    share = _SAMPLES_FOR_A_NODE * problem.network.num_nodes / sample.counts.sum()
    if problem.allowed.budget == np.inf or share >= 1:
        return sample
    return replace(sample, batches=[own[: math.ceil(share * len(own))] for own in sample.batches])


def _nominee_count(allowed: Allowed) -> int:
    return max(_NOMINEES_FOR_A_SEED * allowed.most, _FEWEST_NOMINEES)


def _within_means(allowed: Allowed, rankings: list[np.ndarray]) -> list[np.ndarray]:
    """Each ranking, cut off where its nodes together cost several budgets.

    A budget that buys hundreds of cheap nodes buys only a few hubs, and hubs make up most of a cover's entries. Under
    quotas, a ranking may list each class of nodes, so it gets that much for each.
    """
    seed_sets = _nominee_count(allowed) / allowed.most
    means = _DEARER * seed_sets * allowed.budget * len(allowed.counts)
    return [nodes[allowed.costs[nodes].cumsum() <= means] for nodes in rankings]


def nominees(
    rr_sets: RRCollection, allowed: Allowed, value: np.ndarray, duals: Duals | None, prices: np.ndarray
) -> list[np.ndarray]:
    """Rankings of the nodes that look best at these `prices` `[nodes]`, overall and for each kind that quotas count.

    The best prices all lie in the largest community, where a second seed adds little. So each row also votes for its
    best member, and every community gets its own candidates.
    """
    candidates = allowed.candidates
    count = _nominee_count(allowed)
    priorities = [prices[candidates]]
    if allowed.budget < np.inf:
        priorities.append(priorities[0] / (allowed.costs[candidates] + FREE))
    ranks = np.full(rr_sets.nodes, -1, np.int32)
    # Floats of 0 or more sort as their bits do.
    ranks[candidates] = priorities[-1].astype(np.float32).view(np.int32)
    priorities.append(rr_sets.votes(value, duals, ranks)[candidates])
    found = [candidates[highest(priority, count)] for priority in priorities]
    if len(allowed.low):
        each = max(count // len(allowed.counts), _NOMINEES_FOR_A_SEED * int(allowed.low.max()))
        found += [allowed.leading(priority, each) for priority in priorities[-2:]]
    return found


def of_each_cell(allowed: Allowed, cells: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The best few of each cell, and then those whose rank there is a power of 2: weak nodes help to even out a set.

    Under a budget, they are ranked by their price for their cost.
    """
    if allowed.budget < np.inf:
        prices = prices / (allowed.costs + FREE)
    places = rank_within_kind(prices[allowed.candidates], cells[allowed.candidates])
    count = max(4 * allowed.most, 4 * _FEWEST_NOMINEES)
    powers = np.flatnonzero(places & (places - 1) == 0)
    places[powers] = np.minimum(places[powers], np.log2(places[powers].clip(1)) + 1)
    return allowed.candidates[highest(-places, count)]


def interleaved(first: np.ndarray, rankings: list[np.ndarray]) -> np.ndarray:
    """`first`, and then the other nodes of the `rankings`, by their best rank in any."""
    ranks = np.concatenate([np.full(len(first), -1), *(np.arange(len(one)) for one in rankings)])
    nodes = np.concatenate([first, *rankings])[ranks.argsort(kind="stable")]
    return nodes[np.sort(np.unique(nodes, return_index=True)[1])]


def first_candidates(
    rr_sets: RRCollection, weighting: Weighting, fairly: bool = True
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The nodes that a cover must begin with, and rankings of others by their reach alone."""
    allowed = weighting.problem.allowed
    network = weighting.problem.network
    if allowed.most > MOST_CANDIDATES // 2:
        raise InputError(f"A plan has at most {MOST_CANDIDATES // 2:,} seeds. For more, use optimise.")
    rankings = []
    for value in map(weighting.by_cell, (weighting.total, weighting.evenly)[: 1 + fairly]):
        prices = rr_sets.prices(value, None)[1]
        rankings += nominees(rr_sets, allowed, value, None, prices)
    if fairly:
        rankings.append(of_each_cell(allowed, network.cells, prices))
    # A cheapest allowed set is among them, so that the rules can be met.
    return allowed.required, rankings + ([] if allowed.is_simple else [allowed.witness])


def uncovered(cover: Cover, seeds: np.ndarray, times: int = 1) -> Duals:
    """1 on the rows that `seeds` meet fewer than so many `times`. The prices are then the gains at that set."""
    covered = cover.rr_set_sums(
        torch.from_numpy(seeds.copy()), torch.from_numpy(np.ones(len(seeds), np.float32))
    )
    return Duals(cover, (covered < times).float())


def greedy_cover(
    rr_sets: RRCollection, weighting: Weighting, fairly: bool = True
) -> tuple[np.ndarray, list[np.ndarray]]:
    """`first_candidates`, with rankings by what each node would add to greedy's widest set, and to its fairest."""
    allowed = weighting.problem.allowed
    (first, rankings) = first_candidates(rr_sets, weighting, fairly)
    cover = rr_sets.cover(interleaved(first, rankings)[:MOST_CANDIDATES])
    targets = [
        greedy_target(weighting, weighting.total),
        greedy_target(weighting, weighting.evenly, FAIR_AVERSION),
    ][: 1 + fairly]
    sets, reach = greedy_sets(cover, allowed.among(cover.nodes), targets)
    for seeds, target, own in zip(sets, targets, reach, strict=True):
        value = weighting.by_cell(target.gradient(own))
        duals = uncovered(cover, seeds)
        rankings += [
            cover.nodes[seeds],
            *nominees(rr_sets, allowed, value, duals, rr_sets.prices(value, duals)[1]),
        ]
    return first, rankings


def widest_cover(rr_sets: RRCollection, weighting: Weighting) -> Cover:
    """The rows, cut down to the candidates that matter for spread alone."""
    return rr_sets.cover(interleaved(*greedy_cover(rr_sets, weighting, fairly=False))[:MOST_CANDIDATES])


def bound_at(
    rr_sets: RRCollection, allowed: Allowed, value: np.ndarray, duals: Duals
) -> tuple[float, np.ndarray]:
    """What `duals` prove of all the nodes, on the sampled rows; and the prices `[nodes]`."""
    unpaid, prices = rr_sets.prices(value, duals, sampled=True)
    paid = float(prices[allowed.required].sum()) + linear_bound(allowed, prices[allowed.candidates])[0]
    return (unpaid if duals.unpaid is None else duals.unpaid) + duals.attendance * paid, prices


def price_out(
    rr_sets: RRCollection,
    weighting: Weighting,
    tolerance: float,
    precision: float,
    attendance: float = 1,
    screening_rr_sets: RRCollection | None = None,
) -> PricedCover:
    """Bring in the nodes that the dual's prices call for, until they would lower the bound by little.

    The first candidates come from `first_rows`, if fewer rows will do for that. See `relax` for the `attendance`.
    """
    allowed = weighting.problem.allowed
    total = weighting.by_cell(weighting.total)
    first, rankings = greedy_cover(screening_rr_sets or rr_sets, weighting)
    lowest = np.inf
    parts = None
    gap = tolerance / 2
    rounds = max(round(_ROUNDS * min(precision, 2)), 1)
    for left in reversed(range(max(round(_MOST_PRICINGS * min(precision, 1)), 1))):
        cover = rr_sets.cover(interleaved(first, _within_means(allowed, rankings))[:MOST_CANDIDATES])
        among = allowed.among(cover.nodes)
        if parts is None:
            parts = np.zeros(rr_sets.nodes)
            parts[
                cover.nodes[greedy_sets(cover, among, [greedy_target(weighting, weighting.total)])[0][0]]
            ] = 1
        relaxed = relax(cover, among, weighting.total, parts[cover.nodes], gap, rounds, attendance)
        bound, prices = bound_at(rr_sets, allowed, total, relaxed.duals)
        parts[cover.nodes] = relaxed.parts
        gained = lowest - bound
        lowest = min(lowest, bound)
        if not left or bound - relaxed.bound <= gap * bound or gained <= gap / 2 * bound:
            break
        rankings += nominees(rr_sets, allowed, total, relaxed.duals, prices)
    if not allowed.is_simple and not allowed.is_parted and lowest > relaxed.reached * (1 + tolerance):
        # A rule only removes sets, and the dual converges far sooner without the multipliers of rules that overlap.
        plain = among.without_rules()
        reach = cover.greedy(plain, [greedy_target(weighting, weighting.total, by_cost=False)])[1][0]
        if attendance * (reach @ weighting.total) < lowest:  # No bound without the rules is below this.
            duals = relax(cover, plain, weighting.total, relaxed.parts, gap, rounds, attendance).duals
            lowest = min(lowest, bound_at(rr_sets, allowed, total, duals)[0])
    rounded = best_set(among, relaxed.parts[among.candidates])
    return PricedCover(cover, among, [rounded, *greedy_starts(cover, among, weighting)], lowest)


def greedy_starts(cover: Cover, allowed: Allowed, weighting: Weighting) -> list[np.ndarray]:
    """From wide to fair. With a budget, the best gain for the cost can be a trap, so the best gain is tried too."""
    targets = [greedy_target(weighting, weighting.total, by_cost=False)] * (allowed.budget < np.inf) + [
        greedy_target(weighting, weighting.total)
    ]
    targets += [greedy_target(weighting, weighting.by_coverage(weighting.due), 1)]
    targets += [
        greedy_target(weighting, weighting.evenly, aversion) for aversion in (FAIR_AVERSION, FAIR_AVERSION**2)
    ]
    return greedy_sets(cover, allowed, targets)[0]
