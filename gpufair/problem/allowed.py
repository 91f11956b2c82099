"""Constraints made definite on one network: what may be chosen, whether anything can be, and the best by a score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpufair.problem import highs
from gpufair.problem.ranking import highest, standing

if TYPE_CHECKING:
    from scipy.sparse import sparray

_MOST_BRANCHES, _GAP = 200, 0.01  # For a set that need only be good.


@dataclass(frozen=True, eq=False)
class Allowed:
    """A set holds all of `required` and some `candidates`. Both are node indices, ascending.

    Attributes:
        fewest, most: its size.
        costs: `[nodes]`, zeros if there is no budget, which is then infinite.
        classes: `[nodes]`. Nodes of a class count towards the same quotas.
        counts: `[classes, quotas]` of 0 and 1; `low` and `high` are `[quotas]`, for these `groups`.
        unpriced: the nodes whose cost is unknown. None of them can be chosen.
    """

    candidates: np.ndarray
    required: np.ndarray
    fewest: int
    most: int
    costs: np.ndarray
    budget: float
    classes: np.ndarray
    counts: np.ndarray
    low: np.ndarray
    high: np.ndarray
    groups: tuple[str, ...]
    unpriced: np.ndarray

    @property
    def is_simple(self) -> bool:
        """Whether any `most` nodes will do."""
        return self.budget == np.inf and not len(self.low)

    @property
    def is_parted(self) -> bool:
        """Whether there are quotas, no budget, and nobody who counts towards two quotas."""
        return self.budget == np.inf and len(self.low) > 0 and bool((self.counts.sum(1) <= 1).all())

    def without_rules(self) -> "Allowed":
        """With no budget and no quotas, and as many seeds as the largest set has."""
        return replace(
            self,
            fewest=self.most,
            budget=np.inf,
            counts=self.counts[:, :0],
            low=self.low[:0],
            high=self.high[:0],
        )

    def _top_by_class(self, merit: np.ndarray) -> np.ndarray:
        """If it `is_parted`: the places in `candidates` of the best set, which is a top few of each class."""
        held, free = self.counts[self.classes[self.required]].sum(0), self.most - len(self.required)
        classes = self.classes[self.candidates]
        order = np.lexsort((-merit, classes))
        places = np.empty(len(order), np.int64)
        places[order] = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
        is_owed = places < (self.counts @ (self.low - held))[classes]
        room = np.where(self.counts.any(1), self.counts @ (self.high - held), free)
        others = np.flatnonzero(~is_owed & (places < room[classes]))
        return np.append(
            np.flatnonzero(is_owed), others[highest(merit[others], max(free - is_owed.sum(), 0))]
        )

    def within(self, most: int, budget: float) -> "Allowed":
        """With another size and budget. No more seeds are allowed than the budget could buy."""
        if budget == np.inf:
            return self if most == self.most else replace(self, fewest=most, most=most)
        left = budget - self.costs[self.required].sum()
        affordable = self.candidates[self.costs[self.candidates] <= left]
        bought = int((np.sort(self.costs[affordable]).cumsum() <= left).sum())
        return replace(
            self, candidates=affordable, most=min(most, len(self.required) + bought), budget=budget
        )

    def holds(self, seeds: np.ndarray) -> bool:
        """Whether the size, the budget and the quotas allow these distinct nodes."""
        held = self.counts[self.classes[seeds]].sum(0)
        fits = self.fewest <= len(seeds) <= self.most and self.costs[seeds].sum() <= self.budget
        return bool(fits and (held >= self.low).all() and (held <= self.high).all())

    def cost_of(self, seeds: Sequence[int] | np.ndarray) -> float | None:
        """None without a budget, or if a seed's cost is unknown."""
        if self.budget == np.inf or np.isin(seeds, self.unpriced).any():
            return None
        return round(float(self.costs[list(seeds)].sum()), 10)

    def may_join(self, seeds: np.ndarray) -> np.ndarray:
        """`[candidates]`: who fits beside `seeds`. Once the quotas need all the places left, they must help one."""
        held, own = self.counts[self.classes[seeds]].sum(0), self.counts
        owed = (self.low - held).clip(0)
        by_class = (held + own <= self.high).all(1) & (
            (owed.sum() < self.most - len(seeds)) | (own @ owed > 0)
        )
        affordable = self.costs[self.candidates] <= self.budget - self.costs[seeds].sum()
        is_new = ~np.isin(self.candidates, seeds) & (len(seeds) < self.most)
        return np.asarray(by_class[self.classes[self.candidates]] & affordable & is_new)

    def may_replace(self, seeds: np.ndarray, outsiders: np.ndarray) -> np.ndarray:
        """`[seeds, outsiders]`: whether the swap keeps each rule, or comes no further from one that the set breaks."""
        spent, own = self.costs[seeds].sum(), self.counts[self.classes[seeds]]
        cost = spent - self.costs[seeds, None] + self.costs[outsiders]
        held = own.sum(0)
        after = (held - own)[:, None] + self.counts  # `[seeds, classes, quotas]`
        within = ((after >= np.minimum(self.low, held)) & (after <= np.maximum(self.high, held))).all(2)
        free = (
            np.isin(outsiders, self.candidates)
            & ~np.isin(outsiders, seeds)
            & ~np.isin(seeds, self.required)[:, None]
        )
        return free & within[:, self.classes[outsiders]] & (cost <= max(self.budget, spent))

    def among(self, nodes: np.ndarray) -> "Allowed":
        """The same rules, on places in `nodes`, which begin with the required ones."""
        required, candidates = np.arange(len(self.required)), np.flatnonzero(np.isin(nodes, self.candidates))
        most, costs, classes = (
            min(self.most, len(required) + len(candidates)),
            self.costs[nodes],
            self.classes[nodes],
        )
        return replace(
            self, required=required, candidates=candidates, most=most, costs=costs, classes=classes
        )

    @cached_property
    def cheapest(self) -> np.ndarray | None:
        """The allowed set that costs least, or None if there is none."""
        if not len(self.low):
            more = max(self.fewest - len(self.required), 0)
            extra = self.candidates[np.argsort(self.costs[self.candidates], kind="stable")[:more]]
            seeds = np.sort(np.append(self.required, extra))
            return seeds if self.holds(seeds) else None
        some = self.leading(-self.costs[self.candidates], max(int(self.low.max()), self.fewest))
        # With the budget left out of the program, the solver's tolerance has no say in whether it is met.
        found = replace(self, budget=np.inf).solve(some, -self.costs[some], gap=0, most_branches=None)
        return found if found is not None and self.holds(found) else None

    @property
    def witness(self) -> np.ndarray:
        """`cheapest`, where there is known to be one."""
        assert self.cheapest is not None
        return self.cheapest

    def leading(self, merit: np.ndarray, count: int) -> np.ndarray:
        """The `count` candidates of highest `merit` `[candidates]` in each class."""
        return self.candidates[standing(merit, self.classes[self.candidates]) < count]

    def best(self, merit: np.ndarray) -> np.ndarray:
        """An allowed set, ascending, with about the greatest sum of `merit` `[candidates]`."""
        free = self.most - len(self.required)
        if self.is_simple:
            return np.sort(np.append(self.required, self.candidates[highest(merit, free)]))
        if self.is_parted:
            return np.sort(np.append(self.required, self.candidates[self._top_by_class(merit)]))
        some = np.union1d(self.leading(merit, free), np.setdiff1d(self.witness, self.required))
        if self.budget < np.inf:
            some = np.union1d(some, self.leading(merit / self.costs[self.candidates].clip(1e-300), free))
        found = self.solve(some, merit[np.searchsorted(self.candidates, some)], gap=_GAP)
        return found if found is not None and self.holds(found) else self.witness

    def in_order(self, ranked: np.ndarray) -> np.ndarray:
        """The allowed set that one gets by going down a list of all the candidates."""
        if len(self.low):
            merit = np.zeros(len(self.costs))
            merit[ranked] = 1 / np.arange(1, len(ranked) + 1)
            return self.best(merit[self.candidates])
        seeds, left = self.required.tolist(), self.budget - self.costs[self.required].sum()
        while len(seeds) < self.most and len(ranked := ranked[self.costs[ranked] <= left]):
            count = min(int((self.costs[ranked[: self.most]].cumsum() <= left).sum()), self.most - len(seeds))
            seeds = seeds + ranked[:count].tolist()
            left = left - self.costs[ranked[:count]].sum()
            ranked = ranked[count:]
        return np.sort(seeds)

    def ceiling(self, gains: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """No allowed set has a greater sum of `gains` `[candidates]`, which are 0 or more.

        Returns:
            The bound; and places in `candidates`, with the parts of them that attain it.
        """
        free = self.most - len(self.required)
        if self.is_simple or self.is_parted or not len(gains):
            top = self._top_by_class(gains) if self.is_parted else highest(gains, free)
            return float(gains[top].sum()), top, np.ones(len(top))
        costs = self.costs[self.candidates]
        some = np.union1d(highest(gains, 4 * free + 1), highest(gains / costs.clip(1e-300), 4 * free + 1))
        owed = self.leading(gains, 2 * int(self.low.max(initial=0)) + 1)
        owed = np.union1d(owed, np.setdiff1d(self.witness, self.required))
        some = np.union1d(some, np.searchsorted(self.candidates, owed))
        rows, low, high = self.program(self.candidates[some])
        scale = gains.max() or 1
        solved = highs.solve(
            "linprog", -gains[some] / scale, np.vstack([rows, -rows]), np.append(high, -low), bounds=(0, 1)
        )
        if not solved.success:
            return self.without_rules().ceiling(gains)
        # Any prices on the constraints give a bound over all the candidates, whichever ones they were found on.
        above, below = np.split(scale * (-solved.ineqlin.marginals).clip(0), 2)
        price = above - below
        charge = (
            price[0]
            + price[1] * costs / self._unit
            + (self.counts @ price[2:])[self.classes[self.candidates]]
        )
        surplus = (gains - charge).clip(0)
        return float(above @ high - below @ low + surplus[highest(surplus, free)].sum()), some, solved.x

    @property
    def _unit(self) -> float:
        return self.budget or 1.0

    def program(self, some: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`[2 + quotas, some]`, what each node adds to the size, the cost and the quotas; and what room is left."""

        def uses(nodes: np.ndarray) -> np.ndarray:
            return np.vstack(
                [np.ones(len(nodes)), self.costs[nodes] / self._unit, self.counts[self.classes[nodes]].T]
            )

        used = uses(self.required).sum(1)
        return (
            uses(some),
            np.r_[self.fewest, 0, self.low] - used,
            np.r_[self.most, self.budget > 0, self.high] - used,
        )

    def solve(
        self,
        some: np.ndarray,
        merit: np.ndarray,
        gap: float = 0,
        most_branches: int | None = _MOST_BRANCHES,
        covering: "sparray | None" = None,
    ) -> np.ndarray | None:
        """The required nodes, and those of `some` that have the most `merit` `[some]`, by an integer programme.

        Args:
            gap, most_branches: when the solver may stop short of the optimum.
            covering: `[rows, some]` of 0 and 1. The set must meet each of these rows.
        """
        from scipy.optimize import LinearConstraint

        if not len(some) or (self.low > self.high).any():
            return self.required
        options = {"mip_rel_gap": gap} | ({} if most_branches is None else {"node_limit": most_branches})
        scale = (np.abs(merit).max() or 1) / 1000
        limits = [LinearConstraint(*self.program(some))]
        if covering is not None and covering.shape[0]:
            limits.append(LinearConstraint(covering, lb=1))
        solved = highs.solve(
            "milp", -merit / scale, integrality=1, bounds=(0, 1), constraints=limits, options=options
        )
        return None if solved.x is None else np.sort(np.append(self.required, some[solved.x > 0.5]))
