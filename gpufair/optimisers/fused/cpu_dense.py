"""Compiled steps of the baselines that keep a number for every node, or for every pair of members.

All but `between_pairs` take one run.
"""

from typing import Any

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.floats import F, fast_exp
from gpufair.kernels.cpu.masks import fill_row

_STRIDE = 32


@compiled()
def hunt(
    wolves: np.ndarray,
    kept: np.ndarray,
    leaders: np.ndarray,
    keys: np.ndarray,
    found: np.ndarray,
    starts: np.ndarray,
    scale: Any,
) -> None:
    """`keys` and `starts` `[3]` say where each leader's draws are. They are hashed a row at a time."""
    nodes = wolves.shape[1]
    drawn = np.empty(nodes, np.uint32)
    for wolf in range(len(wolves)):
        own, sums = wolves[wolf], found[wolf]
        for turn in range(3):
            fill_row(keys[turn], starts[turn] + wolf * nodes, drawn)
            leader = kept[leaders[wolf, turn]]
            for node in range(nodes):
                a = (F(np.int32(drawn[node] >> 16)) - F(16383.5)) * scale
                c = F(np.int32(drawn[node] & 32767)) * F(2.0**-14)
                step = leader[node] - abs(c * leader[node] - own[node]) * a
                total = sums[node] + step if turn else step
                sums[node] = total / F(3) if turn == 2 else total


@compiled(allocates=False)
def rows_of_both(old: np.ndarray, new: np.ndarray, rows: np.ndarray, found: np.ndarray) -> None:
    for place in range(len(rows)):
        source = old[rows[place]] if rows[place] < len(old) else new[rows[place] - len(old)]
        target = found[place]
        for node in range(len(target)):
            target[node] = source[node]


@compiled()
def largest(values: np.ndarray, found: np.ndarray) -> None:
    """The places of the k largest of each row, in any order. A row with a tie at the edge gets -1 first."""
    k, nodes = found.shape[1], values.shape[1]
    some = np.empty(nodes + 1, np.int64)
    lanes, spare = np.empty(_STRIDE * (k // 8 + 1), values.dtype), np.empty(nodes + 1, values.dtype)
    for row in range(len(values)):
        size = _shortlist(values[row], k, lanes, some, spare)
        bound, count = _kth(spare[:size], k), 0
        for at in range(size):
            if spare[at] >= bound:
                found[row, min(count, k - 1)], count = some[at], count + 1
        if count != k:
            found[row, 0] = -1


@inner
def _shortlist(values: np.ndarray, k: int, lanes: np.ndarray, places: np.ndarray, listed: np.ndarray) -> int:
    """Begin `listed` and `places` with a few values that include the k largest. Returns how many."""
    width = min(len(lanes), len(values))
    # The k-th largest of so many lanes' greatest values is no more than the k-th largest of all.
    for at in range(width):
        lanes[at] = values[at]
    for start in range(width, len(values), width):
        part = values[start : start + width]
        for at in range(len(part)):
            lanes[at] = part[at] if part[at] > lanes[at] else lanes[at]
    bound, size = _kth(lanes[:width], k), np.uint64(0)
    for at in range(len(values)):
        places[size], listed[size] = at, values[at]
        size += np.uint64(values[at] >= bound)
    return int(np.int64(size))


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


@compiled()
def bat_keys(velocity: np.ndarray, keys: np.ndarray, found: np.ndarray, starts: np.ndarray) -> None:
    """A rough exponential settles nearly every choice, and the exact one the rows where any is close."""
    nodes = velocity.shape[1]
    choosing, order = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    for row in range(len(velocity)):
        fill_row(keys[0], starts[0] + row * nodes, choosing)
        fill_row(keys[1], starts[1] + row * nodes, order)
        speeds, own, close = velocity[row], found[row], np.int32(0)
        for node in range(nodes):
            excess = (fast_exp(-speeds[node]) + F(1)) * F(np.int32(choosing[node])) - F(2**31)
            own[node] = (order[node] >> 1) + (np.int32(excess < 0) << 30)
            close = np.int32(close | (abs(excess) < F(2**31 * 2e-6)))
        for node in range(nodes if close else 0):
            chosen = (np.exp(-speeds[node]) + F(1)) * F(np.int32(choosing[node])) < F(2**31)
            own[node] = (order[node] >> 1) + (np.int32(chosen) << 30)


@compiled()
def between_pairs(points: np.ndarray, found: np.ndarray) -> None:
    for run in range(len(points)):
        first, second = points[run, :, 0].copy(), points[run, :, 1].copy()
        for one in range(len(first)):
            row = found[run, one]
            for other in range(len(first)):
                a, b = first[one] - first[other], second[one] - second[other]
                row[other] = a * a + b * b
            row[one] = np.inf


@compiled()
def strengths(
    points: np.ndarray, distance: np.ndarray, raw: np.ndarray, near: np.ndarray, neighbour: int
) -> None:
    """SPEA2's raw fitness `[n]`, and the squared distance to each point's `neighbour`-th nearest."""
    first, second, size = points[:, 0].copy(), points[:, 1].copy(), len(points)
    beats, places = np.empty(size, np.int64), np.empty(size + 1, np.int64)
    closeness, listed, lanes = np.empty(size), np.empty(size + 1), np.empty(_STRIDE * (neighbour // 16 + 1))
    for one in range(size):
        strength, row = 0, distance[one]
        for other in range(size):
            a, b = first[one] - first[other], second[one] - second[other]
            beats[other] = (a >= 0) & (b >= 0) & (a + b > 0)
            strength += beats[other]
        for other in range(size):
            raw[other], closeness[other] = raw[other] + (-beats[other] & strength), -row[other]
        near[one] = -_kth(listed[: _shortlist(closeness, neighbour, lanes, places, listed)], neighbour)
