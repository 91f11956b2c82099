"""An upper bound on the whole Pareto front, for maximin and welfare.

Both are concave in the groups' coverage and grow in proportion to it, so each lies below a weighted sum of coverage.
A weighted sum of that and the spread is again a maximum coverage problem. Its bound is a line in the plane of spread
and fairness that no feasible seed set crosses.
"""

import numpy as np
import torch

from gpufair.evaluation.weighting import Weighting
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.targets import greedy_sets, greedy_target
from gpufair.problem.fairness import welfare
from gpufair.problem.feasible_set import FeasibleSet

# The weights on spread of a level line and a slanted one. With the bound on spread, they leave little of a corner.
_SLANT = 0.6
_SPREAD_WEIGHTS = 0.0, _SLANT
_REPLIES = 12  # The turns of fictitious play that choose each line's weights.
_NEARLY_MAXIMIN = 24  # The aversion whose gradient stands in for maximin's.
_CORNERS = 16  # A slanted stretch of the bound is reported as a staircase of so many steps.


def has_pareto_bound(weighting: Weighting) -> bool:
    return weighting.objective.metric.fairness in ("maximin", "welfare")


def _above_fairness(weighting: Weighting, coverage: np.ndarray) -> np.ndarray:
    """`[columns]`, weights on coverage whose sum is never below the fairness, and is near it at `coverage`.

    Every group's `coverage` must be above 0.
    """
    alpha = weighting.objective.metric.alpha
    due = weighting.due
    if alpha is None:
        weights = (coverage[due > 0].min() / np.where(due > 0, coverage, np.inf)) ** _NEARLY_MAXIMIN
        return weights / weights.sum()

    def welfare_of(groups: np.ndarray) -> float:
        return float(welfare(torch.from_numpy(coverage[groups]), torch.from_numpy(due[groups]), alpha))

    spans = weighting.problem.network.partition.attributes.values()
    worst = min((span.start + np.flatnonzero(due[span]) for span in spans), key=welfare_of)
    weights = np.zeros(len(due))
    weights[worst] = due[worst] * (welfare_of(worst) / coverage[worst]) ** alpha
    return weights


def choose_lines(cover: Cover, feasible: FeasibleSet, weighting: Weighting) -> list[np.ndarray]:
    """Choose the level line and the slanted one, close to the front, by fictitious play.

    A line is weights `[columns]` on reach, whose sum is at least its weighted mean of spread and fairness. Greedy
    replies to the weights at the mean of its replies so far, and the lowest lines are kept. The RR sets of `cover` must
    not be those that bound the lines, since a confidence bound holds only for weights fixed beforehand.
    """
    fair = greedy_target(weighting, weighting.evenly, _NEARLY_MAXIMIN)
    mean = np.tile(greedy_sets(cover, feasible, [fair])[1], (len(_SPREAD_WEIGHTS), 1))

    def line_at(on_spread: float, reach: np.ndarray) -> np.ndarray:
        coverage = (reach + fair.head_start) / fair.sizes
        on_fairness = weighting.by_coverage(_above_fairness(weighting, coverage))
        return on_spread * weighting.total / weighting.whole + (1 - on_spread) * on_fairness

    tried = []
    heights = []
    for turn in range(_REPLIES):
        lines = list(map(line_at, _SPREAD_WEIGHTS, mean))
        reach = cover.greedy(feasible, [greedy_target(weighting, line) for line in lines])[1]
        tried.append(lines)
        heights.append(np.vecdot(lines, reach + weighting.base))
        mean += (reach - mean) / (turn + 4)
    return [tried[turn][at] for at, turn in enumerate(np.argmin(heights, 0))]


def pareto_bound(spread_bound: float, level: float, slanted: float) -> tuple[tuple[float, float], ...]:
    """The outer corners of a staircase along the lower of the two lines, by falling spread.

    `level` and `slanted` are their upper bounds. A seed set below both lines is dominated by one of the corners.
    """
    level = min(level, 1.0)
    bend = np.clip((slanted - (1 - _SLANT) * level) / _SLANT, 0, spread_bound)
    spreads = np.linspace(spread_bound, bend, _CORNERS + 1)
    fairness = ((slanted - _SLANT * spreads) / (1 - _SLANT)).clip(0, level)
    return tuple(dict.fromkeys(zip(spreads[:-1].tolist(), fairness[1:].tolist(), strict=True)))
