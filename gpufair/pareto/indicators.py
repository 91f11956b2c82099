"""These functions measure the quality of one finished front, by the indicators of the paper's section 6.1.4.

A front is `[n, 2]`, as `front_of` leaves it: it has no dominated or repeated point, and stands by falling first
objective. An indicator that it is too small to have is NaN. The functions use numpy, since a front is on the host and
too small to repay a tensor operator.
"""

import math

import numpy as np

TINY = 1e-300  # The least divisor, so that 0 / 0 is 0.


def front_of(points: np.ndarray) -> np.ndarray:
    """The positions of the distinct non-dominated rows of `[n, 2]`, by falling first objective.

    Of equal rows, the first counts.
    """
    order = np.lexsort(-points.T[::-1])
    second = points[order, 1]
    best_before = np.maximum.accumulate(np.append(-np.inf, second))[:-1]
    return order[second > best_before]


def front_hypervolume(front: np.ndarray) -> float:
    """The hypervolume from (0, 0) (Eq. 35), of a front that stands by falling first objective."""
    first, second = np.maximum(front, 0).T
    return float((first * np.diff(second, prepend=0)).sum())


def igd(front: np.ndarray, reference: np.ndarray) -> float:
    """Return the inverted generational distance (Eq. 36): the mean distance from `reference` to the front."""
    return float(np.linalg.norm(reference[:, None] - front, axis=-1).min(1).mean())


def spacing(front: np.ndarray) -> float:
    """Return the spacing (Eq. 37 and 38): the standard deviation of the L1 distances to nearest neighbours."""
    if len(front) < 2:
        return math.nan
    # On a front, a point's nearest is the one before or after it.
    gaps = np.r_[np.inf, np.abs(np.diff(front, axis=0)).sum(-1), np.inf]
    return float(np.minimum(gaps[1:], gaps[:-1]).std(ddof=1))


def spread_delta(front: np.ndarray, reference: np.ndarray) -> float:
    """Deb's Δ (Eq. 39), with d_i between neighbours on the front. 0 is even and reaches both ends."""
    ends = math.dist(front[0], reference[0]) + math.dist(front[-1], reference[-1])
    gaps = np.hypot(*np.diff(front.T))
    length = gaps.sum()
    uneven = np.abs(gaps - length / max(len(gaps), 1)).sum()
    return float((ends + uneven) / max(ends + length, TINY))


def prices(front: np.ndarray) -> tuple[float, float]:
    """The price of fairness and the price of influence (Eq. 40 and 41)."""
    of_fairness, of_influence = (np.ptp(front, 0) / np.maximum(front.max(0), TINY)).tolist()
    return of_fairness, of_influence


def deviations(share: np.ndarray, reference: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the medians over a front of the worst-case allocation deviation (Eq. 42) and of each P_j - Q_j.

    Args:
        share, reference: `[n, groups]` and `[groups]`, the paper's P for each point, and its Q.
    """
    signed = share - reference
    return float(np.median(np.abs(signed).max(-1))), np.median(signed, 0)


def knee(front: np.ndarray) -> int:
    """Return the position of the point farthest above the line between the front's ends, as a compromise.

    Both objectives are scaled to their range. Of two points, the one with the larger product is taken.
    """
    height = ((front - front.min(0)) / np.maximum(np.ptp(front, 0), TINY)).sum(-1)
    if len(front) > 2:  # On a front that bends inward, still name a compromise and not an end.
        height[front.argmax(0)] = -1
        return int(height.argmax())
    return int(front.prod(-1).argmax())
