"""The step from a survey to the sets that are tried, and their merits. This one uses the CPU kernels."""

from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.cover import Marginals
from gpufair.kernels.cpu.floats import F
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.planning.search.moves import SHORTLIST, TRIALS, UNUSED, propose
from gpufair.planning.search.surrogate import Scalarisation, Surrogate, rate
from gpufair.problem.rules import NOBODY, Rules


class Neighbourhood(NamedTuple):
    """Each climber's set `[climbers, k]`, the seeds that it may drop, and the outsiders that it may add.

    `drops` and `adds` may hold `UNUSED`, and `adds` ends with `NOBODY`.
    """

    sets: np.ndarray
    drops: np.ndarray
    adds: np.ndarray


class Proposal(NamedTuple):
    """`trials` `[climbers, trials, k]`, of which those that are not `real` are the climber's own set; and
    `shortlist` `[climbers, SHORTLIST]`, the outsiders that are worth another look."""

    trials: Tensor
    real: Tensor
    shortlist: Tensor


class MoveGenerator(Protocol):
    def propose(
        self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals
    ) -> Proposal: ...

    def rate(self, scalarisations: Scalarisation, reaches: Tensor) -> Tensor:
        """`[climbers, n, columns]` to merits `[climbers, n]`."""


class KernelMoveGenerator:
    def __init__(self, surrogate: Surrogate, rules: Rules, whole: float) -> None:
        self.surrogate = surrogate
        self.rules = rules
        self.whole = whole

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        (sets, drops, adds) = around
        (climbers, columns) = marginals.reach.shape
        reach = (marginals.reach.numpy() / self.whole + self.surrogate.base).astype(F)
        losses = np.zeros((climbers, drops.shape[1] + 1, columns), F)
        gains = np.zeros(marginals.gains.shape, F)
        np.multiply(marginals.losses.numpy(), 1 / self.whole, out=losses[:, :-1])
        np.multiply(marginals.gains.numpy()[..., :-1], 1 / self.whole, out=gains[..., :-1])
        trials = np.full((climbers, TRIALS, sets.shape[1] + 1), NOBODY)
        shortlist = np.full((climbers, SHORTLIST), UNUSED)

        def draft(at: int) -> int:
            known = sets[at], reach[at], drops[at], losses[at], adds[at], gains[at]
            return int(
                propose(self.surrogate, self.rules, scalarisations.of(at), *known, trials[at], shortlist[at])
            )

        real = np.arange(TRIALS) < np.array(in_parallel(draft, climbers))[:, None]
        trials = np.where(real[..., None], np.sort(trials)[..., 1:], sets[:, None])
        return Proposal(*map(torch.from_numpy, (trials, real, shortlist)))

    def rate(self, scalarisations: Scalarisation, reaches: Tensor) -> Tensor:
        parts = np.ascontiguousarray(reaches.numpy().transpose(0, 2, 1) / self.whole, F)
        return torch.from_numpy(
            np.stack([rate(self.surrogate, scalarisations.of(at), own) for at, own in enumerate(parts)])
        )
