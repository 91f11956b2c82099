"""This module gives an objective's figures as numpy arrays, with the usual weightings of the groups' reach."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.devices import host_copy
from gpufair.problem.objective import Objective
from gpufair.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Weighting:
    """The groups' sizes and due shares on the host, and weights that turn their reach into one number.

    Every array is `[columns]`: one for each group and, if the groups are not the cells, a last one for the total.
    """

    problem: Problem
    objective: Objective

    @cached_property
    def sizes(self) -> np.ndarray:
        """The reach of each group if everyone were reached."""
        return host_copy(self.objective.sizes)

    @cached_property
    def base(self) -> np.ndarray:
        """The reach of those who count as reached whatever the seeds are."""
        return 0 * self.sizes if self.objective.base is None else host_copy(self.objective.base)

    @cached_property
    def total(self) -> np.ndarray:
        """The weights that give the total reach, with each node counted once."""
        columns = np.arange(len(self.sizes))
        return (columns >= (0 if self.objective.table is None else columns[-1])).astype(np.float64)

    @cached_property
    def whole(self) -> float:
        """The total reach if everyone were reached."""
        return float(self.sizes @ self.total)

    @cached_property
    def due(self) -> np.ndarray:
        """The share of the reach that each group is due: Q of Eq. 4, unless the user gave an allocation."""
        due = host_copy(self.objective.reference)
        return np.pad(due, (0, len(self.sizes) - len(due)))

    def by_coverage(self, weights: np.ndarray) -> np.ndarray:
        """Turn `weights` on each group's coverage, which is its reach over its size, into weights on its reach."""
        return np.divide(weights, self.sizes, out=np.zeros(len(weights)), where=self.due > 0)

    @cached_property
    def evenly(self) -> np.ndarray:
        """The weights on reach that count every group's coverage alike."""
        return self.by_coverage(np.ones(len(self.sizes)))

    def by_cell(self, value: np.ndarray) -> np.ndarray:
        """Turn weights on the groups into weights on the partition's cells, `[cells]`."""
        return value if self.problem.group_table is None else self.problem.group_table @ value
