"""Finds which seeds depend on which. Where a message must be heard twice, one seed may add little without another."""

import numpy as np

from gpufair.planning.covering.cover import repeats_for_padding
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.ranking import highest
from gpufair.problem.rules import NOBODY

_MOST_PAIRS = 4096  # If there would be more pairs, only the seeds that add most are paired.
_MOST_PAIRS_RUN_SINGLY = 64  # For a model that is run for each seed set on its own.
_KEPT = 0.5  # A seed depends on another if, without that one, it keeps less than this share of what it adds.
_BATCHES = 8  # Of forward cascades, for the standard errors.
_BATCH_SAMPLES = (2, 250)  # The fewest and the most in each batch.
_SURE = 3  # The standard errors that a dependence must pass. They are many, since many pairs are tested.


def partners(
    sampler: Sampler, seed_set: np.ndarray, losses: np.ndarray, key: np.ndarray, work: float
) -> list[np.ndarray]:
    """For each seed of `seed_set` `[k]`, the seeds that it depends on, most first.

    `losses` `[k]` is about what each seed adds.
    """
    found = [seed_set[:0]] * len(seed_set)
    most = _MOST_PAIRS_RUN_SINGLY if sampler.scorer.process.runs_each_set else _MOST_PAIRS
    paired = highest(losses, int(np.sqrt(2 * most)))
    if len(seed_set) < 2:
        return found
    # Each set lacks one pair of seeds, or one seed where the pair is twice the same. The last set lacks none.
    one, other = np.triu_indices(len(paired))
    is_out = (seed_set == seed_set[paired[one], None]) | (seed_set == seed_set[paired[other], None])
    sets, is_seeded = repeats_for_padding(np.vstack([np.where(is_out, NOBODY, seed_set), seed_set]))
    batches = sampler.cascade_batches(len(sets), work, _BATCHES, _BATCH_SAMPLES)
    slots = np.zeros(sampler.problem.network.num_nodes)
    reach = sampler.scorer.mixed(
        at_p.trace(sets, key, batches, slots)[:, 0, :, 0] for at_p in sampler.scorer.at_each_p
    )
    reach = reach * is_seeded.T / len(batches[0])

    without = np.empty((_BATCHES, len(paired), len(paired)))
    without[:, one, other] = without[:, other, one] = reach[:, :-1]
    alone = np.diagonal(without, axis1=1, axis2=2)
    # `[batches, seed, partner]`: what the seed adds with all the others, and without the partner.
    adds = (reach[:, -1:] - alone)[..., None]
    adds_without = alone[:, None] - without
    shortfall = _KEPT * adds - adds_without
    margin = shortfall.mean(0) - _SURE * shortfall.std(0, ddof=1) / np.sqrt(_BATCHES)
    np.fill_diagonal(margin, 0)
    for at, own in zip(paired, margin * (adds.mean(0) > 0), strict=True):
        found[at] = seed_set[paired[highest(own, (own > 1e-9).sum())]]
    return found
