"""Greedy seed sets for a weighted sum of the groups' reach, within the problem's rules."""

import numpy as np

from gpufair.covering.cover import Cover
from gpufair.covering.greedy import Target
from gpufair.problem.allowed import Allowed
from gpufair.problem.maximising import best_set
from gpufair.scoring.weighting import Weighting

_HEAD_START = 0.1  # Of a node's mean worth: an unreached group comes first, but by a finite weight.


def greedy_target(
    weighting: Weighting, value: np.ndarray, aversion: float = 0, by_cost: bool = True
) -> Target:
    """See `Target`. Gains are divided by costs only under a budget."""
    problem = weighting.problem
    head_start = weighting.base + _HEAD_START * weighting.whole / problem.network.num_nodes
    by_cost = by_cost and problem.allowed.budget < np.inf
    return Target(value, float(aversion), weighting.sizes.clip(1e-300), head_start, bool(by_cost))


def greedy_sets(cover: Cover, allowed: Allowed, targets: list[Target]) -> tuple[list[np.ndarray], np.ndarray]:
    """As `Cover.greedy`, but where that ends outside the rules, an allowed set that keeps its earlier seeds.

    The reach is still that of greedy's own sets.
    """
    sets, reach = cover.greedy(allowed, targets)
    for at, seeds in enumerate(sets):
        if not allowed.holds(seeds):
            priority = 1 / (len(seeds) + 1 + np.arange(len(cover.nodes)))
            priority[seeds] = 1 + 1 / np.arange(1, len(seeds) + 1)
            sets[at] = best_set(allowed, priority[allowed.candidates])
    return sets, reach
