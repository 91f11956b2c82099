"""Simulates a past campaign at any value of p: how many hear the message, and each person's chance of hearing it."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware, on_device
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.errors import InputError
from gpufair.evaluation.at_p import ScorerAtP
from gpufair.evaluation.scorer import Scorer
from gpufair.network.partition import Partition
from gpufair.problem.people import People
from gpufair.problem.problem import Problem

# The fewest and the most campaigns to simulate at each p. With 1,000, a 5% tail is known to 0.7%.
_CAMPAIGNS = 200, 1000
_MOST_ARCS = 1e8  # The campaigns at one p may try so many arcs between them.
_RATIO = 1.3  # Each simulated p is at most this factor above the last.
_BETWEEN = 4  # The grid has so many interpolated steps from one simulated p to the next.
_LEAST_TOLD = 0.03  # The grid starts where someone who is told tells about so many others.
_STARTS = 500  # If timed contacts allow any start, so many are tried to find who can be reached.
NOBODY_TO_TELL = "The seeds can tell nobody else, so the campaign says nothing about p."


class Hearing:
    """Simulated campaigns that start from the nodes `told`. They use the same random draws at every p.

    Attributes:
        problem: the problem on a network whose two groups are the seeds and the others.
        most_p: the greatest p that the model allows.
        attending: `[campaigns]`, how many seeds attend each of the campaigns of `reach`.
    """

    def __init__(self, problem: Problem, told: np.ndarray, seed: int, hardware: Hardware) -> None:
        network = problem.network
        is_other = np.ones(network.num_nodes, np.int32)
        is_other[told] = 0
        if not is_other.any():
            raise InputError(NOBODY_TO_TELL)
        network = replace(network, grouping=Partition(is_other, ("seeds", "others")))
        self.problem = replace(problem, network=network).at(0.0)
        self.told = told
        self._key = root_key(seed, "hearing")
        # The quickest kernels need every seed to attend. So one who stays away gives way to a repeat of one who comes.
        self._all_attend = Scorer.of(replace(self.problem, people=People()), 1, hardware).at_each_p[0]
        count = int(np.clip(_MOST_ARCS / network.num_tries, *_CAMPAIGNS))
        comes = np.random.default_rng(seed).random((count, len(told))) < (problem.people.attendance or 1)
        seeds = np.where(comes, told, told[comes.argmax(1), None])[:, None]
        self._seeds = on_device(seeds, self._all_attend.backend.device)
        self._keys = derive(root_key(seed, "fit"), np.arange(count))
        self.attending = comes.sum(1)
        self.most_p = self._all_attend.process.most_p

    @property
    def least_p(self) -> float:
        """The p at which a grid should start: below it, the message hardly spreads."""
        degrees = self.problem.network.arcs.degrees().astype(float)
        return float(min(_LEAST_TOLD * degrees.sum() / (degrees @ degrees), self.most_p / 30))

    def _at(self, p: float) -> ScorerAtP:
        """The evaluator at this p, with every seed attending."""
        return self._all_attend.with_process(self._all_attend.process.at(p))

    def within_reach(self) -> np.ndarray:
        """`[nodes]` of bool: who is reached if every tie passes the message on."""
        network = self.problem.network
        process = self._all_attend.process
        # A model without live arcs, or a guessed tie, may carry the message past the seen ties.
        if not process.has_live_arcs or network.is_partial:
            return np.ones(network.num_nodes, bool)
        starts = 1 if network.contacts is None else min(len(network.contacts.windows), _STARTS)
        certain = self._all_attend.with_process(process.as_cascade().at(1.0))
        return certain.chances(self.told[None], self._keys[:1], starts)[0] > 0

    def reach(self, p: float) -> np.ndarray:
        """`[campaigns, 2]`, how many of the seeds have the message in the end, and how many others."""
        counts = self._at(p).sums(self._seeds, self._keys, range(1))[:, 0].cpu().numpy()
        return np.where(self.attending[:, None] > 0, counts, 0)

    def over(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """A grid `[values]` of p from `low` to `high`, and the chances of hearing `[values, nodes]`.

        All the values use the same random draws, so the chances rise smoothly and can be interpolated.
        """
        steps = max(math.ceil(math.log(high / low, _RATIO)), 1)
        samples = None if self.problem.has_closed_form else len(self._keys)
        chances = []
        for p in np.geomspace(low, high, steps + 1).tolist():
            at_p = replace(self._at(p), problem=self.problem)  # With the seeds' attendance back in.
            chances.append(at_p.chances(self.told[None], self._key, samples)[0].astype(np.float32))
        share = np.arange(_BETWEEN, dtype=np.float32)[:, None] / _BETWEEN
        steps_up = [below * (1 - share) + above * share for below, above in pairwise(chances)]
        between = np.vstack([*steps_up, chances[-1]])
        return np.geomspace(low, high, len(between)), between
