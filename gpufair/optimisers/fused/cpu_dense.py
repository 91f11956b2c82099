"""The numba kernels of the baseline optimisers that keep a number for every node, or for every pair of members.

`cpu.py` calls them, as stand-ins for plain functions of GFMOGWO, MODBA and SPEA2. All but `between_pairs` take one run.
"""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.floats import F, fast_exp
from gpufair.diffusion.kernels.cpu.lanes import bit_count, greater_of, load, lowest_bit, not_below, store
from gpufair.diffusion.kernels.cpu.masks import fill_row, scalar_draw

_LANES = 32  # The values that are compared as one vector.
# `choose_nodes` lists about so many nodes for each seed, and so many more. At least half of them are chosen, so it
# hardly ever finds fewer than k.
_LISTED_FOR_A_SEED = 3
_MORE_LISTED = 30


@compiled()
def hunt(
    wolves: np.ndarray,
    kept: np.ndarray,
    leaders: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    scale: np.float32,
) -> None:
    """Move `wolves` in place. `keys` and `starts` `[3]` say where each leader's draws are, hashed a row at a time."""
    nodes = wolves.shape[1]
    drawn = np.empty((3, nodes), np.uint32)
    for wolf in range(len(wolves)):
        for turn in range(3):
            fill_row(keys[turn], starts[turn] + wolf * nodes, drawn[turn])
        own = wolves[wolf]
        alpha = kept[leaders[wolf, 0]]
        beta = kept[leaders[wolf, 1]]
        delta = kept[leaders[wolf, 2]]
        for node in range(nodes):
            total = _pursue(own[node], alpha[node], drawn[0, node], scale)
            total += _pursue(own[node], beta[node], drawn[1, node], scale)
            own[node] = (total + _pursue(own[node], delta[node], drawn[2, node], scale)) / F(3)


@inner
def _pursue(wolf: np.float32, leader: np.float32, drawn: int, scale: np.float32) -> np.floating:
    """One leader's pull on one coordinate of a wolf. The high and the low bits of one draw give A and C."""
    a = (F(np.int32(drawn >> 16)) - F(16383.5)) * scale
    c = F(np.int32(drawn & 32767)) * F(2.0**-14)
    return leader - abs(c * leader - wolf) * a


@compiled()
def largest(values: np.ndarray, found: np.ndarray) -> None:
    """Fill `found` with the places of each row's k largest values, ascending. A tie at the edge puts -1 first."""
    k = found.shape[1]
    nodes = values.shape[1]
    places = np.empty(nodes + _LANES, np.int64)
    listed = np.empty(nodes + _LANES, values.dtype)
    for row in range(len(values)):
        size = _list_from(values[row], _lower_bound(values[row], k, listed), places, listed)
        _pick_largest(listed, places, size, found[row])


