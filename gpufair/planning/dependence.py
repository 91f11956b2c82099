"""Who depends on whom. Where a message must be heard twice, one seed may add little without another."""

import numpy as np

from gpufair.sampling.sampler import Sampler
from gpufair.scoring.estimating import error_batches

# Past these, only those who add most are paired.
_MOST_PAIRS = 4096
_MOST_PAIRS_RUN_SINGLY = 64
_KEPT = 0.5  # A seed depends on another if, without that one, it adds less than this part of what it does.
# And the fewest and the most in each.
_BATCHES = 8
_BATCH_SAMPLES = (2, 250)
_SURE = 3  # Standard errors. There are many pairs.


def partners(
    sampler: Sampler, seed_set: np.ndarray, losses: np.ndarray, key: np.ndarray, work: float
) -> list[np.ndarray]:
    """For each of the `team` `[k]`, those that it depends on, most first. `losses` `[k]` is about what each adds."""
    found = [seed_set[:0]] * len(seed_set)
    most = _MOST_PAIRS_RUN_SINGLY if sampler.scorer.process.runs_each_set else _MOST_PAIRS
    paired = np.argsort(-losses, kind="stable")[: int(np.sqrt(2 * most))]
    if len(seed_set) < 2:
        return found
    # A place twice stands for that seed alone, and the last set has everyone.
    one, other = np.triu_indices(len(paired))
    is_in = np.ones((len(one) + 1, len(seed_set)), bool)
    is_in[np.arange(len(one)), paired[one]] = is_in[np.arange(len(one)), paired[other]] = False
    sets = np.where(is_in, seed_set, seed_set[is_in.argmax(1), None])
    each = sampler.cascade_work(len(sets))
    size = int(np.clip(work / each / _BATCHES, *_BATCH_SAMPLES))
    batches = error_batches(size * _BATCHES, _BATCHES)
    slots = np.zeros(sampler.problem.network.num_nodes)
    reach = sampler.scorer.mixed(
        part.trace(sets, key, batches, slots)[:, 0, :, 0] for part in sampler.scorer.parts
    )
    reach = reach * is_in.any(1) / size

    without = np.empty((_BATCHES, len(paired), len(paired)))
    without[:, one, other] = without[:, other, one] = reach[:, :-1]
    alone = np.diagonal(without, axis1=1, axis2=2)
    # `[batches, seed, partner]`
    adds = (reach[:, -1:] - alone)[..., None]
    adds_without = alone[:, None] - without
    shortfall = _KEPT * adds - adds_without
    margin = shortfall.mean(0) - _SURE * shortfall.std(0, ddof=1) / np.sqrt(_BATCHES)
    margin[np.diag_indices(len(paired))] = 0
    for at, own in zip(paired, margin * (adds.mean(0) > 0), strict=True):
        order = np.argsort(-own, kind="stable")
        found[at] = seed_set[paired[order[own[order] > 1e-9]]]
    return found
