"""Scoring the sets that a caller gives, which may differ in size. `Evaluator` and the service share it."""

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.devices import Hardware, on_device
from gpufair.planning.weights import weighed_for
from gpufair.problem.scores import Scores
from gpufair.scoring.scorer import Scorer
from gpufair.scoring.seeds import PADDING, checked_sets


def score_given(scorer: Scorer, hardware: Hardware, seeds: Tensor, key: np.ndarray, errors: bool) -> Scores:
    """Check and score `[..., k]`, under the masks of one key `[1]`. A set's scores do not depend on the other sets.

    A range of p is weighed by the size of a set. So each size is then scored apart, under the same masks.
    """
    width = seeds.shape[-1]
    if not seeds.numel():
        return scorer.score_sets(seeds, key, errors)
    if scorer.backend.first_fault(seeds.reshape(-1, width)) < 0:  # It takes padding for a fault.
        return weighed_for(scorer, width, hardware).score_sets(seeds, key, errors)

    sets = checked_sets(seeds.reshape(-1, width).cpu().numpy(), scorer.network.labels)
    sizes = (sets != PADDING).sum(1)
    sets = np.where(sets == PADDING, sets[:, :1], sets)  # A seed that stands twice counts once.
    has_one_scale = scorer.problem.p_range is None or scorer.problem.p_range.best
    widths = np.where(sizes, width, 0) if has_one_scale else sizes  # Sets of one width are scored together.
    parts = []
    for size in np.unique(widths).tolist():
        own = on_device(sets[widths == size, :size], scorer.device)
        parts.append(weighed_for(scorer, size, hardware).score_sets(own, key, errors))
    as_scored = widths.argsort(kind="stable")
    places = on_device(as_scored.argsort().reshape(seeds.shape[:-1]), scorer.device)  # In the caller's order.
    joined = {
        name: torch.cat([getattr(part, name) for part in parts])[places]
        for name, value in vars(parts[-1]).items()
        if value is not None
    }
    return Scores(**joined)
