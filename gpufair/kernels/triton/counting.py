"""One hop under thresholds, with 32 seed sets to a word. Each node counts what its live in-arcs bring, in registers."""

import triton
import triton.language as tl

from gpufair.kernels import needs
from gpufair.kernels.triton.cascades import draw

POINT, DRAW_BITS = tl.constexpr(needs.POINT), tl.constexpr(needs.DRAW_BITS)


@triton.jit(do_not_specialize=["arcs", "nodes", "words", "shared"])
def count_hop(
    before, after, changed, order, offsets, sources, numbers, width, low, span, counters, keys,
    arcs, nodes, words, shared, BITS: tl.constexpr, NODES: tl.constexpr, WORDS: tl.constexpr,
):  # fmt: skip
    """Write to `after` `[masks, nodes, words]` the rows of `before`, with the sets that now meet each node's need.

    A program takes `WORDS` words of `NODES` nodes, which stand in `order` by their number of in-arcs so that they end
    together. In-arc i comes from `sources[i]` and is arc `numbers[i]`. If all arcs share one `width`, `shared` is 1.
    `counters` are those of `LiveRanges`.
    A counter is `BITS` bit planes that start at minus the need, so a carry out of the last has met it.

    No race: `before` is only read, each word of `after` is written by one thread, and all that write `changed` write 1.
    """
    # Programs are numbered in 32 bits. A division in 64 is a call, which costs registers.
    program, wide, tall = (
        tl.program_id(0),
        tl.cdiv(words, WORDS).to(tl.int32),
        tl.cdiv(nodes, NODES).to(tl.int32),
    )
    mask = (program // wide // tall).to(tl.int64)
    place = (program // wide % tall).to(tl.int64) * NODES + tl.arange(0, NODES)[:, None]
    word = program % wide * WORDS + tl.arange(0, WORDS)[None, :]
    real, key = place < nodes, tl.load(keys + mask)
    node = tl.load(order + place, real, 0).to(tl.int64)
    at, end = tl.load(offsets + node, real, 0), tl.load(offsets + node + 1, real, 0)

    drawn = (draw(tl.load(counters + arcs + node), key) >> (31 - DRAW_BITS)).to(tl.int64)
    wanted = (
        (tl.load(low + node, real, 0) + (tl.load(span + node, real, 0) * drawn >> DRAW_BITS)) >> POINT
    ) + 1
    own = (mask * nodes + node) * words + word
    old = tl.load(before + own, real & (word < words), 0)
    planes = ()
    for bit in tl.static_range(BITS):
        planes = planes + (0 * old - ((0 - wanted) >> bit & 1).to(tl.int32),)  # noqa: RUF005  (Triton has no star.)

    active = old
    while tl.max((at < end).to(tl.int32)) > 0:
        number = tl.load(numbers + at, at < end, 0).to(tl.int64) & 0xFFFFFFFF
        counter = tl.load(counters + number)
        live = draw(counter, key) < tl.load(width + number * (1 - shared), at < end, 0).to(tl.uint32)
        teller = mask * nodes + tl.load(sources + at, live, 0)
        carry, added = tl.load(before + teller * words + word, live & (word < words), 0), ()
        for bit in tl.static_range(BITS):
            added = added + (planes[bit] ^ carry,)  # noqa: RUF005
            carry = carry & planes[bit]
        planes, active, at = added, active | carry, at + 1
    tl.store(after + own, active, real & (word < words))
    tl.store(changed + 0 * own, 1, active != old)
