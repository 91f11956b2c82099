"""This module holds the final scores of chosen seed sets, whose standard errors come from batches of samples."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch

from gpufair.diffusion.kernels.devices import on_host
from gpufair.problem.scores import Scores

ERROR_BATCHES = 32  # The jackknife leaves out one batch at a time. So many give an error to about an eighth.


def error_batches(samples: int, most: int = ERROR_BATCHES) -> list[range]:
    """Split the numbers of the samples into nearly equal batches, over which standard errors are taken."""
    batches = min(samples, most)
    return [range(*pair) for pair in pairwise(at * samples // batches for at in range(batches + 1))]


def host_points(scores: Scores) -> np.ndarray:
    """Return spread and fairness as one array `[sets, 2]`, whether `scores` holds tensors or arrays."""
    return np.column_stack([on_host(scores.spread), on_host(scores.fairness)])


def concatenated(each: list[Scores], join: Callable[[list[Any]], Any]) -> Scores:
    """Join several `Scores` field by field. They hold tensors or arrays, and `join` must suit which."""
    names = [name for name, value in vars(each[-1]).items() if value is not None]
    return Scores(**{name: join([getattr(scores, name) for scores in each]) for name in names})


class Estimate(NamedTuple):
    """The scores of some seed sets, with what is known of their precision.

    Attributes:
        scores: `[sets]`, with standard errors if they were sampled.
        samples: how many samples they rest on, or 0 if they are exact.
        by_p: `[values of p, sets, 2]`, spread and fairness at each value of p.
    """

    scores: Scores
    samples: int
    by_p: np.ndarray

    def noise(self) -> float:
        """Return the larger of the relative standard errors of spread and of fairness, or 0 if there are none.

        It takes the widest set's error of spread and the median error of fairness, each as a part of the best score.
        """
        scores = self.scores.map(torch.Tensor.cpu)
        if scores.spread_error is None or scores.fairness_error is None:
            return 0.0
        widest = float(scores.spread.abs().max()) or 1.0
        fairest = float(scores.fairness.abs().max()) or 1.0
        return max(
            float(scores.spread_error[scores.spread.argmax()]) / widest,
            float(scores.fairness_error.median()) / fairest,
        )
