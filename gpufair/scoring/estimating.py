"""Scoring chosen sets to a tolerance, on samples that chose nothing."""

import math
from itertools import pairwise
from operator import add
from typing import NamedTuple

import numpy as np
import torch

from gpufair.covering.rows import Scaled
from gpufair.kernels.draws import derive
from gpufair.problem.scores import Scores
from gpufair.sampling.part import Part
from gpufair.sampling.source import BATCH_WORK
from gpufair.scoring.seeds import padded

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


class Drawn(NamedTuple):
    """`met` `[batches, sets, cells]` of the worth `offered` `[cells]` in all."""

    met: np.ndarray
    offered: np.ndarray
    samples: int
    work: float

    def joined(self, more: "Drawn") -> "Drawn":
        return Drawn(*map(add, self, more))

    def reach(self, sizes: np.ndarray) -> np.ndarray:
        """`[batches, sets, cells]`. It is the part of a cell's samples that is met, so that it cannot pass its size."""
        return np.asarray(
            self.met * (len(self.met) * sizes / np.where(self.offered > 0, self.offered, np.inf))
        )


def sample_work(part: Part, sets: int) -> float:
    """The work of one fresh sample."""
    return part.whole_source.work if part.whole_source else part.cascade_work(sets)


def draw_fresh(part: Part, sets: list[np.ndarray], key: np.ndarray, work: float, count: int) -> Drawn:
    """In `count` batches, on new rows; or where rows are not drawn whole, on forward cascades."""
    source, sizes, cost = part.whole_source, part.problem.cell_worth, sample_work(part, len(sets))
    turns = math.ceil(work / count / max(min(2 * BATCH_WORK, part.effort.room), cost))
    each = math.ceil(work / count / turns / cost)
    samples = count * turns * each
    if source is None:
        met = part.batch_sums(padded(sets), key, error_batches(samples, count)).cpu().numpy()
        return Drawn(met, samples * sizes, samples, samples * cost)
    met, offered = np.zeros((count, len(sets), len(sizes))), 0 * sizes
    at_once = int(np.clip(min(part.effort.room, count * BATCH_WORK / 2) // (each * cost), 1, count))
    for first in range(0, count * turns, at_once):
        numbers = np.arange(first, min(first + at_once, count * turns))
        batches = part.draw_all(source, derive(key, numbers), each)
        met[numbers % count] += part.rows([Scaled(batch.block, 1.0) for batch in batches]).reach(sets)
        offered += sum(batch.offered for batch in batches)
    return Drawn(met, offered, samples, samples * cost)
