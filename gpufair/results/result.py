"""`Result`, which `plan`, `optimise` and `load_result` return, with its methods to summarise, explain and save it.

Those need the planner, so they import it when they are called. An optimiser's run thus never loads it.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from gpufair.network.names import Names

# The pickles of earlier releases look for AtP, Run and Step in this module.
from gpufair.problem.runs import AtP, Point, Run, Solution, Step  # noqa: F401
from gpufair.results.data import ResultData
from gpufair.values import settle

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from gpufair.campaigns.explaining.account import Explanation
    from gpufair.evaluation.scorer import Scorer
    from gpufair.planning.sampling.sampler import Sampler


@dataclass(frozen=True)
class Result(ResultData):
    """The Pareto fronts that `plan` or `optimise` found, with the settings and the network that gave them.

    Two results are equal if their fields are equal and their networks have the same fingerprint.

    Attributes:
        runs: the independent runs, each with its front. `best` is the one of greatest hypervolume.
        settings: every setting, defaults included.
        seconds: the time of the search, for all runs.
        notes: what kept a plan from being as tight as was asked.
        interrupted: whether a plan was stopped, so that its front is only the best found by then.
        curve: if asked for, what smaller plans would buy, ending with this one.
        min_fairness: what `--min-fairness` asked of the `chosen` point.
        judge: the object that scored its seed sets, which `explain` uses again. It is not saved or pickled.
        title, name_column: the heading of its page, and the column whose values are shown beside ids.
        outdated: if it was opened with other inputs than it was made with, a warning that says which.
    """

    @classmethod
    def of(cls, solution: Solution, scorer: "Scorer | Sampler") -> "Result":
        """A solver's runs, joined with the network and the scorer that they were found with."""
        return cls(**vars(solution), network=scorer.problem.network, judge=scorer)

    def __post_init__(self) -> None:
        for run in self.runs:
            for point in run.front:
                settle(point, settings=self.settings)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Result)
            and super().__eq__(other) is True
            and self.network.fingerprint == other.network.fingerprint
        )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"judge": None}

    @cached_property
    def comparisons(self) -> dict[str, Point]:
        """The baselines by name: what simple rules, such as degree, and a random pick choose under the same rules."""
        from gpufair.results.explained import compared

        return compared(self, {})

    def summary(self) -> str:
        """The chosen team, in the plain words that the command prints."""
        from gpufair.results.explained import summary_text

        return summary_text(self, self.comparisons)

    def explain(self, point: Point | Sequence[object] | None = None, **changes: object) -> "Explanation":
        """Explain a point or a list of seeds, by default the `chosen` point, as `gpufair.explain` does.

        It uses this result's own settings and rules. `changes` are keywords of `plan` that replace some of them.
        """
        from gpufair.results.explained import explain_point

        return explain_point(self, self.chosen if point is None else point, changes)

    def save(
        self, folder: str | PathLike[str], *, title: str | None = None, name_column: str | None = None
    ) -> None:
        """Write the folder that `--out` writes. `gpufair.load_result` opens it."""
        from gpufair.results.explained import save

        shown = copy(self)
        settle(
            shown, judge=self.judge, title=title or self.title, name_column=name_column or self.name_column
        )
        Names.of(self.network, shown.name_column)  # It refuses an unknown column before anything is written.
        save(Path(folder), shown, shown.comparisons)

    def to_frame(self) -> "DataFrame":
        """A pandas frame, with a row for each point of each run."""
        from gpufair.results.notebook import to_frame

        return to_frame(self.runs)

    def plot(self) -> "Figure":
        """A matplotlib figure of the fronts."""
        from gpufair.results.figure import draw_fronts

        return draw_fronts(self, {})

    def _repr_html_(self) -> str:
        from gpufair.results.notebook import to_html

        return to_html(self.best, self.plot())
