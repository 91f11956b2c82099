"""This module is the repair operator: it turns any nodes into a feasible seed set that keeps as many as it can.

It starts from one fixed feasible set, whose positions are called *places*. A place is *spare* if it is empty or holds
a node that is not wanted. The wanted nodes take the spare places one by one. `held` `[quotas + 1]` always counts the
current set's members towards each quota.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import best_set
from gpufair.problem.rules import NOBODY, Rules, count_in_quotas, quota_violation

_TAKEN = -1.0  # Stands for the cost of a place that is not spare. No real cost is negative.


class Places(NamedTuple):
    """The places of the starting set, indexed by class. Members of a class count towards the same quotas.

    Attributes:
        members, classes, leaves: `[most]`, each place's node or `NOBODY`, its class, and its position in `by_class`.
        by_class: `[most]`, the places in order of class, and ascending within each.
        firsts: `[classes + 1]`, where each class begins in `by_class`.
        top_costs: `[classes]`, the greatest cost in each.
        quota_starts, quota_classes: the classes that count towards each quota, in compressed rows.
    """

    members: np.ndarray
    classes: np.ndarray
    leaves: np.ndarray
    by_class: np.ndarray
    firsts: np.ndarray
    top_costs: np.ndarray
    quota_starts: np.ndarray
    quota_classes: np.ndarray

    @classmethod
    def of(cls, feasible: FeasibleSet, start: np.ndarray) -> "Places":
        """Index the feasible set `start`. Empty places make a class of their own, which counts towards no quota."""
        members = np.pad(start, (0, feasible.most - len(start)), constant_values=NOBODY)
        present, classes = np.unique(np.append(feasible.classes, NOBODY)[members], return_inverse=True)
        by_class = np.argsort(classes, kind="stable")
        firsts = np.append(0, np.bincount(classes).cumsum())
        top_costs = np.maximum.reduceat(np.append(feasible.costs, 0)[members[by_class]], firsts[:-1])
        counts = np.pad(feasible.counts, (0, 1))[present].T
        by_quota = np.append(0, counts.sum(1).cumsum()), counts.nonzero()[1].copy()
        return cls(members, classes, np.argsort(by_class), by_class, firsts, top_costs, *by_quota)


class Spare(NamedTuple):
    """The places that a wanted node may still take, as two segment trees of maximum cost.

    Attributes:
        by_class: its leaves follow `Places.by_class`, and hold the cost of each spare place.
        heads: its leaves are the places. The first spare one of each class that is not shut holds the class's top cost.
        is_shut: `[classes]`, whether it was found to be needed for a quota, to which no node has been added since.
    """

    by_class: np.ndarray
    heads: np.ndarray
    is_shut: np.ndarray


@inner
def _recount(rules: Rules, held: np.ndarray, old: int, node: int) -> None:
    """Update the quotas' counts for `node` in place of `old`. Either may be `NOBODY`."""
    count_in_quotas(rules, held, old, -1)
    count_in_quotas(rules, held, node, 1)


@inner
def _keeps_quotas(rules: Rules, held: np.ndarray, old: int, node: int) -> bool:
    """Whether the quotas let `node` replace `old`. Either may be `NOBODY`."""
    _recount(rules, held, old, node)
    fits = True
    for quota in rules.quotas[old]:
        fits &= held[quota] >= rules.low[quota]
    for quota in rules.quotas[node]:
        fits &= held[quota] <= rules.high[quota]
    _recount(rules, held, node, old)
    return fits


@inner
def _swap(rules: Rules, seeds: np.ndarray, held: np.ndarray, place: int, node: int) -> None:
    _recount(rules, held, seeds[place], node)
    seeds[place] = node


@inner
def _set_leaf(tree: np.ndarray, leaf: int, cost: float) -> None:
    """Set one leaf of a segment tree. Entry i is the greater of entries 2i and 2i + 1; the leaves come last."""
    at = len(tree) // 2 + leaf
    while at and tree[at] != cost:
        tree[at] = cost
        cost = max(cost, tree[at ^ 1])
        at //= 2


@inner
def _next_leaf(tree: np.ndarray, leaf: int, cost: float, left: float) -> int:
    """The first leaf from `leaf` on whose cost, with what is `left` of the budget, pays for `cost`.

    If there is none, the result is past the last leaf.
    """
    leaves = len(tree) // 2
    at = leaves + leaf
    while True:
        if tree[at] != _TAKEN and cost - tree[at] <= left:
            if at >= leaves:
                return at - leaves
            at *= 2
        else:
            while at % 2:
                at //= 2
            if at == 0:
                return leaves
            at += 1


@inner
def _first_in_class(places: Places, spare: Spare, class_: int, cost: float, left: float) -> int:
    """The first spare place of a class that pays for `cost`, or else the number of places."""
    leaf = _next_leaf(spare.by_class, places.firsts[class_], cost, left)
    return int(places.by_class[leaf]) if leaf < places.firsts[class_ + 1] else len(places.members)


@inner
def _open(places: Places, spare: Spare, class_: int) -> None:
    """Offer a class's places again, by entering its first spare one in `spare.heads`."""
    spare.is_shut[class_] = False
    head = _first_in_class(places, spare, class_, 0.0, np.inf)
    if head < len(places.members):
        _set_leaf(spare.heads, head, places.top_costs[class_])


