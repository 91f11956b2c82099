"""The greedy algorithm for maximum coverage, as a CPU kernel. It maximises spread or a mean of the groups' coverage."""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.planning.covering.margins import Incidence, Position, toggle
from gpufair.problem.rules import Rules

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

    def gradient(self, reach: np.ndarray) -> np.ndarray:
        """`[columns]`, the gradient at a set of this `reach` `[columns]`, up to a factor."""
        coverage = np.where(self.value > 0, (reach + self.head_start) / self.sizes, np.inf)
        return np.asarray(self.value * (coverage.min() / coverage) ** self.aversion)


@inner
def _weigh(target: Target, position: Position, gains: np.ndarray) -> None:
    """Fill `gains` `[candidates]` with the marginal gains at `position`, weighed by `Target.gradient`."""
    least = np.inf
    for column, reach in enumerate(position.reach):
        if target.value[column]:
            least = min(least, (reach + target.head_start[column]) / target.sizes[column])
    for node in range(len(gains)):
        gains[node] = 0
    for column, reach in enumerate(position.reach):
        if target.value[column]:
            coverage = (reach + target.head_start[column]) / target.sizes[column]
            margins = position.margins[column]
            weight = target.value[column] * (least / coverage) ** target.aversion
            for node in range(len(gains)):
                gains[node] += weight * margins[node]


@inner
def count_in_quotas(rules: Rules, held: np.ndarray, node: int, change: int) -> None:
    """Add `change` to `held` `[quotas]` for each quota that `node` counts towards."""
    for quota in rules.quotas[node]:
        held[quota] += change


@inner
def quota_violation(rules: Rules, held: np.ndarray) -> int:
    """By how many seeds in all the counts `held` `[quotas]` fall outside their quotas."""
    broken = 0
    for quota in range(len(held)):
        broken += max(rules.low[quota] - held[quota], held[quota] - rules.high[quota], 0)
    return broken


@compiled()
def greedy(cover: Incidence, rules: Rules, target: Target, required: int, position: Position) -> np.ndarray:
    """Choose seeds greedily, and return them in the order taken. The first `required` candidates come first.

    `position` must start with no seed. Once the places left are all needed for quotas, only a node that helps one is
    taken. With several attributes or a budget the set can still end infeasible, which the caller must check.
    """
    count = position.margins.shape[1]
    seeds = np.empty(rules.most, np.int64)
    gains = np.empty(count)
    taken = np.zeros(count, np.bool_)
    held = np.zeros(len(rules.low), np.int64)
    left = rules.budget
    for size in range(rules.most):
        best = size
        if size >= required:
            _weigh(target, position, gains)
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
