"""This module is the loop that drives every optimiser: all ask, their seed sets are scored together, all are told.

It is lines 6, 13 and 20 of Algorithm 2. The Monte Carlo samples of a step (their *masks* of live arcs) depend on the
random seed, the run's number and the step, and not on the algorithm or the problem. So a run gives the same result
alone as in any batch.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.keys import Keys
from gpufair.errors import InputError
from gpufair.evaluation.joined import JoinedScorer
from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import fingerprints
from gpufair.problem.sampling import Progress
from gpufair.problem.scores import Scores
from gpufair.waiting import clock

Argument = TypeVar("Argument")
Returned = TypeVar("Returned")


@dataclass(eq=False)
class Cohort:
    """The runs of one optimiser, which advance together as one `State`, with a record of each step.

    Attributes:
        in_a_study: whether to keep `signatures`. A study needs them to recover the reach behind each archived score.
        state: it is set by the first `ask`.
        hypervolumes: for each step, the archive's hypervolume `[runs]`.
        evaluations: for each step, how many it used, as a number or `[runs]`.
        signatures: for each step, `[runs, sets]` from `signatures_of`.
        seconds: the optimiser's own time, and its share of the scoring.
        error: what the optimiser raised, after which it takes no further part.
    """

    optimiser: Optimiser
    search: Search
    in_a_study: bool
    state: State = field(init=False)
    hypervolumes: list[Tensor] = field(default_factory=list)
    evaluations: list[int | Tensor] = field(default_factory=list)
    signatures: list[Tensor] = field(default_factory=list)
    seconds: float = 0.0
    error: BaseException | None = None

    def ask(self, step: int) -> Tensor:
        """Ask the optimiser for this step's seed sets, and return them as node indices `[runs, sets, size]`."""
        optimiser = self.optimiser
        search = self.search
        search.step = step
        self.state = optimiser.ask(self.state, search) if step else optimiser.init(search)
        if not is_built_in(optimiser):
            _check(self.state.seeds, search, type(optimiser).__name__)
        return search.to_teams(self.state.seeds)

    def tell(self, scores: Scores) -> None:
        """Hand the optimiser the scores `[runs, sets]` of what it asked for, and record the step."""
        state = self.state
        scored = state.seeds.shape[1] if state.wanted is None else state.wanted.sum(1)
        guidance = self.optimiser.guidance(self.search)
        # Adding 0 to a tensor would cost a launch.
        self.evaluations.append(scored if isinstance(guidance, int) and not guidance else scored + guidance)
        if self.in_a_study:
            self.signatures.append(signatures_of(state.seeds, scores.spread, scores.fairness))
        if not is_built_in(self.optimiser):  # The scores may be slices, on which a user's `view` would fail.
            scores = scores.map(Tensor.contiguous)
        self.state = self.optimiser.tell(state, scores, self.search)
        self.hypervolumes.append(self.state.archive.hypervolume)

    def attempt(self, method: Callable[[Argument], Returned], argument: Argument) -> Returned | None:
        """Call `method(argument)` and charge the time to this cohort. An error ends this cohort alone."""
        started = clock()
        try:
            return method(argument)
        except (Exception, SystemExit) as error:
            self.error = error
            return None
        finally:
            self.seconds += clock() - started


@dataclass(eq=False)
class Lockstep:
    """Cohorts that have the same problems and samples, so that one call of the evaluator scores them all.

    Attributes:
        keys: `[runs of one problem]`, from which each step's samples are derived.
        noiseless: whether every step reuses the samples of the first.
    """

    scorer: JoinedScorer
    keys: np.ndarray
    noiseless: bool
    cohorts: list[Cohort] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._held_keys = self.scorer.backend.hold(self.keys)
        self._step = self.scorer.backend.number(0)

    def advance(self, step: int) -> None:
        """Take one step of ask, score and tell for every cohort that has neither finished nor failed."""
        by_size: dict[int, list[tuple[Cohort, Tensor]]] = defaultdict(list)
        for cohort in self.cohorts:
            if not cohort.error and step <= cohort.search.steps:
                seeds = cohort.attempt(cohort.ask, step)
                if seeds is not None:
                    by_size[seeds.shape[-1]].append((cohort, seeds))
        if not by_size:
            return
        if step and not self.noiseless:
            self._step = self._step + 1
        keys = self.scorer.backend.derive(self._held_keys, self._step)[:, 0]
        for asked in by_size.values():
            self._score(asked, keys)

    def _score(self, asked: list[tuple[Cohort, Tensor]], keys: Keys) -> None:
        """Score the cohorts' equally large seed sets in one call, and tell each its part.

        The time is shared among them by their numbers of sets.
        """
        started = clock()
        sets = torch.cat([seeds for _, seeds in asked], 1) if len(asked) > 1 else asked[0][1]
        scores = self.scorer.score(sets.unflatten(0, (-1, len(self.keys))), keys)
        scores = scores.map(lambda values: values.flatten(0, 1))
        seconds_per_set = (clock() - started) / sets.shape[1]
        first = 0
        for cohort, seeds in asked:
            size = seeds.shape[1]
            cohort.seconds += seconds_per_set * size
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
    """Tell whether an optimiser is gpufair's own. A user's is checked more, and shares less work."""
    return type(optimiser).__module__.startswith("gpufair.")


def signatures_of(sets: Tensor, spread: Tensor, fairness: Tensor) -> Tensor:
    """Hash each seed set with its scores, to `[runs, sets]`.

    The scores are noisy, so the hash shows later at which step a member of the archive was scored.
    """
    return fingerprints(sets) ^ spread.view(torch.int64) ^ fairness.view(torch.int64) >> 1


def _check(seeds: Tensor, search: Search, name: str) -> None:
    """Refuse malformed seed sets from a user's optimiser, since the kernels check no bounds. It waits once."""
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
