"""The indicators of the paper's section 6.1.4, for one front `[n, 2]` with no dominated or repeated point.

They are in numpy, since a front is on the host and too small to repay a tensor operator. One that a front is too
small to have is NaN.
"""

import math

import numpy as np

TINY = 1e-300  # The least divisor, so that 0 / 0 is 0.


def _sweep_order(points: np.ndarray) -> np.ndarray:
    """`[n]`: by falling first objective, then falling second, then position."""
    return np.lexsort(-points.T[::-1])


def front_of(points: np.ndarray) -> np.ndarray:
    """The positions of the distinct non-dominated rows of `[n, 2]`, by falling first objective.

    Of equal rows, the first counts.
    """
    order = _sweep_order(points)
    second = points[order, 1]
    best_before = np.maximum.accumulate(np.concatenate([[-np.inf], second]))[:-1]
    return order[second > best_before]


def front_hypervolume(front: np.ndarray) -> float:
    """The hypervolume from (0, 0) (Eq. 35), of a front that stands by falling first objective."""
    first, second = np.maximum(front, 0).T
    return float((first * np.diff(second, prepend=0)).sum())


def igd(front: np.ndarray, reference: np.ndarray) -> float:
    """The mean distance from each point of `reference` `[m, 2]` to the nearest of the front (Eq. 36)."""
    return float(np.linalg.norm(reference[:, None] - front, axis=-1).min(1).mean())


def spacing(front: np.ndarray) -> float:
    """The standard deviation of the L1 distances to nearest neighbours (Eq. 37 and 38)."""
    if len(front) < 2:
        return math.nan
    gaps = np.abs(np.diff(front[_sweep_order(front)], axis=0)).sum(-1)
    return float(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)).std(ddof=1))


def spread_delta(front: np.ndarray, reference: np.ndarray) -> float:
    """Deb's Δ (Eq. 39), with d_i between neighbours on the front. 0 is even and reaches both ends."""
    front = front[_sweep_order(front)]
    reference = reference[_sweep_order(reference)]
    ends = np.linalg.norm(front[[0, -1]] - reference[[0, -1]], axis=-1).sum()
    gaps = np.linalg.norm(np.diff(front, axis=0), axis=-1)
    length = gaps.sum()
    uneven = np.abs(gaps - length / max(len(gaps), 1)).sum()
    return float((ends + uneven) / max(ends + length, TINY))


def prices(front: np.ndarray) -> tuple[float, float]:
    """The price of fairness and the price of influence (Eq. 40 and 41)."""
    of_fairness, of_influence = (np.ptp(front, 0) / np.maximum(front.max(0), TINY)).tolist()
    return of_fairness, of_influence


def deviations(share: np.ndarray, reference: np.ndarray) -> tuple[float, np.ndarray]:
    """Medians over a front of WAD (Eq. 42), and of the signed deviations `[groups]`, from `share` `[n, groups]`."""
    signed = share - reference
    return float(np.median(np.abs(signed).max(-1))), np.median(signed, 0)


def knee(front: np.ndarray) -> int:
    """The point farthest above the line between the front's ends, with both objectives scaled to their range."""
    height = ((front - front.min(0)) / np.maximum(np.ptp(front, 0), TINY)).sum(-1)
    if len(front) > 2:  # On a front that bends inward, still name a compromise and not an end.
        height[front.argmax(0)] = -1
        return int(height.argmax())
    return int(front.prod(-1).argmax())
