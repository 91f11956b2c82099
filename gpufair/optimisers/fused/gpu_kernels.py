"""The Triton kernels that `gpu.py` launches for the search's operators. Rows are ranked by comparing all pairs.

None has a race: a program writes only its own row, or its own block of one, each place once, and reads nothing that
the launch writes. Python floats would arrive in single precision, so they are made by `tl.full`.
"""

import triton
import triton.language as tl


@triton.jit
def _program():
    """This program's number, in 64 bits, so that no offset that is made from it overflows."""
    return tl.program_id(0).to(tl.int64)


@triton.jit
def _count(mask, axis: tl.constexpr = 0):
    """How many places along an axis are true."""
    return tl.sum(mask.to(tl.int32), axis)


@triton.jit
def _own_block(n, BLOCK: tl.constexpr):
    """This program's run, and its block of that run's `n` places."""
    blocks = tl.cdiv(n, BLOCK)
    return _program() // blocks, _program() % blocks * BLOCK + tl.arange(0, BLOCK)


@triton.jit
def _is_marked(marks, run, at, n):
    """Read the places `at` of one run's row in the booleans `marks` `[runs, n]`. Those past its end are false."""
    return tl.load(marks + run * n + at, at < n, 0) != 0


@triton.jit
def _below(values, marked, bounds):
    """For each of `bounds`, how many of the `marked` values are lower."""
    return _count((values[None, :] < bounds[:, None]) & marked[None, :], 1)


