"""Ranks algorithms and tests whether they differ significantly. Larger values are better throughout."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats


class Comparison(NamedTuple):
    """The outcome of a significance test between two algorithms.

    Attributes:
        one, other: their positions.
        difference: the mean of `one` less that of `other`.
        p, corrected: the p-value, before and after Holm's correction.
    """

    one: int
    other: int
    difference: float
    p: float
    corrected: float


def ranks(values: np.ndarray) -> np.ndarray:
    """Ranks `[..., algorithms]`: 1 is the best, ties share their mean rank, and a missing value comes last."""
    return stats.rankdata(np.where(np.isnan(values), np.inf, -values), axis=-1)


def holm(p: np.ndarray) -> np.ndarray:
    """The p-values `[tests]`, corrected for multiple testing by Holm's step-down method."""
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)).clip(max=1)
    return corrected


def compare(samples: list[np.ndarray], paired: bool) -> list[Comparison]:
    """Two-sided tests of every pair: Wilcoxon's signed-rank if `paired`, and else Mann and Whitney's."""
    pairs = combinations(range(len(samples)), 2)
    sides = list(combinations(samples, 2))
    p = np.array([_signed_rank(*side) for side in sides]) if paired else _rank_sums(sides)
    return [
        Comparison(one, other, samples[one].mean() - samples[other].mean(), raw, corrected)
        for (one, other), raw, corrected in zip(pairs, p, holm(p), strict=True)
    ]


def _signed_rank(one: np.ndarray, other: np.ndarray) -> float:
    return 1.0 if np.array_equal(one, other) else stats.wilcoxon(one, other).pvalue


def _rank_sums(sides: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """`[tests]`, the p-values of Mann and Whitney's test on each pair of samples.

    scipy chooses one method for a whole call, by the sizes and by whether any value is tied. So only the pairs that
    are alike in those share a call.
    """
    alike = defaultdict(list)
    for at, (one, other) in enumerate(sides):
        tied = len({*one, *other}) < len(one) + len(other)
        alike[len(one), len(other), tied].append(at)
    p = np.empty(len(sides))
    for tests in alike.values():
        ones, others = zip(*(sides[at] for at in tests), strict=True)
        p[tests] = stats.mannwhitneyu(ones, others, axis=1).pvalue
    return np.nan_to_num(p, nan=1.0)


def friedman(values: np.ndarray) -> float:
    """The p-value of Friedman's test that no algorithm differs, from `[cells, algorithms]`. NaN with too few."""
    if len(values) < 2 or values.shape[1] < 3 or not np.ptp(values, axis=1).any():
        return np.nan
    return stats.friedmanchisquare(*values.T).pvalue
