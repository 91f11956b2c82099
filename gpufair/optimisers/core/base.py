"""This module defines the interface of an optimiser: a frozen dataclass of settings, with `init`, `ask` and `tell`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Generic, cast

from pydantic import Field
from torch import Tensor
from typing_extensions import TypeVar

from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import random_sets
from gpufair.pareto.archive import Archive
from gpufair.problem.scores import Scores

# The types of settings. pydantic holds what a user gives to these limits, which are far beyond any sensible value.
_MOST = 10_000_000
Count = Annotated[int, Field(ge=0, le=_MOST)]
Size = Annotated[int, Field(ge=1, le=_MOST)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1000)]
# The iterations that a budget allows for each evaluation. They end a run that has stopped wanting any set scored.
_ITERATIONS_TO_AN_EVALUATION = 10


@dataclass(frozen=True, kw_only=True)
class State:
    """All that an optimiser carries from one iteration to the next. Subclass it to carry more.

    It holds only tensors, and the first axis of each is the independent runs that advance together.

    Attributes:
        seeds: `[runs, population, k]`, the seed sets to score next, each in ascending order.
        archive: each run's non-dominated seed sets so far. The last archive is the result.
        wanted: `[runs, population]`, the sets that count as evaluations and may enter the archive. None means all.
    """

    seeds: Tensor
    archive: Archive
    wanted: Tensor | None = None


# The default lets a plain `class Mine(Optimiser)` annotate its methods with whichever subclass of `State` it uses.
StateT = TypeVar("StateT", bound=State, default=Any)


@dataclass(frozen=True, kw_only=True)
class Optimiser(ABC, Generic[StateT]):
    """The base class of all optimisers. Its fields are settings, and all that changes is kept in a `State`.

    The loop scores `state.seeds` after `init` and after each `ask`, and hands the scores to `tell`. Only `ask` must be
    written. Subclass `Optimiser[MyState]` to have a type checker hold all three to one kind of state.
    """

    population: Size = 100
    iterations: Count = 100
    archive_size: Size = 100

    # Whether it is led by the marginal gains of the closed form, and so refuses a model that has none.
    needs_closed_form: ClassVar[bool] = False
    # Whether it needs scores without noise: the closed form, or else the same masks at every step.
    noiseless: ClassVar[bool] = False
    # Whether a built-in one knows only the shape of its problem, so that one state can hold the runs of several.
    spans_problems: ClassVar[bool] = True
    # Whether it holds a number for each pair of members, which a study must allow for in its memory.
    compares_pairs: ClassVar[bool] = False

    @property
    def numbers_for_a_node(self) -> int:
        """How many four-byte numbers a run holds for each node at its peak, for estimates of memory."""
        return 0

    def steps(self, search: Search) -> int:
        """How many times `ask` is called, unless a budget runs out first."""
        return self.iterations

    def budget_defaults(self, scorer: Scorer, evaluations: int | None) -> dict[str, Any]:
        """The settings that replace its defaults under a budget, so that the budget decides when a run ends.

        `evaluations` is None if only the seconds are limited.
        """
        return {"iterations": min(_ITERATIONS_TO_AN_EVALUATION * (evaluations or _MOST), _MOST)}

    def guidance(self, search: Search) -> int:
        """How many evaluations to charge in this step for work other than scoring `state.seeds`."""
        return 0

    def init(self, search: Search) -> StateT:
        """Make the first state: by default, uniform random seed sets and an empty archive.

        An optimiser with a `State` of its own overrides this, and adds its fields to what this returns.
        """
        state = State(seeds=random_sets(search, self.population), archive=self.empty_archive(search))
        return cast(StateT, state)

    @abstractmethod
    def ask(self, state: StateT, search: Search) -> StateT:
        """Return the state with the next seed sets to score in its `seeds`."""

    def tell(self, state: StateT, scores: Scores, search: Search) -> StateT:
        """Take in the scores of `state.seeds`. By default they go to an archive truncated by crowding distance."""
        return replace(state, archive=state.archive.update(state.seeds, scores.points, state.wanted))

    def empty_archive(self, search: Search) -> Archive:
        return Archive.empty(search.runs, self.archive_size, search.k, search.device)
