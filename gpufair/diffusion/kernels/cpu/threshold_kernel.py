"""The threshold model's CPU kernel, in which each node counts the live arcs that bring it the message.

It runs up to 1,024 seed sets at once. A node has several rows of `words` words, with a bit for each set. The first
three are `ACTIVE`, `MET` (its threshold has been met) and `FRONT` (it has just become active). The rest are the bit
planes of its counter of arrivals. Each arrival is a ripple of carries through those planes, and a carry out of the last
means that the threshold is met. A node's rows are made ready when a sample first touches it, so the cost follows the
cascades.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inlined, inner
from gpufair.diffusion.kernels.cpu.counters import (
    WORD_LANES,
    add_row,
    is_zero,
    no_sets,
)
from gpufair.diffusion.kernels.cpu.lanes import full, load, lowest_bit, store
from gpufair.diffusion.kernels.cpu.masks import ARC_LANES, Masks, live_before, scalar_draw
from gpufair.diffusion.kernels.cpu.tracing import TraceJob, credit, drain_counters, takes_part
from gpufair.diffusion.kernels.thresholds import Thresholds, threshold_of

ACTIVE, MET, FRONT, PLANES = range(4)
# The fixed cost of passing on one vector of a node, in the steps that `Backend.steps` counts.
_STEPS_OF_A_LOOK = 4
# A node's state in a sample: its rows are not yet ready, it has nothing new, or it is listed as told.
_UNTOUCHED, _IDLE, _WAITING = range(3)
_threshold_of = inner(threshold_of)


class ThresholdGraph(NamedTuple):
    """The graph, with each node's thresholds. Node v has the rows from `firsts[v]` to `firsts[v + 1]`."""

    masks: Masks
    offsets: np.ndarray
    thresholds: Thresholds
    firsts: np.ndarray


class ThresholdScratch(NamedTuple):
    """One thread's working memory. `states` are zeros between calls. Lists are `[nodes + 1]`.

    Attributes:
        touched, waiting, senders: the nodes whose rows are in use, those that were told since they were last looked
            at, and those that are being looked at.
        sizes: of `touched` and `waiting`; and then the steps so far, each of which adds one vector to one counter.
        live_targets: where the live arcs of one node lead.
    """

    rows: np.ndarray
    states: np.ndarray
    sizes: np.ndarray
    touched: np.ndarray
    waiting: np.ndarray
    senders: np.ndarray
    live_targets: np.ndarray


@inlined
def _wake(graph: ThresholdGraph, own: ThresholdScratch, words: int, key: np.uint64, node: int) -> None:
    """Put a node on the list of those that were told. If it is untouched, draw its threshold and set its counter."""
    if own.states[node] == _UNTOUCHED:
        first = graph.firsts[node]
        wanted = _threshold_of(
            graph.thresholds.low[node],
            graph.thresholds.span[node],
            scalar_draw(graph.offsets[-1] + node, key),
        )
        start = -wanted << PLANES
        for row in range(graph.firsts[node + 1] - first):
            value = full(np.uint64(-(start >> row & 1)), WORD_LANES)
            for word in range(0, words, WORD_LANES):
                store(own.rows, (first + row) * words + word, value)
        own.touched[own.sizes[0]] = node
        own.sizes[0] += 1
    own.states[node] = _WAITING
    own.waiting[own.sizes[1]] = node
    own.sizes[1] += 1


@inlined
def _settle(graph: ThresholdGraph, own: ThresholdScratch, words: int, node: int) -> bool:
    """Make a node active in the sets that have met its threshold. Returns whether it is newly active in any."""
    at = graph.firsts[node] * words
    news = no_sets()
    for word in range(at, at + words, WORD_LANES):
        before = load(own.rows, word + ACTIVE * words, WORD_LANES)
        after = before | load(own.rows, word + MET * words, WORD_LANES)
        store(own.rows, word + ACTIVE * words, after)
        store(own.rows, word + FRONT * words, after ^ before)
        news |= after ^ before
    own.states[node] = _IDLE
    return not is_zero(news)


@inlined
def _send(graph: ThresholdGraph, own: ThresholdScratch, words: int, key: np.uint64, node: int) -> None:
    """Add a node's front to the counters at the ends of its live arcs."""
    rows = own.rows
    firsts = graph.firsts
    end = graph.offsets[node + 1]
    count = np.uint64(0)
    for arc in range(graph.offsets[node], end, ARC_LANES):
        live = live_before(graph.masks, arc, end, key)
        while live:
            target = own.live_targets[count] = graph.masks.targets[np.uint64(arc + lowest_bit(live))]
            live &= live - 1
            count += np.uint64(1)
            if own.states[target] != _WAITING:
                _wake(graph, own, words, key, target)
    for word in range(0, words, WORD_LANES):
        front = load(rows, (firsts[node] + FRONT) * words + word, WORD_LANES)
        told = np.uint64(0) if is_zero(front) else count
        own.sizes[2] += np.int64(told) + _STEPS_OF_A_LOOK
        for place in range(told):
            target = np.uint64(own.live_targets[place])
            first = firsts[target] * words + word
            last = firsts[target + np.uint64(1)] * words
            carry = add_row(rows, first + PLANES * words, last, front, words)
            store(rows, first + MET * words, load(rows, first + MET * words, WORD_LANES) | carry)


@compiled(allocates=False)
def follow(graph: ThresholdGraph, own: ThresholdScratch, job: TraceJob) -> None:
    """Run the cascades of a job. A sample's key serves both the arcs and the thresholds."""
    words = job.chosen.shape[1]
    hops = job.hops
    is_layered = len(job.totals) > 1
    # With no limit on the hops, the order of telling cannot matter, and a node passes on all that it has by then.
    in_step = hops < len(job.slots) or is_layered
    for key, attendance_key in job.keys:
        own.sizes[:2] = 0
        for place, seed in enumerate(job.seeded):
            if takes_part(job, seed, attendance_key):
                _wake(graph, own, words, key, seed)
                for word in range(0, words, WORD_LANES):
                    at = (graph.firsts[seed] + MET) * words + word
                    store(own.rows, at, load(job.chosen[place], word, WORD_LANES))
        hop = 0
        while own.sizes[1] and hop <= hops:
            told = own.waiting[: own.sizes[1]]
            sending = 0
            own.sizes[1] = 0
            for node in told:
                own.senders[sending] = node
                is_news = not in_step or _settle(graph, own, words, node)
                sending += is_news
                if is_news and is_layered:
                    front = (graph.firsts[node] + FRONT) * words
                    credit(job, min(hop, len(job.totals) - 1), node, own.rows, front)
            for node in own.senders[: sending if hop < hops else 0]:
                if in_step or _settle(graph, own, words, node):
                    _send(graph, own, words, key, node)
            hop += 1
        for node in own.touched[: own.sizes[0]]:
            own.states[node] = _UNTOUCHED
            if not is_layered:
                credit(job, 0, node, own.rows, (graph.firsts[node] + ACTIVE) * words)
    drain_counters(job)
