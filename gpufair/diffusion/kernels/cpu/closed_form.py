"""Computes the closed form for 16 seed sets at a time, over only the nodes that their seeds can reach.

A node's *state* has a number for each set: the chance that the node is missed or, with exclusive arcs, the weight that
has come in. Sums and products run by ascending node, as the torch backend's do, so the two agree to the last bit.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.lanes import Vector, full, lesser_of, load, store
from gpufair.diffusion.kernels.cpu.masks import entry_of

SET_LANES = 16  # The sets in a tile. A node's state is then two cache lines of float64.


class Weighted(NamedTuple):
    """Arcs in compressed rows, with `weights` `[arcs]`, or `[1]` if all share one."""

    offsets: np.ndarray
    ends: np.ndarray
    weights: np.ndarray


@inner
def arcs_of(out: Weighted, node: int) -> range:
    return range(np.uint64(out.offsets[node]), np.uint64(out.offsets[node + 1]))


@inner
def _chance(states: np.ndarray, node: int, exclusive: bool) -> Vector:
    """Turn a node's state into its chance of being active, for each set."""
    held = load(states, node * SET_LANES, SET_LANES)
    return lesser_of(held, full(1.0, SET_LANES)) if exclusive else 1.0 - held


@inner
def _first_hop(
    out: Weighted, exclusive: bool, seeds: np.ndarray, one: np.ndarray, touched: np.ndarray
) -> None:
    """Try the arcs out of each set's seeds, into the states `one`. A repeated seed is skipped."""
    for lane in range(len(seeds)):
        previous = -1
        for seed in seeds[lane]:
            if seed != previous:
                previous = seed
                for arc in arcs_of(out, seed):
                    at = np.uint64(out.ends[arc] * SET_LANES + lane)
                    weight = entry_of(out.weights, arc)
                    one[at] = one[at] + weight if exclusive else one[at] * (1.0 - weight)
                    touched[out.ends[arc]] = True


@inner
def _plant(exclusive: bool, seeds: np.ndarray, states: np.ndarray, touched: np.ndarray) -> None:
    """Make each set's seeds active for certain."""
    for lane in range(len(seeds)):
        for seed in seeds[lane]:
            states[seed * SET_LANES + lane] = 1.0 if exclusive else 0.0
            touched[seed] = True


@inner
def _second_hop(
    out: Weighted, exclusive: bool, one: np.ndarray, active: np.ndarray, two: np.ndarray, touched: np.ndarray
) -> None:
    """Try the arcs out of the nodes that the first hop left `active`, from the states `one` into `two`."""
    # The compiler makes a loop of its own for each case, and with a shared weight it works out a node's factor once.
    is_shared = len(out.weights) == 1
    weight = out.weights[0]
    for node in range(len(active)):
        if active[node]:
            chance = _chance(one, node, exclusive)
            for arc in arcs_of(out, node):
                at = out.ends[arc] * SET_LANES
                touched[out.ends[arc]] = True
                held = load(two, at, SET_LANES)
                arriving = chance * (weight if is_shared else out.weights[arc])
                store(two, at, held + arriving if exclusive else held * (1.0 - arriving))


@inner
def _collect(
    exclusive: bool,
    groups: np.ndarray,
    node_weights: np.ndarray,
    states: np.ndarray,
    touched: np.ndarray,
    total: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Add one hop's chances to `total`, copy them to `chances` `[sets or 0, nodes]`, and reset its states."""
    for node in range(len(touched)):
        if touched[node]:
            at = groups[node] * SET_LANES
            chance = _chance(states, node, exclusive)
            store(total, at, load(total, at, SET_LANES) + chance * entry_of(node_weights, node))
            store(states, node * SET_LANES, chance)
            for lane in range(len(chances)):
                chances[lane, node] = states[node * SET_LANES + lane]
            store(states, node * SET_LANES, full(0.0 if exclusive else 1.0, SET_LANES))
            touched[node] = False


@compiled(allocates=False)
def closed_form(
    out: Weighted,
    exclusive: bool,
    groups: np.ndarray,
    node_weights: np.ndarray,
    seeds: np.ndarray,
    states: np.ndarray,
    touched: np.ndarray,
    totals: np.ndarray,
    chances: np.ndarray,
    worker: int,
) -> None:
    """Add one worker's tiles to `totals` `[tiles, hops, groups * SET_LANES]` and `chances` `[2, sets or 0, nodes]`.

    Args:
        node_weights: `[nodes]`, or `[1]` if all share one.
        seeds: `[sets, k]`, each row ascending.
        states: `[workers, 2, nodes * SET_LANES]`; before and after, ones, or zeros if `exclusive`.
        touched: `[workers, 2, nodes]`, false before and after.
    """
    held = states[worker]
    marked = touched[worker]
    for tile in range(worker, len(totals), len(states)):
        sets = slice(tile * SET_LANES, (tile + 1) * SET_LANES)
        for hop in range(totals.shape[1]):
            if hop:
                _second_hop(out, exclusive, held[0], marked[0], held[1], marked[1])
            else:
                _first_hop(out, exclusive, seeds[sets], held[0], marked[0])
            _plant(exclusive, seeds[sets], held[hop], marked[hop])
        for hop in range(totals.shape[1]):
            _collect(
                exclusive,
                groups,
                node_weights,
                held[hop],
                marked[hop],
                totals[tile, hop],
                chances[hop][sets],
            )
