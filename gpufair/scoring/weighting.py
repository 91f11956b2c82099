"""Weights on the groups' reach, such as those that add it up or that count each group alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.kernels.devices import host_copy
from gpufair.problem.objective import Objective
from gpufair.problem.problem import Problem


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
