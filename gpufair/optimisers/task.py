"""Run one algorithm on a problem, then have its fronts scored again."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import torch

from gpufair.errors import InputError
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import derive
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.fused import at_speed
from gpufair.optimisers.loop import Trace, is_built_in, run_loop
from gpufair.optimisers.registry import make_optimiser
from gpufair.optimisers.teams import side_by_side, split
from gpufair.pareto.hypervolume import hypervolume
from gpufair.planning.weights import weighed
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Run, Solution
from gpufair.problem.sampling import Progress, Sampling, run_keys
from gpufair.scoring.certificate import Certifier
from gpufair.scoring.points import front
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

    def search(self, keys: np.ndarray, all_runs: int | None = None) -> Search:
        allowed = self.scorer.problem.allowed
        return Search(self.scorer, keys, allowed.most, allowed.candidates, allowed.required, all_runs)

    def solve(
        self,
        runs: int,
        first_run: int = 0,
        certify: bool = True,
        progress: Progress | None = None,
        recall: bool = False,
    ) -> Solution:
        """`recall` asks for `Run.search_reach`, which costs a little in each step."""
        keys = run_keys(self.settings["seed"], "optimise", runs, first_run)
        optimiser, allowed, backend = self.optimiser, self.scorer.problem.allowed, self.scorer.backend
        # There may be only one set to be had.
        if allowed.most - len(allowed.required) in (0, len(allowed.candidates)):
            optimiser = RandomSearch(population=1, iterations=0, archive_size=1)
        certify = certify and self.scorer.problem.has_closed_form
        certifier = Certifier(self.scorer, allowed) if certify else None
        teams = split(self.scorer, runs) if is_built_in(optimiser) else [range(runs)]
        searches = [self.search(derive(keys[team], 0), runs) for team in teams]
        # Inference mode is quicker. But it would keep an outside optimiser from taking gradients of its own, and it
        # hides the parts of composite operators from the count of a GPU's launches.
        mode = torch.inference_mode if is_built_in(optimiser) and backend.name == "numba" else torch.no_grad

        def advance(team: int, step: Progress) -> Trace:
            with mode(), at_speed(backend):
                trace = run_loop(optimiser, searches[team], derive(keys[teams[team]], 1), step, recall)
            if not trace.archive.valid[:, 0].all():  # Also waits for the device, so that the time is whole.
                raise InputError(f"{self.settings['algorithm']} ended with an empty archive.")
            return trace

        def finish(team: int, _: Progress) -> list[Run]:
            given = searches[team], traces[team]
            with mode(), at_speed(backend):
                return [
                    self._finish(*given, at, int(first_run) + run, derive(keys[run : run + 1], 2), certifier)
                    for at, run in enumerate(teams[team])
                ]

        with backend.at_work():  # The threads are counted here, where the caller has set them.
            started = time.perf_counter()
            traces = side_by_side(advance, len(teams), progress)
            seconds = time.perf_counter() - started
            found = [run for some in side_by_side(finish, len(teams), None) for run in some]
        settings = self.settings | {"backend": backend.name, "runs": int(runs), "first_run": int(first_run)}
        return Solution(tuple(found), settings, seconds)

    def _finish(
        self, search: Search, trace: Trace, at: int, number: int, key: np.ndarray, certifier: Certifier | None
    ) -> Run:
        held = trace.archive.valid[at]
        estimates = trace.archive.points[at, held]
        sets = [sorted(set(seeds)) for seeds in search.to_teams(trace.archive.items[at, held]).tolist()]
        estimate = self.rescorer.estimate(sets, key)
        rows, points = front(self.rescorer, sets, estimate)
        history = tuple(zip(trace.evaluations[at].tolist(), trace.hypervolumes[at].tolist(), strict=True))
        bound, weighting = None, self.scorer.weighting
        if certifier:
            reach = certifier.reach_bound(np.array(sets[rows[0]])) + float(weighting.base @ weighting.total)
            bound = min(reach / weighting.whole, 1.0)
        return Run(
            number=number,
            front=points,
            hypervolume=float(hypervolume(estimate.scores.points.cpu()[rows])),
            search_hypervolume=float(hypervolume(estimates)),
            evaluations=history[-1][0],
            spread_bound=bound,
            search_points=tuple(map(tuple, estimates.tolist())),
            history=history,
            search_reach=None if trace.reach is None else tuple(map(tuple, trace.reach[at, held].tolist())),
        )


def make_task(
    problem: Problem, algorithm: str, options: Mapping[str, Any], sampling: Sampling, hardware: Hardware
) -> Task:
    """`options` are the algorithm's own settings."""
    optimiser = make_optimiser(algorithm, options)
    cause = replace(problem.diffusion, hops=1).why_no_closed_form(problem.network)
    if optimiser.needs_closed_form and cause:
        raise InputError(f"{cause}, and {algorithm} is guided by one. Use plan, or fairwolf.")
    if sampling.rescore_samples is not None and problem.has_closed_form:
        raise InputError(
            "--rescore-samples has no effect at one or two hops, where fronts are scored exactly."
        )
    problem.check_searchable()
    samples = _PAPER_SAMPLES if sampling.samples is None else sampling.samples
    scorer = Scorer.of(weighed(problem, hardware), samples, hardware)
    if sampling.samples is None and optimiser.noiseless:
        scorer = scorer.precise(_FIXED_SAMPLES)
    rescorer = scorer.precise(sampling.rescore_samples or _RESCORE_SAMPLES)
    settings = {
        "algorithm": algorithm,
        **scorer.settings,
        "rescore_samples": rescorer.samples or "exact",
        "seed": sampling.seed,
        "optimiser": asdict(optimiser),
        "device": str(scorer.device),
        "backend": scorer.backend.name,
    }
    return Task(scorer, rescorer, optimiser, settings)
