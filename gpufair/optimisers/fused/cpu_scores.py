"""The numba backend's stand-in for scoring a step of a few sets, where torch's operators cost more than the cascades.

It computes `problem.fairness.equity`, and must agree with it to the last bit, since a seed's fronts depend on that. So
the arithmetic is numpy's, in the definition's order, but the sums and the logarithms remain torch's.
"""

import math

import numpy as np
from torch import Tensor, from_numpy

from gpufair.evaluation.fast_path import FastPath, fill_keys
from gpufair.pareto.indicators import TINY
from gpufair.problem.scores import Scores


def score_few(path: FastPath, seeds: Tensor, keys: np.ndarray) -> Scores:
    """Score `seeds` `[runs, sets, k]`, each run's on the samples of its key in `keys` `[runs]`."""
    sample_keys = np.empty((len(keys), path.samples), np.uint64)
    for run in range(len(keys)):
        fill_keys(keys[run], sample_keys[run : run + 1])
    counts = path.backend.count_by_group(seeds.numpy(), sample_keys, path.hops)
    reach = from_numpy(np.divide(counts.transpose(0, 2, 1), path.samples, order="C"))
    total = reach.sum(-1).numpy()
    share = reach.numpy() / total[..., None]  # Eq. 3
    ratio = share / path.reference
    # The three terms of the divergence are each x log x.
    terms = np.empty((3, *share.shape))
    terms[0] = share
    terms[1] = share + path.reference
    terms[2] = path.reference
    terms *= from_numpy(np.maximum(terms, TINY)).log_().numpy()
    summands = np.array([terms[0] - terms[1], terms[2], ratio, ratio * ratio])
    mixed, entropy, ratios, squares = from_numpy(summands).sum(-1).numpy()
    similarity = (mixed + entropy) / (-2 * math.log(2))  # Eq. 5 and 6
    index = ratios * ratios / (squares * len(path.reference))  # Eq. 7
    fairness = path.weight * similarity + (1 - path.weight) * index  # Eq. 8
    return Scores(from_numpy(total / path.whole), from_numpy(np.minimum(np.maximum(fairness, 0), 1)), reach)
