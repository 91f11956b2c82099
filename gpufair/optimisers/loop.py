"""The one loop that drives every optimiser: all of them ask, their sets are scored together, and all are told.

A run's masks depend on the seed, its number and the step, and not on its algorithm or its problem. So a run is the
same alone as in any company.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError
from gpufair.kernels.keys import Keys
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import fingerprints
from gpufair.problem.sampling import Progress
from gpufair.problem.scores import Scores
from gpufair.scoring.joined import JoinedScorer
from gpufair.waiting import clock


@dataclass(eq=False)
class Cohort:
    """One optimiser's runs, which advance together, and what they leave. Each list has an item for each step.

    Attributes:
        in_a_study: whether to keep `marks`, for a study stores the reach behind each estimate.
        hypervolumes: `[runs]`, of the archive.
        counted: the evaluations of the step, as a number or `[runs]`.
        marks: `[runs, sets]`, from which it can be told later when a member of the archive was scored.
        seconds: its own time, and its share of the scoring.
        error: what the optimiser raised, after which it takes no further part.
    """

    optimiser: Optimiser
    search: Search
    in_a_study: bool
    state: Any = None
    hypervolumes: list[Tensor] = field(default_factory=list)
    counted: list[Any] = field(default_factory=list)
    marks: list[Tensor] = field(default_factory=list)
    seconds: float = 0.0
    error: BaseException | None = None

    def ask(self, step: int) -> Tensor:
        """The teams to score, `[runs, sets, size]`."""
        optimiser, search = self.optimiser, self.search
        search.step = step
        self.state = optimiser.ask(self.state, search) if step else optimiser.init(search)
        if not is_built_in(optimiser):
            _check(self.state.seeds, search, type(optimiser).__name__)
        return search.to_teams(self.state.seeds)

    def tell(self, scores: Scores) -> None:
        state = self.state
        scored = state.seeds.shape[1] if state.wanted is None else state.wanted.sum(1)
        guidance = self.optimiser.guidance(self.search)
        self.counted.append(scored if isinstance(guidance, int) and not guidance else scored + guidance)
        if self.in_a_study:
            self.marks.append(marks_of(state.seeds, scores.spread, scores.fairness))
        if not is_built_in(self.optimiser):
            scores = scores.map(Tensor.contiguous)
        self.state = self.optimiser.tell(state, scores, self.search)
        self.hypervolumes.append(self.state.archive.hypervolume)

    def attempt(self, method: Any, argument: object) -> Any:
        """Call one of its methods. The time is charged to it, and an error ends this cohort alone."""
        started = clock()
        try:
            return method(argument)
        except (Exception, SystemExit) as error:
            self.error = error
        finally:
            self.seconds += clock() - started


@dataclass(eq=False)
class Lockstep:
    """Cohorts that have the same problems and the same masks.

    Attributes:
        keys: `[runs of one problem]`, from which each step's masks are derived.
        noiseless: whether every step has the masks of the first.
    """

    batch: JoinedScorer
    keys: np.ndarray
    noiseless: bool
    cohorts: list[Cohort] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._held_keys = self.batch.backend.hold(self.keys)
        self._step = self.batch.backend.number(0)

    def advance(self, step: int) -> None:
        by_size: dict[int, list[tuple[Cohort, Tensor]]] = defaultdict(list)
        for cohort in self.cohorts:
            if not cohort.error and step <= cohort.search.steps:
                teams = cohort.attempt(cohort.ask, step)
                if not cohort.error:
                    by_size[teams.shape[-1]].append((cohort, teams))
        if not by_size:
            return
        if step and not self.noiseless:
            self._step = self._step + 1
        keys = self.batch.backend.derive(self._held_keys, self._step)[:, 0]
        for asked in by_size.values():
            self._score(asked, keys)

    def _score(self, asked: list[tuple[Cohort, Tensor]], keys: Keys) -> None:
        """The cohorts' sets stand side by side, and each cohort pays for the time by its number of them."""
        started = clock()
        sets = torch.cat([teams for _, teams in asked], 1) if len(asked) > 1 else asked[0][1]
        scores = self.batch.score(sets.unflatten(0, (-1, len(self.keys))), keys)
        scores = scores.map(lambda values: values.flatten(0, 1))
        for_a_set = (clock() - started) / sets.shape[1]
        first = 0
        for cohort, teams in asked:
            size = teams.shape[1]
            cohort.seconds += for_a_set * size
            cohort.attempt(cohort.tell, scores[:, first : first + size] if len(asked) > 1 else scores)
            first += size


def run_loop(groups: list[Lockstep], progress: Progress) -> None:
    """Advance every cohort to its last step, or until it fails."""
    cohorts = [cohort for group in groups for cohort in group.cohorts]
    for cohort in cohorts:
        cohort.search.steps = cohort.attempt(cohort.optimiser.steps, cohort.search) or 0
    steps = max(cohort.search.steps for cohort in cohorts) + 1
    for step in range(steps):
        for group in groups:
            group.advance(step)
        if all(cohort.error for cohort in cohorts):
            return
        progress(step + 1, steps)


def is_built_in(optimiser: Optimiser) -> bool:
    return type(optimiser).__module__.startswith("gpufair.")


def marks_of(sets: Tensor, spread: Tensor, fairness: Tensor) -> Tensor:
    """`[runs, n]`, which tell one scoring of one set from any other."""
    return fingerprints(sets) ^ spread.view(torch.int64) ^ fairness.view(torch.int64) >> 1


def _check(seeds: Tensor, search: Search, name: str) -> None:
    """The kernels do not check bounds, so what an outside optimiser proposes is checked here, with one wait."""
    shaped = seeds.ndim == 3 and seeds.dtype == torch.int64 and seeds.shape[::2] == (search.runs, search.k)
    if (
        not shaped
        or not seeds.numel()
        or (seeds.min() < 0) | (seeds.max() >= search.nodes) | (seeds.diff() <= 0).any()
    ):
        raise InputError(
            f"{name} must propose an int64 tensor [runs, n, k] whose rows are distinct numbers below "
            f"search.nodes, in ascending order. At step {search.step} it did not."
        )
