"""This module has the myopic baseline of Fish and others (2019), which serves the worst-off person at each step."""

import numpy as np

from gpufair.evaluation.scorer import Scorer
from gpufair.problem.repair import Repair


def myopic_set(scorer: Scorer, key: np.ndarray) -> np.ndarray:
    """Take the best connected node, and then always the one least likely to be reached, as far as the rules allow.

    Of nodes that are equally unlikely, the best connected is taken. Those who do not count as audience come last.
    """
    problem = scorer.problem
    feasible = problem.feasible
    degrees = problem.network.arcs.degrees()
    chances = np.zeros(len(degrees))
    seeds = feasible.required
    while len(open_to := feasible.candidates[feasible.may_join(seeds)]):
        if len(seeds):
            chances = np.where(problem.is_wanted, scorer.chances(seeds[None], key, scorer.samples)[0], np.inf)
        least_likely = open_to[chances[open_to] == chances[open_to].min()]
        seeds = np.append(seeds, least_likely[degrees[least_likely].argmax()])
    # A budget can run out before the quotas are met.
    return np.unique(seeds if feasible.holds(seeds) else Repair(feasible, degrees)(seeds))
