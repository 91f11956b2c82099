"""The best sets that a search has met."""

from typing import NamedTuple

import numpy as np

from gpufair.scoring.points import TIE_DECIMALS

FRONT_SIZE = 100


class Front(NamedTuple):
    """By falling spread: `sets` `[n, k]`, their `points` `[n, 2]`, and each group's `reach` `[n, groups]`."""

    sets: np.ndarray
    points: np.ndarray
    reach: np.ndarray

    def selected(self, which: np.ndarray) -> "Front":
        return Front(*(field[which] for field in self))

    def joined(self, other: "Front") -> "Front":
        return Front(*map(np.concatenate, zip(self, other, strict=True)))

    def thinned(self, costs: np.ndarray | None = None) -> "Front":
        """Those that none dominates. If they are too many, those that add the least area go, never two neighbours.

        Of sets that do equally well, the cheapest by `costs` `[candidates + 1]` stays.
        """
        spread, fairness = self.points.round(TIE_DECIMALS).T
        spent = np.zeros(len(spread)) if costs is None else costs[self.sets].sum(1)
        order = np.lexsort((spent, -fairness, -spread))
        fairness = fairness[order]
        order = order[fairness > np.append(-np.inf, np.maximum.accumulate(fairness)[:-1])]
        while (excess := len(order) - FRONT_SIZE) > 0:
            spread, fairness = self.points[order].T
            area = np.r_[np.inf, -np.diff(spread)[1:] * np.diff(fairness)[:-1], np.inf]
            rank = area.argsort(kind="stable").argsort()
            order = order[
                ~((rank < (excess + 1) // 2) & (rank < np.roll(rank, 1)) & (rank < np.roll(rank, -1)))
            ]
        return self.selected(order)

    def hypervolume(self, reference: float = 0.0) -> float:
        """From a spread of 0 and a fairness of `floor`. It must have been thinned."""
        return float(self.points[:, 0] @ np.diff(self.points[:, 1].clip(reference), prepend=reference))
