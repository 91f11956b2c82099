"""Average ranks and significance tests between algorithms. Larger values are better throughout."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Comparison:
    """Two algorithms by position, the mean of the first less that of the second, and p-values."""

    one: int
    other: int
    difference: float
    p: float
    corrected: float


def ranks(values: np.ndarray) -> np.ndarray:
    """`[..., algorithms]`: 1 is the best, ties share their mean, and a missing value comes last."""
    return np.asarray(stats.rankdata(np.where(np.isnan(values), np.inf, -values), axis=-1))


def holm(p: np.ndarray) -> np.ndarray:
    """`[tests]`, corrected by Holm's step-down method."""
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)).clip(max=1)
    return corrected


def compare(samples: list[np.ndarray], paired: bool) -> list[Comparison]:
    """Two-sided tests of every pair: Wilcoxon's signed-rank if `paired`, and else Mann and Whitney's."""
    pairs = list(itertools.combinations(range(len(samples)), 2))
    p = np.array([_test(samples[one], samples[other], paired) for one, other in pairs])
    return [
        Comparison(
            one, other, float(samples[one].mean() - samples[other].mean()), float(raw), float(corrected)
        )
        for (one, other), raw, corrected in zip(pairs, p, holm(p), strict=True)
    ]


def _test(one: np.ndarray, other: np.ndarray, paired: bool) -> float:
    if paired:
        return 1.0 if np.array_equal(one, other) else float(stats.wilcoxon(one, other).pvalue)
    return float(np.nan_to_num(stats.mannwhitneyu(one, other).pvalue, nan=1.0))


def friedman(values: np.ndarray) -> float:
    """The p-value that no algorithm differs, from `[cells, algorithms]`. NaN with too few of either."""
    if len(values) < 2 or values.shape[1] < 3 or not np.ptp(values, axis=1).any():
        return math.nan
    return float(stats.friedmanchisquare(*values.T).pvalue)
