"""What the optimisers need of the planner, which is built on them. The public functions hand it in."""

from typing import Protocol

import numpy as np

from gpufair.kernels.devices import Hardware
from gpufair.problem.problem import Problem
from gpufair.scoring.scorer import Scorer


class Planner(Protocol):
    """It is asked only for a range of p, and for the `greedy` baseline. See `api/planner.py`."""

    def weigh(self, problem: Problem, hardware: Hardware) -> Problem:
        """The problem with a weight on each value of its range of p. One that needs none comes back as it is."""

    def greedy(self, scorer: Scorer, key: np.ndarray) -> np.ndarray:
        """The nodes of plain greedy's seed set."""
