"""Planning again: the old members stay, unless a change gains more than the tolerance.

The old team is first filled up as well as it can be. If a team of the new front beats that by more than the tolerance,
the best swaps towards that team are made until none does.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from gpufair.kernels.draws import derive
from gpufair.planning.loop import Plan, make_run
from gpufair.planning.searching import Found
from gpufair.problem.repair import Repair
from gpufair.problem.runs import Run
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.estimating import Estimate

_FILLING, _FIRST, _SWAPS, _LAST = range(4)  # The uses of the key.
# That are scored.
_MOST_SWAPS = 512
_MOST_SWAPS_RUN_SINGLY = 32
_SURE = 2  # Standard errors.


class Previous(NamedTuple):
    """The nodes of the team that was chosen, and the fairness that was asked of it."""

    seed_set: np.ndarray
    min_fairness: float | None = None


def replanned_run(
    sampler: Sampler,
    previous: Previous,
    solve: Callable[[Sampler, np.ndarray], Plan],
    key: np.ndarray,
    found: Found,
    estimate: Estimate,
) -> tuple[Run, list[np.ndarray]]:
    """As `make_run`. The steady team is preferred, and takes the place of those that are only a little better."""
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

    points = last.scores.points.cpu().numpy().round(9)
    places = [at, *(len(path) + np.flatnonzero((points[len(path) :] < points[at]).any(1))).tolist()]
    kept = Estimate(
        last.scores[torch.tensor(places, device=sampler.scorer.device)], last.samples, last.by_p[:, places]
    )
    run, sets = make_run(sampler, found._replace(sets=[[*path, *sets][place] for place in places]), kept)
    return replace(run, preferred=[seeds is path[at] for seeds in sets].index(True)), sets


def _filled(
    sampler: Sampler, previous: Previous, solve: Callable[[Sampler, np.ndarray], Plan], key: np.ndarray
) -> np.ndarray:
    """The best team with as many of the old members as the rules allow."""
    problem = sampler.problem
    allowed = sampler.problem.allowed
    network = sampler.problem.network
    old = np.append(allowed.required, np.intersect1d(previous.seed_set, allowed.candidates))
    if len(old):
        old = np.intersect1d(old, Repair(allowed, network.arcs.degrees())(old))
    if len(old) == allowed.most:
        return old
    with_old = replace(problem.constraints, include=[network.labels[node] for node in old])
    run = solve(sampler.with_problem(replace(problem, constraints=with_old)), key).run
    return np.array(network.lookup.nodes(list(run.front[run.chosen(previous.min_fairness)].seeds)))


def _gains(estimate: Estimate, count: int) -> np.ndarray:
    """`[count, others]`: by what part, beyond chance, each later set beats each of the first, if at all."""
    scores = estimate.scores.map(torch.Tensor.cpu)
    points = scores.points.numpy()
    errors = np.zeros((len(scores.spread), 2))
    if scores.spread_error is not None and scores.fairness_error is not None:
        errors = torch.stack([scores.spread_error, scores.fairness_error], -1).numpy()
    more = points[count:] - points[:count, None]
    beyond_chance = (more - _SURE * errors[:count, None]) / np.abs(points[:count, None]).clip(1e-300)
    return np.asarray(np.where((more >= -1e-12).all(2), beyond_chance.max(2), 0))


def _towards(sampler: Sampler, seed_set: np.ndarray, goal: np.ndarray, key: np.ndarray) -> list[np.ndarray]:
    """Allowed teams with ever more of the swaps that lead to `goal`, the best first. The last is the goal."""
    allowed = sampler.problem.allowed
    leaving = np.setdiff1d(seed_set, goal)
    coming = np.setdiff1d(goal, seed_set)
    most = _MOST_SWAPS_RUN_SINGLY if sampler.scorer.process.runs_each_set else _MOST_SWAPS
    may = allowed.may_replace(seed_set, coming)[np.isin(seed_set, leaving)]
    pairs = np.random.default_rng(key).permutation(np.argwhere(may))[:most]
    swaps = np.column_stack([seed_set[np.isin(seed_set, leaving)][pairs[:, 0]], coming[pairs[:, 1]]])
    tried = [np.where(seed_set == old, new, seed_set) for old, new in swaps]
    points = sampler.loosened(2).estimate([goal, *tried], key).scores.points.cpu().numpy()
    path = []
    for old, new in swaps[np.argsort(-(points[1:] / np.abs(points[0]).clip(1e-300)).sum(1), kind="stable")]:
        if (
            old in seed_set
            and new not in seed_set
            and allowed.holds(swapped := np.where(seed_set == old, new, seed_set))
        ):
            path.append(seed_set := np.sort(swapped))
    return [*path, goal.copy()]
