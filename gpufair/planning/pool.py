"""The few nodes that could ever be worth choosing, so that no step of the search looks at the rest."""

from dataclasses import replace

import numpy as np

from gpufair.errors import InputError
from gpufair.objectives.objective import Objective
from gpufair.planning.kernels.covering import MOST_NODES
from gpufair.problem.allowed import Allowed, highest, standing
from gpufair.problem.certificate import Evidence, gains_at

_MOST_SEEDS = MOST_NODES // 2


def choose_pool(
    allowed: Allowed,
    cells: np.ndarray,
    objective: Objective,
    evidence: Evidence,
    size: int,
    known: list[np.ndarray],
) -> np.ndarray:
    """Node indices: the required ones, the members of the `known` sets, and then the most promising first.

    Nodes are ranked by their reach alone, by their reach of small groups and by what they add to a good set;
    overall and within their cell; and for their cost too. A few weak nodes of each cell help to even out a set.
    """
    if allowed.fewest > _MOST_SEEDS:
        raise InputError(f"A plan has at most {_MOST_SEEDS:,} seeds. For more, use optimise.")
    candidates, sizes = allowed.candidates, objective.sizes
    size, kinds = min(max(size, 3 * allowed.most), MOST_NODES), cells[candidates]
    rankings = [gains_at(evidence, allowed.required)]
    good = known[0] if known else allowed.in_order(candidates[highest(rankings[0], size)])
    if len(candidates) > size // 4:
        each = (sizes > 0) / sizes.clamp(min=1e-300)
        evenly = (each if objective.table is None else objective.table @ each).cpu().numpy()
        rankings += [gains_at(evidence, allowed.required, evenly), gains_at(evidence, good)]
    if allowed.budget < np.inf:
        rankings += [gains / allowed.costs[candidates].clip(1e-300) for gains in rankings[::2]]

    priority, count = np.full(len(candidates), np.inf), np.count_nonzero(np.bincount(kinds))
    for at, gains in enumerate(rankings):
        top = highest(gains, size)
        priority[top] = np.minimum(priority[top], np.arange(len(top)))
        if at != 1:
            places = standing(gains, kinds)
            if at == 0:  # Those whose place is a power of 2 are moved up.
                powers = np.flatnonzero(places & (places - 1) == 0)
                places[powers] = np.minimum(places[powers], 4 * np.log2(places[powers].clip(1)))
            np.minimum(priority, (places + 0.5) * count, out=priority)
    first = [allowed.required, good, *known, *([] if allowed.is_simple else [allowed.witness])]
    nodes = np.concatenate([*first, candidates[highest(-priority, size)]])
    return nodes[np.sort(np.unique(nodes, return_index=True)[1])][:MOST_NODES]


def within_pool(allowed: Allowed, pool: np.ndarray) -> Allowed:
    """The same constraints, on places in the pool."""
    required, candidates = np.arange(len(allowed.required)), np.flatnonzero(np.isin(pool, allowed.candidates))
    most = min(allowed.most, len(required) + len(candidates))
    return replace(
        allowed,
        required=required,
        candidates=candidates,
        most=most,
        costs=allowed.costs[pool],
        classes=allowed.classes[pool],
    )
