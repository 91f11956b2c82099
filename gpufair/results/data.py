"""What a result holds, as plain data. The modules that write or draw a result take this, and not `Result`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gpufair.evaluation.scorer import Scorer
from gpufair.network.network import Network
from gpufair.problem.runs import Point, Run, Step

if TYPE_CHECKING:
    from gpufair.planning.sampling.sampler import Sampler


@dataclass(frozen=True)
class ResultData:
    """The fields of a `Result`, whose docstring describes them, without its methods that write and explain."""

    runs: tuple[Run, ...]
    settings: Mapping[str, Any]
    seconds: float
    network: Network = field(compare=False)  # `Result` compares its fingerprint instead.
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    curve: tuple[Step, ...] = ()
    min_fairness: float | None = None
    judge: "Scorer | Sampler | None" = field(default=None, repr=False, compare=False)
    title: str | None = None
    name_column: str | None = None
    outdated: str | None = None

    @property
    def best(self) -> Run:
        """The run of greatest hypervolume."""
        return max(self.runs, key=lambda run: run.hypervolume)

    @property
    def chosen(self) -> Point:
        """The point that the summary, the page and `explain` begin with."""
        return self.best.front[self.best.chosen(self.min_fairness)]
