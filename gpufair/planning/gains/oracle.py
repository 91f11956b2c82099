"""The interface for marginal gains: what a node would add to a seed set, and what a seed adds now."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler

# The share of a plan's work for a summary or a page, whose figures have only a digit or two.
BRIEF_WORK = 1 / 6


class Swaps(NamedTuple):
    """What each seed of one set adds, and who could take its place within the constraints.

    Attributes:
        seeds: `[k]`, ascending.
        losses: `[k, columns]`, what is no longer reached without each seed.
        errors: `[k]`, the standard error of each total loss, or None if the losses are exact.
        substitutes: `[k, shortlist]`, nodes outside the set.
        regained: `[k, shortlist]`, what each would win back; minus infinity if the swap is infeasible.
    """

    seeds: np.ndarray
    losses: np.ndarray
    errors: np.ndarray | None
    substitutes: np.ndarray
    regained: np.ndarray


@dataclass(frozen=True, eq=False)
class GainOracle(ABC):
    """Gives marginal gains for one problem, on the samples of one `key` `[1]`. `choice.gain_oracle` makes one.

    Attributes:
        shared: RR sets that a summary has drawn already. With them, each seed set gets only `BRIEF_WORK`.
    """

    sampler: Sampler
    key: np.ndarray
    shared: Sample | None = None

    @abstractmethod
    def greedy(self) -> np.ndarray:
        """The seed set that takes the greatest gain in spread at each step, or under a budget the most for its cost."""

    @abstractmethod
    def swaps(self, sets: list[np.ndarray], wanted: int) -> Iterator[Swaps]:
        """Yield the `Swaps` of each seed set, with at least the `wanted` substitutes a seed if there are so many."""

    @abstractmethod
    def fairness(self, sets: list[np.ndarray]) -> list[float]:
        """The fairness of each seed set, all on the same samples, so that they can be compared."""

    def partners(self, swaps: Swaps, sets: int) -> list[np.ndarray] | None:
        """For each seed, the seeds that it depends on; or None if the model rules that out.

        The work is shared among so many `sets`.
        """
        return None
