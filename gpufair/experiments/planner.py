"""What a study needs of the planner. The planner is built on this folder's layer, so the caller hands it in."""

from collections.abc import Mapping
from typing import Protocol

from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.core.planner import Planner
from gpufair.optimisers.task import Scorers
from gpufair.problem.runs import Solution


class PlanTask(Protocol):
    """The algorithm `plan` made ready for one problem, as a `Task` is for an optimiser."""

    @property
    def scorer(self) -> Scorer: ...

    @property
    def settings(self) -> Mapping[str, object]: ...

    def solve(self, runs: int, first_run: int, certify: bool) -> Solution: ...


class StudyPlanner(Planner, Protocol):
    """A planner that can also run as the algorithm `plan`. It is pickled with each wave that goes to a worker."""

    def plan_task(self, scorers: Scorers, options: Mapping[str, object]) -> PlanTask:
        """`plan` with these settings of its own, for the problem, seed and hardware of the `scorers`."""

    def plan_settings(self) -> type:
        """The dataclass whose fields are the settings of `plan`."""
