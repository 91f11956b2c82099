"""`gpufair.optimise`, which runs one of the paper's optimisers, or a user's own."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import torch

from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.models.base import Model
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import make_model
from gpufair.network.network import Network
from gpufair.optimisers.registry import settings_of
from gpufair.optimisers.task import Scorers, Task
from gpufair.optimisers.wave import solve
from gpufair.options import Keywords
from gpufair.problem.constraints import Constraints, Quotas
from gpufair.problem.fairness_metric import Fairness, FairnessMetric
from gpufair.problem.people import Groups, People, Source
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Progress, Sampling
from gpufair.results.result import Result


def optimise(
    network: Network,
    k: int | None = None,
    p: float | str | tuple[float, float] | None = None,
    algorithm: str = "fairwolf",
    runs: int = 1,
    seed: int = 0,
    *,
    hops: int | None = 2,
    samples: int | str | None = None,
    model: str | Model = "ic",
    threshold: int | str | None = None,
    threshold_column: str | Mapping[Any, int | str] | None = None,
    fairness: Fairness = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    per_campaign: bool | None = None,
    per_person: bool | None = None,
    eligible: Iterable[Hashable] | None = None,
    include: Iterable[Hashable] | None = None,
    budget: float | None = None,
    cost_column: Source | None = None,
    at_least: Quotas | None = None,
    at_most: Quotas | None = None,
    at_least_each: Quotas | int | None = None,
    exclude: Iterable[Hashable] | None = None,
    confirmed: Iterable[Hashable] | None = None,
    audience_column: Source | None = None,
    attendance: float | None = None,
    attendance_column: Source | None = None,
    reached: Iterable[Hashable] | None = None,
    ignore_group: Groups = None,
    rescore_samples: int | None = None,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    first_run: int = 0,
    certify: bool = True,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
    progress: Progress | None = None,
    **settings: object,
) -> Result:
    """Run one algorithm for sets that trade spread against fairness. `Evaluator` and `plan` explain the problem.

    Args:
        runs: independent runs, advanced as one batch and numbered from `first_run`. A run's result
            depends on `seed` and its number alone.
        samples: cascades for each evaluation in the search; 10 by default. `fairwolf-guided` defaults to
            the closed form, or to 100 fixed samples where that does not hold.
        eligible: the labels of the nodes that may be chosen; all by default.
        include: the labels of seeds that every set must have. They count towards `k`.
        rescore_samples: fresh cascades for each point of the front, where there is no closed form; 1,000 by default.
        max_evaluations, max_seconds: each run's budget, which takes the place of the default `iterations`. A run ends
            at the first limit that it meets. Under `max_seconds` the runs go one after another.
        certify: whether to bound the best possible spread.
        progress: called with the steps done and the steps in all.
        settings: the algorithm's own, such as `population` and `iterations`. If one of them has the name of a
            rule, such as `budget`, then that keyword is the algorithm's.
    """
    own_settings = settings_of(algorithm)

    def unclaimed(**options: object) -> Keywords:
        """Those of the `options` that are the problem's. Any that the algorithm has too moves to its `settings`."""
        for name in own_settings & options.keys():
            if options[name] is not None:
                settings[name] = options.pop(name)
        return options

    chosen_model = make_model(
        model=model, **unclaimed(threshold=threshold, threshold_column=threshold_column)
    )
    rules = unclaimed(
        budget=budget,
        cost_column=cost_column,
        at_least=at_least,
        at_most=at_most,
        exclude=exclude,
        confirmed=confirmed,
        at_least_each=at_least_each,
    )
    people = unclaimed(
        audience_column=audience_column,
        attendance=attendance,
        attendance_column=attendance_column,
        reached=reached,
        ignore_group=ignore_group,
    )
    detail = unclaimed(per_campaign=per_campaign, per_person=per_person)
    problem = Problem.from_values(
        network,
        p,
        Diffusion(model=chosen_model, hops=hops),
        FairnessMetric(fairness, equity_weight, alpha, allocation, **detail),
        Constraints(k, eligible, include, **rules),
        People(**people),
    )
    limits = unclaimed(max_evaluations=max_evaluations, max_seconds=max_seconds)
    sampling = Sampling(seed, samples, rescore_samples, **limits)
    task = Scorers(problem, sampling, Hardware(device, backend, memory_budget), PLANNER).task(
        algorithm, settings
    )
    return run_task(task, runs, progress, first_run, certify)


def run_task(
    task: Task, runs: int, progress: Progress | None, first_run: int = 0, certify: bool = True
) -> Result:
    """Search, and then let the planner add what is its own: a partial survey's ranges, and the bound on spread."""
    solution = solve(task, runs, first_run, progress)
    scorer = task.rescorer
    if scorer.process.guesses:
        from gpufair.planning.survey_range import with_survey_ranges

        solution = with_survey_ranges(scorer, solution)
    if certify and scorer.problem.has_closed_form:
        from gpufair.planning.certificate import certified

        solution = replace(solution, runs=certified(scorer, solution.runs))
    return Result.of(solution, scorer)
