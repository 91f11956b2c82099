"""This module turns spread and fairness into one number, which guided FairWolf and the planner's search maximise."""

from torch import Tensor

PULL = 0.5  # Towards a target spread. It is enough to hold a search in a concave part of the front.
AGAINST_SPREAD = -0.1  # A weight below 0, because under equity the fairest sets often have no hub.
GAP_CHANCE = 0.5  # That a new scalarisation has a target in a gap of the front, and not a weight.
FAIR_END_CHANCE = 0.1  # That the target is below the fairest point's spread. It is a part of `GAP_CHANCE`.
TABU_TENURE = 4  # Rounds in which a dropped seed may not come back.


def scalarise(spread: Tensor, fairness: Tensor, weight: Tensor, pull: Tensor, target: Tensor) -> Tensor:
    """Return the weighted mean of log spread and log fairness, less a penalty for missing a target spread.

    Args:
        spread, fairness: the logarithms of the two scores. All arguments broadcast.
        weight: on spread. Fairness has the rest.
        pull, target: the penalty for each unit of distance from the target, and the target's log spread.
    """
    return fairness + weight * (spread - fairness) - pull * (spread - target).abs_()
