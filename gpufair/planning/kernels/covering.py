"""Reach as the weight of the reverse samples that a set meets, kept up to date as its seeds come and go."""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernel.compile import compiled, inner

MOST_NODES = 2**16 - 1
_ONE = 2**16  # A sample's state is how many seeds meet it times this, and below that the XOR of those seeds.


class Incidence(NamedTuple):
    """Samples against a pool of nodes, both ways round. Equal samples stand once, and count `times` over.

    Attributes:
        starts, members: the nodes of each sample.
        first, samples: the samples of each node.
        kinds: `[samples]`. One of kind i adds `amounts[i]` to the columns `columns[i]`, both `[kinds, width]`.
        offsets: `[columns, nodes]`, what a node adds besides.
    """

    starts: np.ndarray
    members: np.ndarray
    first: np.ndarray
    samples: np.ndarray
    kinds: np.ndarray
    times: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray
    offsets: np.ndarray


@compiled(allocates=False)
def add_gains(
    starts: np.ndarray, members: np.ndarray, weights: np.ndarray, held: np.ndarray, gains: np.ndarray
) -> float:
    """Returns the weight of the samples that meet `held` `[nodes]`. The others' is added to `gains` `[nodes]`."""
    covered = 0.0
    for sample in range(len(weights)):
        nodes, met = members[starts[sample] : starts[sample + 1]], False
        for node in nodes:
            if held[np.uint32(node)]:
                met = True
                break
        if met:
            covered += weights[sample]
        else:
            for node in nodes:
                gains[np.uint32(node)] += weights[sample]
    return covered


