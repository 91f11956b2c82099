"""`gpufair.plan`, which finds seed sets with the planner, and proves how near the best they are."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import torch

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.models.base import Model
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import make_model
from gpufair.errors import warn
from gpufair.network.network import Network
from gpufair.planning.planner import Planner, make_planner
from gpufair.planning.replanning import Previous
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE
from gpufair.planning.target import options_for, plan_for_target
from gpufair.problem.constraints import Constraints, Quotas
from gpufair.problem.fairness_metric import Fairness, FairnessMetric
from gpufair.problem.people import Groups, People, Source
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Solution
from gpufair.problem.sampling import Progress, Sampling
from gpufair.results.result import Result
from gpufair.waiting import clock


def plan(
    network: Network,
    k: int | None = None,
    p: float | str | tuple[float, float] | None = None,
    *,
    target: float | None = None,
    hops: int | None = 2,
    seed: int = 0,
    model: str | Model = "ic",
    threshold: int | str | None = None,
    threshold_column: str | Mapping[Any, int | str] | None = None,
    fairness: Fairness = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    per_campaign: bool = False,
    per_person: bool = False,
    eligible: Iterable[Hashable] | None = None,
    include: Iterable[Hashable] | None = None,
    budget: float | None = None,
    cost_column: Source | None = None,
    at_least: Quotas | None = None,
    at_most: Quotas | None = None,
    audience_column: Source | None = None,
    attendance: float | None = None,
    attendance_column: Source | None = None,
    exclude: Iterable[Hashable] | None = None,
    confirmed: Iterable[Hashable] | None = None,
    reached: Iterable[Hashable] | None = None,
    ignore_group: Groups = None,
    at_least_each: Quotas | int | None = None,
    tolerance: float = USUAL_TOLERANCE,
    curve: bool = False,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the best front of spread and fairness that the planner can, with nothing to tune.

    `Evaluator` and `optimise` explain the arguments that are not explained here.

    A `*_column` names a column of the groups or a node attribute of the graph, or maps labels to numbers.
    Ctrl-C gives the best front so far, with `Result.interrupted` set.

    Args:
        k: the number of seeds; with a budget, the most.
        target: in place of `k` and `budget`, the share of every group to reach. `Result.chosen` is then the smallest
            set that was found to meet it, or with a `cost_column` the cheapest. Its fairness is maximin.
        p: as in `Evaluator`; or a range, `(low, high)`, for one team that does well all along it.
        budget, cost_column: sets cost no more than the budget.
        at_least, at_most: quotas on the seeds, as `{group: number}` or as texts `GROUP:N`.
        audience_column: what reaching each node is worth, 0 or more.
        attendance, attendance_column: the chance that a chosen seed takes part.
        exclude: nodes that are never chosen, nor offered as substitutes.
        confirmed: nodes that are in every set, and sure to take part.
        reached: nodes that have the message already, and count as reached whatever happens.
        ignore_group: a group, or several, whose members pass the message on but are neither chosen nor counted.
        at_least_each: a quota for each group of an attribute: `{attribute: number}`, `ATTRIBUTE:N`, or a number.
        tolerance: samples are drawn until the front scores within this part of what they promised. 0.05 is quick.
        curve: whether to find out what smaller plans would buy, in `Result.curve`.
    """
    settled = options_for(target, k, budget, cost_column, fairness)
    problem = Problem.from_values(
        network,
        p,
        Diffusion(
            model=make_model(model=model, threshold=threshold, threshold_column=threshold_column), hops=hops
        ),
        FairnessMetric(settled["fairness"], equity_weight, alpha, allocation, per_campaign, per_person),
        Constraints(
            settled["k"],
            eligible,
            include,
            settled["budget"],
            cost_column,
            at_least,
            at_most,
            exclude,
            confirmed,
            at_least_each,
        ),
        People(audience_column, attendance, attendance_column, reached, ignore_group),
    )
    hardware = Hardware(device, backend, memory_budget)
    result = run_plan(problem, target, tolerance, seed, hardware, curve, progress)
    for note in result.notes:
        warn(note)
    return result


def run_plan(
    problem: Problem,
    target: float | None,
    tolerance: float,
    seed: int,
    hardware: Hardware,
    curve: bool,
    progress: Progress | None,
    previous: Previous | None = None,
) -> Result:
    """Make the plan of `plan` and of the command: one for the problem as it is, or else as many as a `target` takes."""

    def make(problem: Problem) -> Planner:
        planner = make_planner(problem, {"tolerance": tolerance}, Sampling(seed).seed, hardware)
        return replace(planner, salvage=True, previous=previous)

    def solve(planner: Planner, curve: bool = False) -> Solution:
        return replace(planner, curve=curve).solve(progress=progress)

    if target is None:
        planner = make(problem)
        return Result.of(solve(planner, curve), planner.sampler)
    started = clock()
    planner, solution = plan_for_target(problem, target, make, solve)
    steps = solve(planner, True).curve if curve and not solution.interrupted else ()
    settings = {**solution.settings, "target": target}
    return Result.of(
        replace(solution, settings=settings, curve=steps, seconds=clock() - started), planner.sampler
    )
