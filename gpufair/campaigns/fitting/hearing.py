"""Simulates a past campaign: each person's chance of hearing the message, over a grid of values of p."""

import math
from dataclasses import replace
from itertools import pairwise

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


class Hearing:
    """The chances of hearing in a campaign that starts from the nodes `told`. `seed` fixes the random draws."""

    def __init__(self, problem: Problem, told: np.ndarray, seed: int, hardware: Hardware) -> None:
        network = problem.network
        self.at_p = regrouped_evaluator(
            problem, Partition(np.zeros(network.num_nodes, np.int32), ("all",)), hardware
        )
        self.told = told
        self.key = root_key(seed, "hearing")
        self.samples = None if self.at_p.problem.has_closed_form else campaign_count(network)
        self.most_p = self.at_p.process.most_p
        degrees = network.arcs.degrees().astype(float)
        # A grid should start at this p: below it, the message hardly spreads.
        self.least_p = float(min(_LEAST_TOLD * degrees.sum() / (degrees @ degrees), self.most_p / 30))

    def over(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """A grid `[values]` of p from `low` to `high`, and the chances of hearing `[values, nodes]`.

        All the values use the same random draws, so the chances rise smoothly and can be interpolated.
        """
        steps = max(math.ceil(math.log(high / low, _RATIO)), 1)
        chances = []
        for p in np.geomspace(low, high, steps + 1).tolist():
            at_p = self.at_p.with_process(self.at_p.process.at(p))
            chances.append(at_p.chances(self.told[None], self.key, self.samples)[0].astype(np.float32))
        share = np.arange(_BETWEEN, dtype=np.float32)[:, None] / _BETWEEN
        steps_up = [below * (1 - share) + above * share for below, above in pairwise(chances)]
        between = np.vstack([*steps_up, chances[-1]])
        return np.geomspace(low, high, len(between)), between
