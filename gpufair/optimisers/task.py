"""`gpufair.optimise`: run one algorithm on a problem, then have its fronts scored again."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import torch

from gpufair.errors import InputError
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import derive
from gpufair.network.network import Network
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.fused import at_speed
from gpufair.optimisers.loop import Trace, is_built_in, run_loop
from gpufair.optimisers.registry import BUILT_IN, make_optimiser
from gpufair.optimisers.teams import side_by_side, split
from gpufair.pareto.hypervolume import hypervolume
from gpufair.problem.constraints import Constraints
from gpufair.problem.notion import Fairness
from gpufair.problem.people import People
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Progress, Sampling, run_keys
from gpufair.results.result import Result, Run
from gpufair.scoring.certificate import Certifier
from gpufair.scoring.judge import Judge
from gpufair.scoring.scorer import Scorer
from gpufair.values import pick

_PAPER_SAMPLES = 10
_FIXED_SAMPLES = 100
_RESCORE_SAMPLES = 1000
_CAMPAIGN = {field.name for value in (Constraints, People) for field in fields(value)}


def optimise(
    network: Network,
    k: int,
    p: float | str | None = None,
    algorithm: str = "fairwolf",
    runs: int = 1,
    seed: int = 0,
    *,
    hops: int | None = 2,
    samples: int | str | None = None,
    model: str = "ic",
    fairness: Fairness = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    eligible: Iterable[Any] | None = None,
    include: Iterable[Any] | None = None,
    rescore_samples: int | None = None,
    first_run: int = 0,
    certify: bool = True,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Find seed sets of size `k` that trade spread against fairness. `Evaluator` explains the model's arguments.

    Args:
        runs: independent runs, advanced as one batch and numbered from `first_run`. A run's result
            depends on `seed` and its number alone.
        samples: cascades for each evaluation in the search; 10 by default. `fairwolf-guided` defaults to
            the closed form, or to 100 fixed samples where that does not hold.
        eligible: the labels of the nodes that may be chosen; all by default.
        include: the labels of seeds that every set must have. They count towards `k`.
        rescore_samples: fresh cascades for each point of the front, past two hops; 1,000 by default.
        certify: whether to bound the best possible spread.
        progress: called with the steps done and the steps in all.
        settings: the algorithm's own, such as `population` and `iterations`.
    """
    given = dict(locals())
    if algorithm in BUILT_IN and (planned := sorted(settings.keys() & _CAMPAIGN)):
        raise InputError(f"optimise does not take {', '.join(planned)}. Use gpufair.plan, which does.")
    task = make_task(
        Problem.of(network, given), algorithm, settings, pick(Sampling, given), pick(Hardware, given)
    )
    return task.solve(runs, first_run, certify, progress)


@dataclass(frozen=True)
class Task:
    """An algorithm made ready for a problem. `scorer` serves the search, and `judge` scores its fronts again."""

    scorer: Scorer
    judge: Judge
    optimiser: Optimiser
    settings: dict[str, Any]

    def search(self, keys: np.ndarray, all_runs: int | None = None) -> Search:
        allowed = self.judge.problem.allowed
        return Search(self.scorer, keys, allowed.most, allowed.candidates, allowed.required, all_runs)

    def solve(
        self,
        runs: int,
        first_run: int = 0,
        certify: bool = True,
        progress: Progress | None = None,
        recall: bool = False,
    ) -> Result:
        """`recall` asks for `Run.search_reach`, which costs a little in each step."""
        keys = run_keys(self.settings["seed"], "optimise", runs, first_run)
        optimiser, allowed, backend = self.optimiser, self.judge.problem.allowed, self.scorer.backend
        # There may be only one set to be had.
        if allowed.most - len(allowed.required) in (0, len(allowed.candidates)):
            optimiser = RandomSearch(population=1, iterations=0, archive_size=1)
        certify = certify and self.judge.problem.has_closed_form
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
        return Result(tuple(found), settings, seconds, self.scorer.network, judge=self.judge)

    def _finish(
        self, search: Search, trace: Trace, at: int, number: int, key: np.ndarray, certifier: Certifier | None
    ) -> Run:
        held = trace.archive.valid[at]
        estimates = trace.archive.points[at, held]
        sets = search.to_nodes(trace.archive.items[at, held]).sort(-1).values.tolist()
        scores = self.judge.score(sets, key)
        rows, front = self.judge.front(sets, scores)
        history = tuple(zip(trace.evaluations[at].tolist(), trace.hypervolumes[at].tolist(), strict=True))
        reach = certifier.reach_bound(np.array(sets[rows[0]])) if certifier else None
        return Run(
            number=number,
            front=front,
            hypervolume=float(hypervolume(scores.points[rows])),
            search_hypervolume=float(hypervolume(estimates)),
            evaluations=history[-1][0],
            spread_bound=None if reach is None else min(reach / self.scorer.backend.nodes, 1.0),
            search_points=tuple(map(tuple, estimates.tolist())),
            history=history,
            search_reach=None if trace.reach is None else tuple(map(tuple, trace.reach[at, held].tolist())),
        )


def make_task(
    problem: Problem, algorithm: str, options: Mapping[str, Any], sampling: Sampling, hardware: Hardware
) -> Task:
    """`options` are the algorithm's own settings."""
    optimiser = make_optimiser(algorithm, options)
    if getattr(optimiser, "needs_closed_form", False) and problem.network.contacts is not None:
        raise InputError(
            f"{algorithm} is guided by the closed form, which timed contacts lack. Use plan, or fairwolf."
        )
    scorer = problem.scorer(_PAPER_SAMPLES if sampling.samples is None else sampling.samples, hardware)
    if sampling.rescore_samples is not None and problem.has_closed_form:
        raise InputError(
            "--rescore-samples has no effect at one or two hops, where fronts are scored exactly."
        )
    if sampling.samples is None and optimiser.noiseless:
        scorer = scorer.precise(_FIXED_SAMPLES)
    judge = Judge(problem, scorer.precise(sampling.rescore_samples or _RESCORE_SAMPLES))
    settings = {
        "algorithm": algorithm,
        **problem.settings(scorer),
        "rescore_samples": judge.scorer.samples or "exact",
        "seed": sampling.seed,
        "optimiser": asdict(optimiser),
        "device": str(scorer.backend.device),
        "backend": scorer.backend.name,
    }
    problem.check_searchable()
    return Task(scorer, judge, optimiser, settings)
