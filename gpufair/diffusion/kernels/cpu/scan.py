"""The CPU kernel for cascades on timed contacts. One scan of a sample's live contacts, in order, serves all seed sets.

A node's row is `[levels, words]`. Level h has the sets that reach it by h contacts or fewer. If the top level is
*open*, it has those that reach it at all, so one level is enough where there is no hop limit.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.lanes import lowest_bit
from gpufair.diffusion.kernels.cpu.masks import ARC_LANES, Masks, live_before
from gpufair.diffusion.kernels.cpu.tracing import TraceJob, credit, drain_counters, takes_part


class ContactLog(NamedTuple):
    """The arrays of `Contacts`, as the kernel takes them. In the `masks`, each contact stands for an arc."""

    senders: np.ndarray
    receivers: np.ndarray
    moments: np.ndarray
    masks: Masks
    directed: bool


@inner
def _list_live(masks: Masks, key: np.uint64, first: int, end: int, live: np.ndarray, count: int) -> int:
    """Put the live ones of the contacts from `first` to `end` after the `count` that are in `live`."""
    for contact in range(first, end, ARC_LANES):
        bits = live_before(masks, contact, end, key)
        while bits:
            live[np.uint64(count)] = contact + lowest_bit(bits)
            bits &= bits - 1
            count += 1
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
    log: ContactLog, live: np.ndarray, rows: np.ndarray, before: np.ndarray, words: int, is_open: bool
) -> None:
    """Spread from the seeds in `rows` `[nodes, levels * words]` through the `live` contacts. `before` is scratch."""
    count = len(live)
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


@compiled(allocates=False)
def follow(
    log: ContactLog,
    windows: np.ndarray,
    levels: int,
    is_open: bool,
    scratch: tuple[np.ndarray, ...],
    job: TraceJob,
) -> None:
    """Run the cascades of a job within `windows` `[samples, 2]`. A node counts in the layer of its fewest hops.

    The job's hops are not read, since `levels` holds the limit. The `scratch` is two arrays `[nodes, levels * words]`,
    room for the numbers of all contacts, and a row of zeros as wide as those of `job.chosen`.
    """
    rows, before, live, new = scratch
    layers = len(job.totals)
    words = rows.shape[1] // levels
    total = len(log.moments)
    for sample, (key, attendance_key) in enumerate(job.keys):
        for at in range(rows.size):
            rows.flat[at] = 0
        for place, seed in enumerate(job.seeded):
            for level in range(levels if takes_part(job, seed, attendance_key) else 0):
                for word in range(words):
                    rows[seed, np.uint64(level * words + word)] = job.chosen[place, word]
        first, end = windows[sample]
        count = _list_live(log.masks, key, first, min(end, total), live, 0)
        count = _list_live(log.masks, key, 0, end - total, live, count)  # A window may wrap round.
        _spread(log, live[:count], rows, before, words, is_open)
        for layer in range(min(layers, levels)):
            level = levels - 1 if layer == layers - 1 else layer
            for node in range(len(rows)):
                anyone = np.uint64(0)
                for word in range(words):
                    earlier = rows[node, (layer - 1) * words + word] if layer else np.uint64(0)
                    new[word] = rows[node, np.uint64(level * words + word)] ^ earlier
                    anyone |= new[word]
                if anyone:
                    credit(job, layer, node, new, 0)
    drain_counters(job)
