"""Scoring the seed sets that a caller gives, which may differ in size. `Evaluator` and the service share it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import warn
from gpufair.kernels.devices import Hardware, on_device
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores
from gpufair.scoring.scorer import Scorer
from gpufair.scoring.seeds import PADDING, checked_sets

# It puts a weight on each value of a range of p. That takes the planner, so the public functions hand it in.
Weigh = Callable[[Problem, Hardware], Problem]
_MOST_SIZES_UNSAID = 4  # Weighing each takes about as long as a plan.


class GivenSets:
    """A `scorer` whose problem has no k. A range of p is weighed for each set as in a plan for that set's size."""

    def __init__(self, scorer: Scorer, weigh: Weigh) -> None:
        self.scorer = scorer
        self._weigh = weigh
        self._by_size: dict[int, Scorer] = {}

    def scorer_for(self, size: int) -> Scorer:
        """The one for sets of so many seeds."""
        scorer = self.scorer
        if not scorer.problem.needs_weights or not size:
            return scorer
        if size not in self._by_size:
            if len(self._by_size) == _MOST_SIZES_UNSAID:
                warn(
                    "A range of p is weighed by a search for each size of set, which is slow with many sizes. To weigh "
                    "all sets alike, give an evaluator the best_by_p of a plan's settings."
                )
            weighed = self._weigh(scorer.problem.for_sets_of(size), scorer.hardware)
            self._by_size[size] = replace(scorer, problem=weighed)
        return self._by_size[size]

    def batches(self, sizes: np.ndarray) -> dict[int, np.ndarray]:
        """For sets of these `sizes` `[sets]`: the places of those that are scored together, under the largest size."""
        if not self.scorer.problem.needs_weights:
            sizes = np.where(sizes, sizes.max(), 0)
        return {size: np.flatnonzero(sizes == size) for size in np.unique(sizes).tolist()}

    def score(self, seeds: Tensor, key: np.ndarray, errors: bool) -> Scores:
        """Check and score `[..., k]`, under the masks of one key `[1]`. No set's scores depend on the others."""
        scorer = self.scorer
        width = seeds.shape[-1]
        if not seeds.numel():
            return scorer.score_sets(seeds, key, errors)
        if scorer.backend.first_fault(seeds.reshape(-1, width)) < 0:  # It takes padding for a fault.
            return self.scorer_for(width).score_sets(seeds, key, errors)

        sets = checked_sets(seeds.reshape(-1, width).cpu().numpy(), scorer.network.labels)
        batches = self.batches((sets != PADDING).sum(1))
        sets = np.where(sets == PADDING, sets[:, :1], sets)  # A seed that stands twice counts once.
        parts = [
            self.scorer_for(size).score_sets(on_device(sets[rows, :size], scorer.device), key, errors)
            for size, rows in batches.items()
        ]
        as_scored = np.concatenate(list(batches.values()))
        as_given = on_device(as_scored.argsort().reshape(seeds.shape[:-1]), scorer.device)
        joined = {
            name: torch.cat([getattr(part, name) for part in parts])[as_given]
            for name, value in vars(parts[-1]).items()
            if value is not None
        }
        return Scores(**joined)
