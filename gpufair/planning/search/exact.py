"""The closed form for one or two hops, as an oracle."""

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.cover import Survey
from gpufair.kernels.devices import on_device
from gpufair.planning.search.moves import UNUSED
from gpufair.problem.rules import NOBODY
from gpufair.scoring.scorer import Scorer


class ClosedForm:
    def __init__(self, scorer: Scorer, nodes: np.ndarray) -> None:
        self.scorer, self.nodes, self.device = scorer, nodes, scorer.device
        self._nodes = on_device(nodes, self.device)

    def _seeds(self, sets: Tensor) -> Tensor:
        """As nodes, with the padding made repeats."""
        return self._nodes[torch.where(sets < 0, sets[..., -1:], sets)]

    def score(self, trials: Tensor) -> Tensor:
        flat, scorer = trials.flatten(0, -2), self.scorer
        reach = scorer.objective.by_group(scorer.expect(self._seeds(flat)))
        return (reach * (flat[:, -1:] >= 0)).view(*trials.shape[:-1], -1)

    def survey(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Survey:
        gone, objective = (
            np.pad(drops, ((0, 0), (1, 0)), constant_values=UNUSED)[..., None],
            self.scorer.objective,
        )
        reaches = self.score(
            on_device(np.sort(np.where(sets[:, None] == gone, NOBODY, sets[:, None])), self.device)
        )
        seeds, wanted = (
            self._seeds(on_device(sets, self.device)),
            on_device(self.nodes[adds.clip(0)], self.device),
        )
        gains = objective.by_group(self.scorer.gains(seeds, wanted))
        room = (objective.sizes - reaches[:, :1]).clamp_(min=0)
        return Survey(reaches[:, 0], reaches[:, :1] - reaches[:, 1:], gains.minimum(room).transpose(1, 2))
