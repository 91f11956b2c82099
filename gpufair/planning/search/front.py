"""The archive of a search: the non-dominated seed sets that it has scored."""

from typing import NamedTuple

import numpy as np

from gpufair.evaluation.points import TIE_DECIMALS

FRONT_SIZE = 100  # The most seed sets that a front keeps.


class Front(NamedTuple):
    """Seed `sets` `[n, k]`, their `points` `[n, 2]` of spread and fairness, and their `reach` `[n, groups]`."""

    sets: np.ndarray
    points: np.ndarray
    reach: np.ndarray

    def joined(self, earlier: "Front | None") -> "Front":
        """The sets of an `earlier` front, if there is one, and then these."""
        return Front(*map(np.concatenate, zip(earlier, self, strict=True))) if earlier else self

    def thinned(self, costs: np.ndarray | None = None) -> "Front":
        """The sets that none dominates, by falling spread.

        If they are too many, those that add the least area go, but never two neighbours at once. Of sets that do
        equally well, the cheapest by `costs` `[candidates + 1]` stays.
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
            goes = (rank < (excess + 1) // 2) & (rank < np.roll(rank, 1)) & (rank < np.roll(rank, -1))
            order = order[~goes]
        return Front(*(field[order] for field in self))

    def hypervolume(self, reference: float = 0.0) -> float:
        """The area that a thinned front dominates, from a spread of 0 and a fairness of `reference`."""
        return float(self.points[:, 0] @ np.diff(self.points[:, 1].clip(reference), prepend=reference))
