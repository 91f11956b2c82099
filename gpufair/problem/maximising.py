"""This module maximises a linear score over the feasible seed sets: each candidate has a value, and they add up.

With no rules, or with disjoint quotas alone, the answer is a top few. Otherwise HiGHS solves a programme on a
shortlist of the candidates.
"""

import numpy as np

from gpufair.problem import highs
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.ranking import highest, places_within_kind

_GAP = 0.01  # How far from the optimum the solver may stop, since the set need only be good.
# In the linear programme. A shorter list loosens the bound, but never falsifies it.
_SHORTLISTED_FOR_A_PLACE = 4


def best_set(feasible: FeasibleSet, values: np.ndarray) -> np.ndarray:
    """A feasible seed set, ascending, with about the greatest sum of `values` `[candidates]`."""
    if feasible.is_simple or feasible.is_parted:
        return feasible.with_required(feasible.candidates[_top(feasible, values)])
    shortlist = _shortlist(feasible, values, feasible.free_places)
    if feasible.has_budget:
        shortlist = np.union1d(shortlist, feasible.leading(_per_cost(feasible, values), feasible.free_places))
    found = feasible.solve(shortlist, values[np.searchsorted(feasible.candidates, shortlist)], gap=_GAP)
    return found if found is not None and feasible.holds(found) else feasible.witness


def set_in_order(feasible: FeasibleSet, ranked: np.ndarray) -> np.ndarray:
    """The feasible seed set that one gets by going down the list of candidates `ranked`, as far as the rules allow."""
    costs = feasible.costs
    if len(feasible.low):
        values = np.zeros(len(costs))
        values[ranked] = 1 / np.arange(1, len(ranked) + 1)
        return best_set(feasible, values[feasible.candidates])
    seeds = feasible.required.tolist()
    left = feasible.budget - costs[feasible.required].sum()
    while len(seeds) < feasible.most and len(ranked := ranked[costs[ranked] <= left]):
        count = (costs[ranked[: feasible.most - len(seeds)]].cumsum() <= left).sum()
        seeds += ranked[:count].tolist()
        left -= costs[ranked[:count]].sum()
        ranked = ranked[count:]
    return np.sort(seeds)


def linear_bound(feasible: FeasibleSet, gains: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """An upper bound on any feasible set's sum of `gains` `[candidates]`, which must not be negative.

    It is exact without rules or with disjoint quotas, and else comes from the dual of the linear relaxation.

    Returns:
        The bound; positions in `candidates`; and the fraction of each of those in the relaxed solution.
    """
    if feasible.is_simple or feasible.is_parted or not len(gains):
        top = _top(feasible, gains)
        return float(gains[top].sum()), top, np.ones(len(top))
    from scipy.optimize import linprog

    count = _SHORTLISTED_FOR_A_PLACE * feasible.free_places + 1
    some = np.union1d(highest(gains, count), highest(_per_cost(feasible, gains), count))
    for_quotas = _shortlist(feasible, gains, 2 * feasible.low.max(initial=0) + 1)
    some = np.union1d(some, np.searchsorted(feasible.candidates, for_quotas))
    uses, low, high = feasible.program(feasible.candidates[some])
    scale = gains.max() or 1
    solved = highs.solve(
        linprog, -gains[some] / scale, np.vstack([uses, -uses]), np.append(high, -low), bounds=(0, 1)
    )
    if not solved.success:
        return linear_bound(feasible.without_rules(), gains)
    # By weak duality, prices that were found on the shortlist give a bound over all the candidates.
    above, below = np.split(scale * (-solved.ineqlin.marginals).clip(0), 2)
    price = above - below
    charge = (
        price[0]
        + price[1] * feasible.candidate_costs / feasible.cost_unit
        + (feasible.counts @ price[2:])[feasible.classes[feasible.candidates]]
    )
    surplus = (gains - charge).clip(0)
    bound = above @ high - below @ low + surplus[highest(surplus, feasible.free_places)].sum()
    return float(bound), some, solved.x


def _per_cost(feasible: FeasibleSet, values: np.ndarray) -> np.ndarray:
    return values / feasible.candidate_costs.clip(1e-300)


def _shortlist(feasible: FeasibleSet, values: np.ndarray, count: int) -> np.ndarray:
    """The best `count` candidates of each class, with those of one feasible set so that a solution exists."""
    return np.union1d(feasible.leading(values, count), np.setdiff1d(feasible.witness, feasible.required))


def _top(feasible: FeasibleSet, values: np.ndarray) -> np.ndarray:
    """The positions in `candidates` of the best set, where there is no budget and no two quotas overlap.

    Each class first gets the seeds that its quota demands. The other places go to the best whose class has room.
    """
    free = feasible.free_places
    if not feasible.is_parted:
        return highest(values, free)
    held = feasible.quota_counts(feasible.required)
    classes = feasible.classes[feasible.candidates]
    # `rank_within_kind` compares in single precision, which would not do for a bound.
    ranks = places_within_kind(classes, np.lexsort((-values, classes)))
    is_owed = ranks < (feasible.counts @ (feasible.low - held))[classes]
    room = np.where(feasible.counts.any(1), feasible.counts @ (feasible.high - held), free)
    others = np.flatnonzero(~is_owed & (ranks < room[classes]))
    return np.append(np.flatnonzero(is_owed), others[highest(values[others], max(free - is_owed.sum(), 0))])
