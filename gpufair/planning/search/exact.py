"""The closed form for one or two hops, as an oracle."""

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.cover import Marginals
from gpufair.kernels.devices import on_device
from gpufair.planning.search.moves import UNUSED
from gpufair.problem.rules import NOBODY
from gpufair.scoring.scorer import Scorer


class ClosedForm:
    """An `ReachOracle` whose reach is exact. That is computed on the scorer's device, and comes back to the host."""

    def __init__(self, scorer: Scorer, nodes: np.ndarray) -> None:
        self.scorer = scorer
        self.nodes = nodes

    def _seeds(self, sets: np.ndarray) -> Tensor:
        """As nodes on the device, with the padding made repeats."""
        return on_device(self.nodes[np.where(sets < 0, sets[..., -1:], sets)], self.scorer.device)

    def score(self, trials: Tensor) -> Tensor:
        flat = trials.flatten(0, -2)
        scorer = self.scorer
        reach = scorer.objective.by_group(scorer.expect(self._seeds(flat.numpy()))).cpu()
        return (reach * (flat[:, -1:] >= 0)).view(*trials.shape[:-1], -1)

    def marginals(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Marginals:
        scorer = self.scorer
        gone = np.pad(drops, ((0, 0), (1, 0)), constant_values=UNUSED)[..., None]
        reaches = self.score(
            torch.from_numpy(np.sort(np.where(sets[:, None] == gone, NOBODY, sets[:, None])))
        )
        wanted = on_device(self.nodes[adds.clip(0)], scorer.device)
        gains = scorer.objective.by_group(scorer.gains(self._seeds(sets), wanted)).cpu()
        room = (scorer.host_objective.sizes - reaches[:, :1]).clamp_(min=0)
        return Marginals(reaches[:, 0], reaches[:, :1] - reaches[:, 1:], gains.minimum(room).transpose(1, 2))
