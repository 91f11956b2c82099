"""The form that every optimiser takes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field
from torch import Tensor

from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import random_sets
from gpufair.pareto.archive import Archive
from gpufair.problem.scores import Scores

Count = Annotated[int, Field(ge=0, le=10_000_000)]
Size = Annotated[int, Field(ge=1, le=10_000_000)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1000)]


@dataclass(frozen=True, kw_only=True)
class State:
    """Tensors only, each with a leading run axis. Subclass it for more.

    Attributes:
        seeds: `[runs, n, k]`, the sets to score next, each ascending.
        archive: each run's front so far. The last one is the result.
        wanted: `[runs, n]`, the rows of `seeds` that count, if not all do.
    """

    seeds: Tensor
    archive: Archive
    wanted: Tensor | None = None


@dataclass(frozen=True, kw_only=True)
class Optimiser(ABC):
    """Settings, and three steps over a `State`.

    The loop scores `state.seeds` after `init` and after each `ask`, and hands the scores to `tell`.
    """

    population: Size = 100
    iterations: Count = 100
    archive_size: Size = 100

    needs_closed_form: ClassVar[bool] = False
    # Whether it needs scores without noise: the closed form, or else the same masks at every step.
    noiseless: ClassVar[bool] = False
    # Whether a built-in one knows only the shape of its problem, so that one state can hold the runs of several.
    spans_problems: ClassVar[bool] = True
    # Whether it holds a number for each pair of members, which a study must allow for in its memory.
    compares_pairs: ClassVar[bool] = False

    @property
    def numbers_for_a_node(self) -> int:
        """How many four-byte numbers a run holds for each node, at its peak."""
        return 0

    def steps(self, search: Search) -> int:
        """How many times `ask` is called."""
        return self.iterations

    def guidance(self, search: Search) -> int:
        """Work in this step, besides the sets scored, that counts as so many evaluations."""
        return 0

    def init(self, search: Search) -> Any:
        """Uniform random sets, and an empty archive."""
        return State(seeds=random_sets(search, self.population), archive=self.empty_archive(search))

    @abstractmethod
    def ask(self, state: Any, search: Search) -> Any:
        """The state with the next `seeds`."""

    def tell(self, state: Any, scores: Scores, search: Search) -> Any:
        """Take in the scores of `state.seeds`. By default they go to an archive cut by crowding distance."""
        return replace(state, archive=state.archive.update(state.seeds, scores.points, state.wanted))

    def empty_archive(self, search: Search) -> Archive:
        return Archive.empty(search.runs, self.archive_size, search.k, search.device)
