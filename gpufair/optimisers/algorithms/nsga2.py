"""This module is NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002). It is not among the paper's baselines."""

from torch import Tensor

from gpufair.optimisers.algorithms.elitist import Elitist
from gpufair.pareto.dominance import crowding_distance, front_ranks
from gpufair.pareto.last_axis import falling_order, grouped


class NSGA2(Elitist):
    """Survivors are chosen by non-dominated rank, and within a rank by crowding distance."""

    def select(self, points: Tensor) -> Tensor:
        ranks = front_ranks(points, self.population)
        order = falling_order(crowding_distance(points, ranks))
        return grouped(order, ranks)[:, : self.population]
