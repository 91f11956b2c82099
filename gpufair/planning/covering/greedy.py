"""The greedy algorithm for maximum coverage, as a CPU kernel. It maximises spread or a mean of the groups' coverage."""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.planning.covering.margins import Incidence, Position, toggle
from gpufair.problem.rules import Rules, count_in_quotas

FREE = 1e-12  # Added to a cost before dividing by it, so that a node that costs nothing comes first.


class Target(NamedTuple):
    """What greedy maximises. Each step takes the greatest marginal gain, weighed by the gradient at the set so far.

    Attributes:
        value: `[columns]`, the gradient if `aversion` is 0.
        aversion: to inequality. Each column's value is divided by its coverage to this power, as in the gradient of
            welfare.
        sizes: `[columns]`, all that could be reached.
        head_start: `[columns]`, what counts as reached from the start. It is above 0, so that an unreached group has a
            finite gradient.
        by_cost: whether gains are divided by costs.
    """

    value: np.ndarray
    aversion: float
    sizes: np.ndarray
    head_start: np.ndarray
    by_cost: bool


@compiled()
def gradient(target: Target, reach: np.ndarray) -> np.ndarray:
    """`[columns]`, the target's gradient at a seed set of this `reach` `[columns]`, up to a factor."""
    coverage = (reach + target.head_start) / target.sizes
    for column, value in enumerate(target.value):
        if not value:
            coverage[column] = np.inf
    return target.value * (coverage.min() / coverage) ** target.aversion


@compiled()
def greedy(cover: Incidence, rules: Rules, target: Target, required: int, position: Position) -> np.ndarray:
    """Choose seeds greedily, and return them in the order taken. The first `required` candidates come first.

    `position` must start with no seed. Once the places left are all needed for quotas, only a node that helps one is
    taken. With several attributes or a budget the set can still end infeasible, which the caller must check.
    """
    count = position.margins.shape[1]
    seeds = np.empty(rules.most, np.int64)
    taken = np.zeros(count, np.bool_)
    held = np.zeros(len(rules.low), np.int64)
    left = rules.budget
    for size in range(rules.most):
        best = size
        if size >= required:
            gains = np.zeros(count)
            for column, weight in enumerate(gradient(target, position.reach)):
                margins = position.margins[column]
                for node in range(count if weight else 0):
                    gains[node] += weight * margins[node]
            owed = 0
            best = -1
            most = -np.inf
            for quota in range(len(held)):
                owed += max(rules.low[quota] - held[quota], 0)
            for node in range(required, count):
                gain = gains[node] / (rules.costs[node] + FREE) if target.by_cost else gains[node]
                if gain > most and not taken[node] and rules.costs[node] <= left:
                    fits = True
                    helps = owed < rules.most - size
                    for quota in rules.quotas[node]:
                        fits = fits and held[quota] < rules.high[quota]
                        helps = helps or held[quota] < rules.low[quota]
                    if fits and helps:
                        best = node
                        most = gain
            if best < 0:
                return seeds[:size]
        seeds[size] = best
        taken[best] = True
        left -= rules.costs[best]
        count_in_quotas(rules, held, best, 1)
        toggle(cover, best, 1, position)
    return seeds
