"""This module pairs an optimiser with the evaluators of a problem, as a `Task` that `wave.solve` can run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.errors import InputError
from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.core.planner import Planner
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.registry import make_optimiser
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling

# Monte Carlo samples for each seed set (the paper's N), unless the user gives a number.
PAPER_SAMPLES = 10  # In a search.
_FIXED_SAMPLES = 100  # In a search that keeps the same samples throughout, and so could overfit a few.
_RESCORE_SAMPLES = 1000  # For the final fronts.


@dataclass(frozen=True)
class Task:
    """An optimiser and a problem, checked and ready to run.

    Attributes:
        scorer: the evaluator that the search uses.
        rescorer: a more precise one, which scores the final archives again.
        sampling: the random seed from which all runs are derived, and each run's budget.
        settings: all that a result records in order to be repeated.
    """

    scorer: Scorer
    rescorer: Scorer
    optimiser: Optimiser
    sampling: Sampling
    settings: dict[str, object]
    planner: Planner

    def search(self, keys: np.ndarray, all_runs: int | None = None) -> Search:
        """Make the `Search` for the runs that have these `keys` `[runs]`."""
        feasible = self.scorer.problem.feasible
        return Search(
            self.scorer,
            keys,
            feasible.free_places,
            feasible.candidates,
            feasible.required,
            all_runs,
            self.planner,
        )

    @property
    def effective_optimiser(self) -> Optimiser:
        """The optimiser to run. If only one seed set is feasible, it is one that just scores that set."""
        feasible = self.scorer.problem.feasible
        if feasible.free_places in (0, len(feasible.candidates)):
            return RandomSearch(population=1, iterations=0, archive_size=1)
        return self.optimiser


@dataclass(frozen=True)
class Scorers:
    """The evaluators of one problem, built on first use. All tasks made here share them, and so their cascades."""

    problem: Problem
    sampling: Sampling
    hardware: Hardware
    planner: Planner

    @cached_property
    def _scorer(self) -> Scorer:
        samples = PAPER_SAMPLES if self.sampling.samples is None else self.sampling.samples
        return Scorer.of(self.planner.weigh(self.problem, self.hardware), samples, self.hardware)

    @cached_property
    def _noiseless_scorer(self) -> Scorer:
        return self._scorer.precise(_FIXED_SAMPLES) if self.sampling.samples is None else self._scorer

    @cached_property
    def _rescorer(self) -> Scorer:
        return self._scorer.precise(self.sampling.rescore_samples or _RESCORE_SAMPLES)

    def task(self, algorithm: str, options: Mapping[str, object]) -> Task:
        """Make the task of running `algorithm` on this problem. `options` are the algorithm's own settings."""
        problem = self.problem
        optimiser = make_optimiser(algorithm, options)
        cause = replace(problem.diffusion, hops=1).why_no_closed_form(problem.network)
        if optimiser.needs_closed_form and cause:
            raise InputError(f"{cause}, and {algorithm} is guided by one. Use plan, or fairwolf.")
        if self.sampling.rescore_samples is not None and problem.has_closed_form:
            raise InputError(
                "--rescore-samples has no effect at one or two hops, where fronts are scored exactly."
            )
        problem.check_searchable()
        scorer = self._noiseless_scorer if optimiser.noiseless else self._scorer
        if self.sampling.limits:
            defaults = optimiser.budget_defaults(scorer, self.sampling.max_evaluations)
            optimiser = replace(optimiser, **{name: defaults[name] for name in defaults.keys() - options})
        settings = {
            "algorithm": algorithm,
            **scorer.settings,
            "rescore_samples": self._rescorer.samples or "exact",
            "seed": self.sampling.seed,
            **self.sampling.limits,
            "optimiser": asdict(optimiser),
            "device": str(scorer.device),
            "backend": scorer.backend.name,
        }
        return Task(scorer, self._rescorer, optimiser, self.sampling, settings, self.planner)
