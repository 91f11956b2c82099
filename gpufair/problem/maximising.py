"""This module maximises a linear score over the feasible seed sets: each candidate has a value, and they add up.

With no rules, or with disjoint quotas alone, the answer is a top few. Otherwise HiGHS solves a programme on a
shortlist of the candidates.
"""

import numpy as np

from gpufair.problem import highs
from gpufair.problem.allowed import Allowed
from gpufair.problem.ranking import highest

_GAP = 0.01  # How far from the optimum the solver may stop, since the set need only be good.
# In the linear programme. A shorter list loosens the bound, but never falsifies it.
_SHORTLISTED_FOR_A_PLACE = 4


def best_set(allowed: Allowed, values: np.ndarray) -> np.ndarray:
    """A feasible seed set, ascending, with about the greatest sum of `values` `[candidates]`."""
    if allowed.is_simple or allowed.is_parted:
        return allowed.with_required(allowed.candidates[_top(allowed, values)])
    shortlist = _shortlist(allowed, values, allowed.free_places)
    if allowed.budget < np.inf:
        shortlist = np.union1d(shortlist, allowed.leading(_per_cost(allowed, values), allowed.free_places))
    found = allowed.solve(shortlist, values[np.searchsorted(allowed.candidates, shortlist)], gap=_GAP)
    return found if found is not None and allowed.holds(found) else allowed.witness


def set_in_order(allowed: Allowed, ranked: np.ndarray) -> np.ndarray:
    """The feasible seed set that one gets by going down the list of candidates `ranked`, as far as the rules allow."""
    costs = allowed.costs
    if len(allowed.low):
        values = np.zeros(len(costs))
        values[ranked] = 1 / np.arange(1, len(ranked) + 1)
        return best_set(allowed, values[allowed.candidates])
    seeds = allowed.required.tolist()
    left = allowed.budget - costs[allowed.required].sum()
    while len(seeds) < allowed.most and len(ranked := ranked[costs[ranked] <= left]):
        count = (costs[ranked[: allowed.most - len(seeds)]].cumsum() <= left).sum()
        seeds += ranked[:count].tolist()
        left -= costs[ranked[:count]].sum()
        ranked = ranked[count:]
    return np.sort(seeds)


def linear_bound(allowed: Allowed, gains: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """An upper bound on any feasible set's sum of `gains` `[candidates]`, which must not be negative.

    It is exact without rules or with disjoint quotas, and else comes from the dual of the linear relaxation.

    Returns:
        The bound; positions in `candidates`; and the fraction of each of those in the relaxed solution.
    """
    if allowed.is_simple or allowed.is_parted or not len(gains):
        top = _top(allowed, gains)
        return float(gains[top].sum()), top, np.ones(len(top))
    from scipy.optimize import linprog

    count = _SHORTLISTED_FOR_A_PLACE * allowed.free_places + 1
    some = np.union1d(highest(gains, count), highest(_per_cost(allowed, gains), count))
    for_quotas = _shortlist(allowed, gains, 2 * int(allowed.low.max(initial=0)) + 1)
    some = np.union1d(some, np.searchsorted(allowed.candidates, for_quotas))
    uses, low, high = allowed.program(allowed.candidates[some])
    scale = gains.max() or 1
    solved = highs.solve(
        linprog, -gains[some] / scale, np.vstack([uses, -uses]), np.append(high, -low), bounds=(0, 1)
    )
    if not solved.success:
        return linear_bound(allowed.without_rules(), gains)
    # By weak duality, prices that were found on the shortlist give a bound over all the candidates.
    above, below = np.split(scale * (-solved.ineqlin.marginals).clip(0), 2)
    price = above - below
    charge = (
        price[0]
        + price[1] * allowed.costs[allowed.candidates] / allowed.cost_unit
        + (allowed.counts @ price[2:])[allowed.classes[allowed.candidates]]
    )
    surplus = (gains - charge).clip(0)
    bound = above @ high - below @ low + surplus[highest(surplus, allowed.free_places)].sum()
    return float(bound), some, solved.x


def _per_cost(allowed: Allowed, values: np.ndarray) -> np.ndarray:
    return values / allowed.costs[allowed.candidates].clip(1e-300)


def _shortlist(allowed: Allowed, values: np.ndarray, count: int) -> np.ndarray:
    """The best `count` candidates of each class, with those of one feasible set so that a solution exists."""
    return np.union1d(allowed.leading(values, count), np.setdiff1d(allowed.witness, allowed.required))


def _top(allowed: Allowed, values: np.ndarray) -> np.ndarray:
    """The positions in `candidates` of the best set, where there is no budget and no two quotas overlap.

    Each class first gets the seeds that its quota demands. The other places go to the best whose class has room.
    """
    free = allowed.free_places
    if not allowed.is_parted:
        return highest(values, free)
    held = allowed.quota_counts(allowed.required)
    classes = allowed.classes[allowed.candidates]
    # `rank_within_kind` compares in single precision, which would not do for a bound.
    order = np.lexsort((-values, classes))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
    is_owed = ranks < (allowed.counts @ (allowed.low - held))[classes]
    room = np.where(allowed.counts.any(1), allowed.counts @ (allowed.high - held), free)
    others = np.flatnonzero(~is_owed & (ranks < room[classes]))
    return np.append(np.flatnonzero(is_owed), others[highest(values[others], max(free - is_owed.sum(), 0))])
