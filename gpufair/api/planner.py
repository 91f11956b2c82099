"""The planner, as it is handed to the paper's system. Its code is imported only when it is first needed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.evaluation.scorer import Scorer
from gpufair.problem.problem import Problem

if TYPE_CHECKING:
    from gpufair.experiments.planner import PlanTask
    from gpufair.optimisers.task import Scorers


class LazyPlanner:
    """It meets the protocols in `optimisers/core/planner.py` and `experiments/planner.py`."""

    def weigh(self, problem: Problem, hardware: Hardware) -> Problem:
        if not problem.needs_weights:
            return problem
        from gpufair.planning.weights import weighed

        return weighed(problem, hardware)

    def greedy(self, scorer: Scorer, key: np.ndarray) -> np.ndarray:
        from gpufair.planning.gains.choice import gain_oracle
        from gpufair.planning.sampling.sampler import Sampler

        return gain_oracle(Sampler.on(scorer), key).greedy()

    def plan_task(self, scorers: "Scorers", options: Mapping[str, object]) -> "PlanTask":
        from gpufair.planning.planner import make_planner

        return make_planner(scorers.problem, options, scorers.sampling.seed, scorers.hardware)

    def plan_settings(self) -> type:
        from gpufair.planning.planner import PlanSettings

        return PlanSettings


PLANNER = LazyPlanner()
