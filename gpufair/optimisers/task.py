"""An algorithm made ready for a problem. `wave.py` runs it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpufair.errors import InputError
from gpufair.kernels.devices import Hardware
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.planner import Planner
from gpufair.optimisers.registry import make_optimiser
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling
from gpufair.scoring.scorer import Scorer

_PAPER_SAMPLES = 10
_FIXED_SAMPLES = 100
_RESCORE_SAMPLES = 1000


@dataclass(frozen=True)
class Task:
    """An algorithm made ready for a problem. `scorer` serves the search, and `rescorer` scores its fronts again."""

    scorer: Scorer
    rescorer: Scorer
    optimiser: Optimiser
    settings: dict[str, Any]
    planner: Planner

    def search(self, keys: np.ndarray, all_runs: int | None = None) -> Search:
        allowed = self.scorer.problem.allowed
        k = allowed.most - len(allowed.required)
        return Search(self.scorer, keys, k, allowed.candidates, allowed.required, all_runs, self.planner)

    @property
    def effective_optimiser(self) -> Optimiser:
        """The `optimiser`, unless there is only one set to be had."""
        allowed = self.scorer.problem.allowed
        if allowed.most - len(allowed.required) in (0, len(allowed.candidates)):
            return RandomSearch(population=1, iterations=0, archive_size=1)
        return self.optimiser


@dataclass(frozen=True)
class Scorers:
    """The scorers of one problem. The tasks that are made here share them, and so can share their work."""

    problem: Problem
    sampling: Sampling
    hardware: Hardware
    planner: Planner

    @cached_property
    def _scorer(self) -> Scorer:
        samples = _PAPER_SAMPLES if self.sampling.samples is None else self.sampling.samples
        return Scorer.of(self.planner.weigh(self.problem, self.hardware), samples, self.hardware)

    @cached_property
    def _noiseless_scorer(self) -> Scorer:
        return self._scorer.precise(_FIXED_SAMPLES) if self.sampling.samples is None else self._scorer

    @cached_property
    def _rescorer(self) -> Scorer:
        return self._scorer.precise(self.sampling.rescore_samples or _RESCORE_SAMPLES)

    def task(self, algorithm: str, options: Mapping[str, Any]) -> Task:
        """`options` are the algorithm's own settings."""
        problem, optimiser = self.problem, make_optimiser(algorithm, options)
        cause = replace(problem.diffusion, hops=1).why_no_closed_form(problem.network)
        if optimiser.needs_closed_form and cause:
            raise InputError(f"{cause}, and {algorithm} is guided by one. Use plan, or fairwolf.")
        if self.sampling.rescore_samples is not None and problem.has_closed_form:
            raise InputError(
                "--rescore-samples has no effect at one or two hops, where fronts are scored exactly."
            )
        problem.check_searchable()
        scorer = self._noiseless_scorer if optimiser.noiseless else self._scorer
        settings = {
            "algorithm": algorithm,
            **scorer.settings,
            "rescore_samples": self._rescorer.samples or "exact",
            "seed": self.sampling.seed,
            "optimiser": asdict(optimiser),
            "device": str(scorer.device),
            "backend": scorer.backend.name,
        }
        return Task(scorer, self._rescorer, optimiser, settings, self.planner)
