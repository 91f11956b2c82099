"""Kernels on a cover: its two products, and a set's reach and margins, kept up to date as its seeds come and go."""

from typing import NamedTuple

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner

ONE_SEED = 2**16  # A row's state is how many seeds meet it times this, and below that the XOR of those seeds.


class Incidence(NamedTuple):
    """Rows against candidates, both ways round, in compressed rows.

    Attributes:
        starts, members: the candidates of each row.
        first, holders: the rows of each candidate.
        worth_starts, columns, amounts: each row's worth.
    """

    starts: np.ndarray
    members: np.ndarray
    first: np.ndarray
    holders: np.ndarray
    weight_starts: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray


class Position(NamedTuple):
    """Where one set stands.

    Attributes:
        states: `[rows]`, see `ONE_SEED`.
        reach: `[columns]`
        margins: `[columns, candidates]`, what each outsider would add and each seed does; or empty, if not kept.
    """

    states: np.ndarray
    reach: np.ndarray
    margins: np.ndarray


@inner
def _add_to_members(cover: Incidence, rr_set: int, sign: float, margins: np.ndarray) -> None:
    """Add a row's worth to the margins of all its members."""
    for entry in range(cover.weight_starts[rr_set], cover.weight_starts[rr_set + 1]):
        margin = margins[cover.columns[entry]]
        amount = sign * cover.amounts[entry]
        for at in range(np.uint64(cover.starts[rr_set]), np.uint64(cover.starts[rr_set + 1])):
            margin[cover.members[at]] += amount


@compiled()
def transpose(cover: Incidence) -> None:
    """Fill in `cover.first`, zeros before, and `cover.holders`."""
    for node in cover.members:
        cover.first[node + 1] += 1
    for node in range(len(cover.first) - 1):
        cover.first[node + 1] += cover.first[node]
    free = cover.first.copy()
    for rr_set in range(len(cover.starts) - 1):
        for at in range(np.uint64(cover.starts[rr_set]), np.uint64(cover.starts[rr_set + 1])):
            cover.holders[np.uint64(free[cover.members[at]])] = rr_set
            free[cover.members[at]] += 1


@compiled(allocates=False)
def add_alone(cover: Incidence, margins: np.ndarray) -> None:
    """Add each candidate's reach by itself to `margins` `[columns, candidates]`."""
    for rr_set in range(len(cover.starts) - 1):
        _add_to_members(cover, rr_set, 1.0, margins)


@compiled()
def values_of(cover: Incidence, value: np.ndarray) -> np.ndarray:
    """`[rows]` float32, with each column weighed by `value` `[columns]`."""
    values = np.zeros(len(cover.starts) - 1, np.float32)
    for rr_set in range(len(values)):
        for entry in range(cover.weight_starts[rr_set], cover.weight_starts[rr_set + 1]):
            values[rr_set] += cover.amounts[entry] * value[cover.columns[entry]]
    return values


@compiled()
def rr_set_sums(cover: Incidence, nodes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """`[rows]` float32, the sum of the `parts` of those `nodes` that each row holds."""
    sums = np.zeros(len(cover.starts) - 1, np.float32)
    for at in range(len(nodes)):
        node = nodes[at]
        part = parts[at]
        if part:
            for entry in range(np.uint64(cover.first[node]), np.uint64(cover.first[node + 1])):
                sums[cover.holders[entry]] += part
    return sums


@compiled()
def node_sums(cover: Incidence, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`[nodes]` float32, the sum of `values` `[rows]` over the rows that hold each."""
    sums = np.empty(len(nodes), np.float32)
    for at, node in enumerate(nodes):
        rr_sets = cover.holders[cover.first[node] : cover.first[node + 1]]
        # Two sums wait half as long.
        even = np.float64(values[rr_sets[-1]] if len(rr_sets) & 1 else 0)
        odd = 0.0
        for pair in range(len(rr_sets) >> 1):
            even = even + values[rr_sets[2 * pair]]
            odd = odd + values[rr_sets[2 * pair + 1]]
        sums[at] = even + odd
    return sums


@inner
def toggle(cover: Incidence, node: int, sign: int, position: Position) -> None:
    """Add a seed, or take it out."""
    states, reach, margins = position
    for rr_set in cover.holders[cover.first[node] : cover.first[node + 1]]:
        before = np.int64(states[rr_set])
        after = (before + sign * ONE_SEED) ^ node
        states[rr_set] = after
        others = min(before, after)
        if others < ONE_SEED:
            if len(margins):
                _add_to_members(cover, rr_set, -np.float64(sign), margins)
            for entry in range(cover.weight_starts[rr_set], cover.weight_starts[rr_set + 1]):
                reach[cover.columns[entry]] += sign * cover.amounts[entry]
                if len(margins):
                    margins[cover.columns[entry], node] += sign * cover.amounts[entry]
        elif len(margins) and others < 2 * ONE_SEED:
            for entry in range(cover.weight_starts[rr_set], cover.weight_starts[rr_set + 1]):
                margins[cover.columns[entry], others - ONE_SEED] -= sign * cover.amounts[entry]


@compiled(allocates=False)
def visit(cover: Incidence, path: np.ndarray, position: Position, found: np.ndarray) -> None:
    """Go from the first of the sets `path` `[sets, k]` through the others. `found` gets the reach after each step.

    Sets ascend, after their padding of -1. Seeds come before any goes, so that fewer rows change hands.
    """
    for step in range(1, len(path)):
        for sign, these, those in ((1, path[step], path[step - 1]), (-1, path[step - 1], path[step])):
            at = 0
            for node in these:
                while at < len(those) and those[at] < node:
                    at += 1
                if node >= 0 and (at == len(those) or those[at] != node):
                    toggle(cover, node, sign, position)
        for column in range(len(position.reach)):
            found[step - 1, column] = position.reach[column]


@compiled(allocates=False)
def add_inherited(
    cover: Incidence, seeds: np.ndarray, states: np.ndarray, values: np.ndarray, gains: np.ndarray
) -> None:
    """Add to `gains` `[seeds, candidates]` the `values` `[rows]` of each seed's own rows that a candidate holds too."""
    for place, seed in enumerate(seeds):
        total = gains[place]
        for rr_set in cover.holders[cover.first[seed] : cover.first[seed + 1]]:
            if states[rr_set] < 2 * ONE_SEED:
                for at in range(np.uint64(cover.starts[rr_set]), np.uint64(cover.starts[rr_set + 1])):
                    total[cover.members[at]] += values[rr_set]
