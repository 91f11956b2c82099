"""The CPU kernel that draws reverse-reachable (RR) sets on a static network.

The RR set of a *root* is the nodes that reach it within the hop limit, in one draw of the live arcs. A seed set reaches
the root exactly when it covers that set, by holding one of its nodes (Borgs, Brautbar, Chayes and Lucier, 2014). A
*reverse search* finds it, breadth first and against the arcs.

Live arcs are found by geometric skips (Guo, Wang, Wei and Chen, 2020). Every draw is keyed by (search, node, number),
so the order of the work changes nothing, and the GPU kernel finds the same nodes. Up to 64 searches advance together,
each in its own *lane*, a hop at a time and in stages, so that their draws are vector code and their cache misses
overlap.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.floats import F, mantissa_and_exponent, polynomial
from gpufair.diffusion.kernels.cpu.lanes import prefetch
from gpufair.diffusion.kernels.cpu.masks import compiled_draw
from gpufair.diffusion.kernels.draws import DRAWS

LANES = 64  # The most searches that advance together. Each has one bit of a node's 64-bit mark.
FIRST, DEGREE, RATE, ATTENDANCE = range(4)  # The columns of `IncomingArcs.nodes`.
ATTENDING = 0  # A node's draws are numbered. This one says whether it would take part as a seed.
# This one says whether an arc that a skip has landed on is live, where the arcs' weights differ.
THINNING = 1
SKIPPING = 2  # The draws of its skips count up from this one.
STRIDES = 0x9E3779B1, 0x85EBCA77  # Odd, with bits like noise: they carry a number into both halves of a key.
LONGEST_SKIP = 2.0**30  # It is past any node's last arc, and still fits an int32.
# log(1 + f) / f for 1 + f within a factor √2 of 1, to 2e-7: Chebyshev's interpolation, highest power first.
LOG_SERIES = (-0.098953507, 0.16126248, -0.17278206, 0.19913348, -0.24968907, 0.33334606, -0.50000375, 1.0)
_STAGE = 256  # The nodes whose arcs are tried together. So many nodes' arrays stay in the nearest cache.


class IncomingArcs(NamedTuple):
    """The arcs into each node, laid out for reverse searches. A chance is held as a number of `DRAWS`.

    Attributes:
        nodes: `[nodes, 4]` uint32, so that a node is one cache miss: its first arc, its number of arcs, a rate, and
            its chance of taking part. The rate is the float32 that turns an exponential draw into arcs skipped;
            with exclusive arcs, it is each arc's weight.
        shares: `[arcs]`, or empty where a node's arcs share their weight. A skip lands on a live arc with this
            chance. With exclusive arcs, they are a node's weights added up.
    """

    nodes: np.ndarray
    sources: np.ndarray
    shares: np.ndarray
    exclusive: bool

    @property
    def form(self) -> dict[str, int]:
        """The constants of the Triton kernel that searches this graph."""
        return {"EXCLUSIVE": self.exclusive, "SHARED": not len(self.shares)}

    @classmethod
    def of(
        cls,
        offsets: np.ndarray,
        sources: np.ndarray,
        weights: np.ndarray,
        shared: bool,
        exclusive: bool,
        attendance: np.ndarray | None,
    ) -> "IncomingArcs":
        """Lay out incoming arcs in compressed rows.

        Args:
            weights: `[1]` or `[nodes]` if `shared`, and else `[arcs]`.
            attendance: `[nodes]`, the chance that each takes part if chosen, or None if all are sure to.
        """
        degrees = np.diff(offsets)
        shares = np.zeros(0)
        heaviest = weights
        if not shared:
            heaviest = np.zeros(len(degrees))
            heaviest[degrees > 0] = np.maximum.reduceat(weights, offsets[:-1][degrees > 0])
            if exclusive:
                sums = np.append(0, weights.cumsum())
                shares = (sums[1:] - np.repeat(sums[offsets[:-1]], degrees)).clip(0, 1)
            else:
                shares = weights / np.repeat(heaviest, degrees).clip(1 / DRAWS)
        nodes = np.empty((len(degrees), 4), np.uint32)
        nodes[:, FIRST] = offsets[:-1]
        nodes[:, DEGREE] = degrees * (heaviest * DRAWS >= 1)
        nodes[:, ATTENDANCE] = DRAWS if attendance is None else np.rint(attendance * DRAWS)
        if exclusive:
            nodes[:, RATE] = np.rint(heaviest * DRAWS).clip(1)
        else:
            with np.errstate(divide="ignore"):
                nodes.view(np.float32)[:, RATE] = -1 / np.log1p(-heaviest.clip(1 / DRAWS))
        sources = sources.view(np.uint32)
        sources.flags.writeable = False  # So that numba compiles for only one kind of array.
        return cls(nodes, sources, np.rint(shares * DRAWS).astype(np.uint32), exclusive)


class RRSetBatch(NamedTuple):
    """The RR sets of a batch of roots. Set i is `members[starts[i] : starts[i + 1]]`.

    A search that was stopped early is marked in `truncated` `[sets]`, and its set has only the hops that it finished.
    """

    starts: np.ndarray
    members: np.ndarray
    truncated: np.ndarray


@compiled()
def empty_batch(roots: np.ndarray) -> RRSetBatch:
    """A batch with an empty RR set for each of `roots`, and some room for members."""
    sets = len(roots)
    return RRSetBatch(np.zeros(sets + 1, np.int64), np.empty(8 * sets, np.int32), np.zeros(sets, np.bool_))


@inner
def keyed_draw(counter: int, key: np.uint64, number: int) -> np.int32:
    """The `number`-th draw of a node or an arc in the search with this 64-bit `key`."""
    low = np.uint32(np.uint32(key) + np.uint32(number * STRIDES[0]))
    high = np.uint32(np.uint32(key >> np.uint64(32)) + np.uint32(number * STRIDES[1]))
    return np.int32(compiled_draw(np.int64(np.uint32(counter)), np.int64(low), np.int64(high)))


@inner
def exponential(drawn: int) -> np.floating:
    """Turn a uniform draw into an exponential one, `-log(1 - u)`.

    It only adds and multiplies in single precision, which every device rounds alike.
    """
    mantissa, exponent = mantissa_and_exponent(np.int32(DRAWS - 1 - drawn) | np.int32(1))
    f = mantissa - F(1)
    f = F(drawn) * F(-1 / DRAWS) if exponent == 31 else f  # The same, with no digit of a small u lost.
    return F(31 - exponent) * F(np.log(2)) - polynomial(LOG_SERIES, f) * f


@inner
def skip(drawn: int, rate: float) -> np.int32:
    """Draw the number of dead arcs before the next live one."""
    return np.int32(min(exponential(drawn) * rate, F(LONGEST_SKIP)))


@inner
def _chosen_arc(graph: IncomingArcs, node: int, drawn: int) -> np.int32:
    """With exclusive arcs, the place of the live arc among the node's; past the last if none is."""
    if not len(graph.shares):
        return np.int32(np.uint32(drawn) // graph.nodes[node, RATE])
    first = np.int64(graph.nodes[node, FIRST])
    sums = graph.shares[first : first + graph.nodes[node, DEGREE]]
    return np.int32(np.searchsorted(sums, drawn, "right"))


@inner
def attends(nodes: np.ndarray, node: int, key: np.uint64) -> bool:
    """Whether a node would take part as a seed, in the sample with this key."""
    return nodes[node, ATTENDANCE] == DRAWS or keyed_draw(node, key, ATTENDING) < nodes[node, ATTENDANCE]


@compiled()
def reverse_search(
    graph: IncomingArcs,
    roots: np.ndarray,
    keys: np.ndarray,
    hops: int,
    limit: int,
    most_visited: int,
    seeds: np.ndarray,
    lanes: int,
    marks: np.ndarray,
) -> RRSetBatch:
    """Find the RR set of each of `roots`, each under its own of `keys`. Nodes that would not take part are left out.

    Args:
        limit: a set is truncated once it has more nodes than this.
        most_visited: once the searches have visited more nodes than this between them, an empty batch is returned.
        seeds: `[nodes]` of bool, or empty. If given, a set is truncated at the first seed that takes part, so
            `truncated` says which are covered. No member is kept, and the last of the `starts` says how many nodes were
            visited.
        lanes: how many searches advance together.
        marks: `[nodes]` uint64, zeros before and after.
    """
    nodes, sources, shares, exclusive = graph
    flat = nodes.reshape(-1)
    rates = nodes.view(np.float32)
    starts, members, truncated = empty_batch(roots)
    queue = np.empty(lanes * (limit + 1) + 1, np.uint32)
    lane_of = np.empty(len(queue), np.uint8)
    sizes = np.zeros(LANES, np.int64)
    finished = np.zeros(LANES, np.int64)
    places = np.zeros(LANES, np.int64)
    # The stage: nodes whose arcs are being tried.
    staged = np.empty(_STAGE + 1, np.uint32)
    staged_lane = np.empty(_STAGE + 1, np.uint8)
    staged_key = np.empty(_STAGE + 1, np.uint64)
    rate = np.empty(_STAGE + 1, F)
    arc = np.empty(_STAGE + 1, np.uint32)
    last = np.empty(_STAGE + 1, np.uint32)
    skips = np.empty(_STAGE, np.int32)
    found = np.empty(_STAGE, np.uint32)

    visited = 0
    for done in range(0, len(roots), lanes):
        if visited > most_visited:
            return empty_batch(roots[:0])
        key = keys[done : done + lanes]
        searches = min(lanes, len(roots) - done)
        size = searches
        head = 0
        for lane in range(searches):
            root = np.uint32(roots[done + lane])
            queue[lane] = root
            lane_of[lane] = lane
            sizes[lane] = 1
            finished[lane] = len(queue)
            marks[root] |= np.uint64(1) << np.uint64(lane)
            if len(seeds) and seeds[root] and attends(nodes, root, key[lane]):
                sizes[lane] = limit + 1
            prefetch(flat, 4 * roots[min(done + lanes + lane, len(roots) - 1)])

        for _ in range(hops):
            end = size
            if head == end:
                break
            while head < end:
                count = np.uint64(0)
                while head < end and count < _STAGE:
                    node = queue[np.uint64(head)]
                    own = lane_of[np.uint64(head)]
                    staged[count] = node
                    staged_lane[count] = own
                    staged_key[count] = key[own]
                    arc[count] = nodes[node, FIRST]
                    rate[count] = rates[node, RATE]
                    last[count] = nodes[node, FIRST] + nodes[node, DEGREE]
                    count += np.uint64((nodes[node, DEGREE] > 0) & (sizes[own] <= limit))
                    head += 1
                number = SKIPPING
                while count:
                    if exclusive:
                        for at in range(count):
                            skips[at] = _chosen_arc(
                                graph, staged[at], keyed_draw(staged[at], staged_key[at], number)
                            )
                    else:
                        for at in range(count):
                            skips[at] = skip(keyed_draw(staged[at], staged_key[at], number), rate[at])
                    live = np.uint64(0)
                    for at in range(count):
                        landed = np.int64(arc[at]) + skips[at]
                        own = staged_lane[at]
                        goes_on = (landed < last[at]) & (sizes[own] <= limit)
                        staged[live] = staged[at]
                        staged_lane[live] = own
                        staged_key[live] = staged_key[at]
                        arc[live] = landed + 1
                        last[live] = last[at]
                        rate[live] = rate[at]
                        prefetch(sources, landed * goes_on)
                        live += np.uint64(goes_on)
                    for at in range(live):
                        found[at] = sources[np.uint32(arc[at] - 1)]
                        prefetch(marks, found[at])
                        prefetch(flat, 4 * np.int64(found[at]))
                    for at in range(live):
                        node = found[at]
                        own = staged_lane[at]
                        new = (marks[node] >> np.uint64(own) & np.uint64(1) == 0) & (sizes[own] <= limit)
                        if len(shares) and not exclusive:
                            new &= keyed_draw(arc[at] - 1, key[own], THINNING) < shares[arc[at] - 1]
                        marks[node] |= np.uint64(new) << np.uint64(own)
                        queue[np.uint64(size)] = node
                        lane_of[np.uint64(size)] = own
                        size += new
                        sizes[own] += new
                        if len(seeds) and seeds[node] and new and attends(nodes, node, key[own]):
                            sizes[own] = limit + 1
                        if sizes[own] > limit:
                            finished[own] = end
                    count = np.uint64(0) if exclusive else live
                    number += 1

        places[:] = 0
        kept = np.uint64(0)
        visited += size
        for at in range(size):
            node = queue[at]
            own = lane_of[at]
            stays = not len(seeds) and at < finished[own] and attends(nodes, node, key[own])
            marks[node] = 0
            queue[kept] = node
            lane_of[kept] = own
            kept += np.uint64(stays)
            places[own] += stays
        for lane in range(searches):
            truncated[done + lane] = sizes[lane] > limit
            starts[done + lane + 1] = starts[done + lane] + places[lane]
            places[lane] = starts[done + lane]
        if starts[done + searches] > len(members):
            forecast = starts[done + searches] * min(len(roots) // (done + searches) + 1, 8)
            members = widened(
                members, starts[done], max(min(forecast, most_visited), starts[done + searches])
            )
        for at in range(kept):
            members[np.uint64(places[lane_of[at]])] = queue[at]
            places[lane_of[at]] += 1
    members = members[: starts[-1]]
    starts[-1] += visited if len(seeds) else 0
    return RRSetBatch(starts, members, truncated)


@compiled()
def widened(array: np.ndarray, used: int, size: int) -> np.ndarray:
    """Return a longer array of `size` entries, which begins with the first `used` of `array`."""
    wider = np.empty(size, array.dtype)
    for at in range(used):
        wider[at] = array[at]
    return wider
