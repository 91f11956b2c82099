"""Greedy on a cover, for spread or for a mean of the groups' coverage."""

from typing import NamedTuple

import numpy as np

from gpufair.covering.margins import Incidence, Position, toggle
from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.problem.rules import Rules

FREE = 1e-12  # Added to a cost, so that a node that costs nothing comes first.


class Target(NamedTuple):
    """What greedy climbs: each step takes the greatest gain under the gradient at the set so far.

    With an `aversion` of 0 that is `value` `[columns]`. With more, each column's value is divided by its coverage to
    that power, as in the gradient of welfare.

    Attributes:
        sizes, head_start: `[columns]`, all that could be reached, and what counts as reached from the start. The
            head start is above 0, so that an unreached group has a finite weight.
        by_cost: whether gains are divided by costs.
    """

    value: np.ndarray
    aversion: float
    sizes: np.ndarray
    head_start: np.ndarray
    by_cost: bool

    def gradient(self, reach: np.ndarray) -> np.ndarray:
        """`[columns]`, at a set of this `reach`, up to a factor."""
        coverage = np.where(self.value > 0, (reach + self.head_start) / self.sizes, np.inf)
        return np.asarray(self.value * (coverage.min() / coverage) ** self.aversion)


@inner
def _weigh(target: Target, position: Position, gains: np.ndarray) -> None:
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


@compiled()
def greedy(cover: Incidence, rules: Rules, target: Target, required: int, position: Position) -> np.ndarray:
    """The seeds in the order taken, from the first `required` candidates on. `position` starts with no seed.

    Once the places left are all needed for quotas, only a node that helps one is taken. With several attributes or a
    budget that can still end outside the rules, which the caller must check.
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
        left = left - rules.costs[best]
        for quota in rules.quotas[best]:
            held[quota] += 1
        toggle(cover, best, 1, position)
    return seeds
