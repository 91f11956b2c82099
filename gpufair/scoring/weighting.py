"""Weights on the groups' reach, and greedy sets for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.covering.cover import Cover
from gpufair.covering.greedy import Target
from gpufair.kernels.devices import host_copy
from gpufair.problem.allowed import Allowed
from gpufair.problem.objective import Objective
from gpufair.problem.problem import Problem

_HEAD_START = 0.1  # Of a node's mean worth: an unreached group comes first, but by a finite weight.


@dataclass(frozen=True, eq=False)
class Weighting:
    """An objective's figures, on the host. All are `[columns]`."""

    problem: Problem
    objective: Objective

    @cached_property
    def sizes(self) -> np.ndarray:
        return host_copy(self.objective.sizes)

    @cached_property
    def base(self) -> np.ndarray:
        return 0 * self.sizes if self.objective.base is None else host_copy(self.objective.base)

    @cached_property
    def total(self) -> np.ndarray:
        """It adds the groups up."""
        columns = np.arange(len(self.sizes))
        return (columns >= (0 if self.objective.table is None else columns[-1])).astype(np.float64)

    @cached_property
    def whole(self) -> float:
        return float(self.sizes @ self.total)

    @cached_property
    def due(self) -> np.ndarray:
        due = host_copy(self.objective.reference)
        return np.pad(due, (0, len(self.sizes) - len(due)))

    def by_coverage(self, weights: np.ndarray) -> np.ndarray:
        """What weighs each group's coverage by `weights`."""
        return np.divide(weights, self.sizes, out=np.zeros(len(weights)), where=self.due > 0)

    @cached_property
    def evenly(self) -> np.ndarray:
        """It weighs each group's coverage alike."""
        return self.by_coverage(np.ones(len(self.sizes)))

    def by_cell(self, value: np.ndarray) -> np.ndarray:
        """`[cells]`"""
        return value if self.problem.group_table is None else np.asarray(self.problem.group_table @ value)

    def target(self, value: np.ndarray, aversion: float = 0, by_cost: bool = True) -> Target:
        head_start = self.base + _HEAD_START * self.whole / self.problem.network.num_nodes
        by_cost = by_cost and self.problem.allowed.budget < np.inf
        return Target(value, float(aversion), self.sizes.clip(1e-300), head_start, bool(by_cost))


def greedy_sets(cover: Cover, allowed: Allowed, targets: list[Target]) -> tuple[list[np.ndarray], np.ndarray]:
    """As `Cover.greedy`, but where that ends outside the rules, an allowed set that keeps its earlier seeds.

    The reach is still that of greedy's own sets.
    """
    sets, reach = cover.greedy(allowed, targets)
    for at, seeds in enumerate(sets):
        if not allowed.holds(seeds):
            merit = 1 / (len(seeds) + 1 + np.arange(len(cover.nodes)))
            merit[seeds] = 1 + 1 / np.arange(1, len(seeds) + 1)
            sets[at] = allowed.best(merit[allowed.candidates])
    return sets, reach
