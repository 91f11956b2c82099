"""Decides which arcs are live in a sample, by running the hash of `draws.py` on 32 arcs at a time."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import always_inlined, compiled, inner
from gpufair.diffusion.kernels.cpu.lanes import Vector, below, load, store
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import DRAWS, LOW_WORD, draw
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.network.arcs import Arcs

ARC_LANES = 32  # The arcs that are hashed as one vector.
# A sweep hashes a 64-bit word of arcs at a time, and so reads this far past the last.
PADDING = 2 * ARC_LANES
# Added to an arc's number, it gives the counters of a vector of arcs.
STEPS = np.arange(ARC_LANES, dtype=np.uint32)
_LEAST_SHARED_DRAWS = 1 << 19  # Fewer draws than this are not worth waking the threads for.
compiled_draw = inner(draw)


class Masks(NamedTuple):
    """All that `live_bits` needs to decide the arcs: their targets, and `LiveRanges.intervals`.

    Arrays over arcs are uint32, with `PADDING` more entries.
    """

    targets: np.ndarray
    start: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, ranges: LiveRanges) -> "Masks":
        """Return the masks of `ranges`. They are as large as the graph, so they are cached and share its targets."""
        if ranges not in _made:
            arcs = ranges.network.arcs
            if arcs not in _targets:
                _targets[arcs] = _padded(arcs.targets)
            targets = _targets[arcs]
            if ranges.by_target and not ranges.exclusive and not ranges.uniform:
                start = np.zeros(0, np.uint32)
                width = ranges.widths[targets]  # This needs no copy for the padding.
            else:
                start, width = ranges.intervals
                if ranges.exclusive:
                    start = _padded(start)
                if ranges.exclusive or len(width) > 1:
                    width = _padded(width)
            _made[ranges] = cls(targets, start, width)
        return _made[ranges]


_made: WeakKeyDictionary[LiveRanges, Masks] = WeakKeyDictionary()
_targets: WeakKeyDictionary[Arcs, np.ndarray] = WeakKeyDictionary()


def _padded(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array.view(np.uint32), np.zeros(PADDING, np.uint32)])


@inner
def entry_of(values: np.ndarray, at: int) -> np.number:
    """Read `values[at]`, or the only entry of an array `[1]` that all share."""
    return values[np.uint64(at * (len(values) > 1))]


@inner
def scalar_draw(counter: int, key: np.uint64) -> int:
    """The draw of one counter under a 64-bit key."""
    low = np.int64(key & np.uint64(LOW_WORD))
    high = np.int64(key >> np.uint64(32))
    return compiled_draw(np.int64(counter), low, high)


@inner
def _draws(counters: Vector, key: np.uint64) -> Vector:
    return compiled_draw(counters, key & np.uint64(LOW_WORD), key >> np.uint64(32))


@always_inlined
def live_bits(masks: Masks, arc: int, key: np.uint64) -> Vector:
    """Hash `ARC_LANES` arcs from `arc` on. Bit i of the result says whether arc `arc + i` is live."""
    if len(masks.start):
        drawn = _draws(load(masks.targets, arc, ARC_LANES), key)
        return below(drawn - load(masks.start, arc, ARC_LANES), load(masks.width, arc, ARC_LANES))
    drawn = _draws(load(STEPS, 0, ARC_LANES) + arc, key)
    # Neither passes 2^31, so the top bit of their difference compares them, which is quicker.
    if len(masks.width) > 1:
        return below(drawn - load(masks.width, arc, ARC_LANES), DRAWS) ^ LOW_WORD
    return below(drawn - masks.width[0], DRAWS) ^ LOW_WORD


@always_inlined
def live_before(masks: Masks, arc: int, end: int, key: np.uint64) -> int:
    """The `live_bits` from `arc` on, less those of the arcs from `end` on."""
    return live_bits(masks, arc, key) & ((1 << min(end - arc, ARC_LANES)) - 1)


@inner
def fill_row(key: np.uint64, start: int, row: np.ndarray) -> None:
    """Fill `row` uint32 with the draws from the counter `start` on."""
    last = len(row) - ARC_LANES
    if last < 0:
        for at in range(len(row)):
            store(row, at, _draws(load(STEPS, 0, 1) + (start + at), key))
    else:
        for at in range(0, len(row), ARC_LANES):
            store(row, min(at, last), _draws(load(STEPS, 0, ARC_LANES) + (start + min(at, last)), key))


@compiled(allocates=False)
def _fill_rows(keys: np.ndarray, start: int, draws: np.ndarray) -> None:
    for run in range(len(keys)):
        fill_row(keys[run], start, draws[run])


def uniform_draws(keys: np.ndarray, start: int, count: int) -> np.ndarray:
    """Make `count` draws for each key, from the counter `start` on: `[runs]` to `[runs, count]` int32."""
    draws = np.empty((len(keys), count), np.uint32)
    if draws.size > _LEAST_SHARED_DRAWS:
        in_parallel(lambda run: _fill_rows(keys[run : run + 1], start, draws[run : run + 1]), len(keys))
    else:
        _fill_rows(keys, start, draws)
    return draws.view(np.int32)
