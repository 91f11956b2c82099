"""Finds the smallest seed set, or the cheapest, with which every group's expected share meets a target.

It makes maximin plans under ever better guesses of the *limit*, which is k or the budget. It ends when a limit that
fails and one that does not are next to each other, or within the tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.draws import root_key
from gpufair.errors import InputError, number_between
from gpufair.evaluation.estimating import ERROR_BATCHES
from gpufair.evaluation.scorer import Scorer
from gpufair.options import Keywords
from gpufair.planning.comparisons import STANDARD_ERRORS
from gpufair.planning.covering.rr_sets import MOST_CANDIDATES
from gpufair.planning.planner import Planner
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Run, Solution

_ENDLESS = 1e300  # A budget that buys everyone.
_GROWTH = 1.5, 8  # Until a limit meets the target, the next is between so many times the last.
_MARGIN = 0.15  # A guess stays this share of the gap away from both its ends, so that the gap always shrinks.
_ROUNDING = 1e-7  # A share of exactly the target may come out so far below it, in single precision.
_MOST_SAMPLES = 10_000  # For the share that everyone together would give.


class _Trial(NamedTuple):
    """A plan under one `limit`, and the greatest `share` that it gives the group that gets least."""

    limit: float
    share: float
    planner: Planner
    solution: Solution


def options_for(
    target: float | None,
    k: object,
    budget: object,
    cost_column: object,
    fairness: object,
    default_fairness: str = "equity",
) -> Keywords:
    """The problem's `k`, `budget` and `fairness`. With a `target`, they are checked, and make room for the search."""
    if target is None:
        return {"k": k, "budget": budget, "fairness": fairness}
    if not number_between("target", target, 0, 1):
        raise InputError("target must be above 0. It is the share of every group to reach, such as 0.5.")
    if k is not None or budget is not None:
        raise InputError("--target finds the team's size or cost, so give it in place of -k and --budget.")
    if fairness not in (default_fairness, "maximin"):
        raise InputError(
            "--target is about the group that gets least, which is maximin. Leave --fairness out."
        )
    limits = {"k": 1, "budget": None} if cost_column is None else {"k": None, "budget": _ENDLESS}
    return limits | {"fairness": "maximin"}


def plan_for_target(
    problem: Problem, target: float, make: Callable[[Problem], Planner], solve: Callable[[Planner], Solution]
) -> tuple[Planner, Solution]:
    """The plan under the least limit that was found to meet the `target`, and the planner that made it.

    Its run prefers the seed set that meets the target. `problem` has the `options_for` that target.
    """
    rules = problem.constraints
    by_cost = rules.budget is not None
    # A size is a cost of 1 for each, so that one feasible set tells the least limit of either kind.
    column = rules.cost_column if by_cost else dict.fromkeys(problem.network.labels, 1)
    feasible = replace(
        problem, constraints=replace(rules, k=None, budget=_ENDLESS, cost_column=column)
    ).feasible
    costs = feasible.costs
    everyone = largest = feasible.with_required(feasible.candidates)
    if not by_cost and not feasible.holds(everyone):
        found = feasible.solve(feasible.candidates, np.ones(len(feasible.candidates)))
        largest = feasible.witness if found is None else found
    most = costs[everyone].sum() if by_cost else min(len(largest), MOST_CANDIDATES)
    limit = costs[feasible.witness].sum()

    failed = met = None
    while True:
        limits: Keywords = {"budget": float(limit)} if by_cost else {"k": int(limit)}
        planner = make(replace(problem, constraints=replace(rules, **limits)))
        if not (failed or met) and feasible.holds(everyone):
            _check_everyone(planner.sampler, everyone, target)
        solution = solve(planner)
        (run,) = solution.runs
        trial = _Trial(limit, run.fairest.fairness, planner, solution)
        at = _meeting(run, target, STANDARD_ERRORS if limit < most else 0)
        if at is not None and not _shuts_out_more(planner.scorer, feasible):
            preferring = replace(solution, runs=(replace(run, preferred=at),))
            met = trial._replace(limit=min(run.front[at].cost or limit, limit), solution=preferring)
        elif limit < most or solution.interrupted:
            failed = trial
        else:
            raise _refusal(target, "The best team that was found", trial.share)
        if solution.interrupted:
            trial = met or trial
            return trial.planner, replace(trial.solution, interrupted=True)

        if met is None:
            growth = np.clip(target / max(trial.share, _ROUNDING), *_GROWTH)
            cheapest_step = costs[everyone].min(where=costs[everyone] > 0, initial=most)
            limit = min(max(limit * growth, cheapest_step), most)
        else:
            close_enough = max(planner.sampler.sample_budget.tolerance * met.limit, 0 if by_cost else 1)
            if not failed or met.limit - failed.limit <= close_enough:
                return met.planner, met.solution
            part = (target - failed.share) / max(met.share - failed.share, _ROUNDING)
            limit = failed.limit + np.clip(part, _MARGIN, 1 - _MARGIN) * (met.limit - failed.limit)
        if not by_cost:
            limit = min(math.ceil(limit), met.limit - 1 if met else most)


def _shuts_out_more(scorer: Scorer, unlimited: FeasibleSet) -> bool:
    """Whether a trial's limit is so low that fairness per person leaves out people whom a higher one could reach."""
    if not (scorer.outcomes and scorer.problem.metric.per_person):
        return False
    return bool(
        scorer.at_each_p[-1].can_reach(unlimited.choosable[None])[0, scorer.outcomes.unreachable].any()
    )


def _meeting(run: Run, target: float, errors: int) -> int | None:
    """The place of the cheapest point that passes the target by so many standard `errors`, or None if none does.

    Of points that cost the same, it is the one that the run already prefers, or else the widest.
    """
    places = [
        at
        for at, point in enumerate(run.front)
        if point.fairness - errors * (point.fairness_error or 0) >= target - _ROUNDING
    ]
    return min(places, key=lambda at: (run.front[at].cost or 0, at != run.preferred), default=None)


def _check_everyone(sampler: Sampler, everyone: np.ndarray, target: float) -> None:
    """Refuse a target that is not met even if `everyone` who may be chosen is. Of a range, the best p is taken."""
    samples = np.clip(sampler.forward_work / sampler.cascade_work(1), ERROR_BATCHES, _MOST_SAMPLES)
    estimate = sampler.scorer.precise(int(samples)).estimate([everyone], root_key(0, "target"))
    share = float(estimate.by_p[:, 0, 1].max())
    error = estimate.scores.fairness_error
    if share + STANDARD_ERRORS * (0 if error is None else float(error[0])) < target - _ROUNDING:
        raise _refusal(target, f"Choosing all who may be chosen ({len(everyone):,})", share)


def _refusal(target: float, who: str, share: float) -> InputError:
    rounded_down = math.floor(1e4 * (share + _ROUNDING)) / 1e4
    return InputError(
        f"The target of {target:g} cannot be met. {who} gives the worst served a share of {rounded_down:g}."
    )
