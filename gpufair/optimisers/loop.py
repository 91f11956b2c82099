"""This module is the loop that drives every optimiser: all ask, their seed sets are scored together, all are told.

It is lines 6, 13 and 20 of Algorithm 2. The Monte Carlo samples of a step (their *masks* of live arcs) depend on the
random seed, the run's number and the step, and not on the algorithm or the problem. So a run gives the same result
alone as in any batch.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device, on_host
from gpufair.diffusion.kernels.keys import Keys
from gpufair.errors import InputError
from gpufair.evaluation.joined import JoinedScorer
from gpufair.optimisers.budget import Budget
from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.course import Course, Searched
from gpufair.problem.sampling import Progress, Sampling
from gpufair.problem.scores import Scores
from gpufair.waiting import clock

Argument = TypeVar("Argument")
Returned = TypeVar("Returned")


# The shares of its budget at which a run's archive is kept for its anytime curve: nine to each power of ten. An
# algorithm with 100 sets a step and 100 steps passes 16 of them apart, and one with smaller steps up to all 23.
_CURVE_SHARES = 10 ** (np.arange(-22, 1) / 9)


class Cohort:
    """The runs of one optimiser, which advance together as one `State`.

    Under a budget some runs may end before others. Each is copied to the host as it ends. It stays in the batch, whose
    shapes are fixed, but nothing that it does afterwards is kept.

    Attributes:
        state: it is set by the first `ask`.
        budget: None if there is neither a limit nor a curve, so that no step waits for the device.
        running: `[runs]`, those that have not ended.
        searched: the others, by their positions.
        seconds: the optimiser's own time, and its share of the scoring.
        error: what the optimiser raised, after which it takes no further part.
    """

    state: State

    def __init__(self, optimiser: Optimiser, search: Search, sampling: Sampling, in_a_study: bool) -> None:
        self.optimiser = optimiser
        self.search = search
        self.sampling = sampling
        self.course = Course(search, in_a_study)
        self.budget: Budget | None = None
        self.running = np.ones(search.runs, bool)
        self.searched: dict[int, Searched] = {}
        self.seconds = 0.0
        self.error: BaseException | None = None

    def ask(self, step: int) -> Tensor:
        """Ask the optimiser for this step's seed sets, and return them as node indices `[runs, sets, size]`."""
        optimiser = self.optimiser
        search = self.search
        search.step = step
        if not step:
            search.steps = optimiser.steps(search) or 0
            if self.sampling.limits or self.sampling.curves:
                self.budget = Budget(self.sampling, search, optimiser.population)
        self.state = optimiser.ask(self.state, search) if step else optimiser.init(search)
        if not is_built_in(optimiser):
            _check(self.state.seeds, search, type(optimiser).__name__)
        return search.to_teams(self.state.seeds)

    def tell(self, scores: Scores) -> None:
        """Hand the optimiser the scores `[runs, sets]` of what it asked for, and record the step."""
        state = self.state
        guidance = self.optimiser.guidance(self.search)
        if self.budget:
            by_run = on_host(guidance) if isinstance(guidance, Tensor) else guidance
            scores = self._charge(self.budget, scores, by_run)
            if len(self.searched) == self.search.runs:
                return
        scored = state.seeds.shape[1] if state.wanted is None else state.wanted.sum(1)
        # Adding 0 to a tensor would cost a launch.
        counted = scored if isinstance(guidance, int) and not guidance else scored + guidance
        self.course.add_scores(state.seeds, scores, counted)
        if not is_built_in(self.optimiser):  # The scores may be slices, on which a user's `view` would fail.
            scores = Scores(
                scores.spread.contiguous(), scores.fairness.contiguous(), scores.reach.contiguous()
            )
        self.state = self.optimiser.tell(state, scores, self.search)
        self.course.add_archive(self.state.archive)
        if self.budget:
            self.end(self.budget.spent >= self.budget.evaluations)

    def _charge(self, budget: Budget, scores: Scores, guidance: int | np.ndarray) -> Scores:
        """Charge this step to the budget, and return its scores without those that the budget does not cover.

        A run that cannot pay for a single set ends without this step.
        """
        state = self.state
        if self.sampling.max_seconds:
            scores.spread.cpu()  # The time is read once the device has done its work.
        left = budget.left()
        self.end(left <= guidance)
        wanted = np.ones(state.seeds.shape[:2], bool) if state.wanted is None else on_host(state.wanted)
        guidance = np.asarray(guidance)
        cost = wanted.cumsum(1) + guidance.reshape(-1, 1)
        before_step = budget.spent, budget.elapsed
        marks_before_step = _CURVE_SHARES.searchsorted(budget.share)
        budget.charge(np.minimum(cost[:, -1], left), cost.shape[1] + int(guidance.max()))
        if self.sampling.curves and self.search.step:
            is_due = (_CURVE_SHARES.searchsorted(budget.share) > marks_before_step) | (self.search.step == 1)
            if len(due := np.flatnonzero(is_due & self.running)):
                self.course.add_moment(state.archive, due, *before_step)
        unpaid = (cost > left[:, None]) & self.running[:, None]
        if self.sampling.max_evaluations and not is_built_in(self.optimiser):
            unpaid |= ~wanted  # They are not counted, so their scores would be free.
        return _blanked(scores, on_device(unpaid, self.search.device)) if unpaid.any() else scores

    def end(self, ending: np.ndarray) -> None:
        """End those runs of the mask `ending` `[runs]` that are still running, with the archives that they now have."""
        (runs,) = (ending & self.running).nonzero()
        if not len(runs):
            return
        archive = self.state.archive
        if self.course.has_begun:
            self.searched |= self.course.download(archive, runs, self.sampling.max_evaluations)
        if not all(run in self.searched and len(self.searched[run].sets) for run in runs):
            limits = " and ".join(f"{name}={value}" for name, value in self.sampling.limits.items())
            cure = (
                f" Within {limits} it had no whole seed set scored and kept. Allow it more." if limits else ""
            )
            raise InputError(f"{type(self.optimiser).__name__} ended with an empty archive.{cure}")
        if self.budget and self.sampling.curves:
            self.course.add_moment(archive, runs, self.budget.spent, self.budget.elapsed)
        self.running[runs] = False

    @property
    def last_step(self) -> int:
        """The step with which it is expected to end."""
        return self.search.step if self.error or len(self.searched) == self.search.runs else self.search.steps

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


