"""The step from a survey to the sets that are tried, and their merits. This one uses the CPU kernels."""

from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.cover import Survey
from gpufair.kernels.cpu.floats import F
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.planning.search.merit import Aim, Goal, rate
from gpufair.planning.search.moves import SHORTLIST, TRIALS, UNUSED, propose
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


class Mover(Protocol):
    def propose(self, aims: Aim, around: Neighbourhood, survey: Survey) -> Proposal: ...

    def rate(self, aims: Aim, reaches: Tensor) -> Tensor:
        """`[climbers, n, columns]` to merits `[climbers, n]`."""


class KernelMover:
    def __init__(self, goal: Goal, rules: Rules, whole: float) -> None:
        self.goal, self.rules, self.whole = goal, rules, whole

    def propose(self, aims: Aim, around: Neighbourhood, survey: Survey) -> Proposal:
        (sets, drops, adds), (climbers, columns) = around, survey.reach.shape
        reach = (survey.reach.numpy() / self.whole + self.goal.base).astype(F)
        losses, gains = np.zeros((climbers, drops.shape[1] + 1, columns), F), np.zeros(survey.gains.shape, F)
        np.multiply(survey.losses.numpy(), 1 / self.whole, out=losses[:, :-1])
        np.multiply(survey.gains.numpy()[..., :-1], 1 / self.whole, out=gains[..., :-1])
        trials, shortlist = (
            np.full((climbers, TRIALS, sets.shape[1] + 1), NOBODY),
            np.full((climbers, SHORTLIST), UNUSED),
        )

        def draft(at: int) -> int:
            known = sets[at], reach[at], drops[at], losses[at], adds[at], gains[at]
            return int(propose(self.goal, self.rules, aims.of(at), *known, trials[at], shortlist[at]))

        real = np.arange(TRIALS) < np.array(in_parallel(draft, climbers))[:, None]
        trials = np.where(real[..., None], np.sort(trials)[..., 1:], sets[:, None])
        return Proposal(*map(torch.from_numpy, (trials, real, shortlist)))

    def rate(self, aims: Aim, reaches: Tensor) -> Tensor:
        parts = np.ascontiguousarray(reaches.numpy().transpose(0, 2, 1) / self.whole, F)
        return torch.from_numpy(np.stack([rate(self.goal, aims.of(at), own) for at, own in enumerate(parts)]))
