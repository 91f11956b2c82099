"""From a mean of samples to a limit on their expectation, whatever their distribution, by betting.

If independent samples x in [0, 1] have mean m, the product of `1 + bet * (m - x)` has expectation at most 1. By Ville's
inequality it then reaches 1 / risk with no more than that chance, however the number of samples was chosen
(Waudby-Smith and Ramdas, *Estimating means of bounded random variables by betting*). So any m under which it does is
ruled out.
"""

import math
from typing import NamedTuple

import numpy as np

# Parts of the wealth. One is near the best for up to some ten million samples.
_STAKES = 0.9 / 2.0 ** np.arange(10)
_CAP_LEVELS = 128  # Caps are rounded up to so many levels, which loosens a limit by a hair.
_HALVINGS = 24


class Caps(NamedTuple):
    """No allowed set earns more than `values[i]` on `counts[i]` of the samples, nor could earn more than `ceiling`."""

    values: np.ndarray
    counts: np.ndarray
    ceiling: float


def upper_limit(means: np.ndarray, caps: Caps, risk: float) -> np.ndarray:
    """`[n]`: if one set's samples have a mean of at most `means` `[n]`, its expectation is at most this.

    We know the mean of the best set's samples but not the samples. The logarithm of the wealth is concave in each,
    so the worst case is that those with the highest caps are at their caps, and the others at 0.
    """
    if not (top := caps.values.max(initial=0)):
        top = caps.ceiling
    if not top:
        return means
    levels = np.ceil(caps.values / top * _CAP_LEVELS).astype(np.int64).clip(1, _CAP_LEVELS)
    counts = np.bincount(levels, caps.counts)[::-1]
    values = (np.arange(len(counts))[::-1] * (top / caps.ceiling / _CAP_LEVELS)).clip(max=1)[counts > 0]
    counts, samples = counts[counts > 0], counts.sum()
    mass = means[:, None] / caps.ceiling * samples - (np.cumsum(counts * values) - counts * values)
    at_cap = np.clip(mass / values, 0, counts)  # `[n, levels]`

    low = (means / caps.ceiling).clip(max=1)
    high = np.ones(len(means))
    for _ in range(_HALVINGS):
        middle = np.minimum((low + high) / 2, 1 - 1e-12)[:, None]
        bets = _STAKES / (1 - middle)  # `[n, stakes]`
        wealth = (samples - at_cap.sum(1, keepdims=True)) * np.log1p(bets * middle)
        wealth += (at_cap[:, None] * np.log1p(bets[..., None] * (middle - values)[:, None])).sum(2)
        ruled_out = np.logaddexp.reduce(wealth, 1) >= np.log(len(_STAKES) / risk)
        low = np.where(ruled_out, low, middle[:, 0])
        high = np.where(ruled_out, middle[:, 0], high)
    return high * caps.ceiling


def lower_limit(hits: int, trials: int, risk: float) -> float:
    """On the mean chance of independent trials whose number was fixed beforehand, so that Chernoff's bound will do."""
    seen = hits / trials
    low = 0.0
    high = seen
    for _ in range(_HALVINGS if hits else 0):
        chance = (low + high) / 2
        surprise = hits * math.log(seen / chance)
        surprise += (trials - hits) * math.log((1 - seen) / (1 - chance)) if hits < trials else 0
        low, high = (chance, high) if surprise >= -math.log(risk) else (low, chance)
    return low


def lower_limit_of_mean(samples: np.ndarray, risk: float) -> float:
    """On the expectation of independent `samples` `[n]`, each 0 or more. The bets are that a sample passes it."""
    low = 0.0
    high = float(samples.mean())
    for _ in range(_HALVINGS if high else 0):
        middle = (low + high) / 2
        wealth = np.log1p(_STAKES[:, None] * (samples / middle - 1)).sum(1)
        ruled_out = np.logaddexp.reduce(wealth) >= np.log(len(_STAKES) / risk)
        low, high = (middle, high) if ruled_out else (low, middle)
    return low
