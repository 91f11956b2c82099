"""This module defines the feasible set: which seed sets meet the constraints on one network, and whether any does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpufair.problem import highs
from gpufair.problem.ranking import rank_within_kind

if TYPE_CHECKING:
    from scipy.sparse import sparray

_MOST_BRANCHES = 200  # Of branch and bound, where a set need only be good.


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """The feasible seed sets: all the `required` nodes and some `candidates`, within a size, a budget and quotas.

    Attributes:
        candidates, required: node indices, ascending.
        fewest, most: the limits on a set's size.
        costs: `[nodes]`. Without a budget they are 0, and `budget` is infinite.
        classes: `[nodes]`. The nodes of a *class* count towards the same quotas.
        counts: `[classes, quotas]`, 1 where a class counts towards a quota, and else 0.
        low, high, groups: `[quotas]`, each quota's limits and the label of its group.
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
    def has_budget(self) -> bool:
        return self.budget < np.inf

    @property
    def candidate_costs(self) -> np.ndarray:
        """`[candidates]`, what each costs."""
        return self.costs[self.candidates]

    @property
    def is_simple(self) -> bool:
        """Whether size is the only constraint, so that any `most` nodes will do."""
        return not (self.has_budget or len(self.low))

    @property
    def is_parted(self) -> bool:
        """Whether the constraints are a partition matroid: quotas that do not overlap, and no budget."""
        return not self.has_budget and len(self.low) > 0 and bool((self.counts.sum(1) <= 1).all())

    def without_rules(self) -> "FeasibleSet":
        """A copy with no budget and no quotas, whose sets all have `most` seeds."""
        return replace(
            self,
            fewest=self.most,
            budget=np.inf,
            counts=self.counts[:, :0],
            low=self.low[:0],
            high=self.high[:0],
        )

    @property
    def free_places(self) -> int:
        """How many candidates a set may have, beside the required nodes."""
        return self.most - len(self.required)

    def with_required(self, chosen: np.ndarray) -> np.ndarray:
        """The seed set of the `chosen` candidates and the required nodes, ascending."""
        return np.sort(np.append(self.required, chosen))

    def quota_counts(self, seeds: np.ndarray) -> np.ndarray:
        """`[quotas]`, how many of the `seeds` count towards each quota."""
        return self.counts[self.classes[seeds]].sum(0)

    def within(self, most: int, budget: float) -> "FeasibleSet":
        """A copy with another size and budget, trimmed to the candidates and the size that the budget could buy."""
        if budget == np.inf:
            return self if most == self.most else replace(self, fewest=most, most=most)
        left = budget - self.costs[self.required].sum()
        affordable = self.candidates[self.candidate_costs <= left]
        bought = int((np.sort(self.costs[affordable]).cumsum() <= left).sum())
        return replace(
            self, candidates=affordable, most=min(most, len(self.required) + bought), budget=budget
        )

    def holds(self, seeds: np.ndarray) -> bool:
        """Whether the size, the budget and the quotas allow these distinct nodes."""
        held = self.quota_counts(seeds)
        fits = self.fewest <= len(seeds) <= self.most and self.costs[seeds].sum() <= self.budget
        return bool(fits and (held >= self.low).all() and (held <= self.high).all())

    def cost_of(self, seeds: Sequence[int] | np.ndarray) -> float | None:
        """The total cost of the `seeds`, or None if there is no budget or a seed's cost is unknown."""
        if not self.has_budget or np.isin(seeds, self.unpriced).any():
            return None
        return round(float(self.costs[list(seeds)].sum()), 10)

    def may_join(self, seeds: np.ndarray) -> np.ndarray:
        """`[candidates]`, who may be added to `seeds`. If the quotas need all the places left, they must help one."""
        held = self.quota_counts(seeds)
        owed = (self.low - held).clip(0)
        by_class = (held + self.counts <= self.high).all(1) & (
            (owed.sum() < self.most - len(seeds)) | (self.counts @ owed > 0)
        )
        affordable = self.candidate_costs <= self.budget - self.costs[seeds].sum()
        is_new = ~np.isin(self.candidates, seeds) & (len(seeds) < self.most)
        return by_class[self.classes[self.candidates]] & affordable & is_new

    @property
    def choosable(self) -> np.ndarray:
        """The required nodes, and the candidates that may join them."""
        return self.with_required(self.candidates[self.may_join(self.required)])

    def may_replace(self, seeds: np.ndarray, outsiders: np.ndarray) -> np.ndarray:
        """`[seeds, outsiders]`, whether each swap keeps every rule, or at least breaks none further."""
        spent = self.costs[seeds].sum()
        own = self.counts[self.classes[seeds]]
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

    def among(self, nodes: np.ndarray) -> "FeasibleSet":
        """A copy whose node indices are positions in `nodes`. That list must begin with the required nodes."""
        required = np.arange(len(self.required))
        candidates = np.flatnonzero(np.isin(nodes, self.candidates))
        return replace(
            self,
            required=required,
            candidates=candidates,
            most=min(self.most, len(required) + len(candidates)),
            costs=self.costs[nodes],
            classes=self.classes[nodes],
        )

    @cached_property
    def cheapest(self) -> np.ndarray | None:
        """The feasible set that costs least, or None if no set is feasible."""
        if not len(self.low):
            more = max(self.fewest - len(self.required), 0)
            extra = self.candidates[np.argsort(self.candidate_costs, kind="stable")[:more]]
            seeds = self.with_required(extra)
            return seeds if self.holds(seeds) else None
        most_memberships = self.counts.sum(1).max()  # The most quotas that one seed counts towards.
        if self.low.sum() > self.most * most_memberships:
            return None
        some = self.leading(-self.candidate_costs, max(self.low.max(), self.fewest))
        # With the budget left out of the program, the solver's tolerance has no say in whether it is met.
        found = replace(self, budget=np.inf).solve(some, -self.costs[some], most_branches=None)
        return found if found is not None and self.holds(found) else None

    @property
    def witness(self) -> np.ndarray:
        """A feasible set, the cheapest, for callers who know that there is one."""
        assert self.cheapest is not None
        return self.cheapest

    def leading(self, values: np.ndarray, count: int) -> np.ndarray:
        """The `count` candidates with the highest `values` `[candidates]` in each class."""
        return self.candidates[rank_within_kind(values, self.classes[self.candidates]) < count]

    @property
    def cost_unit(self) -> float:
        """The solver gets costs as multiples of this, so that its tolerances do not depend on the currency."""
        return self.budget or 1.0

    def program(self, some: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The constraints in linear form, `low <= uses @ x <= high`, where x marks the chosen among the nodes `some`.

        Returns:
            `uses` `[2 + quotas, some]`, what each node adds to the size, the cost and each quota; and `low` and `high`
            `[2 + quotas]`, less what the required nodes use.
        """

        def uses(nodes: np.ndarray) -> np.ndarray:
            return np.vstack(
                [np.ones(len(nodes)), self.costs[nodes] / self.cost_unit, self.counts[self.classes[nodes]].T]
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
        values: np.ndarray,
        gap: float = 0,
        most_branches: int | None = _MOST_BRANCHES,
        covering: "sparray | None" = None,
    ) -> np.ndarray | None:
        """Maximise the sum of `values` `[some]` over the feasible sets drawn from `some`, by an integer programme.

        The solver has a tolerance, so check the answer with `holds`. It is None if the solver found nothing.

        Args:
            gap, most_branches: when the solver may stop short of the optimum.
            covering: `[RR sets, some]` of 0 and 1. The seed set must cover each of these RR sets.
        """
        from scipy.optimize import LinearConstraint, milp

        if not len(some) or (self.low > self.high).any():
            return self.required
        options = {"mip_rel_gap": gap, "node_limit": most_branches}
        scale = (np.abs(values).max() or 1) / 1000
        limits = [LinearConstraint(*self.program(some))]
        if covering is not None and covering.shape[0]:
            limits.append(LinearConstraint(covering, lb=1))
        solved = highs.solve(
            milp, -values / scale, integrality=1, bounds=(0, 1), constraints=limits, options=options
        )
        return None if solved.x is None else self.with_required(some[solved.x > 0.5])
