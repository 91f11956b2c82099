"""The Triton kernel for one hop of many reverse searches, which draw reverse-reachable (RR) sets.

It makes the same draws as the CPU kernel in `cpu/reverse.py`, and so finds the same nodes.
"""

import triton
import triton.language as tl

from gpufair.diffusion.kernels.cpu import floats, reverse
from gpufair.diffusion.kernels.triton.cascades import draw

FIRST, DEGREE, RATE = (tl.constexpr(column) for column in (reverse.FIRST, reverse.DEGREE, reverse.RATE))
THINNING = tl.constexpr(reverse.THINNING)
SKIPPING = tl.constexpr(reverse.SKIPPING)
LOW_STRIDE, HIGH_STRIDE = (tl.constexpr(stride) for stride in reverse.STRIDES)
ROOT_OF_HALF = tl.constexpr(floats.ROOT_OF_HALF)
LONGEST_SKIP = tl.constexpr(reverse.LONGEST_SKIP)
C7, C6, C5, C4, C3, C2, C1, C0 = (tl.constexpr(coefficient) for coefficient in reverse.LOG_SERIES)


@triton.jit
def _keyed_draw(counter, key, number):
    """Compute `reverse.keyed_draw`. `key` and `number` are int64."""
    low = (key + number * LOW_STRIDE) & 0xFFFFFFFF
    high = (key >> 32) + number * HIGH_STRIDE
    return draw(counter, (high << 32) | low).to(tl.int32)


@triton.jit
def _skip(drawn, rate):
    """Compute `reverse.skip`, operation for operation. It must be compiled with no fused multiply-add."""
    bits = ((0x7FFFFFFF - drawn) | 1).to(tl.float32).to(tl.int32, bitcast=True)
    exponent = (bits - ROOT_OF_HALF) >> 23
    f = (bits - (exponent << 23)).to(tl.float32, bitcast=True) - 1.0
    f = tl.where(exponent == 31, drawn.to(tl.float32) * (-1.0 / 2147483648.0), f)
    series = ((((((f * C7 + C6) * f + C5) * f + C4) * f + C3) * f + C2) * f + C1) * f + C0
    return tl.minimum(
        ((31 - exponent).to(tl.float32) * 0.6931471805599453 - series * f) * rate, LONGEST_SKIP
    ).to(tl.int32)


@triton.jit(do_not_specialize=["head", "end", "room", "words"])
def reverse_hop(
    queue, size, marks, keys, nodes, sources, shares, head, end, room, words,
    EXCLUSIVE: tl.constexpr, SHARED: tl.constexpr, BLOCK: tl.constexpr,
):  # fmt: skip
    """Try the arcs into the frontier `queue[head:end]`, and append each node that is new to its search.

    An entry of `queue` `[room]` is `search << 32 | node`. `size` `[1]` counts them, also those that found no room.
    `marks` `[searches, words]` has a bit for each node. The other arrays are those of `IncomingArcs`, as int32.

    No race: a bit is set by atomic OR, so exactly one thread sees it as new and appends that node. Places come from an
    atomic addition, so no two threads write one. All writes to `queue` are from `end` on, and all reads before it.
    Only the order of the new entries depends on the threads, and the caller sorts them.
    """
    at = head + tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    going = at < end
    entry = tl.load(queue + at, going, 0)
    search = entry >> 32
    node = entry & 0xFFFFFFFF
    key = tl.load(keys + search, going, 0)
    arc = tl.load(nodes + 4 * node + FIRST, going, 0).to(tl.int64) & 0xFFFFFFFF
    last = arc + tl.load(nodes + 4 * node + DEGREE, going, 0)
    rate = tl.load(nodes + 4 * node + RATE, going, 1)
    number = tl.full([BLOCK], SKIPPING, tl.int64)
    going = going & (arc < last)
    while tl.max(going.to(tl.int32), 0) > 0:
        drawn = _keyed_draw(node, key, number)
        if not EXCLUSIVE:
            arc += _skip(drawn, rate.to(tl.float32, bitcast=True))
        elif SHARED:
            arc += (drawn.to(tl.uint32) // rate.to(tl.uint32)).to(tl.int64)
        else:  # The first arc whose sum of weights is above the draw.
            high = last
            while tl.max((going & (arc < high)).to(tl.int32), 0) > 0:
                middle = (arc + high) >> 1
                open_ = going & (arc < high)
                past = drawn.to(tl.uint32) >= tl.load(shares + middle, open_, 0).to(tl.uint32)
                arc = tl.where(open_ & past, middle + 1, arc)
                high = tl.where(open_ & (past == 0), middle, high)
        going = going & (arc < last)
        live = going
        if not EXCLUSIVE and not SHARED:
            kept = _keyed_draw(arc, key, tl.full([BLOCK], THINNING, tl.int64)).to(tl.uint32)
            live = going & (kept < tl.load(shares + arc, going, 0).to(tl.uint32))
        source = tl.load(sources + arc, live, 0)
        bit = tl.full([BLOCK], 1, tl.int32) << (source & 31)
        old = tl.atomic_or(marks + search * words + (source >> 5), bit, live, sem="relaxed")
        new = (live & ((old & bit) == 0)).to(tl.int32)
        place = tl.atomic_add(size, tl.sum(new, 0).to(tl.int64), sem="relaxed") + tl.cumsum(new, 0) - 1
        tl.store(queue + place, (search << 32) | source.to(tl.int64), (new != 0) & (place < room))
        arc = arc + 1
        number = number + 1
        going = going & (arc < (0 if EXCLUSIVE else last))
