"""Reverse samples: the nodes that reach a root, within the hop limit, in one draw of the live arcs.

A seed set reaches the root exactly when it meets the sample (Borgs, Brautbar, Chayes and Lucier, 2014). Live arcs
are found by geometric skips (Guo, Wang, Wei and Chen, 2020). Up to 32 walks advance together, a hop at a time and
in stages, so that their cache misses overlap.
"""

from typing import Any, NamedTuple

import numpy as np

from gpufair.diffusion.draws import DRAWS, LOW_WORD, draw
from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.diffusion.kernel.floats import F, fast_log
from gpufair.diffusion.kernel.lanes import prefetch
from gpufair.diffusion.model import Model

WALKS = 32
_STAGE, _DRAWN_AT_ONCE = 256, 1024
_draw = inner(draw)


class Inward(NamedTuple):
    """The arcs into each node. Chance enters as exponential draws, and a *bar* is passed with chance `exp(-bar)`.

    Attributes:
        spans, rates: `[nodes, 4]`, one block as uint32 and as float32, so that a node is one cache miss. It has
            the first arc, the number of arcs, a rate and a bar. The rate turns a draw into arcs skipped; under
            Linear Threshold it is 1 over each arc's weight. A node stands in a sample only if it passes its bar.
        bars: `[arcs]`, or empty where a node's arcs share their weight. A skip lands on a live arc only if it
            passes this; under Linear Threshold they ascend, and the first that is not passed is live.
    """

    spans: np.ndarray
    rates: np.ndarray
    sources: np.ndarray
    bars: np.ndarray
    linear: bool

    @classmethod
    def of(cls, model: Model, turnout: np.ndarray | None) -> "Inward":
        """`turnout` `[nodes]` is the chance that each takes part if chosen, or None if all are sure to."""
        arcs, bars, top = model.reverse, np.zeros(0), model.chances
        degrees, spans = arcs.degrees(), np.empty((arcs.num_nodes, 4), np.uint32)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if not (model.uniform or model.by_target):
                weights, top = model.incoming[1], np.zeros(arcs.num_nodes)
                top[degrees > 0] = np.maximum.reduceat(weights, arcs.offsets[:-1][degrees > 0])
                if model.linear:
                    sums = np.concatenate([[0], weights.cumsum()])
                    bars = -np.log1p(-(sums[1:] - np.repeat(sums[arcs.offsets[:-1]], degrees)).clip(0, 1))
                else:
                    bars = -np.log(weights / np.repeat(top, degrees))
            spans[:, 0], spans[:, 1], rates = (
                arcs.offsets[:-1],
                degrees * (top > 1e-30),
                spans.view(np.float32),
            )
            rates[:, 2] = 1 / top if model.linear else -1 / np.log1p(-top)
            rates[:, 3] = 0 if turnout is None else -np.log(turnout)
        sources = arcs.targets.view(np.uint32)
        sources.flags.writeable = (
            False  # A pickled network's arrays are, and numba would compile again for them.
        )
        return cls(spans, rates, sources, bars.astype(np.float32), model.linear)


class Walks(NamedTuple):
    """Sample i is `members[starts[i] : starts[i + 1]]`. `sizes` `[samples]` counts all that its walk met."""

    starts: np.ndarray
    members: np.ndarray
    sizes: np.ndarray


@inner
def _refill(drawn: np.ndarray, stream: np.ndarray) -> None:
    counter, low, high = np.uint32(stream[0]), np.uint32(stream[1]), np.uint32(stream[2])
    for at in range(_DRAWN_AT_ONCE):
        number = np.int32(_draw(np.int64(np.uint32(counter + at)), np.int64(low), np.int64(high)))
        drawn[at] = -fast_log((F(number) + F(0.5)) * F(1 / DRAWS))
    stream[0] += _DRAWN_AT_ONCE
    stream[2] += stream[0] & LOW_WORD == 0


@inner
def _next(drawn: np.ndarray, stream: np.ndarray, used: Any) -> tuple[Any, Any]:
    if used == _DRAWN_AT_ONCE:
        _refill(drawn, stream)
        used = 0
    return drawn[np.uint64(used)], used + 1


@inner
def _chosen_arc(graph: Inward, node: int, chance: Any) -> Any:
    """Under Linear Threshold, the place of the live arc among the node's; past the last if none is."""
    first, degree = np.int64(graph.spans[node, 0]), np.int64(graph.spans[node, 1])
    if not len(graph.bars):
        return (
            np.int64(min((1.0 - np.exp(-np.float64(chance))) * graph.rates[node, 2], 2.0**40))
            if degree
            else 0
        )
    low, high = np.int64(0), degree
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if chance >= graph.bars[first + middle] else (low, middle)
    return low


