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
    COUNTER_WORDS,
    SETS,
    WORD_LANES,
    add_row,
    bit_of,
    drain,
    is_zero,
    no_sets,
)
from gpufair.diffusion.kernels.cpu.lanes import full, load, lowest_bit, store
from gpufair.diffusion.kernels.cpu.masks import ARC_LANES, Masks, entry_of, live_bits, scalar_draw
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.draws import DRAWS
from gpufair.diffusion.kernels.thresholds import Thresholds, threshold_of

ACTIVE, MET, FRONT, PLANES = range(4)
# The fixed cost of passing on one vector of a node, in the steps that `Backend.steps` counts.
_STEPS_OF_A_LOOK = 4
_PLANES_AT_ONCE = 8  # A wrong guess at where a carry ends costs more than so many steps.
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
    """One thread's working memory. `states`, `row_of` and `chosen` are zeros between calls. Lists are `[nodes + 1]`.

    Attributes:
        touched, waiting, senders: the nodes whose rows are in use, those that were told since they were last looked
            at, and those that are being looked at.
        sizes: of `touched` and `waiting`; and then the steps so far, each of which adds one vector to one counter.
        live_targets: where the live arcs of one node lead.
        seeded, row_of, chosen: the nodes that any set holds, each node's place among them, from 1, and their rows.
    """

    rows: np.ndarray
    states: np.ndarray
    sizes: np.ndarray
    chosen: np.ndarray
    touched: np.ndarray
    waiting: np.ndarray
    senders: np.ndarray
    live_targets: np.ndarray
    seeded: np.ndarray
    row_of: np.ndarray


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
        live = live_bits(graph.masks, arc, key) & ((1 << min(end - arc, ARC_LANES)) - 1)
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
            carry = front
            at = first + PLANES * words
            while at < last:
                plane = load(rows, at, WORD_LANES)
                store(rows, at, plane ^ carry)
                carry &= plane
                at += words
            store(rows, first + MET * words, load(rows, first + MET * words, WORD_LANES) | carry)


@inner
def _credit(rows: np.ndarray, at: int, words: int, amount: int, totals: np.ndarray) -> None:
    """Add `amount` to `totals` `[sets]` for each set in the row that starts `at`."""
    for word in range(words):
        bits = rows[at + word]
        while bits:
            totals[np.uint64(64 * word) + lowest_bit(bits)] += amount
            bits &= bits - np.uint64(1)


@inner
def _count_up(rows: np.ndarray, at: int, words: int, planes: np.ndarray, slot: int) -> None:
    """Add the row that starts `at` to a slot's counters."""
    for word in range(0, words, WORD_LANES):
        carry = load(rows, at + word, WORD_LANES)
        place = (slot * words + word) // WORD_LANES * COUNTER_WORDS
        while not is_zero(carry):
            end = place + _PLANES_AT_ONCE * WORD_LANES
            carry = add_row(planes, place, end, carry)
            place = end


@compiled(allocates=False)
def follow(
    graph: ThresholdGraph,
    own: ThresholdScratch,
    seeds: np.ndarray,
    attendance: np.ndarray,
    keys: np.ndarray,
    hops: int,
    slots: np.ndarray,
    node_weights: np.ndarray,
    planes: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Run the cascades of `seeds` `[sets, k]`, and add their reach to `totals` `[layers, slots, sets + DRAIN_LANES]`.

    Args:
        attendance, node_weights: `[nodes]`, or `[1]` if all share one.
        keys: `[samples, 2]`: one for the arcs and the thresholds, and one for which seeds take part.
        planes: `[slots * vectors * COUNTER_WORDS]` zeros if every node counts for 1 in one layer; or else empty.
    """
    nodes = len(slots)
    words = -(-len(seeds) // SETS) * WORD_LANES
    layers = len(totals)
    chosen = own.chosen
    seeded = own.seeded
    row_of = own.row_of
    count = 0
    for seed in seeds.flat:
        row_of[np.uint64(seed)] = 1
    for node in range(nodes):  # In this order, neighbours often lie near each other in memory.
        if row_of[node]:
            seeded[count] = node
            count += 1
            row_of[node] = count
    for column in range(len(seeds)):
        for seed in seeds[column]:
            chosen[np.uint64((row_of[np.uint64(seed)] - 1) * words + (column >> 6))] |= bit_of(column)

    # With no limit on the hops, the order of telling cannot matter, and a node passes on all that it has by then.
    in_step = hops < nodes or layers > 1
    for key, attendance_key in keys:
        own.sizes[:2] = 0
        for place, seed in enumerate(seeded[:count]):
            if scalar_draw(seed, attendance_key) < entry_of(attendance, seed) * DRAWS:
                _wake(graph, own, words, key, seed)
                for word in range(0, words, WORD_LANES):
                    at = (graph.firsts[seed] + MET) * words + word
                    store(own.rows, at, load(chosen, place * words + word, WORD_LANES))
        hop = 0
        while own.sizes[1] and hop <= hops:
            told = own.waiting[: own.sizes[1]]
            sending = 0
            own.sizes[1] = 0
            for node in told:
                own.senders[sending] = node
                is_news = not in_step or _settle(graph, own, words, node)
                sending += is_news
                if is_news and layers > 1:
                    total = totals[min(hop, layers - 1), slots[node]]
                    front = (graph.firsts[node] + FRONT) * words
                    _credit(own.rows, front, words, entry_of(node_weights, node), total)
            for node in own.senders[: sending if hop < hops else 0]:
                if in_step or _settle(graph, own, words, node):
                    _send(graph, own, words, key, node)
            hop += 1
        for node in own.touched[: own.sizes[0]]:
            own.states[node] = _UNTOUCHED
            at = (graph.firsts[node] + ACTIVE) * words
            if len(planes):
                _count_up(own.rows, at, words, planes, slots[node])
            elif layers == 1:
                _credit(own.rows, at, words, entry_of(node_weights, node), totals[0, slots[node]])

    for seed in seeded[:count]:
        row_of[seed] = 0
    chosen[: count * words] = 0
    vectors = words // WORD_LANES
    for counter in range(len(planes) // COUNTER_WORDS):
        total = totals[0, counter // vectors][counter % vectors * SETS :]
        drain(planes, counter * COUNTER_WORDS, COUNTER_WORDS // WORD_LANES, total)


def scratch_for(graph: ThresholdGraph, words: int, arena: Arena) -> ThresholdScratch:
    """Take one thread's scratch from its arena, for rows of so many words."""
    nodes = len(graph.firsts) - 1
    return ThresholdScratch(
        arena.take("rows", (graph.firsts[-1] * words,), np.uint64),
        arena.take("node states", (nodes,), np.uint8),
        arena.take("sizes", (3,), np.int64),
        arena.take("chosen", (nodes * words,), np.uint64),
        *arena.take("lists", (6, nodes + 1), np.uint32),
    )