class Lockstep:
    """Cohorts that have the same problems and samples, so that one call of the evaluator scores them all.

    Attributes:
        keys: `[runs of one problem]`, from which each step's samples are derived.
        noiseless: whether every step reuses the samples of the first.
    """

    def __init__(self, scorer: JoinedScorer, keys: np.ndarray, noiseless: bool) -> None:
        self.scorer = scorer
        self.keys = keys
        self.noiseless = noiseless
        self.cohorts: list[Cohort] = []
        self._held_keys = scorer.backend.hold(keys)
        self._step = scorer.backend.number(0)

    def advance(self, step: int) -> None:
        """Take one step of ask, score and tell for every cohort that has neither finished nor failed."""
        by_size: dict[int, list[tuple[Cohort, Tensor]]] = defaultdict(list)
        for cohort in self.cohorts:
            if step <= cohort.last_step:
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
        if len(self.scorer.scorers) == 1:  # One problem needs no axis of problems.
            scores = self.scorer.scorers[0].score_runs(sets, keys)
        else:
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
    for step in count():
        for group in groups:
            group.advance(step)
        if all(cohort.error for cohort in cohorts):
            return
        last = max(step, *(cohort.last_step for cohort in cohorts))
        progress(step + 1, last + 1)
        if step == last:
            return


def is_built_in(optimiser: Optimiser | type[Optimiser]) -> bool:
    """Tell whether an optimiser is gpufair's own. A user's is checked more, and shares less work."""
    return optimiser.__module__.startswith("gpufair.")


def _blanked(scores: Scores, unpaid: Tensor) -> Scores:
    """Replace the scores of the `unpaid` sets `[runs, sets]` by those of a set that reaches nobody.

    The sets that were paid for dominate them, so they enter no archive, whatever the optimiser's `tell` looks at.
    """
    least_fairness = scores.fairness.amin(1, keepdim=True).clamp(max=0)  # A user's own may be negative.
    return Scores(
        scores.spread.masked_fill(unpaid, 0),
        torch.where(unpaid, least_fairness, scores.fairness),
        scores.reach.masked_fill(unpaid[..., None], 0),
    )


def _check(seeds: Tensor, search: Search, name: str) -> None:
    """Refuse malformed seed sets from a user's optimiser, since the kernels check no bounds. It waits once."""
    shaped = seeds.ndim == 3 and seeds.dtype == torch.int64 and seeds.shape[::2] == (search.runs, search.k)
    if not shaped or not seeds.numel() or not _are_sets(on_host(seeds), search.nodes):
        raise InputError(
            f"{name} must propose an int64 tensor [runs, n, k] whose rows are distinct numbers below "
            f"search.nodes, in ascending order. At step {search.step} it did not."
        )


def _are_sets(rows: np.ndarray, nodes: int) -> bool:
    """Tell whether all `rows` `[..., k]` rise, from 0 or more to less than `nodes`."""
    is_outside = rows.view(np.uint64) >= nodes  # Read as unsigned, a negative number is huge.
    return not (np.count_nonzero(is_outside) or np.count_nonzero(rows[..., 1:] <= rows[..., :-1]))
