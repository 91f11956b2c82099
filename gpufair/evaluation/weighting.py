"""This module gives an objective's figures as numpy arrays, with the usual weightings of the groups' reach."""

import numpy as np

from gpufair.diffusion.kernels.devices import host_copy
from gpufair.problem.objective import Objective
from gpufair.problem.problem import Problem


class Weighting:
    """The groups' sizes and due shares on the host, and weights that turn their reach into one number.

    Every array is `[columns]`: one for each group and, if the groups are not the cells, a last one for the total.

    Attributes:
        sizes, whole: the reach of each group, and the total reach, if everyone were reached.
        base: the reach of those who count as reached whatever the seeds are.
        due: the share of the reach that each group is due: Q of Eq. 4, unless the user gave an allocation.
        total: the weights that give the total reach, with each node counted once.
        evenly: the weights on reach that count every group's coverage alike.
    """

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self.problem = problem
        self.objective = objective
        self.sizes = host_copy(objective.sizes)
        self.base = 0 * self.sizes if objective.base is None else host_copy(objective.base)
        columns = len(self.sizes)
        self.due = np.zeros(columns)
        self.due[: len(objective.reference)] = objective.reference.numpy()
        self.total = np.ones(columns)
        if objective.table is not None:
            self.total[:-1] = 0
        self.whole = float(self.sizes @ self.total)
        self.evenly = self.by_coverage(np.ones(columns))

    def by_coverage(self, weights: np.ndarray) -> np.ndarray:
        """Turn `weights` on each group's coverage, which is its reach over its size, into weights on its reach."""
        return np.divide(weights, self.sizes, out=np.zeros(len(weights)), where=self.due > 0)

    def by_cell(self, value: np.ndarray) -> np.ndarray:
        """Turn weights on the groups into weights on the partition's cells, `[cells]`."""
        return value if self.problem.group_table is None else self.problem.group_table @ value
