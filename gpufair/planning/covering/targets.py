"""Builds the targets that greedy maximises, and makes sure that greedy's seed sets are feasible."""

import numpy as np

from gpufair.evaluation.weighting import Weighting
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.greedy import Target
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import best_set

# As a share of a node's mean weight. An unreached group comes first, but by a finite factor.
_HEAD_START = 0.1


def greedy_target(
    weighting: Weighting, value: np.ndarray, aversion: float = 0, by_cost: bool = True
) -> Target:
    """The `Target` that weighs the groups' reach by `value` `[columns]`. `by_cost` matters only under a budget."""
    head_start = weighting.base + _HEAD_START * weighting.whole / weighting.problem.network.num_nodes
    return Target(value, float(aversion), weighting.sizes.clip(1e-300), head_start, bool(by_cost))


def spread_target(weighting: Weighting, by_cost: bool = True) -> Target:
    """The `Target` that maximises spread alone."""
    return greedy_target(weighting, weighting.total, by_cost=by_cost)


def greedy_sets(
    cover: Cover, feasible: FeasibleSet, targets: list[Target]
) -> tuple[list[np.ndarray], np.ndarray]:
    """Greedy's seed set for each target, and their reach `[targets, columns]`.

    Where greedy ends infeasible, its set gives way to a feasible one that keeps as many of its earlier seeds as it can.
    The reach is still that of greedy's own set.
    """
    sets, reach = cover.greedy(feasible, targets)
    for at, seeds in enumerate(sets):
        if not feasible.holds(seeds):
            priority = 1 / (len(seeds) + 1 + np.arange(len(cover.nodes)))
            priority[seeds] = 1 + 1 / np.arange(1, len(seeds) + 1)
            sets[at] = best_set(feasible, priority[feasible.candidates])
    return sets, reach
