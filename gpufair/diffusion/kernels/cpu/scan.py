"""The CPU kernel for cascades on timed contacts. One scan of a sample's live contacts, in order, serves all seed sets.

A node's row is `[levels, words]`. Level h has the sets that reach it by h contacts or fewer. If the top level is
*open*, it has those that reach it at all, so one level is enough where there is no hop limit.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.counters import bit_of
from gpufair.diffusion.kernels.cpu.masks import entry_of, scalar_draw
from gpufair.diffusion.kernels.draws import DRAWS

_CHUNK = 2048  # Contacts are drawn so many at a time, as vector code.
_ONE = np.uint64(1)


class ContactLog(NamedTuple):
    """The arrays of `Contacts`, as the kernel takes them.

    A contact is live when its draw is below its entry of `widths`, which is `[contacts]` or `[1]`.
    """

    senders: np.ndarray
    receivers: np.ndarray
    moments: np.ndarray
    widths: np.ndarray
    directed: bool


class ScanScratch(NamedTuple):
    """One thread's working memory.

    Attributes:
        rows, before: `[nodes, levels * words]`, the nodes' rows now, and as they were before this moment.
        live: room for the numbers of all contacts.
        flags: whether each contact of a chunk is live.
    """

    rows: np.ndarray
    before: np.ndarray
    live: np.ndarray
    flags: np.ndarray


@compiled()
def _scratch(log: ContactLog, nodes: int, width: int) -> ScanScratch:
    rows = np.zeros((nodes, width), np.uint64)
    before = np.empty((nodes, width), np.uint64)
    return ScanScratch(
        rows, before, np.empty(len(log.moments) + 8, np.uint32), np.empty(_CHUNK + 8, np.uint8)
    )


@inner
def _list_live(
    log: ContactLog, key: np.uint64, first: int, end: int, scratch: ScanScratch, count: int
) -> int:
    """Put the live ones of the contacts from `first` to `end` after the `count` that are in `scratch.live`."""
    flags = scratch.flags
    eights = flags.view(np.uint64)
    for begin in range(first, end, _CHUNK):
        size = min(_CHUNK, end - begin)
        if len(log.widths) == 1:
            width = log.widths[0]
            for at in range(size):
                flags[at] = np.uint32(scalar_draw(np.uint32(begin + at), key)) < width
        else:
            widths = log.widths[begin : begin + size]
            for at in range(size):
                flags[at] = np.uint32(scalar_draw(np.uint32(begin + at), key)) < widths[at]
        flags[size : size + 8] = 0
        for eight in range((size + 7) // 8):
            if eights[eight]:
                for at in range(8 * eight, 8 * eight + 8):
                    scratch.live[np.uint64(count)] = begin + at
                    count += flags[np.uint64(at)]
    return count


@inner
def _tell(
    said: np.ndarray, teller: np.uint32, rows: np.ndarray, hearer: np.uint32, words: int, is_open: bool
) -> None:
    """Pass the teller's row in `said` to the hearer's row, one level up. An open top level also feeds itself."""
    width = np.uint64(rows.shape[1])
    below_top = width - np.uint64(words)
    for at in range(below_top, width if is_open else below_top):
        rows[hearer, at] |= said[teller, at]
    for at in range(below_top):
        rows[hearer, at + np.uint64(words)] |= said[teller, at]


@inner
def _spread(
    log: ContactLog, key: np.uint64, window: np.ndarray, scratch: ScanScratch, words: int, is_open: bool
) -> None:
    """Spread from the seeds in `scratch.rows` through the contacts of `window` `[2]`, which may wrap round."""
    rows = scratch.rows
    before = scratch.before
    live = scratch.live
    total = len(log.moments)
    count = _list_live(log, key, window[0], min(window[1], total), scratch, 0)
    count = _list_live(log, key, 0, window[1] - total, scratch, count)
    first = 0
    while first < count:
        end = first + 1
        while end < count and log.moments[live[end]] == log.moments[live[first]]:
            end += 1
        # Contacts of one moment pass on only what was known before it. A lone one can pass on nothing else.
        is_lone = end == first + 1
        said = rows if is_lone else before
        for at in range(first, first if is_lone else end):
            one = np.uint32(log.senders[live[at]])
            other = np.uint32(log.receivers[live[at]])
            for word in range(rows.shape[1]):
                before[one, word] = rows[one, word]
                before[other, word] = rows[other, word]
        for at in range(first, end):
            one = np.uint32(log.senders[live[at]])
            other = np.uint32(log.receivers[live[at]])
            _tell(said, one, rows, other, words, is_open)
            if not log.directed:
                _tell(said, other, rows, one, words, is_open)
        first = end


@inner
def _count_up(planes: np.ndarray, group: int, carry: np.ndarray) -> None:
    """Add one to the counter of each set in `carry` `[words]`. `planes` `[groups, bits, words]` holds them bitwise."""
    for plane in range(planes.shape[1]):
        left = np.uint64(0)
        for word in range(len(carry)):
            held = planes[group, plane, word]
            planes[group, plane, word] = held ^ carry[word]
            carry[word] = held & carry[word]
            left |= carry[word]
        if not left:
            break


@compiled()
def count(
    log: ContactLog,
    group_of: np.ndarray,
    seeds: np.ndarray,
    keys: np.ndarray,
    windows: np.ndarray,
    levels: int,
    is_open: bool,
    groups: int,
) -> np.ndarray:
    """Count as `Backend.count` does, within `windows` `[runs, samples, 2]`, but into `[runs, groups, sets]`."""
    runs, sets, _ = seeds.shape
    nodes = len(group_of)
    words = (sets + 63) // 64
    scratch = _scratch(log, nodes, levels * words)
    seeded = np.empty((nodes, words), np.uint64)
    rows = scratch.rows
    top = np.uint64((levels - 1) * words)
    carry = np.empty(words, np.uint64)
    planes = np.empty((groups, int(np.log2(nodes * keys.shape[1])) + 2, words), np.uint64)
    totals = np.zeros((runs, groups, 64 * words), np.int64)
    for run in range(runs):
        seeded[:] = 0
        planes[:] = 0
        for one in range(sets):
            for seed in seeds[run, one]:
                seeded[seed, one >> 6] |= bit_of(one)
        for sample in range(keys.shape[1]):
            for node in range(nodes):
                for level in range(levels):
                    for word in range(words):
                        rows[node, np.uint64(level * words + word)] = seeded[node, word]
            _spread(log, keys[run, sample], windows[run, sample], scratch, words, is_open)
            for node in range(nodes):
                for word in range(words):
                    carry[word] = rows[node, top + np.uint64(word)]
                _count_up(planes, group_of[node], carry)
        for group, plane, word in np.ndindex(planes.shape):
            held = planes[group, plane, word]
            if held:
                for bit in range(64):
                    totals[run, group, np.uint64(64 * word + bit)] += (
                        np.int64(held >> np.uint64(bit) & _ONE) << plane
                    )
    return totals[:, :, :sets]


@compiled()
def trace(
    log: ContactLog,
    windows: np.ndarray,
    levels: int,
    is_open: bool,
    seeded: np.ndarray,
    chosen: np.ndarray,
    attendance: np.ndarray,
    keys: np.ndarray,
    _hops: int,
    slots: np.ndarray,
    node_weights: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add each reached node's weight to `totals` `[layers, slots, sets]`, in the layer of its fewest hops.

    The arguments from `seeded` on are those of a `TraceJob`. Its hops are not read, since `levels` holds the limit.
    """
    layers = len(totals)
    words = (totals.shape[2] + 63) // 64
    scratch = _scratch(log, len(slots), levels * words)
    rows = scratch.rows
    for sample in range(len(keys)):
        rows[:] = 0
        for place, seed in enumerate(seeded):
            if scalar_draw(seed, keys[sample, 1]) < attendance[place] * DRAWS:
                for at in range(levels * words):
                    rows[seed, at] = chosen[place, at % words]
        _spread(log, keys[sample, 0], windows[sample], scratch, words, is_open)
        for node in range(len(slots)):
            amount = entry_of(node_weights, node)
            for word in range(words):
                earlier = np.uint64(0)
                for layer in range(min(layers, levels)):
                    held = rows[node, (levels - 1 if layer == layers - 1 else layer) * words + word]
                    new = held & ~earlier
                    earlier = held
                    if new:
                        for bit in range(min(64, totals.shape[2] - 64 * word)):
                            is_new = np.int64(new >> np.uint64(bit) & _ONE)
                            totals[layer, slots[node], np.uint64(64 * word + bit)] += amount & -is_new
