"""Lets the local search run on the closed form for one or two hops, in place of RR sets."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device, on_host
from gpufair.evaluation.scorer import Scorer
from gpufair.planning.covering.cover import Marginals
from gpufair.planning.search.moves import UNUSED
from gpufair.problem.rules import NOBODY


@dataclass
class ClosedForm:
    """A `ReachOracle` whose reach is exact. It is computed on the scorer's device, and comes back to the host."""

    scorer: Scorer
    nodes: np.ndarray

    def _seeds(self, sets: np.ndarray) -> Tensor:
        """The sets as node indices on the device, with repeats in place of their padding."""
        return on_device(self.nodes[np.where(sets < 0, sets[..., -1:], sets)], self.scorer.device)

    def _by_group(self, reach: Tensor) -> np.ndarray:
        return on_host(self.scorer.objective.by_group(reach))

    def score(self, trials: np.ndarray) -> np.ndarray:
        reach = self._by_group(self.scorer.expect(self._seeds(trials).flatten(0, 1)))
        is_seeded = trials[..., -1:] >= 0
        return reach.reshape(*trials.shape[:2], -1) * is_seeded

    def marginals(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Marginals:
        """The losses are exact. The gains are upper bounds, from the Jacobian."""
        gone = np.pad(drops, ((0, 0), (1, 0)), constant_values=UNUSED)[..., None]  # The first drops nobody.
        reaches = self.score(np.sort(np.where(sets[:, None] == gone, NOBODY, sets[:, None])))
        wanted = on_device(self.nodes[adds.clip(0)], self.scorer.device)
        gains = self._by_group(self.scorer.gains(self._seeds(sets), wanted))
        room = (self.scorer.weighting.sizes - reaches[:, :1]).clip(0)
        return Marginals(
            reaches[:, 0], reaches[:, :1] - reaches[:, 1:], np.minimum(gains, room).swapaxes(1, 2)
        )
