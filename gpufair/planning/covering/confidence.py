"""Confidence bounds on an expectation, from the mean of samples of any distribution.

They are found by betting. If independent samples x in [0, 1] have mean m, the product of `1 + bet * (m - x)`, the
wealth, has expectation at most 1. By Ville's inequality it then reaches 1 / risk with no more than that chance, however
the number of samples was chosen (Waudby-Smith and Ramdas, *Estimating means of bounded random variables by betting*).
So any m under which it does is ruled out.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# The shares of the wealth that are bet, averaged over. One is near the best for up to some ten million samples.
_STAKES = 0.9 / 2.0 ** np.arange(10)
_CAP_LEVELS = 128  # Caps are rounded up to so many levels, which loosens a bound very little.
_HALVINGS = 24  # The steps of each bisection: about single precision.


class Caps(NamedTuple):
    """The most that a feasible seed set can earn on each sample.

    That is `values[i]` on `counts[i]` of the samples that were drawn, and `ceiling` on any sample that could be.
    """

    values: np.ndarray
    counts: np.ndarray
    ceiling: float


def upper_limit(means: np.ndarray, caps: Caps, risk: float) -> np.ndarray:
    """Upper confidence bounds `[n]` on what a seed set earns, if its samples have a mean of at most `means` `[n]`.

    We know a bound on the mean of the best set's samples, but not the samples. The logarithm of the wealth is concave
    in each, so the worst case is that those with the highest caps are at their caps, and the others at 0.
    """
    top = caps.values.max(initial=0) or caps.ceiling
    if not top:
        return means
    levels = np.ceil(caps.values / top * _CAP_LEVELS).astype(np.int64).clip(1, _CAP_LEVELS)
    counts = np.bincount(levels, caps.counts)[::-1]
    values = (np.arange(len(counts))[::-1] * (top / caps.ceiling / _CAP_LEVELS)).clip(max=1)[counts > 0]
    samples = counts.sum()
    counts = counts[counts > 0]
    mass = means[:, None] / caps.ceiling * samples - (np.cumsum(counts * values) - counts * values)
    at_cap = np.clip(mass / values, 0, counts)  # `[n, levels]`

    def is_ruled_out(expected: np.ndarray) -> np.ndarray:
        expected = expected.clip(max=1 - 1e-12)[:, None]
        bets = _STAKES / (1 - expected)  # `[n, stakes]`
        wealth = (samples - at_cap.sum(1, keepdims=True)) * np.log1p(bets * expected)
        wealth += (at_cap[:, None] * np.log1p(bets[..., None] * (expected - values)[:, None])).sum(2)
        return _is_ruled_out(wealth, risk)

    return _nearest_ruled_out((means / caps.ceiling).clip(max=1), 1, is_ruled_out) * caps.ceiling


def _is_ruled_out(log_wealth: np.ndarray, risk: float) -> np.ndarray:
    """`[..., stakes]` to `[...]`: whether the wealth, averaged over the stakes, has reached 1 / risk."""
    return np.logaddexp.reduce(log_wealth, -1) >= np.log(len(_STAKES) / risk)


def _nearest_ruled_out(seen: Any, extreme: Any, is_ruled_out: Callable[[Any], Any]) -> np.ndarray:
    """The expectation nearest to each mean `seen`, on the way to `extreme`, that the samples rule out. It bisects."""
    allowed = seen
    ruled_out = extreme
    for _ in range(_HALVINGS):
        middle = (allowed + ruled_out) / 2
        is_out = is_ruled_out(middle)
        allowed = np.where(is_out, allowed, middle)
        ruled_out = np.where(is_out, middle, ruled_out)
    return ruled_out


def lower_limit(hits: int, trials: int, risk: float) -> float:
    """A lower confidence bound on the mean chance of a hit. It is Chernoff's, so `trials` must be fixed beforehand."""
    seen = hits / trials

    def is_ruled_out(chance: float) -> bool:
        surprise = hits * math.log(seen / chance)
        if hits < trials:
            surprise += (trials - hits) * math.log((1 - seen) / (1 - chance))
        return surprise >= -math.log(risk)

    return float(_nearest_ruled_out(seen, 0, is_ruled_out)) if hits else 0.0


def lower_limit_of_mean(samples: np.ndarray, risk: float) -> float:
    """A lower confidence bound on the expectation of independent `samples` `[n]`, each 0 or more."""

    def is_ruled_out(mean: float) -> np.ndarray:
        return _is_ruled_out(np.log1p(_STAKES[:, None] * (samples / mean - 1)).sum(1), risk)

    return float(_nearest_ruled_out(samples.mean(), 0, is_ruled_out)) if samples.any() else 0.0
