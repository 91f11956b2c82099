"""The scores of chosen seed sets, with standard errors from batches of samples."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch

from gpufair.problem.scores import Scores

ERROR_BATCHES = 32  # For the jackknife.


def error_batches(samples: int, most: int = ERROR_BATCHES) -> list[range]:
    """The parts of the samples over which standard errors are taken."""
    batches = min(samples, most)
    return [range(*pair) for pair in pairwise(at * samples // batches for at in range(batches + 1))]


class Estimate(NamedTuple):
    """`scores` `[sets]`, from so many `samples`, or exact if 0. `by_p` is `[values of p, sets, 2]`."""

    scores: Scores
    samples: int
    by_p: np.ndarray

    def noise(self) -> float:
        """The standard errors, as parts of the best scores."""
        scores = self.scores.map(torch.Tensor.cpu)
        if scores.spread_error is None or scores.fairness_error is None:
            return 0.0
        widest, fairest = (float(values.abs().max()) or 1.0 for values in (scores.spread, scores.fairness))
        return max(
            float(scores.spread_error[scores.spread.argmax()]) / widest,
            float(scores.fairness_error.median()) / fairest,
        )
