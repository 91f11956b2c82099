"""The numba backend's shortcuts for a step of a few seed sets, in which fixed costs would outweigh the cascades."""

import math

import numpy as np
from torch import Tensor, from_numpy

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.evaluation.fast_path import FastPath, fill_keys
from gpufair.pareto.indicators import TINY
from gpufair.problem.scores import Scores


def score_few(path: FastPath, seeds: Tensor, keys: np.ndarray) -> Scores:
    """Score `seeds` `[runs, sets, k]`, each run's on the samples of its key in `keys` `[runs]`.

    It must agree with `problem.fairness.equity` to the last bit, since a seed's fronts depend on that. So the
    arithmetic is numpy's, in the definition's order, but the sums and the logarithms remain torch's.
    """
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


@compiled(allocates=False)
def dominates_all(points: np.ndarray, valid: np.ndarray, offered: np.ndarray, origin: np.ndarray) -> bool:
    """Tell whether each run's valid `points` `[runs, n, 2]` dominate all its `offered` ones, and stand as a staircase.

    They may not if a user's optimiser has changed them. Their positions are written to `origin` `[runs, n]`.
    """
    for run in range(len(valid)):
        held = points[run]
        for row in range(1, len(held)):
            if valid[run, row]:
                falls = held[row, 0] - held[row - 1, 0]
                rises = held[row, 1] - held[row - 1, 1]
                if not (valid[run, row - 1] and (falls < 0 < rises or falls == 0 == rises)):
                    return False
                origin[run, row] = row
        for new in offered[run]:
            is_beaten = False
            for row in range(len(held)):
                wider = held[row, 0] - new[0]
                fairer = held[row, 1] - new[1]
                is_beaten |= valid[run, row] and wider >= 0 and fairer >= 0 and wider + fairer > 0
            if not is_beaten:
                return False
    return True
