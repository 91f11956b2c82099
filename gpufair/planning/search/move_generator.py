"""The move generator turns marginal gains into the seed sets that climbers try, by the kernels of `moves.py`."""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.evaluation.weighting import Weighting
from gpufair.planning.covering.cover import Marginals
from gpufair.planning.search.moves import SHORTLIST, TRIALS, UNUSED, propose
from gpufair.planning.search.surrogate import Scalarisation, Surrogate, rate
from gpufair.problem.feasible_set import FeasibleSet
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


class MoveGenerator:
    """Proposes `feasible` seed sets and rates them by the surrogate objective, under each climber's scalarisation."""

    def __init__(self, weighting: Weighting, feasible: FeasibleSet) -> None:
        self.objective = weighting.objective
        self.feasible = feasible
        self.surrogate = Surrogate.of(weighting)
        self.rules = Rules.of(feasible)
        self.whole = weighting.whole

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        """The feasible sets that promise most, if losses and gains simply add up."""
        sets, drops, adds = around
        climbers, columns = marginals.reach.shape
        reach = (marginals.reach / self.whole + self.surrogate.base).astype(F)
        losses = np.zeros((climbers, drops.shape[1] + 1, columns), F)
        gains = np.zeros(marginals.gains.shape, F)
        np.multiply(marginals.losses, 1 / self.whole, out=losses[:, :-1])
        np.multiply(marginals.gains[..., :-1], 1 / self.whole, out=gains[..., :-1])
        trials = np.full((climbers, TRIALS, sets.shape[1] + 1), NOBODY)
        shortlist = np.full((climbers, SHORTLIST), UNUSED)

        aims = [self._aim(scalarisations, at, own) for at, own in enumerate(marginals.reach)]

        def draft(at: int) -> int:
            surrogate, scalarisation = aims[at]
            known = sets[at], reach[at], drops[at], losses[at], adds[at], gains[at]
            return propose(surrogate, self.rules, scalarisation, *known, trials[at], shortlist[at])

        real = np.arange(TRIALS) < np.array(in_parallel(draft, climbers))[:, None]
        trials = np.where(real[..., None], np.sort(trials)[..., 1:], sets[:, None])
        return Proposal(trials, real, shortlist)

    def _aim(
        self, scalarisations: Scalarisation, climber: int, reach: np.ndarray
    ) -> tuple[Surrogate, Scalarisation]:
        """What the kernels maximise for one climber, whose seed set has this `reach` `[columns]`."""
        return self.surrogate, scalarisations.of(climber)

    def rate(self, scalarisation: Scalarisation, reaches: np.ndarray) -> np.ndarray:
        """The ratings `[n]`, for one climber, of sets with these `reaches` `[n, columns]`."""
        return rate(self.surrogate, scalarisation, np.ascontiguousarray(reaches.T / self.whole, F))
