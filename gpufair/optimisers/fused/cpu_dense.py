"""Compiled steps of the baselines that keep a number for every node, or for every pair of members."""

from typing import Any

import numpy as np

from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.diffusion.kernel.floats import F

_STRIDE = 32


@compiled(allocates=False)
def pursue(
    wolves: np.ndarray, kept: np.ndarray, rows: np.ndarray, draws: np.ndarray, scale: Any, total: np.ndarray
) -> None:
    """One run: add each wolf's step towards its leader, `kept[rows]`, to `total` `[population, nodes]`."""
    for wolf in range(len(wolves)):
        own, leader, drawn, sums = wolves[wolf], kept[rows[wolf]], draws[wolf], total[wolf]
        for node in range(len(own)):
            a, c = (
                (F(np.int32(drawn[node] >> 16)) - F(16383.5)) * scale,
                F(np.int32(drawn[node] & 32767)) * F(2.0**-14),
            )
            sums[node] += leader[node] - abs(c * leader[node] - own[node]) * a


@compiled()
def largest(values: np.ndarray, found: np.ndarray) -> None:
    """The places of the k largest of each row, in any order. A row with a tie at the edge gets -1 first."""
    k, nodes = found.shape[1], values.shape[1]
    some = np.empty(nodes + 1, np.int64)
    lanes, spare = np.empty(_STRIDE * (k // 8 + 1), values.dtype), np.empty(nodes, values.dtype)
    for row in range(len(values)):
        own, width = values[row], min(len(lanes), nodes)
        # The k-th largest of so many lanes' greatest values is no more than the k-th largest of all.
        for at in range(width):
            lanes[at] = own[at]
        for start in range(width, nodes, width):
            part = own[start : start + width]
            for at in range(len(part)):
                lanes[at] = part[at] if part[at] > lanes[at] else lanes[at]
        bound, size = _kth(lanes[:width], k), 0
        for node in range(nodes):
            if own[node] >= bound:
                some[size], spare[size], size = node, own[node], size + 1
        bound, count = _kth(spare[:size], k), 0
        for at in range(size):
            if spare[at] >= bound:
                found[row, min(count, k - 1)], count = some[at], count + 1
        if count != k:
            found[row, 0] = -1


@inner
def _kth(values: np.ndarray, k: int) -> Any:
    """The k-th largest: the least value that has fewer than k above it."""
    found = values[0]
    for value in values:
        found = value if value > found else found
    for value in values:
        above = np.int32(0)
        for at in range(len(values)):
            above = np.int32(above + (values[at] > value))
        found = value if above < k and value < found else found
    return found


@compiled(allocates=False)
def bat_keys(velocity: np.ndarray, choosing: np.ndarray, keys: np.ndarray) -> None:
    """`[rows, nodes]` each. Most velocities are 0, where a node is chosen with chance one half."""
    for row in range(len(velocity)):
        speeds, drawn, own = velocity[row], choosing[row], keys[row]
        for node in range(len(own)):
            own[node] = (own[node] >> 1) + (np.int32(F(drawn[node]) < F(2**30)) << 30)
        for node in range(len(own)):
            if speeds[node]:
                chosen = (np.exp(-speeds[node]) + F(1)) * F(drawn[node]) < F(2**31)
                own[node] = (own[node] & (2**30 - 1)) + (np.int32(chosen) << 30)


@compiled()
def strengths(
    points: np.ndarray, distance: np.ndarray, neighbour: int, raw: np.ndarray, near: np.ndarray
) -> None:
    """SPEA2's raw fitness `[runs, n]`, and the squared distance to each point's `neighbour`-th nearest."""
    size = points.shape[1]
    beats, nearest = np.empty(size, np.int64), np.empty(neighbour + 1)
    for run in range(len(points)):
        first, second = points[run, :, 0].copy(), points[run, :, 1].copy()
        for one in range(size):
            strength = 0
            for other in range(size):
                a, b = first[one] - first[other], second[one] - second[other]
                beats[other] = (a >= 0) & (b >= 0) & (a + b > 0)
                strength += beats[other]
            for other in range(size):
                raw[run, other] += beats[other] * strength
            nearest[:] = np.inf
            for value in distance[run, one]:
                at = neighbour - 1
                if value < nearest[at]:
                    while at and nearest[at - 1] > value:
                        nearest[at], at = nearest[at - 1], at - 1
                    nearest[at] = value
            near[run, one] = nearest[neighbour - 1]