@inner
def _lower_bound(values: np.ndarray, k: int, spare: np.ndarray) -> float:
    """A value that at least k reach: the k-th largest of the greatest values in each of about 2k lanes."""
    width = _LANES * (2 * k // _LANES + 1)
    if len(values) < width:
        return _least(values, len(values))
    for lane in range(0, width, _LANES):
        greatest = load(values, lane, _LANES)
        for at in range(lane + width, len(values) - _LANES + 1, width):
            greatest = greater_of(greatest, load(values, at, _LANES))
        store(spare, lane, greatest)
    return _kth(spare, width, k)


@inner
def _list_from(values: np.ndarray, bound: float, places: np.ndarray, listed: np.ndarray) -> int:
    """Begin `listed` and `places` with the values that reach `bound`. Returns how many there are."""
    size = np.uint64(0)
    whole = len(values) - len(values) % (2 * _LANES)
    for first in range(0, whole, 2 * _LANES):
        low = load(values, first, _LANES)
        high = load(values, first + _LANES, _LANES)
        bits = not_below(low, bound) | not_below(high, bound) << _LANES
        at = size
        size = size + np.uint64(bit_count(bits))
        while True:  # Three at a time, whether or not there are three: a wrong guess at a branch costs more.
            for _ in range(3):
                places[at] = first + lowest_bit(bits)
                bits = bits & bits - 1
                at = at + np.uint64(1)
            if not bits:
                break
    for place in range(whole, len(values)):
        places[size] = place
        size += np.uint64(values[place] >= bound)
    for item in range(size):
        listed[item] = values[np.uint64(places[item])]
    return int(np.int64(size))


@inner
def _kth(values: np.ndarray, size: int, k: int) -> float:
    """The k-th largest of the first `size`: the greatest that k of them reach. There is a vector to spare."""
    found = _least(values, size)
    for at in range(size):
        reaching = 0
        for first in range(0, size, _LANES):
            real = (1 << min(size - first, _LANES)) - 1
            reaching += bit_count(not_below(load(values, first, _LANES), values[at]) & real)
        found = values[at] if (reaching >= k) & (values[at] > found) else found
    return found


@inner
def _least(values: np.ndarray, size: int) -> float:
    least = values[0]
    for at in range(size):
        least = values[at] if values[at] < least else least
    return least


@inner
def _pick_largest(listed: np.ndarray, places: np.ndarray, size: int, found: np.ndarray) -> None:
    """Fill `found` with the places of the largest of so many `listed`; or begin it with -1, if that is not clear."""
    count = np.uint64(0)
    if size >= len(found):
        bound = _kth(listed, size, len(found))
        for at in range(size):
            places[count] = places[at]
            count += np.uint64(listed[at] >= bound)
        for at in range(len(found)):
            found[at] = places[at]
    if count != len(found):
        found[0] = -1


@compiled()
def choose_nodes(velocity: np.ndarray, keys: np.ndarray, found: np.ndarray, starts: np.ndarray) -> None:
    """Fill `found` with each bat's seeds, which are the k chosen nodes of highest random key.

    So only the nodes of high key need to be asked whether they are chosen. A row in which too few of those are, or with
    a tie at the edge, gets -1 first.
    """
    k = found.shape[1]
    nodes = velocity.shape[1]
    order = np.empty(nodes, np.uint32)
    places = np.empty(nodes + _LANES, np.int64)
    listed = np.empty(nodes + _LANES, np.int32)
    speeds, drawn, excess = np.empty((3, nodes), F)
    key = keys[0]
    least = np.int64(2**31 * max(1 - (_LISTED_FOR_A_SEED * k + _MORE_LISTED) / nodes, 0)) & -2
    for row in range(len(velocity)):
        fill_row(keys[1], starts[1] + row * nodes, order)
        size = _list_from(order.view(np.int32), np.int32(least), places, listed)
        count = np.uint64(0)
        for at in range(size):
            speeds[at] = velocity[row, np.uint64(places[at])]
        for at in range(size):
            drawn[at] = np.int32(scalar_draw(starts[0] + row * nodes + places[at], key))
            excess[at] = (fast_exp(-speeds[at]) + F(1)) * drawn[at] - F(2**31)
        # A rough exponential settles nearly every choice, and the exact one any that is close.
        for at in range(size):
            if abs(excess[at]) < F(2**31 * 2e-6):
                excess[at] = (np.exp(-speeds[at]) + F(1)) * drawn[at] - F(2**31)
            places[count] = places[at]
            listed[count] = (listed[at] >> 1) + (np.int32(excess[at] < 0) << 30)
            count += np.uint64((excess[at] < 0) | (least == 0))  # If all are listed, the others may fill up.
        _pick_largest(listed, places, np.int64(count), found[row])


@compiled()
def between_pairs(points: np.ndarray, found: np.ndarray) -> None:
    """Fill `found` `[runs, n, n]` with the squared distances between points, and infinity from a point to itself."""
    for run in range(len(points)):
        first, second = points[run].T.copy()
        for one in range(len(first)):
            row = found[run, one]
            for other in range(len(first)):
                a = first[one] - first[other]
                b = second[one] - second[other]
                row[other] = a * a + b * b
            row[one] = np.inf


@compiled()
def strengths(
    points: np.ndarray, distance: np.ndarray, raw: np.ndarray, near: np.ndarray, neighbour: int
) -> None:
    """Fill `raw` `[n]` with SPEA2's raw fitness, and `near` with the squared distance to the `neighbour`-th nearest."""
    first, second = points.T.copy()
    size = len(points)
    beats = np.empty(size, np.int64)
    places = np.empty(size + _LANES, np.int64)
    closeness = np.empty(size)
    listed = np.empty(size + _LANES)
    for one in range(size):
        strength = 0
        row = distance[one]
        for other in range(size):
            a = first[one] - first[other]
            b = second[one] - second[other]
            beats[other] = (a >= 0) & (b >= 0) & (a + b > 0)
            strength += beats[other]
        for other in range(size):
            raw[other] = raw[other] + (-beats[other] & strength)
            closeness[other] = -row[other]
        nearest = _list_from(closeness, _lower_bound(closeness, neighbour, listed), places, listed)
        near[one] = -_kth(listed, nearest, neighbour)
