"""Computes the expected reach of seeds that are picked at random, from reverse-reachable (RR) sets.

Random seeds miss an RR set with a hypergeometric probability, so no seed set has to be drawn.
"""

from bisect import bisect_left

import numpy as np

from gpufair.campaigns.explaining.facts import Amount
from gpufair.evaluation.weighting import Weighting
from gpufair.planning.covering.rr_sets import RRCollection
from gpufair.planning.covering.scans import Block, rr_set_values

_ROUNDING = 1 - 1e-6  # Weights are held in single precision.


def _count_members(block: Block, nodes: np.ndarray) -> np.ndarray:
    """`[RR sets]`, how many of these `nodes` each RR set holds."""
    return np.diff(np.append(0, np.isin(block.members, nodes, kind="table").cumsum())[block.starts])


def _cover_chances(choice: int, picked: int, most_held: int) -> np.ndarray:
    """`[most_held + 1]`, the chance that `picked` random nodes of `choice` cover an RR set that holds so many."""
    before = np.arange(most_held)
    return 1 - np.append(1, ((choice - picked - before).clip(0) / (choice - before)).cumprod())


def expected_random_reach(rr_sets: RRCollection, weighting: Weighting) -> Amount:
    """The expected reach of the required seeds with random candidates, where size is the only constraint."""
    feasible = weighting.problem.feasible
    value = weighting.by_cell(weighting.total)
    by_scale: dict[float, list[float]] = {}  # Blocks of one scale are independent batches of one source.
    for block, scale, _ in rr_sets.blocks:
        held = _count_members(block, feasible.candidates)
        chances = _cover_chances(len(feasible.candidates), feasible.free_places, held.max(initial=0))[held]
        chances[_count_members(block, feasible.required) > 0] = 1
        by_scale.setdefault(scale, []).append(scale * float(rr_set_values(block, value) @ chances))
    variance = sum(len(sums) * np.var(sums, ddof=1) for sums in by_scale.values() if len(sums) > 1)
    return Amount(sum(map(sum, by_scale.values())), float(np.sqrt(variance)))


def equal_random_size(rr_sets: RRCollection, weighting: Weighting, seeds: np.ndarray) -> int | None:
    """How many random people, of those who may be chosen, reach as many as `seeds`. None if all of them would not."""
    feasible = weighting.problem.feasible
    value = weighting.by_cell(weighting.total)
    reach = float(rr_sets.reach([seeds]).sum(0)[0] @ value)
    choosable = np.append(feasible.candidates, feasible.required)
    choice = len(choosable)
    weights = np.zeros(choice + 1)  # Entry n sums the RR sets that hold n people who may be chosen.
    for block, scale, _ in rr_sets.blocks:
        weights += scale * np.bincount(
            _count_members(block, choosable), rr_set_values(block, value), choice + 1
        )
    weights = weights[: np.flatnonzero(weights).max(initial=0) + 1]

    def is_enough(picked: int) -> bool:
        return weights @ _cover_chances(choice, picked, len(weights) - 1) >= reach * _ROUNDING

    count = bisect_left(range(choice + 1), True, lo=1, key=is_enough)
    return count if count <= choice else None
