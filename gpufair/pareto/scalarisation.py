"""What a climber along a front is after. The planner's search and guided FairWolf both steer by this."""

from torch import Tensor

PULL = 0.5  # Towards a target spread: enough to hold a climber in a hollow of the front.
AGAINST_SPREAD = -0.1  # A weight below 0: under equity, the fairest sets often have no hub.
# The chances that a new aim is a target in a gap of the front, and that it is one below the fairest point.
GAP_CHANCE, FAIR_END_CHANCE = 0.5, 0.1
TABU_TENURE = 4  # Rounds in which a dropped seed may not come back.


def scalarise(spread: Tensor, fairness: Tensor, weight: Tensor, pull: Tensor, target: Tensor) -> Tensor:
    """The merit of scores, given as logarithms: their weighted mean, less the `pull` towards a `target` spread."""
    return fairness + weight * (spread - fairness) - pull * (spread - target).abs_()