@inner
def _first_place(rules: Rules, places: Places, spare: Spare, held: np.ndarray, node: int, left: float) -> int:
    """The first spare place that the rules let `node` take, or else the number of places."""
    cost = rules.costs[node]
    found = len(places.members)
    has_room = True
    for quota in rules.quotas[node]:
        is_full = held[quota] >= rules.high[quota]
        for class_ in places.quota_classes[places.quota_starts[quota] : places.quota_starts[quota + 1]]:
            if spare.is_shut[class_]:
                _open(places, spare, class_)
            first = places.by_class[places.firsts[class_]]
            if is_full and first < found and _keeps_quotas(rules, held, places.members[first], node):
                found = min(found, _first_in_class(places, spare, class_, cost, left))
        has_room &= not is_full
    if not has_room:  # It can only replace someone who counts towards the full quota.
        return found

    head = _next_leaf(spare.heads, 0, cost, left)
    while head < found:
        class_ = places.classes[head]
        if _keeps_quotas(rules, held, places.members[head], node):
            found = min(found, _first_in_class(places, spare, class_, cost, left))
        else:
            spare.is_shut[class_] = True
            _set_leaf(spare.heads, head, _TAKEN)
        head = _next_leaf(spare.heads, head + 1, cost, left)
    return found


@inner
def _is_feasible(rules: Rules, seeds: np.ndarray, held: np.ndarray) -> bool:
    """Whether `seeds` is feasible. It also fills `held` with the set's count for each quota."""
    size = 0
    spent = 0.0
    held[:] = 0
    for node in seeds:
        count_in_quotas(rules, held, node, 1)
        size += node >= 0
        spent += rules.costs[node]
    return rules.fewest <= size <= rules.most and spent <= rules.budget and not quota_violation(rules, held)


@compiled()
def _repair(rules: Rules, places: Places, spare: Spare, wanted: np.ndarray) -> np.ndarray:
    """Repair each set of `wanted`, to `[sets, most]`. Both are padded with `NOBODY`. `spare` is scratch space."""
    start = places.members
    repaired = np.empty((len(wanted), len(start)), np.int64)
    held = np.empty(len(rules.low), np.int64)
    wanted_in = np.full(len(rules.costs), -1)  # The number of the last set that wanted each node.
    for number in range(len(wanted)):
        seeds = repaired[number]
        if wanted.shape[1] == len(seeds) and _is_feasible(rules, wanted[number], held):
            seeds[:] = wanted[number]
            continue
        seeds[:] = start
        _is_feasible(rules, seeds, held)
        left = rules.budget - rules.costs[seeds].sum()
        wanted_in[wanted[number]] = number
        wanted_in[NOBODY] = -1
        is_spare = wanted_in[start] != number
        wanted_in[start] = -1
        for place, old in enumerate(start):
            _set_leaf(spare.by_class, places.leaves[place], rules.costs[old] if is_spare[place] else _TAKEN)
        spare.heads[:] = _TAKEN
        for class_ in range(len(spare.is_shut)):
            _open(places, spare, class_)

        for node in wanted[number]:
            if wanted_in[node] != number:
                continue
            place = _first_place(rules, places, spare, held, node, left)
            if place < len(seeds):
                left = left + rules.costs[seeds[place]] - rules.costs[node]
                _swap(rules, seeds, held, place, node)
                is_spare[place] = False
                _set_leaf(spare.by_class, places.leaves[place], _TAKEN)
                _set_leaf(spare.heads, place, _TAKEN)
                _open(places, spare, places.classes[place])

        size = (seeds >= 0).sum()
        for place, old in enumerate(seeds):  # Drop the unwanted seeds of the start whom no rule needs.
            may_go = is_spare[place] and old >= 0 and size > rules.fewest and -rules.costs[old] <= left
            if may_go and _keeps_quotas(rules, held, old, NOBODY):
                _swap(rules, seeds, held, place, NOBODY)
                size -= 1
    return repaired


class Repair:
    """Makes seed sets feasible. One that is feasible stays as it is; any other is rebuilt from a fixed feasible set.

    Each wanted node in turn takes the place of an unwanted member or else an empty one, if the rules allow. They come
    in order of degree per cost, so the same nodes always give the same seed set.

    Places are looked up in trees, so a set of n takes time n log n. Only where quotas overlap, or stand beside a
    budget, may a node also have to pass over the classes that they tell apart.
    """

    def __init__(self, feasible: FeasibleSet, degrees: np.ndarray) -> None:
        self._rules = Rules.of(feasible)
        priority = degrees + 1.0
        if feasible.has_budget:
            start = feasible.witness
            priority = priority / feasible.costs.clip(1e-12)
        else:
            start = best_set(feasible, priority[feasible.candidates])
        self._places = Places.of(feasible, start)
        self._by_rank = np.argsort(-priority, kind="stable")
        self._ranks = np.argsort(self._by_rank)

    def __call__(self, sets: np.ndarray) -> np.ndarray:
        """Repair `[..., size]` nodes, which include the required ones, to `[..., most]`. Repeats pad both."""
        ranks = np.sort(self._ranks[sets.reshape(-1, sets.shape[-1])])
        wanted = np.where(np.diff(ranks, prepend=-1) == 0, NOBODY, self._by_rank[ranks])
        most = len(self._places.members)
        wanted = np.pad(wanted, ((0, 0), (0, max(most - wanted.shape[1], 0))), constant_values=NOBODY)
        by_class, heads = np.full((2, 2 << most.bit_length()), _TAKEN)
        spare = Spare(by_class, heads, np.zeros(len(self._places.top_costs), bool))
        repaired = _repair(self._rules, self._places, spare, wanted)
        return np.where(repaired < 0, repaired.max(1, keepdims=True), repaired).reshape(*sets.shape[:-1], -1)
