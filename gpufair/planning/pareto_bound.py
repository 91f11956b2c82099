"""An upper bound on the whole Pareto front, for maximin and welfare.

Both are concave in the groups' coverage and grow in proportion to it, so each lies below a weighted sum of coverage.
A weighted sum of that and the spread is again a maximum coverage problem. Its bound is a line in the plane of spread
and fairness that no feasible seed set crosses.
"""

from typing import NamedTuple

import numpy as np

from gpufair.evaluation.weighting import Weighting
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.targets import greedy_sets, greedy_target
from gpufair.problem.feasible_set import FeasibleSet

# One line for each. With the bound on spread itself, that leaves little of a corner.
_SPREAD_WEIGHTS = (0.0, 0.6)
_REPLIES = 12  # The turns of fictitious play that choose each line's weights.
_NEARLY_MAXIMIN = 24  # The aversion whose gradient stands in for maximin's.
_CORNERS = 16  # A slanted stretch of the bound is reported as a staircase of so many steps.


class Line(NamedTuple):
    """Weights `value` `[columns]` on reach whose sum is at least `on_spread * spread + (1 - on_spread) * fairness`."""

    on_spread: float
    value: np.ndarray


def has_pareto_bound(weighting: Weighting) -> bool:
    return weighting.objective.metric.fairness in ("maximin", "welfare")


def _above_fairness(weighting: Weighting, coverage: np.ndarray) -> np.ndarray:
    """`[columns]`, weights on coverage whose sum is never below the fairness, and is near it at `coverage`.

    Every group's `coverage` must be above 0.
    """
    alpha = weighting.objective.metric.alpha
    counted = weighting.due > 0
    found = []
    if alpha is None:
        weights = (coverage[counted].min() / np.where(counted, coverage, np.inf)) ** _NEARLY_MAXIMIN
        return weights / weights.sum()
    for span in weighting.problem.network.partition.attributes.values():
        groups = np.arange(len(coverage))[span][counted[span]]
        due = weighting.due[groups]
        logs = np.log(coverage[groups])
        weights = np.zeros(len(coverage))
        welfare = (
            due @ logs if alpha == 1 else np.logaddexp.reduce(np.log(due) + (1 - alpha) * logs) / (1 - alpha)
        )
        weights[groups] = due * np.exp(alpha * (welfare - logs))
        found.append((welfare, weights))
    return min(found, key=lambda pair: pair[0])[1]


def choose_lines(cover: Cover, feasible: FeasibleSet, weighting: Weighting) -> list[Line]:
    """Choose lines that lie close to the front, by fictitious play.

    Greedy replies to the weights at the mean of its replies so far, and the lowest lines are kept. The RR sets of
    `cover` must not be those that bound the lines, since a confidence bound holds only for weights fixed beforehand.
    """
    fair = greedy_target(weighting, weighting.evenly, _NEARLY_MAXIMIN)
    mean = np.tile(greedy_sets(cover, feasible, [fair])[1], (len(_SPREAD_WEIGHTS), 1))
    lowest: dict[float, tuple[float, Line]] = {}

    def line_at(on_spread: float, reach: np.ndarray) -> Line:
        on_fairness = weighting.by_coverage(
            _above_fairness(weighting, (reach + fair.head_start) / fair.sizes)
        )
        return Line(on_spread, on_spread * weighting.total / weighting.whole + (1 - on_spread) * on_fairness)

    for turn in range(_REPLIES):
        lines = list(map(line_at, _SPREAD_WEIGHTS, mean))
        reach = cover.greedy(feasible, [greedy_target(weighting, line.value) for line in lines])[1]
        for line, own in zip(lines, reach, strict=True):
            height = line.value @ (own + weighting.base)
            if not turn or height < lowest[line.on_spread][0]:
                lowest[line.on_spread] = height, line
        mean += (reach - mean) / (turn + 4)
    return [line for _, line in lowest.values()]


def pareto_bound(
    spread_bound: float, lines: list[Line], heights: list[float]
) -> tuple[tuple[float, float], ...]:
    """The outer corners of a staircase along the lowest of the lines, by falling spread.

    `heights` has each line's upper bound. A seed set below all the lines is dominated by one of the corners.
    """
    on_spread = np.array([line.on_spread for line in lines])
    tops = np.array(heights)
    level = min(tops[on_spread == 0].min(), 1.0)
    slanted = on_spread > 0
    bend = np.clip(((tops - (1 - on_spread) * level)[slanted] / on_spread[slanted]).min(), 0, spread_bound)
    spreads = np.linspace(spread_bound, bend, _CORNERS + 1)
    fairness = ((tops - on_spread * spreads[:, None]) / (1 - on_spread)).min(1).clip(0, level)
    return tuple(dict.fromkeys(zip(spreads[:-1].tolist(), fairness[1:].tolist(), strict=True)))
