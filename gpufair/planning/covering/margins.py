"""CPU kernels on a cover: its two matrix products, and the marginal gains of a seed set whose seeds come and go."""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner

# An RR set's state is the number of seeds in it times this, plus the XOR of their places. So where it holds just one
# seed, the state says which.
ONE_SEED = 2**16


class Incidence(NamedTuple):
    """Which candidates are in which RR sets, as compressed sparse matrices in both directions.

    Attributes:
        starts, members: the candidates in each RR set.
        first, holders: the RR sets that hold each candidate.
        weight_starts, columns, amounts: each RR set's weight, by column.
    """

    starts: np.ndarray
    members: np.ndarray
    first: np.ndarray
    holders: np.ndarray
    weight_starts: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray


class Position(NamedTuple):
    """What one seed set covers, and its marginal gains and losses.

    Attributes:
        states: `[rr_sets]`, each in the form that `ONE_SEED` describes.
        reach: `[columns]`, the weight covered.
        margins: `[columns, candidates]`, what each outsider would add and each seed adds now. If it is empty, it is not
            kept up.
    """

    states: np.ndarray
    reach: np.ndarray
    margins: np.ndarray


@inner
def _add_to_members(cover: Incidence, rr_set: int, sign: float, margins: np.ndarray) -> None:
    """Add `sign` times an RR set's weight to the margins of all its members."""
    for entry in range(cover.weight_starts[rr_set], cover.weight_starts[rr_set + 1]):
        margin = margins[cover.columns[entry]]
        amount = sign * cover.amounts[entry]
        for at in range(np.uint64(cover.starts[rr_set]), np.uint64(cover.starts[rr_set + 1])):
            margin[cover.members[at]] += amount


@compiled()
def transpose(starts: np.ndarray, members: np.ndarray, candidates: int) -> tuple[np.ndarray, np.ndarray]:
    """The `first` and the `holders` of an `Incidence`, by a counting sort."""
    counts = np.zeros(candidates + 1, np.int64)
    for node in members:
        counts[node + 1] += 1
    first = counts.cumsum()
    free = first.copy()
    holders = np.empty(len(members), np.uint32)
    for rr_set in range(len(starts) - 1):
        for node in members[starts[rr_set] : starts[rr_set + 1]]:
            holders[np.uint64(free[node])] = rr_set
            free[node] += 1
    return first, holders


@compiled(allocates=False)
def add_alone(cover: Incidence, margins: np.ndarray) -> None:
    """Add each candidate's reach by itself to `margins` `[columns, candidates]`."""
    for rr_set in range(len(cover.starts) - 1):
        _add_to_members(cover, rr_set, 1.0, margins)


@compiled()
def rr_set_sums(cover: Incidence, nodes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """`[rr_sets]` float32, the sum of `parts` `[nodes]` over those of the `nodes` that each RR set holds."""
    sums = np.zeros(len(cover.starts) - 1, np.float32)
    for at, node in enumerate(nodes):
        part = parts[at]
        if part:
            for entry in range(np.uint64(cover.first[node]), np.uint64(cover.first[node + 1])):
                sums[cover.holders[entry]] += part
    return sums


@compiled()
def node_sums(cover: Incidence, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`[nodes]` float32, the sum of `values` `[rr_sets]` over the RR sets that hold each of the `nodes`."""
    sums = np.empty(len(nodes), np.float32)
    for at, node in enumerate(nodes):
        total = 0.0
        for rr_set in cover.holders[cover.first[node] : cover.first[node + 1]]:
            total += values[rr_set]
        sums[at] = total
    return sums


@inner
def toggle(cover: Incidence, node: int, sign: int, position: Position) -> None:
    """Update `position` for a seed that is added, with a `sign` of 1, or taken out, with -1."""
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
    """Move `position` from the first seed set of `path` `[sets, k]` through the others in turn.

    `found` `[sets - 1, columns]` gets the reach after each step. Each set ascends, after its padding of -1. Seeds are
    added before any is taken out, so that fewer RR sets change between covered and uncovered.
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
    """Add to `gains` `[seeds, candidates]` what each candidate would take over if each seed were dropped.

    That is the `values` `[rr_sets]` of the RR sets that hold the candidate and that only this seed covers.
    """
    for place, seed in enumerate(seeds):
        total = gains[place]
        for rr_set in cover.holders[cover.first[seed] : cover.first[seed + 1]]:
            if states[rr_set] < 2 * ONE_SEED:
                for at in range(np.uint64(cover.starts[rr_set]), np.uint64(cover.starts[rr_set + 1])):
                    total[cover.members[at]] += values[rr_set]
