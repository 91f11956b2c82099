"""This module computes each person's chance of hearing the message, over a grid of values of p."""

from dataclasses import dataclass, replace

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.evaluation.scorer import Scorer
from gpufair.network.network import Network
from gpufair.network.partition import Partition
from gpufair.problem.problem import Problem

# The fewest and the most campaigns to simulate at each p. With 1,000, a 5% tail is known to 0.7%.
_CAMPAIGNS = 200, 1000
_MOST_ARCS = 1e8  # The campaigns at one p may try so many arcs between them.
_RATIO = 1.3  # Each simulated p is at most this factor above the last.
_BETWEEN = 4  # The grid has so many interpolated steps from one simulated p to the next.
_LEAST_TOLD = 0.03  # The grid starts where someone who is told tells about so many others.


def campaign_count(network: Network) -> int:
    """How many campaigns to simulate at each value of p."""
    return int(np.clip(_MOST_ARCS / network.num_tries, *_CAMPAIGNS))


def regrouped_evaluator(problem: Problem, groups: Partition, hardware: Hardware) -> ScorerAtP:
    """An evaluator that counts reach by these `groups`. Its p is 0, for the caller to replace."""
    network = replace(problem.network, grouping=groups)
    return Scorer.of(replace(problem, network=network).at(0.0), 1, hardware).at_each_p[0]


@dataclass(frozen=True)
class Hearing:
    """The chances of hearing in a campaign that starts from the nodes `told`. `seed` fixes the random draws."""

    at_p: ScorerAtP
    told: np.ndarray
    seed: int

    @classmethod
    def of(cls, problem: Problem, told: np.ndarray, seed: int, hardware: Hardware) -> "Hearing":
        everyone = Partition(np.zeros(problem.network.num_nodes, np.int32), ("all",))
        return cls(regrouped_evaluator(problem, everyone, hardware), told, seed)

    @property
    def least_p(self) -> float:
        """The p at which a grid should start: below it, the message hardly spreads."""
        degrees = self.at_p.problem.network.arcs.degrees().astype(float)
        return float(min(_LEAST_TOLD * degrees.sum() / (degrees @ degrees), self.at_p.process.most_p / 30))

    def over(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """A grid `[values]` of p from `low` to `high`, and the chances of hearing `[values, nodes]`.

        All the values use the same random draws, so the chances rise smoothly and can be interpolated.
        """
        problem = self.at_p.problem
        key = root_key(self.seed, "hearing")
        samples = None if problem.has_closed_form else campaign_count(problem.network)
        steps = max(int(np.ceil(np.log(high / low) / np.log(_RATIO))), 1)
        at_each_p = (
            self.at_p.with_process(self.at_p.process.at(p))
            for p in np.geomspace(low, high, steps + 1).tolist()
        )
        chances = np.array([at_p.chances(self.told[None], key, samples)[0] for at_p in at_each_p], np.float32)
        below, past = np.divmod(np.arange(steps * _BETWEEN + 1), _BETWEEN)
        share = (past / _BETWEEN).astype(np.float32)[:, None]
        between = chances[below] * (1 - share) + chances[(below + 1).clip(0, steps)] * share
        return np.geomspace(low, high, len(between)), between