@compiled()
def count_met(
    starts: np.ndarray,
    members: np.ndarray,
    cells: np.ndarray,
    row_of: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add to `counts` `[cells, sets]` the samples that each set meets. A node's row has a bit for each set."""
    met = np.zeros(rows.shape[1], np.uint64)
    for sample in range(len(cells)):
        any_met = False
        for node in members[starts[sample] : starts[sample + 1]]:
            row = row_of[np.uint32(node)]
            if row:
                any_met = True
                for word in range(len(met)):
                    met[word] |= rows[row, word]
        for word in range(len(met) * any_met):
            total, bits, met[word] = counts[cells[sample], 64 * word :], np.int64(met[word]), 0
            for bit in range(64):
                total[bit] += bits >> bit & 1


@compiled()
def restrict(
    starts: np.ndarray, members: np.ndarray, kinds: np.ndarray, place: np.ndarray, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The samples cut down to a pool: starts, members, kinds and hashes of those that are not then empty.

    Args:
        place: `[nodes]` uint16, each node's place in the pool, or `MOST_NODES`.
        codes: a random word for each place. A sample's hash is the sum of its nodes', and of one for its kind.
    """
    ends, kept = np.zeros(len(starts), np.int64), np.empty(len(members) + 1, np.uint16)
    own, hashes = np.empty(len(kinds), np.int32), np.empty(len(kinds), np.uint64)
    size = count = 0
    for sample in range(len(kinds)):
        for at in range(starts[sample], starts[sample + 1]):
            kept[np.uint64(size)] = place[np.uint32(members[np.uint64(at)])]
            size += kept[np.uint64(size)] != MOST_NODES
        if size > ends[count]:
            code = np.uint64(kinds[sample]) * np.uint64(0x9E3779B97F4A7C15)
            for at in range(ends[count], size):
                code += codes[kept[np.uint64(at)]]
            own[count], hashes[count], ends[count + 1] = kinds[sample], code, size
            count += 1
    return ends[: count + 1].copy(), kept[:size].copy(), own[:count].copy(), hashes[:count].copy()


@compiled()
def count_copies(hashes: np.ndarray) -> np.ndarray:
    """`[samples]` float32: how often each hash stands, at its first place, and 0 at the others."""
    size = 2
    while size < 2 * len(hashes):
        size *= 2
    table, times = np.zeros(size, np.int32), np.zeros(len(hashes), np.float32)
    for sample in range(len(hashes)):
        slot = np.int64(hashes[sample] >> np.uint64(20)) & (size - 1)
        while table[slot] and hashes[table[slot] - 1] != hashes[sample]:
            slot = (slot + 1) & (size - 1)
        if not table[slot] or times[table[slot] - 1] == 2**24:
            table[slot] = sample + 1
        times[table[slot] - 1] += 1
    return times


@compiled()
def transpose(cover: Incidence, margins: np.ndarray) -> None:
    """Fill in `cover.samples`, and add each node's reach alone to `margins` `[columns, nodes]`."""
    free = cover.first.copy()
    for sample in range(len(cover.kinds)):
        for node in cover.members[cover.starts[sample] : cover.starts[sample + 1]]:
            cover.samples[np.uint64(free[node])] = sample
            free[node] += 1
        _share(cover, sample, 1.0, MOST_NODES, margins)


@inner
def _share(cover: Incidence, sample: int, sign: float, but: int, margins: np.ndarray) -> None:
    """Add a sample's weight to the margins of all its nodes `but` one."""
    kind = np.uint32(cover.kinds[sample])
    for at in range(cover.columns.shape[1]):
        amount = sign * cover.amounts[kind, at] * cover.times[sample]
        if amount:
            row = margins[cover.columns[kind, at]]
            for node in cover.members[cover.starts[sample] : cover.starts[sample + 1]]:
                row[node] += amount
            if but != MOST_NODES:
                row[but] -= amount


@inner
def _toggle(
    cover: Incidence, node: int, sign: int, state: np.ndarray, reach: np.ndarray, margins: np.ndarray
) -> None:
    """Add a seed or take it out. `margins`, unless empty, has what each outsider would add and each seed does."""
    for column in range(len(reach)):
        reach[column] += sign * cover.offsets[column, node]
    for sample in cover.samples[cover.first[node] : cover.first[node + 1]]:
        before = np.int64(state[sample])
        after = (before + sign * _ONE) ^ node
        state[sample], others = after, min(before, after)
        if others < _ONE:
            kind = np.uint32(cover.kinds[sample])
            for at in range(cover.columns.shape[1]):
                reach[cover.columns[kind, at]] += sign * cover.amounts[kind, at] * cover.times[sample]
            if len(margins):
                _share(cover, sample, -np.float64(sign), node, margins)
        elif len(margins) and others < 2 * _ONE:
            kind = np.uint32(cover.kinds[sample])
            for at in range(cover.columns.shape[1]):
                margins[cover.columns[kind, at], others - _ONE] -= (
                    sign * cover.amounts[kind, at] * cover.times[sample]
                )


@inner
def _become(
    cover: Incidence,
    old: np.ndarray,
    new: np.ndarray,
    state: np.ndarray,
    reach: np.ndarray,
    margins: np.ndarray,
) -> None:
    """From one set to another. Both ascend, after their padding of -1. Seeds come before any goes, as is cheaper."""
    for sign, these, those in ((1, new, old), (-1, old, new)):
        at = 0
        for node in these:
            while at < len(those) and those[at] < node:
                at += 1
            if node >= 0 and (at == len(those) or those[at] != node):
                _toggle(cover, node, sign, state, reach, margins)


@compiled(allocates=False)
def visit(
    cover: Incidence,
    path: np.ndarray,
    state: np.ndarray,
    reach: np.ndarray,
    margins: np.ndarray,
    found: np.ndarray,
) -> None:
    """Go from the first of the sets `path` `[sets, k]` through the others. `found` gets `reach` after each step."""
    for step in range(1, len(path)):
        _become(cover, path[step - 1], path[step], state, reach, margins)
        for column in range(len(reach)):
            found[step - 1, column] = reach[column]


@compiled(allocates=False)
def understudy(
    cover: Incidence,
    seeds: np.ndarray,
    state: np.ndarray,
    margins: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill `gains` `[seeds, nodes]`, zeros before: what each node would add to the set in the place of each seed.

    `weights` `[columns]` adds a tally up to its total.
    """
    for column in range(len(weights)):
        if weights[column]:
            row, total = margins[column], gains[0]
            for node in range(len(row)):
                total[node] += weights[column] * row[node]
    for place in range(len(seeds) - 1, -1, -1):
        total, common = gains[place], gains[0]
        for node in range(len(total)):
            total[node] = common[node]
        for sample in cover.samples[cover.first[seeds[place]] : cover.first[seeds[place] + 1]]:
            if state[sample] < 2 * _ONE:
                kind, amount = np.uint32(cover.kinds[sample]), 0.0
                for at in range(cover.columns.shape[1]):
                    amount += cover.amounts[kind, at] * cover.times[sample] * weights[cover.columns[kind, at]]
                for node in cover.members[cover.starts[sample] : cover.starts[sample + 1]]:
                    total[node] += amount