@triton.jit(do_not_specialize=["rows", "n", "k"])
def move(moved, wolves, leaders, size_of_a, c, draws, run_nodes, rows, n, k, K: tl.constexpr):
    """Write FairWolf's position update into `moved`, with one program for each wolf, and `n` wolves to a run.

    `draws` is `[3, rows, k]`, and `run_nodes` `[runs]` has the number of nodes in each run's network.

    No race: the nodes are distinct, and so are their places.
    """
    nodes = tl.load(run_nodes + tl.program_id(0) // n.to(tl.int32)).to(tl.int32)
    row = _program()
    at = tl.arange(0, K)
    real = at < k
    own = row * k + at
    plane = rows.to(tl.int64) * k
    wolf = tl.load(wolves + own, real, -1).to(tl.int32)
    leader = tl.load(leaders + own, real, -2).to(tl.int32)
    equal = wolf[:, None] == leader[None, :]
    shared = _count(equal, 1) > 0
    new = (_count(equal) == 0) & real
    a = tl.load(size_of_a + row)
    removable = (shared.to(tl.int32) != tl.where(a < 1, 1, 0)) & real
    old = _count(removable)
    step = tl.minimum(tl.minimum((a * old).to(tl.int32), tl.ceil(tl.load(c + row) * old).to(tl.int32)), old)
    step = tl.where(a < 1, step, tl.minimum(step, (old + nodes - 2 * k).to(tl.int32)))
    # With no step to take, the wolf is drawn afresh: none of its nodes is held.
    held = tl.where(step == 0, 0, k.to(tl.int32))
    followed = tl.where(a < 1, step, 0)
    count = tl.where(step == 0, k.to(tl.int32), step - followed)

    # Floyd's algorithm, among the nodes that neither holds.
    barred = at < held
    others = new & barred
    tops = nodes - count - tl.sum(barred.to(tl.int32) + others.to(tl.int32), 0) + at
    ranks = (tl.load(draws + own, real, 0).to(tl.int64) * (tops + 1) >> 31).to(tl.int32)
    turn = 1
    while turn < count:
        drawn = tl.sum(tl.where(at == turn, ranks, 0), 0)
        taken = _count((ranks == drawn) & (at < turn)) > 0
        ranks = tl.where((at == turn) & taken, tops.to(tl.int32), ranks)
        turn += 1
    strangers = ranks + _below(wolf - at - _below(leader, new, wolf), barred, ranks + 1)
    strangers += _below(leader - _below(wolf, real, leader) - _below(leader, new, leader), others, ranks + 1)

    keys = tl.load(draws + plane + own, real, 0).to(tl.int64) << 31 | leader.to(tl.int64)
    comes = (new & (_below(keys, new, keys) < followed)) | (at < count)
    keys = tl.load(draws + 2 * plane + own, real, 0).to(tl.int64) << 31 | wolf.to(tl.int64)
    stays = barred & ~(removable & (_below(keys, removable, keys) < step))
    coming = tl.where(at < count, strangers, leader)
    tl.store(moved + row * k + _below(wolf, stays, wolf) + _below(coming, comes, wolf), wolf, stays)
    tl.store(moved + row * k + _below(wolf, stays, coming) + _below(coming, comes, coming), coming, comes)


@triton.jit(do_not_specialize=["rows", "n", "k"])
def mutate(changed, sets, draws, run_nodes, rows, n, k, K: tl.constexpr):
    """Swap one seed of each set for an outsider, with one program for each set. `draws` is `[2, rows]`.

    No race: the nodes are distinct, and so are their places.
    """
    nodes = tl.load(run_nodes + tl.program_id(0) // n.to(tl.int32))
    row = _program()
    at = tl.arange(0, K)
    real = at < k
    seeds = tl.load(sets + row * k + at, real, 0)
    place = tl.load(draws + row).to(tl.int64) * k >> 31
    rank = tl.load(draws + rows + row).to(tl.int64) * (nodes - k) >> 31
    coming = rank + _count((seeds - at <= rank) & real)
    stays = real & (at != place)
    tl.store(changed + row * k + at - (at > place).to(tl.int32) + (seeds > coming).to(tl.int32), seeds, stays)
    tl.store(changed + row * k + _count(stays & (seeds < coming)), coming)


@triton.jit(do_not_specialize=["n"])
def crowding(found, points, sizes, n, BLOCK: tl.constexpr):
    """Compute crowding distances, with one program for each block of a run's staircase.

    No race: each distance is written by one thread.
    """
    run, at = _own_block(n, BLOCK)
    own = points + 2 * run * n
    last = tl.load(sizes + run) - 1
    inside = (at > 0) & (at < last)
    gaps = tl.zeros([BLOCK], tl.float64)
    for axis in tl.static_range(2):
        span = tl.abs(tl.load(own + axis) - tl.load(own + 2 * tl.maximum(last, 0) + axis))
        gap = tl.abs(
            tl.load(own + 2 * at - 2 + axis, inside, 0) - tl.load(own + 2 * at + 2 + axis, inside, 0)
        )
        gaps += gap / tl.maximum(span, tl.full([BLOCK], 1e-300, tl.float64))
    tl.store(found + run * n + at, tl.where(at > last, -1.0, tl.where(inside, gaps, float("inf"))), at < n)


@triton.jit(do_not_specialize=["n", "runs"])
def cover(
    bounds,
    low,
    high,
    points,
    valid,
    n,
    runs,
    INFLATION: tl.constexpr,
    PERSISTENT: tl.constexpr,
    BLOCK: tl.constexpr,
):
    """Write the grid's new `bounds` `[2, runs, 2]`, with one program for each objective of each run.

    No race: a program writes only its own two bounds.
    """
    own = _program()
    least = tl.full([BLOCK], float("inf"), tl.float64)
    most = tl.full([BLOCK], float("-inf"), tl.float64)
    first = 0
    while first < n:
        at = first + tl.arange(0, BLOCK)
        held = _is_marked(valid, own // 2, at, n)
        values = tl.load(points + 2 * (own // 2 * n + at) + own % 2, held, 0)
        least = tl.where(held, tl.minimum(least, values), least)
        most = tl.where(held, tl.maximum(most, values), most)
        first += BLOCK
    lowest = tl.min(least, 0)
    highest = tl.max(most, 0)
    margin = (highest - lowest) * tl.full([], INFLATION, tl.float64)
    below = tl.load(low + own)
    above = tl.load(high + own)
    floor = lowest - margin
    ceiling = highest + margin
    if PERSISTENT:
        floor = tl.where(lowest < below, floor, below)
        ceiling = tl.where(highest > above, ceiling, above)
    tl.store(bounds + own, floor)
    tl.store(bounds + 2 * runs + own, ceiling)


@triton.jit
def _cells(points, valid, low, high, run, at, n, divisions):
    """Find the grid cell of each of a run's points `at`. Invalid ones share a last cell."""
    held = _is_marked(valid, run, at, n)
    cell = 0 * at.to(tl.int32)
    for axis in tl.static_range(2):
        least = tl.load(low + 2 * run + axis)
        one = tl.full([], 1.0, tl.float64)
        scale = (
            one
            / tl.maximum(tl.load(high + 2 * run + axis) - least, tl.full([], 1e-200, tl.float64))
            * divisions
        )
        place = (tl.load(points + 2 * (run * n + at) + axis, held, 0) - least) * scale
        cell = cell * divisions + tl.minimum(tl.maximum(place, 0 * one), one * (divisions - 1)).to(tl.int32)
    return tl.where(held, cell, divisions * divisions)


@triton.jit(do_not_specialize=["n", "divisions"])
def locate(cells, counts, points, valid, low, high, n, divisions, BLOCK: tl.constexpr):
    """Find each point's cell and the number of points in it, with one program for each block of a run's points.

    No race: a program works the others' cells out again, and reads none that the launch writes.
    """
    run, at = _own_block(n, BLOCK)
    own = _cells(points, valid, low, high, run, at, n, divisions)
    total = tl.zeros([BLOCK], tl.int32)
    first = 0
    while first < n:
        others = first + tl.arange(0, BLOCK)
        alike = own[:, None] == _cells(points, valid, low, high, run, others, n, divisions)[None, :]
        total += _count(alike & (others < n)[None, :], 1)
        first += BLOCK
    tl.store(cells + run * n + at, own, at < n)
    tl.store(counts + run * n + at, total, at < n)


@triton.jit(do_not_specialize=["n", "size"])
def truncate(staying, distance, kept, n, size, N: tl.constexpr, ROWS: tl.constexpr):
    """SPEA2's truncation, one run to a program. No race: it writes its own row of `staying`, once, at the end.

    `distance` is symmetric, so a tile of `ROWS` rows gives every point so many of its distances at once.
    """
    run = _program()
    at = tl.arange(0, N)
    held = _is_marked(kept, run, at, n)
    far = tl.full([], 1e300, tl.float64)
    farthest = float("inf")
    excess = _count(held) - size.to(tl.int32)
    while excess > 0:
        nearest = tl.full([ROWS, N], 1e300, tl.float64)
        second = tl.full([ROWS, N], 1e300, tl.float64)
        first_row = 0
        while first_row < n:
            row = first_row + tl.arange(0, ROWS)[:, None]
            is_held = _count((row == at[None, :]) & held[None, :], 1)[:, None] != 0
            tile = tl.load(distance + (run * n + row) * n + at[None, :], is_held & held[None, :], farthest)
            second = tl.minimum(second, tl.maximum(nearest, tile))
            nearest = tl.minimum(nearest, tile)
            first_row += ROWS
        is_least = tl.arange(0, ROWS)[:, None] == tl.argmin(nearest, 0)[None, :]
        next_gap = tl.minimum(tl.min(tl.where(is_least, second, nearest), 0), far)
        gap = tl.where(held, tl.min(nearest, 0), farthest)
        next_gap = tl.where(gap > tl.min(gap, 0), farthest, next_gap)
        held = held & (at != tl.min(tl.where(next_gap == tl.min(next_gap, 0), at, N), 0))
        excess -= 1
    tl.store(staying + run * n + at, held, at < n)


@triton.jit(do_not_specialize=["n", "enough"])
def rank_fronts(ranks, points, n, enough, N: tl.constexpr):
    """Compute `front_ranks` of points that stand in `sweep_order`, with one program for each run.

    A point's rank is one more than the highest of those that dominate it, all of which come before it.

    No race: a program writes its own row, once, at the end.
    """
    run = _program()
    at = tl.arange(0, N)
    own = points + 2 * run * n
    first = tl.load(own + 2 * at, at < n, 0)
    second = tl.load(own + 2 * at + 1, at < n, 0)
    rank = tl.zeros([N], tl.int32)
    before = tl.zeros([N], tl.int32)
    turn = 0
    while turn < n:
        one = tl.load(own + 2 * turn)
        other = tl.load(own + 2 * turn + 1)
        beats = (at < turn) & (second >= other) & ((first > one) | (second > other))
        found = tl.max(tl.where(beats, rank + 1, 0), 0)
        rank = tl.where(at == turn, found, rank)
        before += (at > found).to(tl.int32)  # Place r counts the points of the fronts before front r.
        turn += 1
    fronts = _count(before < enough)
    tl.store(ranks + run * n + at, tl.where(rank < fronts, rank, n), at < n)
