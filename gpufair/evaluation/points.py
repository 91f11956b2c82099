"""This module turns seed sets and their scores into the `Point`s of a result, and picks out their Pareto front."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpufair.diffusion.kernels.devices import on_host
from gpufair.evaluation.estimating import Estimate, host_points
from gpufair.evaluation.scorer import LEAST_SPREAD, Scorer
from gpufair.evaluation.seeds import Sets
from gpufair.pareto.indicators import front_of
from gpufair.problem.runs import AtP, Point

TIE_DECIMALS = 10  # Scores that agree so far differ only by the order of their sums.


def points_of(scorer: Scorer, sets: Sets, estimate: Estimate) -> list[Point]:
    """Make a `Point` of each seed set, with its cost under a budget, and its scores at each p of a range."""
    problem = scorer.problem
    scores = estimate.scores.map(on_host)  # It now holds arrays, though its type says tensors.
    sizes: Any = scorer.weighting.sizes[: scores.reach.shape[-1]]
    # Rounding can carry spread past 1, or reach past a group's size.
    scores = replace(scores, spread=scores.spread.clip(max=1), reach=scores.reach.clip(max=sizes))
    columns = [[None] * len(sets) if value is None else value.tolist() for value in vars(scores).values()]
    points = []
    for seeds, spread, fairness, reach, spread_error, fairness_error, *_ in zip(sets, *columns, strict=True):
        labels = tuple(problem.network.labels[node] for node in seeds)
        by_group = dict(zip(problem.network.group_labels, reach, strict=True))
        cost = problem.feasible.cost_of(seeds)
        points.append(Point(labels, spread, fairness, by_group, spread_error, fairness_error, cost=cost))
    if not (problem.p_range and problem.p_range.best):
        return points
    widest = np.maximum(problem.p_range.best, estimate.by_p[..., 0].max(1)).clip(LEAST_SPREAD).tolist()
    for at, own in enumerate(estimate.by_p.transpose(1, 0, 2).tolist()):
        by_p = zip(problem.p_range.values, own, widest, strict=True)
        at_each_p = tuple(AtP(p, min(spread, 1.0), fair, spread / best) for p, (spread, fair), best in by_p)
        points[at] = replace(points[at], by_p=at_each_p)
    return points


def front(scorer: Scorer, sets: Sets, estimate: Estimate) -> tuple[list[int], tuple[Point, ...]]:
    """Return the positions of the non-dominated seed sets (Definition 4), by falling spread, and their points.

    Of sets that do equally well, the cheapest stays.
    """
    problem = scorer.problem
    scores = estimate.scores.map(on_host)
    both = host_points(scores)
    if problem.constraints.budget is None:
        places = front_of(both).tolist()
    else:
        by_cost = np.argsort([problem.feasible.cost_of(seeds) or 0.0 for seeds in sets], kind="stable")
        places = by_cost[front_of(both[by_cost].round(TIE_DECIMALS))].tolist()
    reach = scores.reach[places][:, np.flatnonzero(scorer.weighting.due)]
    # A set levels down if another reaches more of every group.
    # The margin keeps a group that both reach wholly from counting as a gain by rounding.
    # Detailed maximin and welfare never reward that, and may rightly give up some of every group's mean.
    metric = problem.metric
    may_level = not (metric.is_detailed and metric.is_monotone)
    beaten = [may_level and bool((reach > own * (1 + 1e-12)).all(1).any()) for own in reach]
    chosen = [sets[at] for at in places]
    points = points_of(scorer, chosen, Estimate(scores[places], estimate.samples, estimate.by_p[:, places]))
    marked = (replace(point, levels_down=worse) for point, worse in zip(points, beaten, strict=True))
    return places, tuple(marked)
