"""The Triton kernels of a cascade. A hop is a masked sparse product over (OR, AND), with 32 seed sets to a word.

A row has a node's `words` words, so neighbouring threads take neighbouring words. Masks are hashed in registers and
never stored. Every offset is computed in 64 bits. Integers are never specialised, so that each kernel has few forms.
"""

import triton
import triton.language as tl


@triton.jit
def draw(counter, key):
    """Compute `draws.draw` in uint32, whose arithmetic wraps. `key` is int64."""
    x = (counter.to(tl.uint32) ^ key.to(tl.uint32)) * 0x21F0AAAD
    x = (x ^ (x >> 16) ^ (key >> 32).to(tl.uint32)) * 0x735A2D97
    return ((x ^ (x >> 15)) * 0x2C1B3C6D) >> 1


@triton.jit
def _own_block(count, BLOCK: tl.constexpr):
    """Find this program's row (int32) and first item (int64), where rows of `count` items are cut into blocks."""
    # Programs are numbered in 32 bits. A division in 64 is a call, which costs registers.
    program = tl.program_id(0)
    blocks = tl.cdiv(count.to(tl.int64), BLOCK).to(tl.int32)
    return program // blocks, (program % blocks).to(tl.int64) * BLOCK


@triton.jit(do_not_specialize=["rows", "count"])
def fill_uniform(draws, keys, starts, rows, count, SHIFTED: tl.constexpr, BLOCK: tl.constexpr):
    """Fill `draws` `[runs, rows, count]` int32. If `SHIFTED`, each row begins at its one of `starts` `[runs, rows]`.

    No race: each is written by one thread.
    """
    row, first = _own_block(count, BLOCK)
    at = first + tl.arange(0, BLOCK)
    counter = at
    if SHIFTED:
        counter += tl.load(starts + row)
    drawn = draw(counter, tl.load(keys + row // rows.to(tl.int32)))
    tl.store(draws + row.to(tl.int64) * count + at, drawn.to(tl.int32), at < count)


@triton.jit(do_not_specialize=["count"])
def fill_children(children, keys, numbers, count, BLOCK: tl.constexpr):
    """Fill `children` `[runs, count]` with `draws.child` of `keys` `[runs]` and `numbers` `[count]`, all int64.

    No race: each is written by one thread.
    """
    row, first = _own_block(count, BLOCK)
    run = row.to(tl.int64)
    at = first + tl.arange(0, BLOCK)
    x = (tl.load(numbers + at, at < count, 0) + 1).to(tl.uint64) * tl.full([], 0x9E3779B97F4A7C15, tl.uint64)
    x += tl.load(keys + run).to(tl.uint64)
    x = (x ^ (x >> 30)) * tl.full([], 0xBF58476D1CE4E5B9, tl.uint64)
    x = (x ^ (x >> 27)) * tl.full([], 0x94D049BB133111EB, tl.uint64)
    tl.store(children + run * count + at, (x ^ (x >> 31)).to(tl.int64), at < count)


@triton.jit(do_not_specialize=["total", "population", "k", "nodes", "words"])
def plant(seeded, is_seed, seeds, total, population, k, nodes, words, BLOCK: tl.constexpr):
    """Set the bits of `seeds` `[runs, population, k]` in `seeded` `[runs, nodes, words]`, zeros before.

    It also sets their bytes in `is_seed` `[runs, nodes]`.

    No race: `seeded` is written by atomic OR, all that write `is_seed` write 1, and nothing here reads either.
    """
    at = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    run = at // k // population
    column = at // k % population
    node = tl.load(seeds + at, at < total, 0)
    bit = tl.full([BLOCK], 1, tl.int32) << (column & 31).to(tl.int32)
    tl.atomic_or(seeded + (run * nodes + node) * words + (column >> 5), bit, at < total, sem="relaxed")
    tl.store(is_seed + run * nodes + node, 1, at < total)


@triton.jit(do_not_specialize=["arcs", "nodes", "words", "samples"])
def hop(
    before,
    after,
    other,
    changed,
    was_reached,
    is_reached,
    sources,
    targets,
    start,
    width,
    counters,
    given,
    keys,
    arcs,
    nodes,
    words,
    samples,
    EXCLUSIVE: tl.constexpr,
    SHARED: tl.constexpr,
    NUMBERED: tl.constexpr,
    GIVEN: tl.constexpr,
    FIRST: tl.constexpr,
    WATCH: tl.constexpr,
    ARCS: tl.constexpr,
    ROWS: tl.constexpr,
    WORDS: tl.constexpr,
):
    """OR the rows of `before` along the live arcs into `after` `[masks, nodes, words]`.

    A program takes `ARCS` arcs under one mask, whichever nodes they leave, so a hub is spread over many programs.
    It ranks the live ones and sends `ROWS` of them at a time. A dead arc's ends are not even loaded if
    arcs are independent, and an empty word is not written. An arc out of a node that no set has reached counts as dead:
    `was_reached` has a byte for each row of `before`, and `is_reached` gets one for each that is written.

    If `NUMBERED`, an arc's counter is in `counters`. If `GIVEN`, its key's row of `given` says whether it is live.
    On the `FIRST` hop, `before` is the seeds of each run, and the rows go to `other` as well. With `WATCH`,
    `changed` is set if `after` gained a bit.

    No race: `before` is only read, and is never `after` or `other`, which are only written by atomic OR. Whichever
    thread is first to set a bit sees that it was new, and all that write `changed` or `is_reached` write 1. A
    byte of `was_reached` that is set meanwhile belongs to a row that is still empty in `before`, and so sends nothing.
    """
    row, first = _own_block(arcs, ARCS)
    mask = row.to(tl.int64)
    arc = first + tl.arange(0, ARCS)
    key = tl.load(keys + mask)
    if GIVEN:
        live = tl.load(given + key * arcs + arc, arc < arcs, 0) != 0
    else:
        drawn = draw(tl.load(counters + arc, arc < arcs, 0) if NUMBERED else arc, key)
        if EXCLUSIVE:
            drawn -= tl.load(start + arc, arc < arcs, 0).to(tl.uint32)
        live = drawn < tl.load(width + (0 * arc if SHARED else arc), arc < arcs, 0).to(tl.uint32)
    origin = (row // samples.to(tl.int32)).to(tl.int64) if FIRST else mask
    live = tl.load(was_reached + origin * nodes + tl.load(sources + arc, live, 0), live, 0) != 0
    rank = tl.cumsum(live.to(tl.int32), 0)
    count = tl.sum(live.to(tl.int32), 0)

    done = 0
    while done < count:
        turn = done + tl.arange(0, ROWS)
        # Less the arcs of later rank, by sign bits: the compiler would count comparisons by way of the stack.
        picked = first + ARCS + tl.sum((turn[:, None] - rank[None, :]) >> 31, 1)
        leaves = (origin * nodes + tl.load(sources + picked, turn < count, 0)) * words
        entered = mask * nodes + tl.load(targets + picked, turn < count, 0)
        enters = entered * words
        at = 0
        while at < words:
            word = at + tl.arange(0, WORDS)[None, :]
            bits = tl.load(before + leaves[:, None] + word, (turn < count)[:, None] & (word < words), 0)
            old = tl.atomic_or(after + enters[:, None] + word, bits, bits != 0, sem="relaxed")
            tl.store(is_reached + entered, 1, tl.max((bits != 0).to(tl.int32), 1) != 0)
            if FIRST:
                tl.atomic_or(other + enters[:, None] + word, bits, bits != 0, sem="relaxed")
            if WATCH:
                tl.store(changed + 0 * bits, 1, (bits & ~old) != 0)
            at += WORDS
        done += ROWS


@triton.jit(do_not_specialize=["spans", "nodes", "words", "samples", "population", "groups"])
def tally(
    counts,
    seeded,
    reached,
    order,
    stretches,
    amounts,
    spans,
    nodes,
    words,
    samples,
    population,
    groups,
    WEIGHTED: tl.constexpr,
    NODES: tl.constexpr,
    WORDS: tl.constexpr,
):
    """Add the seeds and the reached nodes to `counts` `[runs, population, groups]` int64, over all samples.

    A program takes `WORDS` words of one of `stretches` `[spans, 3]`: a first place in `order` `[nodes]`, an end, and
    the group of the nodes between them. If `WEIGHTED`, a node counts for its one of `amounts` `[nodes]` int64.

    No race: `counts` is only written by atomic addition of integers, and all else is only read.
    """
    program = tl.program_id(0).to(tl.int64)
    blocks = tl.cdiv(words, WORDS)
    word = program % blocks * WORDS + tl.arange(0, WORDS)
    span = program // blocks % spans
    run = program // blocks // spans
    at = tl.load(stretches + 3 * span)
    end = tl.load(stretches + 3 * span + 1)
    bit = tl.arange(0, 32)
    total = tl.zeros([NODES, WORDS, 32], tl.int64 if WEIGHTED else tl.int32)
    while at < end:
        place = at + tl.arange(0, NODES)
        inside = (place < end)[:, None] & (word < words)[None, :]
        node = tl.load(order + place, place < end, 0).to(tl.int64)
        offset = node[:, None] * words + word[None, :]
        own = tl.load(seeded + run * nodes * words + offset, inside, 0)
        times = tl.zeros([NODES, WORDS, 32], tl.int32)
        sample = 0
        while sample < samples:
            bits = own | tl.load(reached + (run * samples + sample) * nodes * words + offset, inside, 0)
            times += (bits[:, :, None] >> bit[None, None, :]) & 1
            sample += 1
        if WEIGHTED:
            total += times.to(tl.int64) * tl.load(amounts + node)[:, None, None]
        else:
            total += times
        at += NODES
    column = word[:, None] * 32 + bit[None, :]
    found = tl.sum(total, 0).to(tl.int64)
    totals = counts + (run * population + column) * groups + tl.load(stretches + 3 * span + 2)
    tl.atomic_add(totals, found, (column < population) & (found != 0), sem="relaxed")
