"""This module declares what the optimisers need of the planner, so that they do not have to import it."""

from typing import Protocol

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.evaluation.scorer import Scorer
from gpufair.problem.problem import Problem


class Planner(Protocol):
    """The planner's two services to an optimiser. The public functions hand in the one in `api/planner.py`."""

    def weigh(self, problem: Problem, hardware: Hardware) -> Problem:
        """Return the problem with a weight on each value of its range of p. With one p, return it unchanged."""

    def greedy(self, scorer: Scorer, key: np.ndarray) -> np.ndarray:
        """Return the nodes that plain greedy chooses for spread alone, for the `greedy` baseline."""
