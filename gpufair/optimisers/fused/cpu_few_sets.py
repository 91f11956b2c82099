"""The numba backend's shortcuts for a step of a few seed sets, in which fixed costs would outweigh the cascades."""

import math

import numpy as np
from torch import Tensor, from_numpy

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.evaluation.fast_path import FastPath, fill_keys
from gpufair.pareto.indicators import TINY
from gpufair.problem.scores import Scores

_MINUS_TWO_LOG_2 = -2 * math.log(2)  # Python's own, as the definition has it.


def score_few(path: FastPath, seeds: Tensor, keys: np.ndarray) -> Scores:
    """Score `seeds` `[runs, sets, k]`, each run's on the samples of its key in `keys` `[runs]`.

    It must agree with `problem.fairness.equity` to the last bit, since a seed's fronts depend on that. So the
    arithmetic is in the definition's order, but the sums and the logarithms remain torch's.
    """
    sample_keys = np.empty((len(keys), path.samples), np.uint64)
    for run in range(len(keys)):
        fill_keys(keys[run], sample_keys[run : run + 1])
    counts = path.backend.count_by_group(seeds.numpy(), sample_keys, path.hops)
    reach = from_numpy(np.divide(counts.transpose(0, 2, 1), path.samples, order="C"))
    total = reach.sum(-1).numpy()
    terms = np.empty((4, *reach.shape))
    logarithms = np.empty((3, *reach.shape))
    _fill_terms(reach.numpy(), total, path.reference, terms, logarithms)
    from_numpy(logarithms).log_()
    _weigh_terms(terms.reshape(4, -1), logarithms.reshape(3, -1))
    fairness = np.empty(total.shape)
    _fill_fairness(from_numpy(terms).sum(-1).numpy(), len(path.reference), path.weight, fairness)
    return Scores(from_numpy(total / path.whole), from_numpy(fairness), reach)


@compiled(allocates=False)
def _fill_terms(
    reach: np.ndarray, total: np.ndarray, reference: np.ndarray, terms: np.ndarray, positive: np.ndarray
) -> None:
    """Fill `terms` `[4, runs, sets, groups]` with P, P + Q, Q and P / Q. `positive` gets the first three."""
    for at in np.ndindex(reach.shape):
        share = reach[at] / total[at[:2]]
        due = reference[at[2]]
        for row, term in enumerate((share, share + due, due)):
            terms[row][at] = term
            positive[row][at] = max(term, TINY)
        terms[3][at] = share / due


@compiled(allocates=False)
def _weigh_terms(terms: np.ndarray, logarithms: np.ndarray) -> None:
    """Turn the `terms` `[4, n]` into the summands: two for the divergence, and two for Jain's index."""
    for at in range(terms.shape[1]):
        terms[0, at] = terms[0, at] * logarithms[0, at] - terms[1, at] * logarithms[1, at]
        terms[1, at] = terms[2, at] * logarithms[2, at]
        terms[2, at] = terms[3, at]
        terms[3, at] *= terms[3, at]


@compiled(allocates=False)
def _fill_fairness(sums: np.ndarray, groups: int, weight: float, fairness: np.ndarray) -> None:
    """Fill `fairness` `[runs, sets]` from the four `sums` `[4, runs, sets]`."""
    for at in np.ndindex(fairness.shape):
        similarity = (sums[0][at] + sums[1][at]) / _MINUS_TWO_LOG_2  # Eq. 5 and 6
        index = sums[2][at] * sums[2][at] / (sums[3][at] * groups)  # Eq. 7
        fairness[at] = min(max(weight * similarity + (1 - weight) * index, 0.0), 1.0)  # Eq. 8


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
