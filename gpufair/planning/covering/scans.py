"""CPU kernels that pass once over a block of reverse-reachable (RR) sets.

Sums by node are kept in integers, so that they do not depend on which thread took which block. Indices are cast to
unsigned types, which spares numba's check for negative ones.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner

OUTSIDE = 2**16 - 1  # The place of a node that is no candidate.


class Block(NamedTuple):
    """A batch of RR sets, as two compressed sparse matrices. The amounts are float32, and the rest int32.

    RR set j holds the nodes `members[starts[j] : starts[j + 1]]`. In the same way `weight_starts` marks out its
    `cells`, and the `amounts` that it weighs in each.
    """

    starts: np.ndarray
    members: np.ndarray
    weight_starts: np.ndarray
    cells: np.ndarray
    amounts: np.ndarray


@inner
def _value(block: Block, rr_set: int, value: np.ndarray) -> float:
    total = 0.0
    for at in range(np.uint32(block.weight_starts[rr_set]), np.uint32(block.weight_starts[rr_set + 1])):
        total += block.amounts[at] * value[np.uint32(block.cells[at])]
    return total


@compiled()
def rr_set_values(block: Block, value: np.ndarray) -> np.ndarray:
    """`[rr_sets]`, each RR set's weight, with each cell's part multiplied by `value` `[cells]`."""
    values = np.empty(len(block.starts) - 1)
    for rr_set in range(len(values)):
        values[rr_set] = _value(block, rr_set, value)
    return values


@compiled(allocates=False)
def add_prices(
    prices: np.ndarray,
    block: Block,
    value: np.ndarray,
    image: np.ndarray,
    duals: np.ndarray,
    ranks: np.ndarray,
) -> float:
    """Add each RR set's value times its dual to its members' `prices` `[nodes]`. Returns the value left unpaid.

    The dual of RR set j is `duals[image[j]]`, or 1 if `image` is empty. Unless `ranks` `[nodes]` is empty, only the
    member of highest rank is paid.
    """
    left = 0.0
    for rr_set in range(len(block.starts) - 1):
        weight = _value(block, rr_set, value)
        paid = np.int64(weight * duals[image[rr_set]] if len(image) else weight)
        left += weight - paid
        entries = range(np.uint32(block.starts[rr_set]), np.uint32(block.starts[rr_set + 1]))
        if paid and len(ranks):
            best = -1
            for at in entries:
                best = max(best, np.int64(ranks[np.uint32(block.members[at])]) << 32 | block.members[at])
            if best >= 0:
                prices[best & 0xFFFFFFFF] += paid
        elif paid:
            for at in entries:
                prices[np.uint32(block.members[at])] += paid
    return left


@compiled()
def add_covered(block: Block, mask_of: np.ndarray, bits: np.ndarray, totals: np.ndarray) -> None:
    """Add to `totals` `[cells, sets]` the weight of the RR sets that each seed set covers.

    `bits[mask_of[node]]` is a mask in 64-bit words, with a bit for each seed set that holds the node.
    """
    for rr_set in range(len(block.starts) - 1):
        for word in range(bits.shape[1]):
            held = np.uint64(0)
            for at in range(np.uint32(block.starts[rr_set]), np.uint32(block.starts[rr_set + 1])):
                held |= bits[mask_of[np.uint32(block.members[at])], word]
            for entry in range(block.weight_starts[rr_set], block.weight_starts[rr_set + 1] * (held != 0)):
                total = totals[block.cells[entry], 64 * word :]
                amount = np.float64(block.amounts[entry])
                for bit in range(64):
                    total[bit] += amount if held >> np.uint64(bit) & np.uint64(1) else 0.0


@compiled()
def cut_down(block: Block, place: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Restrict the RR sets to the candidates. Returns their starts, their members as places, and their hashes.

    Args:
        place: `[nodes]` uint16, each node's place among the candidates, or `OUTSIDE`.
        codes: a random word for each place. An RR set's hash is the sum of its members' codes.
    """
    starts = np.zeros(len(block.starts), np.int32)
    kept = np.empty(len(block.members) + 1, np.uint16)
    hashes = np.empty(len(block.starts) - 1, np.uint64)
    size = np.uint64(0)
    for rr_set in range(len(hashes)):
        code = np.uint64(0)
        for at in range(np.uint32(block.starts[rr_set]), np.uint32(block.starts[rr_set + 1])):
            own = kept[size] = place[np.uint32(block.members[at])]
            size += np.uint64(own != OUTSIDE)
            code += codes[own]
        starts[rr_set + 1] = size
        hashes[rr_set] = code
    return starts, kept[:size].copy(), hashes


@compiled()
def merge(
    cut: tuple[np.ndarray, np.ndarray, np.ndarray],
    salt: np.uint64,
    table: np.ndarray,
    known: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    count: int,
) -> tuple[np.ndarray, int]:
    """Append the RR sets from `cut_down` to the `count` that `starts` and `members` hold, leaving out repeats.

    Args:
        salt: added to each hash, so that RR sets of different salt are never merged.
        table: an open-addressing hash table of the RR sets held, numbered from 1.
        known: the hash of each RR set held.

    Returns:
        The image of the block: where each RR set went, or -1 for an empty one. And the new count.
    """
    own_starts, own_members, hashes = cut
    image = np.full(len(hashes), -1, np.int32)
    wrap = np.uint64(len(table) - 1)
    for rr_set in range(len(hashes)):
        first = own_starts[rr_set]
        end = own_starts[rr_set + 1]
        code = hashes[rr_set] + salt
        if first == end:
            continue
        slot = code >> np.uint64(20) & wrap
        while table[slot] and known[table[slot] - 1] != code:
            slot = slot + np.uint64(1) & wrap
        if not table[slot]:
            for at in range(end - first):
                members[np.uint64(starts[count] + at)] = own_members[np.uint64(first + at)]
            known[count] = code
            starts[count + 1] = starts[count] + end - first
            table[slot] = count + 1
            count += 1
        image[rr_set] = table[slot] - 1
    return image, count


@compiled(allocates=False)
def place_weights(
    block: Block, image: np.ndarray, scale: float, free: np.ndarray, cells: np.ndarray, amounts: np.ndarray
) -> None:
    """Copy each RR set's scaled weights to `cells` and `amounts`. Merged RR set j continues at `free[j + 1]`."""
    for rr_set in range(len(image)):
        if image[rr_set] >= 0:
            for at in range(block.weight_starts[rr_set], block.weight_starts[rr_set + 1]):
                to = np.uint64(free[image[rr_set] + 1])
                cells[to] = block.cells[at]
                amounts[to] = block.amounts[at] * scale
                free[image[rr_set] + 1] += 1
