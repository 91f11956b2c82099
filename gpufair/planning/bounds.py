"""A plan's guarantees: how far any allowed set could spread, and how well any could serve the worst group.

On samples, `Certifier` bounds what the true optimum scores on them. That set does not depend on the samples, and
its score is a sum of independent terms, so Chernoff's bound leads from the score to its expectation (as in Tang,
Tang, Xiao and Yuan, 2018). It holds although the same samples chose the front.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpufair.planning.pool import within_pool
from gpufair.planning.samples import Samples
from gpufair.planning.terrain import Terrain
from gpufair.problem import highs
from gpufair.problem.allowed import highest
from gpufair.problem.certificate import Certifier
from gpufair.problem.result import Point

CONFIDENCE = 0.99
MOST_ATTEMPTS = 4  # How often a collection is grown, which the chance of failure is shared among.
_RISK = (1 - CONFIDENCE) / 3  # Each for the two bounds and for the widest set's own spread.
_PRICED_NODES = 400


@dataclass(frozen=True)
class Bounds:
    """`samples` is None if the certifier's evidence is exact."""

    certifier: Certifier
    terrain: Terrain
    samples: Samples | None

    def spread(self, widest: np.ndarray) -> float:
        whole, bound = float(self.terrain.scorer.objective.whole), self.certifier.reach_bound(widest)
        if self.samples:
            bound = _expectation(bound, self.samples.weights.max() / len(self.samples.scanned), _RISK)
        return min(bound / whole, 1.0)

    def maximin(self, fairest: np.ndarray) -> float:
        """The worst-served group is never above a weighted mean of the groups' coverage."""
        objective, bases = self.terrain.scorer.objective, self.certifier.bases(fairest)[::2]
        groups = np.flatnonzero(objective.reference.cpu().numpy())
        sizes = objective.sizes.cpu().numpy()[groups]
        held = self.terrain.scorer.network.partition.holds(groups)
        bound = self.certifier.mixture_bound(bases, self._weights(bases, groups, sizes) / sizes @ held.T)
        if self.samples:  # The weights came from the samples, so every group's own score must be allowed for.
            step = (held * self.samples.weights[:, None] / sizes).max() / len(self.samples.scanned)
            bound = _expectation(bound, step, _RISK / len(groups))
        return min(bound, 1.0)

    def _weights(self, bases: list[np.ndarray], groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """`[bases, groups]`, adding up to 1: the dual of the best fractional set from the pool. Any would be valid."""
        pool, allowed = self.terrain.pool, within_pool(self.certifier.allowed, self.terrain.pool)
        even, rows = np.full((len(bases), len(groups)), 1 / len(bases) / len(groups)), allowed.candidates
        sets = [np.flatnonzero(np.isin(pool, base)) for base in bases]
        if not len(rows):
            return even
        filled = np.sort(
            [np.pad(seeds, (0, allowed.most - len(seeds)), constant_values=-1) for seeds in sets]
        )
        reach, _, gains = self.terrain.survey(filled, filled[:, :0], np.tile(rows, (len(bases), 1)))
        reach, gains = reach[:, groups] / sizes, gains[:, groups] / sizes[:, None]
        gains *= np.array([~np.isin(rows, seeds) for seeds in sets])[:, None]
        some = np.union1d(highest(gains.sum((0, 1)), _PRICED_NODES), gains.argsort(-1)[..., -3:])
        some = some if allowed.is_simple else np.union1d(some, np.flatnonzero(np.isin(rows, allowed.witness)))
        scale, (uses, low, high) = reach.max() or 1, allowed.program(rows[some])
        limits = np.vstack([-gains[..., some].reshape(-1, len(some)) / scale, uses, -uses])
        worst = np.arange(len(limits)) < reach.size
        solved = highs.solve(
            "linprog",
            np.append(np.zeros(len(some)), -1),
            np.column_stack([limits, worst]),
            np.concatenate([reach.ravel() / scale, high, -low]),
            bounds=[(0, 1)] * len(some) + [(None, None)],
        )
        if not solved.success:
            return even
        weights = (-solved.ineqlin.marginals[worst]).clip(0)
        return np.asarray(weights / weights.sum()).reshape(even.shape)


def _expectation(score: float, step: float, risk: float) -> float:
    """An upper confidence limit on the mean of a sum of independent terms, each from 0 to `step`."""
    half = math.log(MOST_ATTEMPTS / risk) / 2 * step
    return (math.sqrt(score + half) + math.sqrt(half)) ** 2


def spread_floor(widest: Point, points: int, samples: int) -> float:
    """A lower confidence limit by Student's t, which allows for its being the widest of so many `points`."""
    from statistics import NormalDist

    z, freedom = NormalDist().inv_cdf(1 - _RISK / points), min(samples, 32) - 1
    # Peizer and Pratt's form.
    t = math.sqrt(freedom * math.expm1(z * z * (freedom - 1.5) / (freedom - 1) ** 2))
    return max(widest.spread - t * (widest.spread_error or 0), 0.0)
