"""`Result`, which `plan`, `optimise` and `load_result` return, with its methods to summarise, explain and save it."""

import textwrap
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from gpufair.errors import dispensable
from gpufair.explaining.account import Explanation
from gpufair.explaining.briefing import Briefing
from gpufair.explaining.explain import explain_sets, node_sets, warn_of_breaches
from gpufair.explaining.explainer import Explainer
from gpufair.kernels.draws import root_key
from gpufair.network.labels import named
from gpufair.network.names import Names
from gpufair.planning.comparisons import compare_with_baselines

# The pickles of earlier releases look for AtP, Run and Step in this module.
from gpufair.problem.runs import AtP, Point, Run, Solution, Step  # noqa: F401
from gpufair.problem.sampling import Sampling
from gpufair.results import notebook
from gpufair.results.data import ResultData
from gpufair.results.record import make_record
from gpufair.results.stored_problem import sampler_of
from gpufair.results.summary import summary
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.scorer import Scorer
from gpufair.values import pick, settle

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_SUMMARY_WIDTH = 100  # Characters.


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
    def of(cls, solution: Solution, scorer: Scorer | Sampler) -> "Result":
        """A solver's runs, joined with the network and the scorer that they were found with."""
        return cls(**vars(solution), network=scorer.problem.network, judge=scorer)

    def __post_init__(self) -> None:
        for run in self.runs:
            for point in run.front:
                settle(point, settings=self.settings)

    def __eq__(self, other: object) -> bool:
        names = [one.name for one in fields(self) if one.name not in ("network", "judge")]
        return (
            isinstance(other, Result)
            and all(getattr(self, name) == getattr(other, name) for name in names)
            and self.network.fingerprint == other.network.fingerprint
        )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"judge": None}

    @cached_property
    def comparisons(self) -> dict[str, Point]:
        """The baselines by name: what simple rules, such as degree, and a random pick choose under the same rules."""
        return compared(self, {})

    def summary(self) -> str:
        """The chosen team, in the plain words that the command prints."""
        briefing = briefing_of(self)
        team = f"The team: {named(list(map(briefing.names, self.chosen.seeds)), len(self.chosen.seeds))}."
        paragraphs = [team, *(text for text, _ in summary(briefing, self.settings))]
        if self.outdated:
            paragraphs.insert(0, self.outdated)
        return "\n".join(textwrap.fill(text, _SUMMARY_WIDTH, break_on_hyphens=False) for text in paragraphs)

    def explain(self, point: Point | Sequence[object] | None = None, **changes: object) -> Explanation:
        """Explain a point or a list of seeds, by default the `chosen` point, as `gpufair.explain` does.

        It uses this result's own settings and rules. `changes` are keywords of `plan` that replace some of them.
        """
        point = self.chosen if point is None else point
        sets = node_sets(self.network, point)
        sampler = sampler_of(self, changes)
        warn_of_breaches(sampler.problem, sets)
        seed = pick(Sampling, {"seed": self.settings["seed"], **changes}).seed
        # A point of this result keeps its scores, so that the explanation does not differ from it by sampling noise.
        is_as_made = not changes and not self.outdated
        own = [point] if isinstance(point, Point) and point in self.best.front and is_as_made else None
        return explain_sets(Explainer(sampler, root_key(seed, "explain")), sets, len(sets), own)

    def save(
        self, folder: str | PathLike[str], *, title: str | None = None, name_column: str | None = None
    ) -> None:
        """Write the folder that `--out` writes. `gpufair.load_result` opens it."""
        shown = copy(self)
        settle(
            shown, judge=self.judge, title=title or self.title, name_column=name_column or self.name_column
        )
        Names.of(self.network, shown.name_column)  # It refuses an unknown column before anything is written.
        save(Path(folder), shown)

    def to_frame(self) -> "DataFrame":
        """A pandas frame, with a row for each point of each run."""
        return notebook.to_frame(self.runs)

    def plot(self) -> "Figure":
        """A matplotlib figure of the fronts."""
        from gpufair.results.figure import draw_fronts

        return draw_fronts(self, {})

    def _repr_html_(self) -> str:
        return notebook.to_html(self.best, self.plot())


def compared(result: Result, own: Mapping[str, list[int]]) -> dict[str, Point]:
    """Score the baselines and the user's `own` seed sets. If that fails, it warns and returns none."""
    with dispensable("The comparisons"):
        sampler = Sampler.on(result.judge) if isinstance(result.judge, Scorer) else sampler_of(result, {})
        return compare_with_baselines(sampler, result.settings["seed"], own)
    return {}


def save(
    folder: Path, result: Result, briefing: Briefing | None = None, more: Mapping[str, object] = {}
) -> None:
    """Work out the comparisons and the summary, and write the result's folder. `more` goes into the record."""
    from gpufair.results.folder import check_unused, write_result

    check_unused(folder)
    record = make_record(result, folder, result.comparisons) | dict(more)
    with dispensable("The summary"):
        briefing = briefing or briefing_of(result)
        record |= briefing.to_dict()
    write_result(folder, record, result, result.comparisons, briefing)


def briefing_of(result: Result) -> Briefing:
    """The facts about a result's chosen seed set, from which its summary and its page are written."""
    return Briefing(
        sampler_of(result, {}),
        result.chosen,
        result.settings["seed"],
        result.comparisons,
        result.best,
        Names.of(result.network, result.name_column),
    )
