"""This module adds what a caller may want beside the scores: errors, each cascade's reach and each node's chance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from torch import Tensor

from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import slices
from gpufair.errors import InputError, counted
from gpufair.evaluation.scorer import Scorer
from gpufair.problem.scores import Scores

_COPIES = 4  # Each thread holds about so many copies of the outcomes that are being made.


class Wanted(NamedTuple):
    """What a caller wants beside spread, fairness and reach. `Scores` explains each."""

    errors: bool = False
    by_sample: bool = False
    by_node: bool = False


def scores_with(scorer: Scorer, seeds: Tensor, key: np.ndarray, wanted: Wanted) -> Scores:
    """Score sound seed sets `[..., k]`, and add the `wanted`, which come from the very same samples."""
    scores = scorer.score_sets(seeds, key, wanted.errors)
    if not (wanted.by_sample or wanted.by_node):
        return scores
    leading = seeds.shape[:-1]
    sets = seeds.reshape(leading.numel(), seeds.shape[-1]).cpu().numpy()
    backend = scorer.backend
    samples = scorer.samples or 0
    at_once = backend.budget // (_COPIES * thread_count() * _size(scorer, wanted))
    parts = list(slices(len(sets), at_once)) if sets.size else []  # Empty sets reach nobody.
    if wanted.by_sample:
        reach = scores.reach.new_zeros(len(sets), samples, backend.num_groups)
        for some in parts:
            reach[some] = scorer.at_each_p[0].each_sample(sets[some], key, range(samples)).transpose(0, 1)
        scores = replace(
            scores,
            by_sample=scorer.objective.reach_of(reach).reshape(*leading, samples, scores.reach.shape[-1]),
        )
    if wanted.by_node:
        chances = scores.reach.new_zeros(len(sets), backend.nodes)
        chances[:, scorer.problem.reached] = 1
        for some in parts:
            chances[some] = on_device(scorer.chances(sets[some], key, scorer.samples), scorer.device)
        scores = replace(scores, by_node=chances.reshape(*leading, backend.nodes))
    return scores


def _size(scorer: Scorer, wanted: Wanted) -> int:
    """The bytes that the `wanted` of one seed set take."""
    columns = max(scorer.backend.num_groups, len(scorer.objective.sizes))
    return 8 * (wanted.by_sample * (scorer.samples or 0) * columns + wanted.by_node * scorer.backend.nodes)


def check_wanted(scorer: Scorer, sets: int, wanted: Wanted) -> None:
    """Refuse `wanted` that this scorer cannot give, or that for so many `sets` would not fit its memory budget."""
    if wanted.by_sample and scorer.is_exact:
        raise InputError("by_sample needs cascades, so samples cannot be 'exact'. Give a number of samples.")
    if wanted.by_sample and scorer.problem.p_range:
        raise InputError(
            "by_sample needs one value of p, since a cascade runs at one. Ask at each value in turn."
        )
    size = _size(scorer, wanted)
    budget = scorer.backend.budget
    if sets * size > budget:
        raise InputError(
            f"The outcomes of {counted(sets, 'seed set')} take {sets * size:,} bytes, and the memory budget is "
            f"{budget:,}. Raise memory_budget, or score fewer sets at once; the same call= gives them the same samples."
        )
