"""This module checks and scores the seed sets that a caller gives. `Evaluator` and the service both use it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import Hardware, on_device
from gpufair.errors import warn
from gpufair.evaluation.estimating import concatenated
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import PADDING, checked_sets
from gpufair.evaluation.wanted import Wanted, check_wanted, scores_with
from gpufair.problem.problem import Problem
from gpufair.problem.scores import Scores

# A function that puts a weight on each value of a range of p. It needs the planner, so the public functions hand it in.
Weigh = Callable[[Problem, Hardware], Problem]
_MOST_SIZES_UNSAID = 4  # More sizes than this get a warning, since weighing each takes as long as a plan.


class GivenSets:
    """An evaluator for seed sets of any sizes, around a `scorer` whose problem has no k.

    With a range of p, the weights of its values depend on the size of a set. Each set gets those of a plan for its
    size.
    """

    def __init__(self, scorer: Scorer, weigh: Weigh) -> None:
        self.scorer = scorer
        self._weigh = weigh
        self._by_size: dict[int, Scorer] = {}

    def scorer_for(self, size: int) -> Scorer:
        """Return the scorer for sets of so many seeds."""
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
        """Group sets of these `sizes` `[sets]` for scoring, as `{largest size: positions of the sets}`.

        Empty sets always stand apart. Other sizes do only if a range of p must be weighed for each.
        """
        if not self.scorer.problem.needs_weights:
            sizes = np.where(sizes, sizes.max(), 0)
        return {size: np.flatnonzero(sizes == size) for size in np.unique(sizes).tolist()}

    def score(self, seeds: Tensor, key: np.ndarray, wanted: Wanted) -> Scores:
        """Check and score `[..., k]` on the samples of one key `[1]`. No set's scores depend on the others."""
        scorer = self.scorer
        width = seeds.shape[-1]
        check_wanted(scorer, seeds.shape[:-1].numel(), wanted)
        if not seeds.numel():
            return scores_with(scorer, seeds, key, wanted)
        flat = seeds.reshape(-1, width)
        if scorer.backend.first_fault(flat) < 0:  # All sets are valid and full.
            return scores_with(self.scorer_for(width), seeds, key, wanted)

        sets = checked_sets(flat.cpu().numpy(), scorer.network.labels)
        batches = self.batches((sets != PADDING).sum(1))
        sets = np.where(sets == PADDING, sets[:, :1], sets)  # A seed that stands twice counts once.
        parts = [
            scores_with(self.scorer_for(size), on_device(sets[rows, :size], scorer.device), key, wanted)
            for size, rows in batches.items()
        ]
        as_scored = np.concatenate(list(batches.values()))
        as_given = on_device(as_scored.argsort().reshape(seeds.shape[:-1]), scorer.device)
        return concatenated(parts, torch.cat)[as_given]
