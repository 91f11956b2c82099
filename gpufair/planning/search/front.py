"""The archive of a search: the non-dominated seed sets that it has scored."""

from typing import NamedTuple

import numpy as np

from gpufair.evaluation.points import TIE_DECIMALS
from gpufair.pareto.indicators import front_hypervolume, front_of

FRONT_SIZE = 100  # The most seed sets that a front keeps.


class Front(NamedTuple):
    """Seed `sets` `[n, k]`, their `points` `[n, 2]` of spread and fairness, and their `reach` `[n, groups]`."""

    sets: np.ndarray
    points: np.ndarray
    reach: np.ndarray

    def merged(self, earlier: "Front | None", costs: np.ndarray) -> "Front":
        """Those of these sets and of an `earlier` front that none dominates, by falling spread.

        Of sets that do equally well, the cheapest by `costs` `[candidates + 1]` stays. While they are too many, the one
        that adds the least area goes, but never an end.
        """
        both = Front(*map(np.concatenate, zip(earlier, self, strict=True))) if earlier else self
        by_cost = costs[both.sets].sum(1).argsort(kind="stable")
        order = by_cost[front_of(both.points[by_cost].round(TIE_DECIMALS))]
        while len(order) > FRONT_SIZE:
            steps = np.diff(both.points[order], axis=0)
            areas = -steps[1:, 0] * steps[:-1, 1]
            order = np.delete(order, 1 + areas.argmin())
        return Front(*(field[order] for field in both))

    def hypervolume(self, reference: float = 0.0) -> float:
        """The area that a merged front dominates, from a spread of 0 and a fairness of `reference`."""
        return front_hypervolume(self.points - (0, reference))
