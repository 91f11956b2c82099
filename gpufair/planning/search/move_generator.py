"""A move generator turns marginal gains into the seed sets that climbers try.

This module has the interface, and the generator that calls the CPU kernels.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.planning.covering.cover import Marginals
from gpufair.planning.search.moves import SHORTLIST, TRIALS, UNUSED, propose
from gpufair.planning.search.surrogate import Scalarisation, Surrogate, rate
from gpufair.problem.rules import NOBODY, Rules


class Neighbourhood(NamedTuple):
    """The moves that are open to each climber in a round.

    Attributes:
        sets: `[climbers, k]`, its seed set.
        drops, adds: `[climbers, n]`, the seeds that may go and the outsiders that may come. Both may hold `UNUSED`, and
            each row of `adds` ends with `NOBODY`.
    """

    sets: np.ndarray
    drops: np.ndarray
    adds: np.ndarray


class Proposal(NamedTuple):
    """The seed sets that each climber should try.

    Attributes:
        trials: `[climbers, trials, k]`
        real: `[climbers, trials]`. A trial that is not real is only padding, and repeats the climber's own set.
        shortlist: `[climbers, SHORTLIST]`, the outsiders that are worth another look in the next round.
    """

    trials: np.ndarray
    real: np.ndarray
    shortlist: np.ndarray


class MoveGenerator(Protocol):
    """Proposes and rates seed sets by the surrogate objective, under each climber's own scalarisation."""

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        """The feasible sets that promise most, if losses and gains simply add up."""

    def rate(self, scalarisations: Scalarisation, reaches: np.ndarray) -> np.ndarray:
        """The ratings `[climbers, n]` of sets with these `reaches` `[climbers, n, columns]`."""


class KernelMoveGenerator(NamedTuple):
    """The `MoveGenerator` for the built-in fairness metrics. `whole` is the weight of the whole audience."""

    surrogate: Surrogate
    rules: Rules
    whole: float

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        sets, drops, adds = around
        climbers, columns = marginals.reach.shape
        reach = (marginals.reach / self.whole + self.surrogate.base).astype(F)
        losses = np.zeros((climbers, drops.shape[1] + 1, columns), F)
        gains = np.zeros(marginals.gains.shape, F)
        np.multiply(marginals.losses, 1 / self.whole, out=losses[:, :-1])
        np.multiply(marginals.gains[..., :-1], 1 / self.whole, out=gains[..., :-1])
        trials = np.full((climbers, TRIALS, sets.shape[1] + 1), NOBODY)
        shortlist = np.full((climbers, SHORTLIST), UNUSED)

        def draft(at: int) -> int:
            known = sets[at], reach[at], drops[at], losses[at], adds[at], gains[at]
            return propose(
                self.surrogate, self.rules, scalarisations.of(at), *known, trials[at], shortlist[at]
            )

        real = np.arange(TRIALS) < np.array(in_parallel(draft, climbers))[:, None]
        trials = np.where(real[..., None], np.sort(trials)[..., 1:], sets[:, None])
        return Proposal(trials, real, shortlist)

    def rate(self, scalarisations: Scalarisation, reaches: np.ndarray) -> np.ndarray:
        parts = np.ascontiguousarray(reaches.transpose(0, 2, 1) / self.whole, F)
        return np.stack([rate(self.surrogate, scalarisations.of(at), own) for at, own in enumerate(parts)])
