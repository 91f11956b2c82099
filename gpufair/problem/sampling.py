"""This module has the options that govern a search's random sampling and its length, and the random key of each run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.errors import number_between, whole_number
from gpufair.files import without_none
from gpufair.values import settle

MOST_SEED = 2**64 - 1  # A random key has 64 bits.
_SECONDS = 1e-6, 1e9  # The range of a time limit: from less than any step takes, to some thirty years.
Progress = Callable[[int, int], None]  # It is called with the steps that are done, and their total.


@dataclass(frozen=True)
class Sampling:
    """The random seed, the numbers of samples, and what each run may spend. `gpufair.optimise` explains the fields.

    Attributes:
        curves: whether each run gets its `Run.anytime`. It changes no front, and so is not among a task's settings.
    """

    seed: int = 0
    samples: int | str | None = None
    rescore_samples: int | None = None
    max_evaluations: int | None = None
    max_seconds: float | None = None
    curves: bool = False

    def __post_init__(self) -> None:
        settle(self, seed=whole_number("seed", self.seed, 0, MOST_SEED))
        if self.rescore_samples is not None:
            settle(self, rescore_samples=whole_number("rescore_samples", self.rescore_samples, 2, 2**31 - 1))
        if self.max_evaluations is not None:
            settle(self, max_evaluations=whole_number("max_evaluations", self.max_evaluations, 1, 10**15))
        if self.max_seconds is not None:
            settle(self, max_seconds=number_between("max_seconds", self.max_seconds, *_SECONDS))

    @property
    def limits(self) -> dict[str, float]:
        """Those of `max_evaluations` and `max_seconds` that are set, by name."""
        return without_none({"max_evaluations": self.max_evaluations, "max_seconds": self.max_seconds})


def run_numbers(runs: int, first_run: int) -> range:
    """Check a user's `runs` and `first_run`, and return the numbers of those runs."""
    runs = whole_number("runs", runs, 1, 10**6)
    first_run = whole_number("first_run", first_run, 0, 2**32)
    return range(first_run, first_run + runs)


def run_keys(seed: int, purpose: str, numbers: range) -> np.ndarray:
    """`[runs]`, the runs' random keys. Each depends only on the seed and the run's own number, not on its batch."""
    return derive(root_key(seed, purpose), np.array(numbers))
