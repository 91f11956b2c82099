"""The planner, as it is handed to the paper's system. Its code is imported only when it is first needed."""

import numpy as np

from gpufair.kernels.devices import Hardware
from gpufair.problem.problem import Problem
from gpufair.scoring.scorer import Scorer


class LazyPlanner:
    """It meets the protocol in `optimisers/planner.py`."""

    def weigh(self, problem: Problem, hardware: Hardware) -> Problem:
        if not problem.needs_weights:
            return problem
        from gpufair.planning.weights import weighed

        return weighed(problem, hardware)

    def greedy(self, scorer: Scorer, key: np.ndarray) -> np.ndarray:
        from gpufair.planning.gains.choice import gain_oracle
        from gpufair.sampling.sampler import Sampler

        return gain_oracle(Sampler.on(scorer), key).greedy()


PLANNER = LazyPlanner()
