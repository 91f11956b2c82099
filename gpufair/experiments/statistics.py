"""Ranks algorithms and tests whether they differ significantly. Larger values are better throughout."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.05  # Of significance.
# The tests of ranks rest on approximations for many cells and algorithms, and are not made with fewer than these.
_LEAST_RANKED_CELLS = 5
_LEAST_RANKED_ALGORITHMS = 3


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
    """Two-sided tests of every pair: Wilcoxon's signed-rank if `paired`, and else Mann and Whitney's.

    Paired samples may hold NaN. Each test leaves out the places where either of its two does.
    """
    pairs = combinations(range(len(samples)), 2)
    sides = list(combinations(samples, 2))
    if paired:
        known = [(one - other)[np.isfinite(one - other)] for one, other in sides]
        p = np.array([stats.wilcoxon(gaps).pvalue if gaps.any() else 1 for gaps in known])
        differences = [gaps.mean() if len(gaps) else np.nan for gaps in known]
    else:
        p = _rank_sums(sides)
        differences = [one - other for one, other in combinations(map(np.mean, samples), 2)]
    return [Comparison(*pair, *rest) for pair, *rest in zip(pairs, differences, p, holm(p), strict=True)]


def a12(one: np.ndarray, other: np.ndarray) -> float:
    """Vargha and Delaney's effect size: the chance that a value of `one` beats one of `other`. A tie counts half."""
    return (1 + np.sign(one[:, None] - other).mean()) / 2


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


def nemenyi(values: np.ndarray) -> tuple[np.ndarray, float, list[tuple[float, float]] | None]:
    """Nemenyi's test on `[cells, algorithms]`, after Friedman's, as Demšar (2006) describes them.

    Returns:
        The mean ranks `[algorithms]`, the critical difference, and the cliques. A clique is the lowest and the highest
        rank of a largest group that the test does not tell apart. The cliques are None if there is too little to test.
    """
    cells, algorithms = values.shape
    places = ranks(values).mean(0)
    if cells < _LEAST_RANKED_CELLS or algorithms < _LEAST_RANKED_ALGORITHMS:
        return places, np.nan, None
    spread = np.sqrt(algorithms * (algorithms + 1) / (12 * cells))
    difference = stats.studentized_range.ppf(1 - LEVEL, algorithms, np.inf) * spread
    reach = difference if friedman(values) < LEVEL else np.inf
    lowest: dict[float, float] = {}  # Of each clique, by its highest rank.
    for low in sorted(places):
        lowest.setdefault(places[places <= low + reach].max(), low)
    # An algorithm that stands alone is no clique. Several with the very same rank are one.
    return (
        places,
        difference,
        [(low, high) for high, low in lowest.items() if low < high or sum(places == low) > 1],
    )
