"""The interface for marginal gains: what a node would add to a seed set, and what a seed adds now."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpufair.sampling.mixture import Sample
from gpufair.sampling.sampler import Sampler

BRIEF_WORK = 1 / 6  # Of a plan's work, for a summary or a page, whose figures have a digit or two.


class Swaps(NamedTuple):
    """What each seed of one set adds, and who could take its place within the rules.

    Attributes:
        seeds: `[k]`, ascending.
        losses: `[k, columns]`, what is no longer reached without each seed.
        errors: `[k]`, the standard error of each total loss, or None if the losses are exact.
        substitutes: `[k, shortlist]`, nodes outside the set.
        regained: `[k, shortlist]`, what each would win back; minus infinity if the rules forbid the swap.
    """

    seeds: np.ndarray
    losses: np.ndarray
    errors: np.ndarray | None
    substitutes: np.ndarray
    regained: np.ndarray


@dataclass(frozen=True, eq=False)
class GainOracle(ABC):
    """It answers for one problem, on the samples of one `key` `[1]`. `choice.gain_oracle` picks the one that suits.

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
        """For each seed set in turn. Each seed gets at least the `wanted` substitutes, if there are so many."""

    @abstractmethod
    def fairness(self, sets: list[np.ndarray]) -> list[float]:
        """That of each seed set, all on the same samples, so that they can be compared."""

    def partners(self, swaps: Swaps, sets: int) -> list[np.ndarray] | None:
        """For each seed of one of so many `sets`, those that it depends on. None if the model rules that out."""
        return None