@compiled()
def walk(
    graph: Inward,
    roots: np.ndarray,
    key: Any,
    hops: int,
    limit: int,
    walks: int,
    room: int,
    marks: np.ndarray,
) -> Walks:
    """A sample for each of `roots`, or for only the first so many if they come to more than `room` nodes.

    Args:
        limit: a walk that meets more nodes is given up, and leaves an empty sample.
        walks: how many advance together.
        marks: `[nodes]` uint32, zeros before and after.
    """
    spans, rates, sources, bars, linear = graph
    flat, limit = spans.reshape(-1), min(limit, len(marks))
    starts, sizes = np.zeros(len(roots) + 1, np.int64), np.zeros(len(roots), np.int32)
    members = np.empty(min(room, 16 * len(roots)) + 1, np.int32)
    queue = np.empty((walks * (limit + 1) + 1, 2), np.uint32)
    pending = np.empty((_STAGE + limit + 2, 2), np.uint32)
    drawn = np.empty(_DRAWN_AT_ONCE, np.float32)
    used = np.int64(_DRAWN_AT_ONCE)
    places = np.zeros(WALKS, np.int64)
    stream = np.array([0, np.int64(key & np.uint64(LOW_WORD)), np.int64(key >> np.uint64(32))])
    done = 0
    while done < len(roots) and starts[done] <= room:
        met = sizes[done : done + walks]
        size, head = len(met), 0
        for lane in range(size):
            queue[lane, 0], queue[lane, 1], met[lane] = roots[done + lane], lane, 1
            marks[queue[lane, 0]] |= np.uint32(1 << lane)
            prefetch(flat, 4 * roots[min(done + walks + lane, len(roots) - 1)])
        for _ in range(hops):
            end = size
            if head == end:
                break
            while head < end:
                waiting = 0
                while head < end and waiting < _STAGE:
                    node, own = queue[np.uint64(head), 0], queue[np.uint64(head), 1]
                    head += 1
                    first, degree = np.int64(spans[node, 0]), np.int64(spans[node, 1]) * (met[own] <= limit)
                    place, full = np.int64(0), waiting + limit
                    while place < degree and waiting <= full:
                        chance, used = _next(drawn, stream, used)
                        if linear:
                            place = _chosen_arc(graph, node, chance)
                        else:
                            place += np.int64(min(chance * rates[node, 2], F(2**40)))
                        if place >= degree:
                            break
                        prefetch(sources, first + place)
                        pending[np.uint64(waiting), 0], pending[np.uint64(waiting), 1] = first + place, own
                        if len(bars) and not linear:
                            chance, used = _next(drawn, stream, used)
                            waiting -= not chance >= bars[first + place]
                        waiting, place = waiting + 1, degree if linear else place + 1
                for item in range(waiting):
                    node = pending[item, 0] = sources[pending[item, 0]]
                    prefetch(marks, node)
                    prefetch(flat, 4 * np.int64(node))
                for item in range(waiting):
                    node, own = pending[item, 0], pending[item, 1]
                    new = np.uint32((marks[node] >> own & 1 == 0) & (met[own] <= limit))
                    marks[node] |= new << own
                    queue[np.uint64(size), 0], queue[np.uint64(size), 1] = node, own
                    size += new != 0
                    met[own] += new

        places[:], kept = 0, 0
        for item in range(size):
            node, own = queue[item, 0], queue[item, 1]
            marks[node], stays = 0, met[own] <= limit
            if rates[node, 3] > 0:
                chance, used = _next(drawn, stream, used)
                stays &= chance >= rates[node, 3]
            queue[np.uint64(kept), 0], queue[np.uint64(kept), 1] = node, own
            kept += stays
            places[own] += stays
        for lane in range(len(met)):
            starts[done + 1], places[lane] = starts[done] + places[lane], starts[done]
            done += 1
        if starts[done] > len(members):
            wider = np.empty(starts[done] * min(len(roots) // done + 1, 8), np.int32)
            for item in range(starts[done - len(met)]):
                wider[item] = members[item]
            members = wider
        for item in range(kept):
            members[np.uint64(places[queue[item, 1]])] = queue[item, 0]
            places[queue[item, 1]] += 1
    return Walks(starts[: done + 1], members[: starts[done]], sizes[:done])
