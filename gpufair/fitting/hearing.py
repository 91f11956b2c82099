"""Each person's chance of hearing, over a grid of p."""

from dataclasses import dataclass, replace

import numpy as np

from gpufair.fitting.counting import campaign_count
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import root_key
from gpufair.network.partition import Partition
from gpufair.problem.problem import Problem
from gpufair.scoring.part import Part
from gpufair.scoring.scorer import Scorer

_RATIO, _BETWEEN = (
    1.3,
    4,
)  # Of each simulated p to the last; and the steps that are interpolated from one to the next.
_LEAST_TOLD = 0.03  # The grid starts where someone who is told tells about so many others.


@dataclass(frozen=True)
class Hearing:
    part: Part
    told: np.ndarray
    seed: int

    @classmethod
    def of(cls, problem: Problem, told: np.ndarray, seed: int, hardware: Hardware) -> "Hearing":
        network = problem.network
        ungrouped = replace(network, grouping=Partition(np.zeros(network.num_nodes, np.int32), ("all",)))
        (part,) = Scorer.of(replace(problem, network=ungrouped).at(0.0), 1, hardware).parts
        return cls(part, told, seed)

    @property
    def least_p(self) -> float:
        degrees = self.part.problem.network.arcs.degrees().astype(float)
        return float(min(_LEAST_TOLD * degrees.sum() / (degrees @ degrees), self.part.process.most_p / 30))

    def over(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """`[values]` of p, and `[values, nodes]`. All values run the same campaigns."""
        problem, key = self.part.problem, root_key(self.seed, "hearing")
        samples = (
            None
            if problem.has_closed_form and problem.attendance is None
            else campaign_count(problem.network)
        )
        steps = max(int(np.ceil(np.log(high / low) / np.log(_RATIO))), 1)
        parts = (
            self.part.with_process(self.part.process.at(p))
            for p in np.geomspace(low, high, steps + 1).tolist()
        )
        chances = np.array([part.chances(self.told[None], key, samples)[0] for part in parts], np.float32)
        below, past = np.divmod(np.arange(steps * _BETWEEN + 1), _BETWEEN)
        share = (past / _BETWEEN).astype(np.float32)[:, None]
        between = chances[below] * (1 - share) + chances[(below + 1).clip(0, steps)] * share
        return np.geomspace(low, high, len(between)), between
