"""Plans again from an earlier seed set, whose seeds stay unless a change gains more than the tolerance.

The old set is first filled up as well as it can be. If a set of the new front beats that by more than the tolerance,
the best swaps towards that set are made until none does.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.estimating import Estimate
from gpufair.planning.loop import Plan, make_run, points_and_errors
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.searching import Found
from gpufair.problem.repair import Repair
from gpufair.problem.runs import Run

_FILLING, _FIRST, _SWAPS, _LAST = range(4)  # The children of the key, one for each use.
_MOST_SWAPS = 512  # At most so many swaps are scored.
_MOST_SWAPS_RUN_SINGLY = 32  # For a model that is run for each seed set on its own.
_SURE = 2  # A gain counts only beyond so many standard errors.


class Previous(NamedTuple):
    """An earlier choice: the nodes of its seed set, and the fairness that was asked of it."""

    seed_set: np.ndarray
    min_fairness: float | None = None


def replanned_run(
    previous: Previous,
    solve: Callable[[Sampler, np.ndarray], Plan],
    key: np.ndarray,
    sampler: Sampler,
    found: Found,
    estimate: Estimate,
) -> tuple[Run, list[np.ndarray]]:
    """A run that prefers the seed set nearest to the `previous` one; and the sets on its front.

    That set takes the place of those that are only a little better. `solve` makes a plan, and fills up the old set.
    """
    sets = make_run(sampler, found, estimate)[1]
    seed_set = _filled(sampler, previous, solve, derive(key, _FILLING))
    first = sampler.estimate([seed_set, *sets], derive(key, _FIRST))
    gains = _gains(first, 1)[0]
    path = [seed_set]
    if gains.max() > sampler.sample_budget.tolerance:
        path += _towards(sampler, seed_set, sets[gains.argmax()], derive(key, _SWAPS))
    last = sampler.estimate([*path, *sets], derive(key, _LAST)) if path[1:] else first
    is_unbeaten = _gains(last, len(path)).max(1) <= sampler.sample_budget.tolerance
    at = int(is_unbeaten.argmax()) if is_unbeaten.any() else len(path) - 1

    points = on_host(last.scores.points).round(9)
    places = [at, *(len(path) + np.flatnonzero((points[len(path) :] < points[at]).any(1))).tolist()]
    kept = Estimate(
        last.scores[torch.tensor(places, device=sampler.scorer.device)], last.samples, last.by_p[:, places]
    )
    run, sets = make_run(sampler, found._replace(sets=[[*path, *sets][place] for place in places]), kept)
    return replace(run, preferred=[seeds is path[at] for seeds in sets].index(True)), sets


def _filled(
    sampler: Sampler, previous: Previous, solve: Callable[[Sampler, np.ndarray], Plan], key: np.ndarray
) -> np.ndarray:
    """The best seed set that keeps as many of the old seeds as the constraints allow."""
    problem = sampler.problem
    feasible = problem.feasible
    network = problem.network
    old = np.append(feasible.required, np.intersect1d(previous.seed_set, feasible.candidates))
    if len(old):
        old = np.intersect1d(old, Repair(feasible, network.arcs.degrees())(old))
    if len(old) == feasible.most:
        return old
    with_old = replace(problem.constraints, include=[network.labels[node] for node in old])
    run = solve(sampler.with_problem(replace(problem, constraints=with_old)), key).run
    return network.lookup.indices(run.front[run.chosen(previous.min_fairness)].seeds)


def _gains(estimate: Estimate, count: int) -> np.ndarray:
    """`[count, others]`: by what share, beyond chance, each later set dominates each of the first `count`; or 0."""
    points, errors = points_and_errors(estimate)
    more = points[count:] - points[:count, None]
    beyond_chance = (more - _SURE * errors[:count, None]) / np.abs(points[:count, None]).clip(1e-300)
    return np.where((more >= -1e-12).all(2), beyond_chance.max(2), 0)


def _towards(sampler: Sampler, seed_set: np.ndarray, goal: np.ndarray, key: np.ndarray) -> list[np.ndarray]:
    """Feasible seed sets with ever more of the swaps that lead to `goal`, the best swap first. The last is `goal`."""
    feasible = sampler.problem.feasible
    leaves = ~np.isin(seed_set, goal)
    coming = np.setdiff1d(goal, seed_set)
    most = _MOST_SWAPS_RUN_SINGLY if sampler.scorer.process.runs_each_set else _MOST_SWAPS
    may = feasible.may_replace(seed_set, coming)[leaves]
    pairs = np.random.default_rng(key).permutation(np.argwhere(may))[:most]
    swaps = np.column_stack([seed_set[leaves][pairs[:, 0]], coming[pairs[:, 1]]])
    tried = [np.where(seed_set == old, new, seed_set) for old, new in swaps]
    points = on_host(sampler.loosened(2).estimate([goal, *tried], key).scores.points)
    path = []
    for old, new in swaps[np.argsort(-(points[1:] / np.abs(points[0]).clip(1e-300)).sum(1), kind="stable")]:
        swapped = np.sort(np.where(seed_set == old, new, seed_set))
        if old in seed_set and new not in seed_set and feasible.holds(swapped):
            seed_set = swapped
            path.append(swapped)
    return [*path, goal.copy()]
