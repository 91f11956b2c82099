"""The closed form and its Jacobian, compiled. Sums and products run in the order of the torch backend's."""

from typing import NamedTuple

import numba
import numpy as np

from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.diffusion.kernel.lanes import full, load, store

SET_LANES = 16
GROUP_LANES = 8


class Weighted(NamedTuple):
    """Arcs in compressed rows, with `weights` `[arcs]`, or `[1]` if all share one."""

    offsets: np.ndarray
    ends: np.ndarray
    weights: np.ndarray


@inner
def _first_hop(out: Weighted, linear: bool, seeds: np.ndarray, one: np.ndarray, seeded: np.ndarray) -> None:
    """Fill `one` and `seeded`, `[nodes * SET_LANES]`, for `seeds` `[sets, k]` whose rows ascend."""
    stride = int(len(out.weights) > 1)
    for cell in range(len(one)):
        one[cell], seeded[cell] = 0.0 if linear else 1.0, False
    for lane in range(len(seeds)):
        for node in seeds[lane]:
            if seeded[node * SET_LANES + lane]:
                continue
            seeded[node * SET_LANES + lane] = True
            for arc in range(np.uint64(out.offsets[node]), np.uint64(out.offsets[node + 1])):
                at, weight = (
                    np.uint64(out.ends[arc] * SET_LANES + lane),
                    out.weights[np.uint64(arc * np.uint64(stride))],
                )
                one[at] = one[at] + weight if linear else one[at] * (1.0 - weight)
    for cell in range(len(one)):
        one[cell] = 1.0 if seeded[cell] else min(one[cell], 1.0) if linear else 1.0 - one[cell]


@inner
def _second_hop(into: Weighted, linear: bool, one: np.ndarray, seeded: np.ndarray, two: np.ndarray) -> None:
    stride = np.uint64(len(into.weights) > 1)
    for node in range(len(into.offsets) - 1):
        arcs = range(np.uint64(into.offsets[node]), np.uint64(into.offsets[node + 1]))
        if linear:
            chance = full(0.0, SET_LANES)
            for arc in arcs:
                chance += load(one, into.ends[arc] * SET_LANES, SET_LANES) * into.weights[arc * stride]
        else:
            missed = full(1.0, SET_LANES)
            for arc in arcs:
                missed *= 1.0 - load(one, into.ends[arc] * SET_LANES, SET_LANES) * into.weights[arc * stride]
            chance = 1.0 - missed
        store(two, node * SET_LANES, chance)
    for at in range(len(two)):
        two[at] = 1.0 if seeded[at] else min(two[at], 1.0)


@inner
def _evaluate(
    out: Weighted,
    into: Weighted,
    linear: bool,
    groups: np.ndarray,
    seeds: np.ndarray,
    hops: int,
    state: np.ndarray,
    seeded: np.ndarray,
    totals: np.ndarray,
    chances: np.ndarray,
    worker: int,
) -> None:
    one, two = state[worker, 0], state[worker, 1]
    for tile in range(worker, len(totals), len(state)):
        first = tile * SET_LANES
        _first_hop(out, linear, seeds[first : first + SET_LANES], one, seeded[worker])
        if hops == 2:
            _second_hop(into, linear, one, seeded[worker], two)
        last, total = two if hops == 2 else one, totals[tile]
        for node in range(len(groups)):
            at = groups[node] * SET_LANES
            store(total, at, load(total, at, SET_LANES) + load(last, node * SET_LANES, SET_LANES))
        for lane in range(min(SET_LANES, chances.shape[1] - first)):
            for node in range(len(groups)):
                chances[0, first + lane, node] = one[node * SET_LANES + lane]
                chances[1, first + lane, node] = two[node * SET_LANES + lane]


@compiled(parallel=True)
def closed_form(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    in_offsets: np.ndarray,
    sources: np.ndarray,
    in_weights: np.ndarray,
    linear: bool,
    groups: np.ndarray,
    seeds: np.ndarray,
    hops: int,
    state: np.ndarray,
    seeded: np.ndarray,
    totals: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Add reach to `totals` `[tiles, groups * SET_LANES]`, and fill `chances` `[2, sets or 0, nodes]`.

    Args:
        seeds: `[sets, k]`, each row ascending.
        state: `[workers, 2, nodes * SET_LANES]` and seeded: `[workers, nodes * SET_LANES]`, scratch.
    """
    for worker in numba.prange(len(state)):
        out, into = Weighted(offsets, targets, weights), Weighted(in_offsets, sources, in_weights)
        _evaluate(out, into, linear, groups, seeds, hops, state, seeded, totals, chances, np.int64(worker))


@inner
def _pull_back(
    out: Weighted,
    factors: np.ndarray,
    rows: np.ndarray,
    members: np.ndarray,
    near: np.ndarray,
    gains: np.ndarray,
    worker: int,
    workers: int,
) -> None:
    stride, width = np.uint64(len(out.weights) > 1), gains.shape[2]
    for column in range(worker, len(gains), workers):
        value, through, own = factors[0, column], factors[1, column], factors[2, column]
        for node in range(len(members)):
            base = np.uint64(node * width)
            for group in range(0, width, GROUP_LANES):
                store(near, node * width + group, full(0.0, GROUP_LANES))
            for arc in range(np.uint64(out.offsets[node]), np.uint64(out.offsets[node + 1])):
                target = out.ends[arc]
                near[base + members[target]] += value[target] * out.weights[arc * stride]
        for place in range(rows.shape[1]):
            node = rows[column, place]
            for group in range(0, width, GROUP_LANES):
                far = full(0.0, GROUP_LANES)
                for arc in range(np.uint64(out.offsets[node]), np.uint64(out.offsets[node + 1])):
                    middle = out.ends[arc]
                    far += load(near, middle * width + group, GROUP_LANES) * (
                        through[middle] * out.weights[arc * stride]
                    )
                store(
                    gains[column],
                    place * width + group,
                    far + load(near, node * width + group, GROUP_LANES) * own[node],
                )


@compiled(parallel=True)
def pull_back(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    rows: np.ndarray,
    members: np.ndarray,
    near: np.ndarray,
    gains: np.ndarray,
) -> None:
    """See `Backend.pull_back`. Fills `gains` `[sets, rows, width]`; `near` is `[workers, nodes * width]`."""
    for worker in numba.prange(len(near)):
        out = Weighted(offsets, targets, weights)
        _pull_back(out, factors, rows, members, near[worker], gains, np.int64(worker), len(near))
