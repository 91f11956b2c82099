"""This module is NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002). It is not among the paper's baselines."""

from dataclasses import dataclass

from torch import Tensor

from gpufair.optimisers.algorithms.elitist import Elitist
from gpufair.pareto.dominance import crowding_distance, front_ranks


@dataclass(frozen=True, kw_only=True)
class NSGA2(Elitist):
    """Survivors are chosen by non-dominated rank, and within a rank by crowding distance."""

    def select(self, points: Tensor) -> Tensor:
        ranks = front_ranks(points, self.population)
        order = crowding_distance(points, ranks).argsort(dim=1, descending=True, stable=True)
        return order.gather(1, ranks.gather(1, order).argsort(dim=1, stable=True))[:, : self.population]
