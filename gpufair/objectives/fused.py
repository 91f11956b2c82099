"""Equity and spread from counts, in one compiled call. `fairness.equity` is the definition, and its twin in tests.

On small batches torch's twenty operators cost more than the cascades, and its logarithm wakes threads that spin.
The two may differ in the last digits, so searches keep to the definition.
"""

import math

import numpy as np
from torch import Tensor, from_numpy

from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.objectives.scores import Scores

_ROOT_OF_HALF = 0x3FE6A09E667F3BCD  # Its bits.
_TWO_TO_52 = 0x4330000000000000  # Likewise. A small integer in its last bits is added to it.
_BLOCK = 64


@inner
def _x_log_x(values: np.ndarray) -> None:
    """In place, in plain arithmetic, which becomes vector code. The series of 2 atanh(z) ends below 1e-17."""
    for at in range(len(values)):
        bits = np.float64(max(values[at], 1e-300)).view(np.int64)
        biased = np.int64(np.uint64(bits - _ROOT_OF_HALF + (1023 << 52)) >> np.uint64(52))
        mantissa = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
        exponent = np.int64(biased | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
        z = (mantissa - 1) / (mantissa + 1)
        s = z * z
        q = s * s
        odd = 2 / 3 + q * (2 / 7 + q * (2 / 11 + q * (2 / 15 + q * (2 / 19))))
        even = 2 / 5 + q * (2 / 9 + q * (2 / 13 + q * (2 / 17 + q * (2 / 21))))
        values[at] *= exponent * math.log(2) + (2 * z + z * s * (odd + s * even))


@compiled(allocates=False)
def _score(
    counts: np.ndarray,
    samples: int,
    whole: float,
    reference: np.ndarray,
    weight: float,
    reach: np.ndarray,
    spread: np.ndarray,
    fairness: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """From `counts` `[sets, groups]`, fill `reach` `[sets, groups]` and `spread` and `fairness` `[sets]`."""
    groups, entropy = len(reference), 0.0
    total, share, both, mixed, ratios, squares = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[5],
    )
    for due in reference:
        entropy += due * math.log(due)
    for first in range(0, len(counts), _BLOCK):
        size = min(_BLOCK, len(counts) - first)
        for at in range(size):
            added = 0
            for group in range(groups):
                added += counts[first + at, group]
                reach[first + at, group] = counts[first + at, group] / samples
            total[at], mixed[at], ratios[at], squares[at] = added / samples, entropy, 0, 0
        for group in range(groups):
            due = reference[group]
            for at in range(size):
                share[at] = reach[first + at, group]
            for at in range(size):
                share[at] /= total[at]
                both[at], ratio = share[at] + due, share[at] / due
                ratios[at] += ratio
                squares[at] += ratio * ratio
            _x_log_x(share[:size])
            _x_log_x(both[:size])
            for at in range(size):
                mixed[at] += share[at] - both[at]
        for at in range(size):
            similarity, index = (
                mixed[at] / (-2 * math.log(2)),
                ratios[at] * ratios[at] / (squares[at] * groups),
            )
            spread[first + at] = total[at] / whole
            fairness[first + at] = min(max(weight * similarity + (1 - weight) * index, 0), 1)


def score_counts(counts: Tensor, samples: int, whole: float, reference: np.ndarray, weight: float) -> Scores:
    """From `[..., groups]`, the activations in so many samples."""
    given, groups = np.ascontiguousarray(counts.numpy()), len(reference)
    spread, fairness, reach = np.empty(given.shape[:-1]), np.empty(given.shape[:-1]), np.empty(given.shape)
    found = reach.reshape(-1, groups), spread.reshape(-1), fairness.reshape(-1)
    _score(given.reshape(-1, groups), samples, whole, reference, weight, *found, np.empty((6, _BLOCK)))
    return Scores(from_numpy(spread), from_numpy(fairness), from_numpy(reach))
